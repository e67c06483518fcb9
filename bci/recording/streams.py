"""What an LSL stream says about itself, read from the XML that inlets and XDF files both carry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from bci.core.errors import BciError

MAX_CHANNELS = 2048
MAX_RATE_HZ = 100_000
DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}


@dataclass(frozen=True)
class StreamHeader:
    xml: str
    name: str
    type: str
    source_id: str
    host: str
    channel_count: int
    rate: float
    format: str

    @classmethod
    def parse(cls, xml: str) -> "StreamHeader":
        try:
            root = ElementTree.fromstring(xml)
            name, kind, source_id, host, value_format = (
                (root.findtext(tag) or "").strip()
                for tag in ("name", "type", "source_id", "hostname", "channel_format")
            )
            count, rate = int(root.findtext("channel_count") or 0), float(root.findtext("nominal_srate") or 0)
        except (ElementTree.ParseError, ValueError) as error:
            raise BciError(f"A stream's description cannot be read: {error}.") from error
        return cls(xml, name, kind, source_id, host, count, rate, value_format)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(DTYPES[self.format])

    @property
    def is_signal(self) -> bool:
        """Whether it holds numbers at a regular rate."""
        regular = math.isfinite(self.rate) and self.rate > 0 and "marker" not in self.type.casefold()
        return regular and self.format in DTYPES and self.channel_count > 0

    @property
    def is_eeg(self) -> bool:
        return self.is_signal and self.type.casefold() == "eeg"

    @property
    def is_simulated(self) -> bool:
        return self.detail("simulated") == "true"

    def check_size(self) -> None:
        if self.channel_count > MAX_CHANNELS or self.rate > MAX_RATE_HZ:
            raise BciError(f"{self} is past the limit of {MAX_CHANNELS} channels and {MAX_RATE_HZ} Hz.")

    def detail(self, path: str) -> str:
        """The text at `path` in the free part of the description."""
        return (ElementTree.fromstring(self.xml).findtext(f"desc/{path}") or "").strip()

    def channel_fields(self) -> list[dict[str, str]]:
        """Each channel's label, type, unit and so on. Channels that are not described get an empty entry."""
        described = ElementTree.fromstring(self.xml).findall("desc/channels/channel")[: self.channel_count]
        fields = [{child.tag.lower(): (child.text or "").strip() for child in node} for node in described]
        return fields + [{} for _ in range(self.channel_count - len(fields))]

    def __str__(self) -> str:
        origin = f", from {self.host}" if self.host else ""
        origin += f", source id {self.source_id}" if self.source_id else ""
        return f"'{self.name}' ({self.channel_count} channels at {self.rate:g} Hz{origin})"


def matching(headers: Sequence[StreamHeader], wanted: str) -> list[int]:
    """Which streams `wanted` names: by name, source id or host, or else by number, counting from 1."""
    key = wanted.strip().casefold()
    for field in ("name", "source_id", "host"):
        if found := [i for i, header in enumerate(headers) if getattr(header, field).casefold() == key]:
            return found
    return [int(key) - 1] if key.isdecimal() and 0 < int(key) <= len(headers) else []


def numbered(headers: Sequence[StreamHeader]) -> str:
    return "; ".join(f"{number}: {header}" for number, header in enumerate(headers, 1)) or "none"


def choose_signal(headers: Sequence[StreamHeader], wanted: str | None) -> int | None:
    """The index of the EEG among signal streams; None if it is not there. Several are an error."""
    found = matching(headers, wanted) if wanted else [i for i, header in enumerate(headers) if header.is_eeg]
    if len(found) > 1:
        raise BciError(
            f"More than one stream could be the EEG. {numbered(headers)}. "
            "Choose one with --stream, by its name, source id, host or number."
        )
    return found[0] if found else None
