"""When each frame of a PortAudio stream meets the outside world, on the LSL clock."""

from collections import deque
from collections.abc import Callable

import numpy as np

_REMEMBERED_S = 0.5
_FEWEST_BLOCKS = 4
#: Where all of the latest blocks are this much later than the earlier ones, the stream has slipped.
_SLIP_S = 0.004
_SLIP_SEEN_AFTER_S = 0.1


class StreamClock:
    """The callback notes each block; any other thread may then ask for the time of frame 0.

    Each block gives an estimate of that time. A callback can run late but never early, so the lowest recent
    estimate is the true one. PortAudio's own stream time is not used: it wanders by milliseconds.
    """

    def __init__(self, rate: int, clock: Callable[[], float]) -> None:
        self._rate, self._clock = rate, clock
        self._estimates: deque[tuple[int, float]] = deque(maxlen=2048)
        self.frames = 0
        self.breaks = 0  #: underruns and overflows so far
        self._unbroken_from = 0

    @property
    def ready(self) -> bool:
        return len(self._estimates) >= _FEWEST_BLOCKS

    def note(self, frames: int, delay_s: float, *, broken: bool = False) -> None:
        """Call first thing in the callback, whose block is at the converter `delay_s` from now."""
        self.note_frame(self.frames, self._clock() + delay_s, broken=broken)
        self.frames += frames

    def note_frame(self, frame: int, time: float, *, broken: bool = False) -> None:
        self._estimates.append((frame, time - frame / self._rate))
        if broken:
            self.breaks, self._unbroken_from = self.breaks + 1, frame

    def origin(self) -> float:
        """The time of frame 0, as it holds for the frames that pass now."""
        frames, estimates = np.array(self._estimates.copy()).T
        ages_s = (frames[-1] - frames) / self._rate
        recent = estimates[(ages_s <= _REMEMBERED_S) & (frames >= min(self._unbroken_from, frames[-1]))].min()
        latest = estimates[ages_s <= _SLIP_SEEN_AFTER_S].min()
        return float(latest if latest > recent + _SLIP_S else recent)
