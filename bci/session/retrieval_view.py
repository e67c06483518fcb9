"""What a view shows of a query. The same object is published until something changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci.core.types import Array
from bci.retrieval.ranking import Mode, Ranked


@dataclass(frozen=True, eq=False)
class LibraryMap:
    """Sounds on a plane. Of a large library it holds a sample, with the best and the heard sounds."""

    items: tuple[str, ...]
    categories: tuple[str | None, ...]
    positions: Array  #: (sounds, 2), within -1 to 1; a sound keeps its place all session
    probabilities: Array
    heard: Array
    #: Whether near means alike in sound. Otherwise the sounds are only grouped by category.
    acoustic: bool


@dataclass(frozen=True, eq=False)
class RetrievalView:
    query: str
    ranking: tuple[Ranked, ...]  #: its top
    categories: Mapping[str, float]  #: empty except in category mode
    decision: str | None
    mode: Mode = "category"
    threshold: float | None = None
    #: (sounds scored + 1, categories): each category's probability at first, and after each sound.
    history: Array = field(default_factory=lambda: np.zeros((0, 0)))
    #: The probability that the listener responds to anything in the library.
    responding: float | None = None
    presented: int = 0
    #: No more sounds will be played for this query.
    finished: bool = False
    confirmed: frozenset[str] = frozenset()
    rejected: frozenset[str] = frozenset()
    #: Only for an observer that watches signals.
    map: LibraryMap | None = None
    #: Every sound, best first. It is sorted when it is first read, on whichever thread does so.
    whole_ranking: Sequence[Ranked] = ()
