"""What the operator chose in the set-up, the file that remembers it, and the session that it describes."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bci.core.errors import BciError, warn
from bci.core.files import atomic_write, dated_path, home
from bci.core.lsl import Network
from bci.core.tables import read_text
from bci.decoding.registry import DEFAULT_DECODER
from bci.presentation import devices
from bci.presentation.options import PresenterOptions, Triggers
from bci.recording.overrides import Overrides
from bci.session.setup import Setup
from bci.simulation.amplifier import Simulation

_WAIT_S = 5.0


def choices_path() -> Path:
    return home("calibrations") / "dashboard.json"


def typed_path(text: str) -> Path | None:
    """A path as it is typed or pasted. Windows puts quotes around one that it copies."""
    return Path(text.strip('"')).expanduser() if text else None


def typed_library(text: str) -> Path | str | None:
    """A folder of the user's comes before a built-in set of the same name."""
    path = typed_path(text)
    return path if path is None or path.exists() else text


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split("[,;]", text) if name.strip())


class Choices(BaseModel):
    """An empty text, and a count of 0, stand for the default."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, str_strip_whitespace=True)

    version: Literal[1] = 1
    participant: str = ""
    source: Literal["amplifier", "virtual", "virtual-fast"] = "amplifier"
    network: Network = "local"
    stream: str = ""
    channel_table: str = ""
    eog: str = ""
    virtual_amplifier: str = "generic"
    faults: str = ""
    in_mind: str = ""
    sound: bool = True
    device: str = ""
    display: Literal["full-screen", "window", "none"] = "full-screen"
    screen: int = Field(default=0, ge=0, le=15)
    trigger_port: str = ""
    trigger_channel: int = Field(default=0, ge=0, le=64)
    protocol: str = "rsap"
    protocol_library: str = ""
    blocks: int = Field(default=0, ge=0, le=999)
    start_block: int = Field(default=1, ge=1, le=999)
    decoder: str = DEFAULT_DECODER
    stop_early: bool = False
    #: With -1, each session draws its own.
    seed: int = Field(default=-1, ge=-1, lt=2**31)
    calibration: str = ""
    library: str = "animals"
    mode: Literal["", "category", "search"] = ""
    presentations: int = Field(default=300, ge=1, le=100_000)
    spacing_s: float = Field(default=1.0, ge=0.25, le=10)
    threshold: float = Field(default=0.95, ge=0.5, le=1)
    recording: str = ""
    events: str = ""

    @classmethod
    def load(cls) -> Self:
        """The last choices, or the defaults."""
        if not (path := choices_path()).exists():
            return cls()
        try:
            return cls.model_validate_json(read_text(path, max_mb=0.1))
        except (BciError, ValidationError):
            warn(f"The last choices cannot be read from {path}, so the defaults are shown.")
            return cls()

    def save(self) -> None:
        with atomic_write(choices_path(), overwrite=True) as partial:
            partial.write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8")

    @property
    def simulated(self) -> bool:
        return self.source != "amplifier"

    def new_calibration_path(self) -> Path:
        stem = "-".join(filter(None, (self.participant, "simulated" * self.simulated)))
        return dated_path(home("calibrations"), stem or "calibration", ".npz")

    def last_calibration(self) -> Path | None:
        """The newest one that is named after this participant."""
        dated = r"-\d{8}-\d{6}(-\d+)?\.npz"
        own = re.escape(re.sub(f"{dated}$", "", self.new_calibration_path().name)) + dated
        found = [path for path in home("calibrations").glob("*.npz") if re.fullmatch(own, path.name)]
        return max(found, key=lambda path: path.stat().st_mtime, default=None) if self.participant else None

    def presenter(self) -> PresenterOptions:
        return PresenterOptions(
            window=self.display != "none",
            fullscreen=self.display == "full-screen" and not self.simulated,
            screen=self.screen,
            silent=not self.sound,
            device=self.device or None,
            triggers=Triggers(
                serial_port=self.trigger_port or None, audio_channel=self.trigger_channel or None
            ),
        )

    def overrides(self) -> Overrides:
        return Overrides(channels=typed_path(self.channel_table), eog=_names(self.eog))

    def setup(self, simulation_seed: int, *, presents: bool = True) -> Setup:
        """This may wait for a second, to learn whether a simulation can be seen and heard."""
        presenter, fast = self.presenter(), self.source == "virtual-fast"
        if self.simulated and presents and not fast:  # nobody real depends on seeing or hearing
            window, silent = (
                presenter.window and devices.has_display(),
                presenter.silent or not devices.has_sound(),
            )
            if silent and not presenter.silent:
                warn("There is no sound card, so the simulation runs silently.")
            presenter = presenter.model_copy(update={"window": window, "silent": silent})
        simulation = None
        if self.simulated:
            simulation = Simulation(
                amplifier=self.virtual_amplifier, faults=_names(self.faults), seed=simulation_seed
            )
        return Setup(
            overrides=replace(self.overrides(), stream=None if self.simulated else self.stream or None),
            presenter=presenter,
            network=self.network,
            wait_s=_WAIT_S,
            participant=self.participant,
            simulation=simulation,
            fast=fast,
        )
