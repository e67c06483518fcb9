"""What a session is for. The plain `Job` only watches the signal, until it is stopped."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bci.recording.model import Batch
from bci.session.snapshot import CalibrationView, JobProgress, RetrievalView

if TYPE_CHECKING:
    from bci.session.engine import Session


class Job:
    """The session calls these methods on its own thread."""

    name = "monitor"
    session: "Session"
    #: Set when the presenter has nothing more to do.
    done = False

    def open(self, session: "Session") -> None:
        """Check that the job can be done with this rig. Nothing has been recorded or played yet."""
        self.session = session

    def settings(self) -> Mapping[str, object]:
        """What the recording should hold about the job."""
        return {}

    def start(self) -> None:
        """The presenter is ready. This is called again when one that failed is back."""

    def take(self, batch: Batch) -> None:
        """New samples and events."""

    def finish(self) -> None:
        """No more will come."""

    @property
    def due(self) -> float:
        """The time that the EEG must reach for the next epoch; infinity when none waits."""
        return math.inf

    def progress(self) -> JobProgress | None:
        return None

    def view(self) -> CalibrationView | RetrievalView | None:
        return None
