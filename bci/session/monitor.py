"""Keeps the recent signal and the stream's health, for those who watch a session."""

import math
from collections import deque

import numpy as np

from bci.core.channels import Layout
from bci.preprocessing.filters import CausalFilter, Decimator, band_pass
from bci.preprocessing.ring import RingBuffer
from bci.preprocessing.timeline import STEP_LASTS_S, find_gaps, find_jumps, fit_clock
from bci.recording.model import Batch, Event
from bci.session.snapshot import SignalWindow

WINDOW_S = 10.0
_METER_S = 10.0
DISPLAY_BAND_HZ = (0.5, 40.0)


class StreamMeter:
    """Measures the true rate and counts gaps, about once for each second of samples."""

    def __init__(self, rate: float) -> None:
        self._stride = Decimator(rate).factor
        self._rate = rate / self._stride
        self._times = RingBuffer(math.ceil(_METER_S * self._rate))
        self._measured_at = 0
        self._last_gap = -math.inf
        self.samples = 0
        self.gaps = 0
        self.true_rate: float | None = None

    def push(self, batch: Batch, busy: bool = False) -> None:
        """While the session is `busy` with an epoch that is about to end, measuring waits."""
        self._times.append(batch.times[-self.samples % self._stride :: self._stride])
        self.samples += len(batch.times)
        if busy or self._times.end - self._measured_at < self._rate:
            return
        self._measured_at = self._times.end
        times = self._times.latest(self._times.capacity)
        jumps = find_jumps(times, self._rate)
        for row in self._times.start + np.union1d(jumps, find_gaps(times, self._rate)[0]):
            if row > self._last_gap + STEP_LASTS_S * self._rate:
                self.gaps, self._last_gap = self.gaps + 1, row
        steady = times[jumps[-1] :] if len(jumps) else times
        if len(steady) > 3 * self._rate:
            self.true_rate = self._stride / fit_clock(steady, self._rate).period


class SignalMonitor:
    def __init__(self, layout: Layout) -> None:
        channels = layout.of_type("eeg", "eog")
        self._columns = layout.columns(channels)
        self._decimator = Decimator(layout.rate)
        self._layout = Layout(channels, self._decimator.rate, layout.referenced)
        self._is_eeg = np.array([channel.type == "eeg" for channel in channels])
        self._sections = band_pass(self._layout.rate, *DISPLAY_BAND_HZ, notch_hz=(50, 60))
        self._filter = CausalFilter(self._sections, len(channels))
        capacity = math.ceil(WINDOW_S * self._layout.rate)
        self._times = RingBuffer(capacity)
        self._raw, self._filtered = (RingBuffer(capacity, (len(channels),), np.float32) for _ in range(2))
        self._events: deque[Event] = deque(maxlen=200)
        self._origin = object()

    def push(self, batch: Batch) -> None:
        self._events.extend(batch.events)
        samples, times = self._decimator.process(batch.samples, batch.times)
        if not len(times):
            return
        previous = self._times.latest(1)
        if len(find_jumps(times, self._layout.rate, previous[0] if len(previous) else None)):
            self._filter = CausalFilter(self._sections, len(self._columns))
        raw = samples[:, self._columns]
        filtered = self._filter.process(raw)
        if not self._layout.referenced:
            filtered -= np.median(filtered[:, self._is_eeg], axis=1, keepdims=True)
        self._times.append(times)
        self._raw.append(raw)
        self._filtered.append(filtered)

    def window(self) -> SignalWindow:
        times, raw, filtered = (
            ring.latest(ring.capacity) for ring in (self._times, self._raw, self._filtered)
        )
        for array in times, raw, filtered:
            array.flags.writeable = False
        recent = tuple(event for event in self._events if len(times) and event.time >= times[0])
        return SignalWindow(self._layout, times, raw, filtered, recent, self._times.end, self._origin)
