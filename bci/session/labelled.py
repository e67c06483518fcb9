"""Finds a recording's stimuli, and cuts its labelled epochs with the online pipeline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci.core.channels import Channel
from bci.core.errors import BciError, listing, warn
from bci.core.types import Array
from bci.decoding.fitting import LabelledRun
from bci.preprocessing.epochs import Epoch, Epocher, Epoching
from bci.preprocessing.timeline import find_jumps
from bci.recording.events import Labels, describe_labels, read_events, table_beside
from bci.recording.model import Event, Recording
from bci.recording.readers import clock_mismatch


@dataclass(frozen=True)
class Batch:
    """What a source gave since it was last asked: (samples, channels) in µV, their times, and events."""

    samples: Array
    times: Array
    triggers: Array | None = None
    events: Sequence[Event] = ()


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


def labelled_events(recording: Recording, labels: Labels, table: Path | None = None) -> list[Event]:
    """The targets and non-targets: from `table`, else from the file, else from the events table beside it."""
    events = list(recording.events) if table is None else read_events(table, recording)
    if table is None and labels.missing_from(events) and (beside := table_beside(recording)):
        listed = read_events(beside, recording)
        events = events if labels.missing_from(listed) else listed
    found = [event for event in events if labels.kind(event.label)]
    if missing := labels.missing_from(events):
        message = (
            f"{table or recording.path} has no event labelled {listing(repr(label) for label in missing)}. "
            f"Its labels are: {describe_labels(events)}. Name the two kinds with --target and --nontarget."
        )
        if len({labels.kind(event.label) for event in found}) < 2:
            raise BciError(message)
        warn(message)
    if table is None and (mismatch := clock_mismatch(recording)):
        raise BciError(f"{recording.path}: {mismatch}")
    return found


def as_run(epochs: Sequence[Epoch[Event]], labels: Labels, shape: tuple[int, int]) -> LabelledRun:
    """The epochs that have data and a trustworthy onset."""
    kept = [e for e in epochs if e.data is not None and not (e.tag.marker and e.tag.marker.fault)]
    blocks = [epoch.tag.marker.block if epoch.tag.marker else None for epoch in kept]
    return LabelledRun(
        np.array([epoch.data for epoch in kept], np.float32).reshape(-1, *shape),
        np.array([labels.kind(epoch.tag.label) == "target" for epoch in kept], bool),
        np.array([epoch.tag.time for epoch in kept]),
        None if None in blocks else np.array(blocks, int),
    )


def labelled_run(
    recording: Recording,
    channels: Sequence[Channel],
    epoching: Epoching,
    labels: Labels,
    table: Path | None = None,
) -> LabelledRun:
    events = labelled_events(recording, labels, table)
    epocher: Epocher[Event] = Epocher(recording.layout, channels, epoching)
    epochs = []
    for batch in batches(recording, events, round(5 * recording.layout.rate)):
        for event in batch.events:
            epocher.add(event.time, event)
        epochs += epocher.push(batch.samples, batch.times, batch.triggers)
    run = as_run(epochs + epocher.finish(), labels, (len(channels), len(epoching.times)))
    if (lost := len(events) - len(run.onsets)) > 0.02 * len(events):
        warn(
            f"{recording.path.name}: {lost} of {len(events)} epochs lack EEG or a sure onset, and are left out."
        )
    return run
