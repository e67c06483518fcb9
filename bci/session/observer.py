"""How a job reports to whoever started it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bci.decoding.calibration import Calibration
    from bci.session.engine import Session
    from bci.session.snapshot import Snapshot


class Observer:
    """Override what you need. Every method is called on the job's own thread, and must return at once."""

    #: Whether snapshots should hold the signals, and come at a screen's pace.
    watches_signals = False

    def tell(self, text: str) -> None:
        """A line for the operator."""

    def alarm(self, text: str) -> None:
        """Something has gone wrong. The text says what, and what to do."""

    def progress(self, what: str, done: int, total: int) -> None:
        """The progress of work outside a session: indexing, fitting."""

    def attach(self, session: "Session") -> None:
        """A session is about to run. Its controls and its `snapshot` may be used from any thread."""

    def update(self, snapshot: "Snapshot") -> None:
        """There is a new snapshot."""

    def calibrated(self, calibration: "Calibration") -> None:
        """A live calibration has been fitted to all its blocks."""
