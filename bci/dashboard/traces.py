"""Scrolling traces. Each frame shifts the picture, and draws only the samples that are new."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRect, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter, QPen, QPixmap

from bci.dashboard import style
from bci.recording.model import Event
from bci.session.monitor import WINDOW_S
from bci.session.snapshot import SignalWindow

#: A wild channel may reach this many rows from its own.
_REACH = 1.5
#: The room above the traces for the markers' names, in pixels.
_HEADROOM = 16
_MOST_NAMES = 40


def _look_of(event: Event) -> tuple[str, str]:
    """A marker's name and colour."""
    if event.label == "target":
        return "target", style.VERMILION
    if event.label == "nontarget":
        return "", style.FAINT
    if event.marker is not None and event.marker.kind == "response":
        return "key", style.GREEN
    if event.item:
        return event.item.rpartition("/")[2].rsplit(".", 1)[0][:14], style.FAINT
    return " ".join(event.label.rpartition("/")[2].replace("_", " ").split())[:14], style.FAINT


class _Paper(pg.GraphicsObject):
    def __init__(self) -> None:
        super().__init__()
        self.signal: SignalWindow | None = None
        self.columns: tuple[int, ...] = ()
        self.colours: tuple[str, ...] = ()
        self.scale_uv = 100.0
        self.frames = 0
        self._picture = QPixmap()
        self._drawn_as: object = None
        self._drawn_to = 0

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        if (signal := self.signal) is None or len(signal.times) < 2:
            return
        area = painter.transform().mapRect(self.boundingRect()).toRect()
        rows = painter.transform().map(QLineF(0, 0, 0, 1))
        ratio = painter.device().devicePixelRatioF()  # type: ignore[union-attr]
        painter.resetTransform()
        self._extend(signal, area, ratio, rows.y1() - area.top(), rows.dy())
        painter.drawPixmap(area.topLeft(), self._picture)
        self._draw_markers(painter, signal, area)

    def _extend(self, signal: SignalWindow, area: QRect, ratio: float, top: float, row_height: float) -> None:
        width, height = round(area.width() * ratio), round(area.height() * ratio)
        look = width, height, self.columns, self.colours, self.scale_uv, signal.origin
        held, new = len(signal.times), signal.end - self._drawn_to
        if look == self._drawn_as and new == 0:
            return
        pixels_a_sample = width / (WINDOW_S * signal.layout.rate)
        right = math.ceil(signal.end * pixels_a_sample)
        if look == self._drawn_as and 0 < new < held:
            shift = right - math.ceil(self._drawn_to * pixels_a_sample)
            self._picture.scroll(-shift, 0, self._picture.rect())
        else:
            self._picture, shift, new = QPixmap(width, height), width, held - 1
        self._drawn_as, self._drawn_to = look, signal.end
        self.frames += 1

        x = np.arange(signal.end - new - 1, signal.end) * pixels_a_sample - right + width
        swing = np.nan_to_num(signal.filtered[-new - 1 :, self.columns] / self.scale_uv).clip(-_REACH, _REACH)
        y = (top + (np.arange(len(self.columns)) - swing) * row_height) * ratio
        self._picture.setDevicePixelRatio(1)
        with QPainter(self._picture) as pen:
            pen.fillRect(width - shift, 0, shift, height, Qt.GlobalColor.white)
            for trace, colour in zip(y.T, self.colours, strict=True):
                line = pg.functions.arrayToQPolygonF(x, trace)
                pen.setPen(QColor(colour))
                pen.drawPolyline(line)
                if ratio >= 2:  # a wider pen would be many times slower
                    pen.drawPolyline(line.translated(0, 1))
        self._picture.setDevicePixelRatio(ratio)

    def _draw_markers(self, painter: QPainter, signal: SignalWindow, area: QRect) -> None:
        rows = np.searchsorted(signal.times, [event.time for event in signal.events]).tolist()
        pixels_a_sample = area.width() / (WINDOW_S * signal.layout.rate)
        free_from = -math.inf
        for event, row in zip(signal.events, rows, strict=True):
            if row == len(signal.times):
                continue  # its EEG is still to come
            x = area.right() - (len(signal.times) - row) * pixels_a_sample
            name, colour = _look_of(event)
            painter.setPen(QPen(QColor(colour), 0))
            painter.drawLine(QLineF(x, area.top() + _HEADROOM, x, area.bottom()))
            if name and x > free_from:
                painter.setPen(QColor(style.GREY if colour == style.FAINT else colour))
                painter.drawText(QPointF(x, area.top() + _HEADROOM - 4), name)
                free_from = x + painter.fontMetrics().horizontalAdvance(name) + 4


class Traces(style.Plot):
    #: The label of the channel that was clicked.
    clicked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__("Time (s)", "Channel")
        self._paper = self.add(_Paper())
        self._labels: list[str] = []
        self._rows: object = None
        self.box.invertY()
        self.box.setXRange(-WINDOW_S, 0, padding=0)
        self.box.sigResized.connect(self._arrange)
        self.plotItem.getAxis("left").setTicks([[]])
        self.scene().sigMouseMoved.connect(lambda point: self.setToolTip(style.tip(self._label_at(point))))
        self.scene().sigMouseClicked.connect(self._click)

    @property
    def frames(self) -> int:
        """How many pictures with new samples have been painted."""
        return int(self._paper.frames)

    def draw(
        self, signal: SignalWindow, columns: Sequence[int], scale_uv: float, bad: Collection[str]
    ) -> None:
        paper = self._paper
        paper.signal = signal
        if (rows := (signal.layout, tuple(columns), scale_uv, bad)) != self._rows:
            self._rows, paper.columns, paper.scale_uv = rows, tuple(columns), scale_uv
            channels = [signal.layout.channels[column] for column in columns]
            self._labels, self._bad = [channel.label for channel in channels], bad
            paper.colours = tuple(
                style.FAINT
                if c.label in bad
                else style.GREEN
                if c.type == "eog"
                else (style.INK, style.BLUE)[i % 2]
                for i, c in enumerate(channels)
            )
            self.plotItem.setLabel("left", f"{scale_uv:g} µV/row")
            self._arrange()
        paper.update()

    def _arrange(self) -> None:
        if not (count := len(self._labels)):
            return
        row_height = max(1.0, self.box.height() - _HEADROOM) / (count + 0.4)
        self.box.setYRange(-0.7 - _HEADROOM / row_height, count - 0.3, padding=0)
        every = max(math.ceil(11 / row_height), math.ceil(count / _MOST_NAMES))
        names = [f"{label[:12]} (bad)" if label in self._bad else label[:12] for label in self._labels]
        axis = self.plotItem.getAxis("left")
        axis.setTicks([list(enumerate(names))[::every]])
        axis.setWidth(32 + max(map(self.fontMetrics().horizontalAdvance, names)))

    def _label_at(self, point: QPointF) -> str:
        row = round(self.box.mapSceneToView(point).y())
        return self._labels[row] if 0 <= row < len(self._labels) else ""

    def _click(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (label := self._label_at(event.scenePos())):
            self.clicked.emit(label)
