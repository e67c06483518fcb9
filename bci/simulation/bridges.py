"""What each amplifier's LSL bridge sends, quirks included. They are read from the bridges' source code."""

import socket
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bci.acquisition.outlets import describe
from bci.core.errors import unknown
from bci.core.types import Array
from bci.recording.streams import StreamHeader
from bci.simulation.background import EOG_LABELS
from bci.simulation.head import CapSize


def _channels(labels: Sequence[str], kind: str, unit: str = "microvolts") -> list[dict[str, str]]:
    return [{"label": label, "type": kind, "unit": unit} for label in labels]


def _numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


class Bridge:
    """A well-behaved stream. `labels` are the listener's: the electrodes, then the EOG."""

    name = "Virtual listener"
    source_id = "bci-virtual-listener"
    format = "float32"
    usual_rate = 250.0
    usual_cap: CapSize = 32
    chunk_s: tuple[float, ...] = (0.02,)  #: the lengths of successive chunks, over and over
    details: ClassVar[dict[str, str]] = {}
    first_electrode = 0  #: its column
    stamps_on_receipt = False
    marker_stream: str | None = None

    def __init__(self, labels: Sequence[str], rng: np.random.Generator) -> None:
        self.electrodes = list(labels[: -len(EOG_LABELS)])
        # Amplifiers that are coupled for DC pass the electrodes' offsets.
        self.offsets = rng.uniform(-20_000, 20_000, len(labels))

    def channels(self) -> list[dict[str, str]]:
        return _channels(self.electrodes, "EEG") + _channels(EOG_LABELS, "EOG")

    def encode(self, microvolts: Array, port: Array, changed: Array, counts: Array) -> Array:
        """The values sent, given the trigger port's state, where it changed, and the samples' counts."""
        return microvolts

    def marker_text(self, code: int, number: int) -> str | None:
        """What its own marker stream sends when the port changes to `code`."""
        return None

    def headers(self, rate: float) -> tuple[StreamHeader, StreamHeader | None]:
        details = self.details | {"simulated": "true"}  # the one thing that no real bridge sends
        eeg = describe(self.name, "EEG", self.source_id, rate, self.format, self.channels(), details)
        if self.marker_stream is None:
            return eeg, None
        return eeg, describe(self.marker_stream, "Markers", self.source_id, 0, "string", [{}])


class BioSemi(Bridge):
    """Unreferenced, with the status word first. The EOG electrodes are in EX1 and EX2."""

    name = "BioSemi"
    source_id = socket.gethostname()
    usual_rate = 2048.0
    usual_cap = 64
    chunk_s = (0.013, 0.011, 0.015, 0.012, 0.014)
    details: ClassVar = {"acquisition/manufacturer": "BioSemi", "acquisition/compensated_lag": "0.00772"}
    first_electrode = 1
    boxes: tuple[str, ...] = ("",)
    auxiliaries = 0
    _STATUS = -8_192_000 | 1 << 20  # a Mk2, with CMS in range

    def channels(self) -> list[dict[str, str]]:
        sockets = [f"{'ABCDEFGH'[index // 32]}{index % 32 + 1}" for index in range(len(self.electrodes))]
        groups = {"EEG": sockets, "EXG": _numbered("EX", 8), "AUX": _numbered("AUX", self.auxiliaries)}
        return _channels(["Trig1"], "Trigger") + [
            channel
            for box in self.boxes
            for kind, labels in groups.items()
            for channel in _channels([label + box for label in labels], kind)
        ]

    def encode(self, microvolts: Array, port: Array, changed: Array, counts: Array) -> Array:
        width = 1 + len(self.boxes) * (len(self.electrodes) + 8 + self.auxiliaries)
        sent = np.zeros((len(port), width), np.float32)
        common = 300 * np.sin(counts / 163.0) + 150 * np.sin(counts / 37.0)  # what a reference would remove
        sent[:, 0] = self._STATUS + port
        sent[:, 1 : 1 + microvolts.shape[1]] = microvolts + self.offsets + common[:, None]
        return sent


class BioSemiFourBoxes(BioSemi):
    boxes = ("_Box1", "_Box2", "_Box3", "_Box4")
    auxiliaries = 16


class ActiChamp(Bridge):
    """The EOG electrodes are in AUX_1 and AUX_2."""

    name = "actiCHamp-00000000"
    source_id = "actiCHamp_00000000"
    marker_stream = "actiCHampMarkers-00000000"
    usual_rate = 500.0
    _FIRST_CHUNK = 10

    def channels(self) -> list[dict[str, str]]:
        extras = _channels(["Markers"], "Markers", "counts") + _channels(
            ["SampleCounter"], "SampleCounter", "counts"
        )
        return _channels(self.electrodes, "EEG") + _channels(_numbered("AUX_", 8), "AUX") + extras

    def encode(self, microvolts: Array, port: Array, changed: Array, counts: Array) -> Array:
        unused = np.zeros((len(port), 8 - len(EOG_LABELS)))
        sent = np.column_stack([microvolts + self.offsets, unused, np.where(changed, port, -1), counts])
        return np.where(counts[:, None] < self._FIRST_CHUNK, 0, sent)

    def marker_text(self, code: int, number: int) -> str | None:
        return str(code)


class Recorder(Bridge):
    """Any Brain Products amplifier, through Recorder's remote data access."""

    name = "BrainVision RDA"
    source_id = "RDA 127.0.0.1:51244"
    marker_stream = "BrainVision RDA Markers"
    usual_rate = 500.0
    _marks = 0

    def channels(self) -> list[dict[str, str]]:
        return _channels([*self.electrodes, *EOG_LABELS], "EEG") + _channels(["MkIdx"], "EEG", "counts")

    def encode(self, microvolts: Array, port: Array, changed: Array, counts: Array) -> Array:
        begins = changed & (port > 0)
        numbers = np.where(begins, self._marks + np.cumsum(begins), 0)
        self._marks += int(begins.sum())
        return np.column_stack([microvolts, numbers])

    def marker_text(self, code: int, number: int) -> str | None:
        return f"mk{number}=S{code:3d}" if code else None


class BrainAmp(Bridge):
    name = "BrainAmpSeries-Dev_1"
    source_id = "BrainAmpSeries_1"
    format = "int16"
    usual_rate = 1000.0
    _UV_A_COUNT = 0.1

    def channels(self) -> list[dict[str, str]]:
        signals = _channels([*self.electrodes, *EOG_LABELS], "EEG", "INT_16")
        scaled = [channel | {"scalingfactor": str(self._UV_A_COUNT)} for channel in signals]
        return scaled + _channels(["triggerStream"], "AUX", "code")

    def encode(self, microvolts: Array, port: Array, changed: Array, counts: Array) -> Array:
        values = np.clip(np.rint(microvolts / self._UV_A_COUNT), -32768, 32767)
        return np.column_stack([values, np.where(changed, port, -1)])


class Neuroscan(Bridge):
    """No labels, types or units. The EOG follows the electrodes."""

    name = "Neuroscan"
    source_id = "Neuroscan"
    usual_rate = 1000.0
    usual_cap = 64
    chunk_s = (0.04,)
    stamps_on_receipt = True

    def channels(self) -> list[dict[str, str]]:
        return [{} for _ in (*self.electrodes, *EOG_LABELS)]


class NeuroscanAcquire(Neuroscan):
    """Counts, and an event channel last. The real one's event bits and unit of scale are not established."""

    format = "int32"
    _UV_A_COUNT = 0.0298
    details: ClassVar = {"settings/Resolusion": str(_UV_A_COUNT)}

    def channels(self) -> list[dict[str, str]]:
        return [*super().channels(), {}]

    def encode(self, microvolts: Array, port: Array, changed: Array, counts: Array) -> Array:
        return np.column_stack([np.rint(microvolts / self._UV_A_COUNT), port])


BRIDGES: dict[str, type[Bridge]] = {
    "generic": Bridge,
    "biosemi": BioSemi,
    "biosemi-four-boxes": BioSemiFourBoxes,
    "actichamp": ActiChamp,
    "recorder": Recorder,
    "brainamp": BrainAmp,
    "neuroscan": Neuroscan,
    "neuroscan-acquire": NeuroscanAcquire,
}


def bridge_named(name: str) -> type[Bridge]:
    if name.casefold() not in BRIDGES:
        raise unknown("amplifier", name, BRIDGES)
    return BRIDGES[name.casefold()]
