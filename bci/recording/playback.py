"""Feeds a recording to the online pipeline, piece by piece, as a live source would."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bci.preprocessing.timeline import find_jumps
from bci.recording.model import Batch, Event, Recording


def arrival_rows(recording: Recording, events: Sequence[Event]) -> list[int]:
    """Before which sample each event reaches the pipeline. Events keep their order where the clock jumps."""
    times = recording.times
    stretches = list(pairwise([0, *find_jumps(times, recording.layout.rate).tolist(), len(times)]))
    rising = [np.maximum.accumulate(times[start:stop]) for start, stop in stretches]
    rows, previous = [], 0
    for event in events:
        if event.arrival is not None:
            previous = event.arrival
        else:
            holding = (
                start + int(np.searchsorted(stamps, event.time))
                for (start, _), stamps in zip(stretches, rising, strict=True)
                if stamps[0] <= event.time <= stamps[-1]
            )
            previous = next((row for row in holding if row >= previous), previous)
        rows.append(previous)
    return rows


def batches(recording: Recording, events: Sequence[Event], size: int) -> Iterator[Batch]:
    """The recording in pieces of `size` samples or fewer, each event before the samples that followed it."""
    count = len(recording.times)
    rows = np.minimum(arrival_rows(recording, events), count - 1)
    jumps = find_jumps(recording.times, recording.layout.rate).tolist()
    for start, stop in pairwise(sorted({*range(0, count, size), *jumps, count})):
        first, last = np.searchsorted(rows, [start, stop])
        triggers = None if recording.triggers is None else recording.triggers[start:stop]
        yield Batch(recording.samples[start:stop], recording.times[start:stop], triggers, events[first:last])
