"""Reads what a BIDS data set keeps beside a recording: its events, its channels and its reference."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bci.core.tables import read_table, read_text
from bci.recording.events import read_events
from bci.recording.mne_reader import UNREFERENCED, without_gap_marks
from bci.recording.model import Recording
from bci.recording.overrides import Overrides, channel_type


def sidecar(signal: Path, ending: str) -> Path | None:
    if not (signal.name.startswith("sub-") and signal.stem.endswith("_eeg")):
        return None
    path = signal.with_name(signal.stem.removesuffix("eeg") + ending)
    return path if path.is_file() else None


def with_sidecars(signal: Path, overrides: Overrides) -> Overrides:
    """The data set's own description of the channels, wherever the user gave none."""
    referenced = overrides.referenced
    if referenced is None and (path := sidecar(signal, "eeg.json")):
        with suppress(ValueError, AttributeError):
            referenced = False if json.loads(read_text(path)).get("EEGReference") == UNREFERENCED else None
    overrides = replace(overrides, referenced=referenced)
    if overrides.channels is not None or (path := sidecar(signal, "channels.tsv")) is None:
        return overrides
    # Its units are not taken: tools fill them in loosely, and the signal's own file states them.
    eog, unused = [], []
    for row in read_table(path, ["name"]).rows:
        kind = channel_type("", row.get("type") or "")
        if (name := row.get("name")) is None or name in overrides.eog:
            continue
        if kind == "misc" or (row.get("status") == "bad" and kind != "trigger"):
            unused.append(name)
        elif kind == "eog":
            eog.append(name)
    return replace(overrides, eog=(*overrides.eog, *eog), ignore=(*overrides.ignore, *unused))


def with_listed_events(recording: Recording) -> Recording:
    """In BIDS the table names the events, and the signal's file only numbers them."""
    path = sidecar(recording.path, "events.tsv")
    if path is None or len(read_text(path).strip().splitlines()) < 2:
        return recording
    problems = list(recording.problems)
    events = without_gap_marks(read_events(path, recording), problems)
    if not any(event.label for event in events):
        return recording
    return replace(recording, events=tuple(events), problems=tuple(problems))
