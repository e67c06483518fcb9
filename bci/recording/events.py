"""Event tables, and the labels that tell targets from non-targets."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from bci.core.errors import BciError, listing, warn
from bci.core.tables import read_table
from bci.recording.model import Event, Recording

Kind: TypeAlias = Literal["target", "nontarget"]

_ALIASES = {"onset_s": "onset", "onset_(s)": "onset", "trialtype": "trial_type", "label": "trial_type"}


def event_key(label: str) -> str:
    """The form in which labels are compared: `2`, `2.0`, `S  2` and `Stimulus/S  2` are one."""
    key = unicodedata.normalize("NFKC", label).strip().casefold().removeprefix("stimulus/")
    if code := re.fullmatch(r"s?\s*0*(\d+)([.,]0+)?", key):
        return code[1]
    return re.sub(r"^non[\s_-]target", "nontarget", " ".join(key.split()))


@dataclass(frozen=True)
class Labels:
    """Which event labels mean a target and which a non-target."""

    target: tuple[str, ...] = ("target",)
    nontarget: tuple[str, ...] = ("nontarget",)

    def __post_init__(self) -> None:
        if both := set(map(event_key, self.target)) & set(map(event_key, self.nontarget)):
            raise BciError(f"The label {listing(sorted(both))} cannot be both --target and --nontarget.")

    @classmethod
    def given(cls, target: str | Sequence[str] | None, nontarget: str | Sequence[str] | None) -> "Labels":
        """From what a user gave: one label, several, or none for the usual one."""

        def labels(value: str | Sequence[str] | None, usual: str) -> tuple[str, ...]:
            return (value,) if isinstance(value, str) else tuple(value or (usual,))

        return cls(labels(target, "target"), labels(nontarget, "nontarget"))

    def kind(self, label: str) -> Kind | None:
        key = event_key(label)
        if key in map(event_key, self.target):
            return "target"
        return "nontarget" if key in map(event_key, self.nontarget) else None

    def missing_from(self, events: Iterable[Event]) -> list[str]:
        present = {event_key(event.label) for event in events}
        return [label for label in (*self.target, *self.nontarget) if event_key(label) not in present]


def describe_labels(events: Iterable[Event]) -> str:
    counts = Counter(event.label for event in events)
    return listing((f"'{label[:60]}' ({count})" for label, count in counts.most_common()), 20)


def read_events(path: Path, recording: Recording) -> list[Event]:
    """A BIDS events table: `onset` in seconds from the first sample, `trial_type`, `item` and `query`."""
    table = read_table(path, ["onset"], _ALIASES)
    if not table.rows:
        raise BciError(f"{path} lists no events.")
    events = [
        Event(recording.start + onset, row.get("trial_type") or "", row.get("item"), row.get("query"))
        for onset, row in zip(table.numbers("onset"), table.rows, strict=True)
    ]
    _warn_of_slips(path, events)
    end = recording.times.max()
    outside = sum(not recording.start <= event.time <= end for event in events)
    if outside:
        message = (
            f"{outside} of the {len(events)} onsets in {path} lie outside the {recording.duration:.0f} s of "
            f"{recording.path.name}. Onsets must be seconds from its first sample."
        )
        if outside > len(events) / 2:
            raise BciError(message)
        warn(message)
    return sorted(events, key=lambda event: event.time)


def _warn_of_slips(path: Path, events: Sequence[Event]) -> None:
    usual = ("target", "nontarget")
    for key in sorted({event_key(event.label) for event in events} - set(usual)):
        if meant := difflib.get_close_matches(key, usual, n=1, cutoff=0.85):
            warn(
                f"{path} has the label '{key}', which is not taken for '{meant[0]}'. Mend it if it is a slip."
            )


def table_beside(recording: Recording) -> Path | None:
    """The events table that BIDS would put beside the recording, if it is there."""
    path = recording.path.with_name(f"{recording.path.stem.removesuffix('_eeg')}_events.tsv")
    return path if path.is_file() else None
