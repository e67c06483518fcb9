"""Where a session's EEG comes from, and how its sounds are presented."""

from dataclasses import dataclass, field

from bci.core.errors import BciError
from bci.core.lsl import Network
from bci.presentation.options import PresenterOptions
from bci.recording.overrides import Overrides
from bci.simulation.amplifier import Simulation


@dataclass(frozen=True)
class Setup:
    overrides: Overrides = field(default_factory=Overrides)
    #: Its window, sound device and triggers. The session fills in the library and the link.
    presenter: PresenterOptions = field(default_factory=PresenterOptions)
    network: Network = "local"
    #: How long to look for the EEG stream, and for a presenter that runs elsewhere.
    wait_s: float = 10.0
    #: The link of a presenter that was started with `bci present`. With None the session starts its own.
    link: str | None = None
    #: Names the recording, and is stored in it.
    participant: str = ""
    #: The virtual listener, in place of a person and an amplifier.
    simulation: Simulation | None = None
    #: Drop real time and LSL.
    fast: bool = False

    def __post_init__(self) -> None:
        if self.fast and self.simulation is None:
            raise BciError("Only the virtual listener can be hurried. Add --simulate, or leave out --fast.")
