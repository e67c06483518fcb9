"""A retrieval: the ranking and its evidence, and what the operator can do with a result."""

from collections.abc import Callable

from PyQt5.QtWidgets import QSizePolicy, QWidget

from bci.dashboard import style
from bci.dashboard.evidence import Posteriors, SoundMap
from bci.dashboard.page import Page
from bci.dashboard.player import Player
from bci.dashboard.ranking import RankingTable
from bci.session.engine import Session
from bci.session.retrieval_view import RetrievalView
from bci.session.snapshot import Snapshot


def headline(view: RetrievalView) -> str:
    if view.decision is not None:
        chance = view.categories.get(view.decision)
        return f"Decision: {view.decision}" + ("" if chance is None else f" (probability {chance:.3f})")
    chances = view.categories or {entry.item: entry.probability for entry in view.ranking[:1]}
    if not chances or not any(entry.heard for entry in view.ranking):
        return "Waiting for the first sounds"
    best = max(chances, key=lambda name: chances[name])
    lead = "Best so far" if not view.finished else "No decision. Nearest" if view.categories else "Best match"
    return f"{lead}: {best} (probability {chances[best]:.3f})"


class RetrievalPage(Page):
    def __init__(self, player: Player, say: Callable[[str], None]) -> None:
        super().__init__()
        self._player, self._say = player, say
        self.view: RetrievalView | None = None
        #: The session that the view is of, which may have ended.
        self.session: Session | None = None
        self.chosen: str | None = None
        self._drawn: RetrievalView | None = None
        self.headline = style.label("No retrieval has run yet.", "verdict")
        self.headline.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.about = style.label("", "quiet")
        self.table, self.posteriors, self.map = RankingTable(), Posteriors(), SoundMap()
        self._map_title = style.label("Library", "heading")
        self._history_panel, self._map_panel = QWidget(), QWidget()
        self._history_panel.setLayout(
            style.column(style.label("Categories", "heading"), (self.posteriors, 1))
        )
        self._map_panel.setLayout(style.column(self._map_title, (self.map, 1)))
        results = style.column(style.label("Ranking", "heading"), (self.table, 1))
        panels = style.row((results, 38), (self._history_panel, 31), (self._map_panel, 31))
        layout = style.column(style.row((self.headline, 1), self.about), (panels, 1))
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)

    def refresh(self, snapshot: Snapshot) -> None:
        if (view := self.view) is None or view is self._drawn:
            return
        self._drawn = view
        self.headline.setText(headline(view))
        self.table.set(view)
        self._history_panel.setVisible(bool(view.history.size))
        self.posteriors.set(view)
        self._map_panel.setVisible(view.map is not None)
        if view.map is not None:
            self.map.set(view.map)
