"""Turns a stream of samples and stimulus times into filtered epochs, whatever the chunk sizes."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from bci.core.channels import Channel, Layout
from bci.core.types import Array
from bci.preprocessing.filters import CausalFilter, Decimator, band_pass
from bci.preprocessing.ring import RingBuffer
from bci.preprocessing.timeline import STEP_LASTS_S, ClockFit, find_jumps, fit_clock

Tag = TypeVar("Tag")

BUFFER_S = 60.0
#: Timestamps are smoothed over this much of the past.
CLOCK_FIT_S = 20.0
#: The filter needs this long after a gap to forget it.
SETTLE_S = 2.0
#: A hardware trigger this near to a marker gives the true onset.
TRIGGER_WITHIN_S = 0.06
_PIECE_S = 5.0

GAP = "the EEG has a gap in or just before this epoch"
BEFORE_START = "the epoch begins before the EEG does"
TOO_LATE = "the marker came after its EEG had left the buffer"
AFTER_END = "the EEG ends before the epoch does"


class Epoching(BaseModel):
    """The causal filter, and the grid of times after an onset on which an epoch is sampled."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    start_s: float = Field(default=-0.2, ge=-2)
    end_s: float = Field(default=0.8, le=3)
    rate: float = Field(default=100.0, ge=10, le=2000)
    highpass_hz: float = Field(default=0.5, ge=0.01)
    lowpass_hz: PositiveFloat = 30.0
    order: int = Field(default=2, ge=1, le=8)
    #: The order of the high-pass, where it differs from `order`.
    highpass_order: int | None = Field(default=None, ge=1, le=8)
    notch_hz: tuple[PositiveFloat, ...] = Field(default=(50.0, 60.0), max_length=8)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if (self.end_s - self.start_s) * self.rate < 2 or self.lowpass_hz <= self.highpass_hz:
            raise ValueError("the epoch window or the pass band is empty")
        return self

    @property
    def times(self) -> Array:
        return self.start_s + np.arange(round((self.end_s - self.start_s) * self.rate)) / self.rate


@dataclass(frozen=True)
class Epoch(Generic[Tag]):
    """What became of one stimulus: (channels, samples) in µV, or the reason why there is none."""

    tag: Tag
    data: Array | None
    reason: str | None = None


class _Stretch:
    """The filtered signal since the timestamps last jumped."""

    def __init__(self, rate: float, columns: list[int], epoching: Epoching, after_jump: bool) -> None:
        self.after_jump = after_jump
        self._columns = columns
        self._decimator = Decimator(rate)
        self.rate = self._decimator.rate
        sections = band_pass(
            self.rate,
            epoching.highpass_hz,
            epoching.lowpass_hz,
            epoching.order,
            epoching.notch_hz,
            epoching.highpass_order,
        )
        self._filter = CausalFilter(sections, len(columns))
        capacity = math.ceil(BUFFER_S * self.rate)
        self.samples = RingBuffer(capacity, (len(columns),), np.float32)
        self.times = RingBuffer(capacity)
        self.newest = -math.inf
        self.triggers: deque[float] = deque(maxlen=1000)  #: as rows of `samples`
        self._received = 0
        self._zeros_to_skip = round(rate)

    def append(self, samples: Array, times: Array, triggers: Array) -> None:
        if self._zeros_to_skip:  # some bridges begin with zeros, and the step from them would ring
            filled = np.flatnonzero(samples[: self._zeros_to_skip, self._columns].any(axis=1))
            skipped = int(filled[0]) if len(filled) else min(len(times), self._zeros_to_skip)
            self._zeros_to_skip = 0 if len(filled) else self._zeros_to_skip - skipped
            samples, times, triggers = samples[skipped:], times[skipped:], triggers[skipped:]
        factor = self._decimator.factor
        self.triggers.extend((self._received + np.flatnonzero(triggers) - (factor - 1) / 2) / factor)
        self._received += len(times)
        samples, times = self._decimator.process(samples, times)
        if len(times):
            self.samples.append(self._filter.process(samples[:, self._columns]))
            self.times.append(times)
            self.newest = max(self.newest, float(times.max()))


class Epocher(Generic[Tag]):
    """Filters `channels` of a stream and cuts one epoch for each stimulus, in the order of their arrival.

    An epoch is placed by its timestamp and interpolated onto the grid of `epoching`, so streams at any
    rate give alike epochs. A stimulus may be added long before its EEG, or up to half a minute after.
    """

    def __init__(self, layout: Layout, channels: Sequence[Channel], epoching: Epoching) -> None:
        self._rate = layout.rate
        self._columns = layout.columns(channels)
        self._epoching = epoching
        self._grid = epoching.times
        self._stretch = _Stretch(layout.rate, self._columns, epoching, after_jump=False)
        self._last_time: float | None = None
        self._waiting: deque[tuple[float, Tag]] = deque()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def due(self) -> float:
        """The timestamp that the stream must reach before another epoch can be cut."""
        return self._waiting[0][0] + self._grid[-1] if self._waiting else math.inf

    def add(self, time: float, tag: Tag) -> None:
        self._waiting.append((time, tag))

    def push(self, samples: Array, times: Array, triggers: Array | None = None) -> list[Epoch[Tag]]:
        """Take (samples, channels) with their times, and return the epochs that are now complete.

        `triggers` is true for each sample on which a hardware trigger begins.
        """
        triggers = np.zeros(len(times), bool) if triggers is None else triggers
        if not np.isfinite(samples[:, self._columns[0]] + times).all():
            # Rows that hold nothing are dropped, which leaves the gap that they stand for.
            kept = np.isfinite(samples[:, self._columns]).any(axis=1) & np.isfinite(times)
            samples, times, triggers = samples[kept], times[kept], triggers[kept]
        epochs = self._cut_ready()
        if not len(times):
            return epochs
        jumps = set(find_jumps(times, self._rate, self._last_time).tolist())
        self._last_time = float(times[-1])
        edges = sorted({*jumps, *range(0, len(times), math.ceil(_PIECE_S * self._rate)), len(times)})
        for start, stop in pairwise(edges):
            if start in jumps:
                epochs += self._close_stretch()
                self._stretch = _Stretch(self._rate, self._columns, self._epoching, after_jump=True)
            self._stretch.append(samples[start:stop], times[start:stop], triggers[start:stop])
            epochs += self._cut_ready()
        return epochs

    def finish(self) -> list[Epoch[Tag]]:
        """The stream has ended: account for every stimulus that still waits."""
        epochs = self._cut_ready(ended=True) + [Epoch(tag, None, AFTER_END) for _, tag in self._waiting]
        self._waiting.clear()
        return epochs

    def _close_stretch(self) -> list[Epoch[Tag]]:
        epochs = self._cut_ready(ended=True)
        while self._waiting and self._waiting[0][0] <= self._stretch.newest:
            epochs.append(Epoch(self._waiting.popleft()[1], None, GAP))
        return epochs

    def _cut_ready(self, ended: bool = False) -> list[Epoch[Tag]]:
        epochs: list[Epoch[Tag]] = []
        while self.due <= self._stretch.newest:
            outcome = self._cut(self._waiting[0][0], ended)
            if outcome is None:
                break
            tag = self._waiting.popleft()[1]
            epochs.append(Epoch(tag, None, outcome) if isinstance(outcome, str) else Epoch(tag, outcome))
        return epochs

    def _fit_clock(self) -> tuple[int, ClockFit] | None:
        """The fit up to the next epoch's end, and the row where it begins. None means wait."""
        stretch = self._stretch
        times = stretch.times.latest(stretch.times.capacity)
        stop = int(np.argmax(times >= self.due)) + 1
        start = max(0, stop - round(CLOCK_FIT_S * stretch.rate))
        fit = fit_clock(times[start:stop], stretch.rate)
        if fit.ends_late:
            stop += round(STEP_LASTS_S * stretch.rate) + 1
            if stop > len(times):
                return None
            fit = fit_clock(times[start:stop], stretch.rate)
        return stretch.times.start + start, fit

    def _cut(self, onset: float, ended: bool) -> Array | str | None:
        """The epoch, or why there is none, or None while it needs more samples."""
        stretch = self._stretch
        if (fitted := self._fit_clock()) is None:
            return GAP if ended else None
        base, fit = fitted
        onset_row = base + fit.row_at(onset)
        nearest = min(stretch.triggers, key=lambda row: abs(row - onset_row), default=math.inf)
        if abs(nearest - onset_row) * fit.period <= TRIGGER_WITHIN_S:
            onset_row = nearest
        rows = onset_row + self._grid / fit.period
        settling = SETTLE_S * stretch.rate
        if fit.first_row and rows[0] < base + fit.first_row + settling:
            return GAP
        if stretch.samples.start and rows[0] < stretch.samples.start:
            return TOO_LATE
        if stretch.after_jump and rows[0] < settling:
            return GAP
        if rows[0] < 0:
            return BEFORE_START
        first, last = int(rows[0]), int(rows[-1]) + 1
        if last >= stretch.samples.end:
            return AFTER_END if ended else None
        window = stretch.samples.read(first, last + 1)
        below = rows.astype(int)
        share = (rows - below)[:, None]
        blended = window[below - first] * (1 - share) + window[below - first + 1] * share
        return np.ascontiguousarray(blended.T, np.float32)
