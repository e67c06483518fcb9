"""Finds a recording's stimuli, and cuts its labelled epochs with the online pipeline."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci.core.channels import Channel
from bci.core.errors import BciError, listing, warn
from bci.decoding.fitting import LabelledRun
from bci.paradigms.trials import trial_table
from bci.preprocessing.epochs import Epoch, Epocher, Epoching
from bci.recording.events import Labels, describe_labels, read_events, table_beside
from bci.recording.model import Event, Recording
from bci.recording.playback import batches
from bci.recording.readers import clock_mismatch


def own_events(recording: Recording) -> list[Event]:
    """The events, with this program's stimuli labelled by their trials: a tone by how it was heard."""
    labels = {(trial.onset, trial.item): trial.label for trial in trial_table(recording.markers)}
    return [
        replace(event, label=label)
        if event.is_own_stimulus and (label := labels.get((event.time, event.item)))
        else event
        for event in recording.events
    ]


def labelled_events(recording: Recording, labels: Labels, table: Path | None = None) -> list[Event]:
    """The targets and non-targets: from `table`, else from the file, else from the events table beside it."""
    events = own_events(recording) if table is None else read_events(table, recording)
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
            f"{recording.path.name}: {lost} of {len(events)} epochs lack EEG or a sure onset, so are unused."
        )
    return run
