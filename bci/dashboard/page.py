"""What the window asks of each of its pages."""

from PyQt5.QtWidgets import QWidget

from bci.session.snapshot import Snapshot


class Page(QWidget):
    """Only the page in view is asked to draw."""

    def draw(self, snapshot: Snapshot) -> None:
        """What moves with every frame. It must take no more than a few milliseconds."""

    def refresh(self, snapshot: Snapshot) -> None:
        """All else: a few times a second, and never while an epoch is about to be scored."""
