"""Finds the LSL streams that are there, and the EEG among them."""

import time
from dataclasses import dataclass
from typing import Any

from bci.core import lsl
from bci.core.errors import BciError
from bci.recording.streams import StreamHeader, choose_signal, numbered

_LOOK_S = 1.0


@dataclass(frozen=True)
class FoundStream:
    info: Any  #: pylsl's StreamInfo
    header: StreamHeader  #: without the description of the channels, which only an inlet is told


def described(infos: list[Any]) -> list[FoundStream]:
    """Signals first, in an order that every search repeats, so that numbers can name them."""
    found = [FoundStream(info, StreamHeader.parse(info.as_xml())) for info in infos]
    return sorted(found, key=lambda s: (not s.header.is_signal, str(s.header), s.info.created_at()))


def list_streams(wait_s: float = _LOOK_S) -> list[FoundStream]:
    return described(lsl.library().resolve_streams(wait_s))


def find_eeg(wanted: str | None, wait_s: float) -> FoundStream:
    """The one EEG stream, or the signal that `wanted` names."""
    deadline = time.monotonic() + wait_s
    while True:
        signals = [found for found in list_streams() if found.header.is_signal]
        headers = [found.header for found in signals]
        if (chosen := choose_signal(headers, wanted)) is not None:
            return signals[chosen]
        if time.monotonic() >= deadline:
            seen = (
                f"These signals were found, which --stream can choose: {numbered(headers)}. "
                if signals
                else ""
            )
            raise BciError(
                f"No EEG stream{f' {wanted!r}' if wanted else ''} was found on LSL in {wait_s:g} s. {seen}"
                "Start the amplifier's bridge. If it runs on another computer, add --network lab. "
                "To try without an amplifier, run: bci simulate"
            )
