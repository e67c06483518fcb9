"""The quality of each electrode: a map, its key, and what to do about the poor ones."""

import time

import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QPainter, QPixmap
from PyQt5.QtWidgets import QLabel, QSizePolicy
from pyqtgraph.graphicsItems.ScatterPlotItem import drawSymbol

from bci.core.errors import listing
from bci.dashboard import style
from bci.dashboard.page import Page
from bci.dashboard.scalp import LOOKS, QualityMap, states_of
from bci.preprocessing.quality import channel_quality
from bci.session.snapshot import Snapshot

_JUDGED_S = 3.0
_EVERY_S = 1.0
_CURES = {
    "flat": "plug it in, or look for a bridge of gel",
    "noisy": "add gel, and hold its lead still",
    "mains": "improve its contact, and move power cables away",
    "railing": "seat it again",
    "marked bad": "not decoded, but still recorded",
}


def _key(state: str) -> QLabel:
    picture = QPixmap(28, 28)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.Antialiasing)
        painter.translate(14, 14)
        drawSymbol(painter, LOOKS[state][0], 24, pg.mkPen(None), pg.mkBrush(LOOKS[state][1]))
    picture.setDevicePixelRatio(2)
    shown = QLabel()
    shown.setPixmap(picture)
    return shown


class Electrodes(Page):
    def __init__(self) -> None:
        super().__init__()
        self.map = QualityMap()
        self.advice = style.label("No signal yet.", wrap=True)
        self.advice.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.advice.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.advice.setFixedHeight(self.fontMetrics().lineSpacing() * 3 + 2)
        self._judged_at = -_EVERY_S
        self._bad: frozenset[str] = frozenset()
        key = style.row(*(part for state in LOOKS for part in (_key(state), style.label(f"{state} "))), None)
        key.setSpacing(2)
        title = style.row(
            style.label("Electrodes", "heading"), (style.yielding("click one to mark it bad", "quiet"), 1)
        )
        self.setLayout(style.column(title, (self.map, 1), key, self.advice))

    def refresh(self, snapshot: Snapshot) -> None:
        signal = snapshot.signal
        if signal is None or len(signal.times) < signal.layout.rate:
            return
        if time.monotonic() - self._judged_at < _EVERY_S and snapshot.bad_channels == self._bad:
            return
        self._judged_at, self._bad = time.monotonic(), snapshot.bad_channels
        layout = signal.layout
        qualities = channel_quality(
            signal.raw[-round(_JUDGED_S * layout.rate) :], layout.rate, layout.referenced
        )
        statuses = [
            "good" if channel.type == "eog" and quality.status == "noisy" else quality.status  # it blinks
            for channel, quality in zip(layout.channels, qualities, strict=True)
        ]
        states = states_of(layout.labels, statuses, self._bad)
        self.map.set(layout.labels, states)
        lines = [
            f"{listing(labels, 6)} {state}: {cure}."
            for state, cure in _CURES.items()
            if (labels := [label for label, own in zip(layout.labels, states, strict=True) if own == state])
        ]
        text = "\n".join(lines) or f"All {len(states)} electrodes look good."
        if snapshot.state == "finished" or snapshot.stream.stalled:
            text = f"As last seen: {text}"
        self.advice.setText(text)
        self.advice.setToolTip(style.tip(text))
