"""When each frame of a PortAudio stream meets the outside world, on the LSL clock."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

_REMEMBERED_S = 0.5
_FEWEST_BLOCKS = 8


def clock_offset(clock: Callable[[], float], other: Callable[[], float]) -> float:
    """`clock` minus `other`, from the quickest of a few readings: this thread may be held up in any one."""
    readings = [(clock(), other(), clock()) for _ in range(4)]
    before, value, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return (before + after) / 2 - value


class StreamClock:
    """The callback notes each block; any other thread may then ask for the time of frame 0.

    The stream's own clock wanders against LSL's, so their offset is measured anew for every question.
    """

    def __init__(self, rate: int, clock: Callable[[], float]) -> None:
        self._rate, self._clock = rate, clock
        self._blocks: deque[tuple[int, float, float]] = deque(maxlen=1024)
        self.frames = 0

    @property
    def ready(self) -> bool:
        return len(self._blocks) >= _FEWEST_BLOCKS

    def note(self, frames: int, converter_time: float) -> None:
        """A block's first frame is at the converter at this stream time; 0 where the system does not say."""
        self._blocks.append((self.frames, converter_time, 0.0 if converter_time else self._clock()))
        self.frames += frames

    def origin(self, stream: Any, latency_s: float) -> float:
        """The time of frame 0, by the latest blocks. `latency_s` stands in for missing converter times."""
        frame, converter, called = np.array(self._blocks.copy()).T
        recent = frame >= min(frame[-1] - _REMEMBERED_S * self._rate, frame[-_FEWEST_BLOCKS:][0])
        if (timed := recent & (converter != 0)).any():
            recent, times = timed, converter + clock_offset(self._clock, lambda: stream.time)
        else:
            times = called + latency_s
        # A callback can run late but never early, so the low values are the true ones.
        return float(np.quantile((times - frame / self._rate)[recent], 0.2))
