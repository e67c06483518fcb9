"""The acquisition thread: from the inlets to the disk, and only then into the ring buffer."""

import math
import threading
import time
from collections.abc import Collection

import numpy as np

from bci.acquisition.inlets import Follower, Inlet, SenderLost
from bci.core import lsl
from bci.core.errors import BciError
from bci.preprocessing.ring import RingBuffer
from bci.recording.model import Batch, Event
from bci.recording.profiles import Converter, Profile
from bci.recording.streams import StreamHeader
from bci.recording.xdf_format import EEG_STREAM, MARKER_STREAM
from bci.recording.xdf_writer import XdfWriter

#: How far the engine may fall behind before it misses samples. The recording misses none.
RING_S = 20.0
#: A stream that sends nothing for this long has stalled.
STALL_S = 0.7
_POLL_S = 0.01
#: While an epoch is about to end, the thread looks more often, so that its score is not held up.
_EAGER_POLL_S = 0.001
_OFFSET_EVERY_S = 1.0


class Acquisition:
    """Receives one EEG stream and, if there is a `link`, the presenter's markers.

    `rivals` are the ids of streams that ran beside the EEG, and so cannot be the same amplifier come back.
    """

    def __init__(
        self,
        eeg: Inlet,
        profile: Profile,
        link: str | None = None,
        markers: Inlet | None = None,
        rivals: Collection[str] = (),
    ) -> None:
        self.header = eeg.header
        self._profile = profile
        self._rivals = rivals
        self._eeg: Inlet | None = eeg
        self._markers = markers
        self._eeg_follower = Follower("name", eeg.header.name, self._is_same_amplifier)
        self._marker_follower = (
            Follower("source_id", lsl.source_id("markers", link), lambda header: header.format == "string")
            if link
            else None
        )
        self._converter = Converter(profile)
        self._writer: XdfWriter | None = None
        capacity = math.ceil(RING_S * profile.rate)
        self._samples = RingBuffer(capacity, (len(profile.columns),), np.float32)
        self._times = RingBuffer(capacity)
        self._triggers = RingBuffer(capacity, dtype=bool)
        self._events: list[Event] = []
        self._taken = 0
        self._due = math.inf
        self._newest = -math.inf
        self._last_heard = time.monotonic()
        self._offsets_at = -math.inf
        self._failure: Exception | None = None
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._running = True
        self._thread = threading.Thread(target=self._run, name="bci-acquisition", daemon=True)
        self._thread.start()

    @property
    def stalled(self) -> bool:
        return self._eeg is None or time.monotonic() - self._last_heard > STALL_S

    @property
    def hears_markers(self) -> bool:
        return self._markers is not None

    def record(self, writer: XdfWriter | None) -> None:
        """Write all that comes from now on. What came before is forgotten, so that a replay sees the same."""
        with self._lock:
            self._writer, self._converter = writer, Converter(self._profile)
            self._taken, self._events, self._offsets_at = self._times.end, [], -math.inf

    def take(self, timeout_s: float, due: float = math.inf) -> Batch:
        """What came since the last call. Waits until a marker comes, the EEG reaches `due`, or time is up."""
        with self._lock:
            self._due = due
            ready = self._events or (self._newest >= due and self._taken < self._times.end)
            if not ready:
                self._wake.clear()
        if not ready:
            self._wake.wait(timeout_s)
        if self._failure is not None:
            raise BciError(f"Acquisition failed: {self._failure!r}.") from self._failure
        with self._lock:
            rows = max(self._taken, self._times.start), self._times.end
            events, self._events, self._taken = self._events, [], rows[1]
            return Batch(
                self._samples.read(*rows), self._times.read(*rows), self._triggers.read(*rows), events
            )

    def close(self) -> None:
        self._running = False
        self._thread.join()
        self._eeg_follower.cancel()
        if self._marker_follower is not None:
            self._marker_follower.cancel()
        self._eeg = self._markers = None

    def _is_same_amplifier(self, header: StreamHeader) -> bool:
        def shape(of: StreamHeader) -> tuple[object, ...]:
            return of.host, of.channel_count, of.rate, of.format

        return shape(header) == shape(self.header) and not any(uid in header.xml for uid in self._rivals)

    def _run(self) -> None:
        try:
            while self._running:
                with self._lock:
                    self._reconnect()
                    self._note_offsets()
                    self._receive_markers()
                    self._receive_eeg()
                    eager = self._due - self._newest < 5 * _POLL_S and not self.stalled
                time.sleep(_EAGER_POLL_S if eager else _POLL_S)
        except Exception as error:  # raised again in the engine's thread
            self._failure = error
            self._wake.set()

    def _reconnect(self) -> None:
        if not self.stalled:
            self._eeg_follower.cancel()
        elif inlet := self._eeg_follower.replacement(self._eeg):
            self._eeg, self._offsets_at = inlet, -math.inf
        if (
            self._markers is None
            and self._marker_follower
            and (inlet := self._marker_follower.replacement(None))
        ):
            self._markers, self._offsets_at = inlet, -math.inf

    def _note_offsets(self) -> None:
        if time.monotonic() - self._offsets_at < _OFFSET_EVERY_S:
            return
        self._offsets_at = time.monotonic()
        for stream, inlet in (EEG_STREAM, self._eeg), (MARKER_STREAM, self._markers):
            if inlet is not None:
                inlet.update_offset()
                if self._writer is not None:
                    self._writer.clock_offset(stream, lsl.library().local_clock(), inlet.offset)

    def _receive_markers(self) -> None:
        if self._markers is None:
            return
        try:
            for text, stamp in self._markers.pull_texts():
                if self._writer is not None:
                    self._writer.marker(text, stamp)
                self._events.append(Event.from_text(text, stamp + self._markers.offset))
                self._wake.set()
        except SenderLost:
            self._markers = None

    def _receive_eeg(self) -> None:
        if self._eeg is None:
            return
        try:
            raw, stamps = self._eeg.pull_samples()
        except SenderLost:
            self._eeg = None
            return
        if not len(stamps):
            return
        self._last_heard = time.monotonic()
        if self._writer is not None:
            self._writer.eeg(raw, stamps)
        samples, codes = self._converter.convert(raw)
        self._samples.append(samples)
        self._times.append(stamps + self._eeg.offset)
        self._triggers.append(np.zeros(len(stamps), bool) if codes is None else codes > 0)
        self._newest = stamps[-1] + self._eeg.offset
        if self._newest >= self._due:
            self._wake.set()
