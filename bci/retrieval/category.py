"""Decides which category of a labelled library the listener has in mind."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from bci.core.errors import BciError
from bci.core.types import Array
from bci.retrieval.query import ROUND, Query

#: The prior odds that the listener attends to nothing, against all categories together. With no response,
#: Ville's inequality keeps wrong decisions at a threshold t below (1 - t) / (t × odds), however long it runs.
_NOTHING_ODDS = 0.55
#: What a verdict on one sound says of its category. One slip of the finger decides nothing.
_VERDICT_LOG_RATIOS = {"confirmed": 4.0, "rejected": -2.0}
#: A category rests at least this long, and for this many sounds, where there are enough others.
_REST_S, _REST_SOUNDS = 4.0, 3


class CategoryQuery(Query):
    """Plays the probable categories more often than the others, but never one of them soon again."""

    mode = "category"

    def __init__(
        self,
        items: Sequence[str],
        categories: Sequence[str | None],
        threshold: float,
        spacing_s: float,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(items, categories)
        self.names = sorted({category for category in categories if category is not None})
        if len(self.names) < 2:
            raise BciError(
                "Finding a category needs a library with at least two. Put the sounds in a folder for each "
                "category, or use --mode search."
            )
        code_of = {name: code for code, name in enumerate(self.names)}
        self._codes = np.array([code_of.get(category or "", len(self.names)) for category in categories])
        self._sums = np.zeros(len(self.names) + 1)  # the last is for sounds with no label
        self._threshold, self._rng = threshold, rng
        # Two categories stay free where possible, so that the listener cannot foresee the next.
        self._rest = min(max(_REST_SOUNDS, math.ceil(_REST_S / spacing_s) - 1), max(1, len(self.names) - 2))
        self._planned = np.zeros(len(items))
        self._order: list[int] = []
        self.history.append(self._posterior())

    def next_round(self) -> list[str]:
        costs = self._planned + self._rng.random(len(self.items))
        costs[list(self.verdicts)] = np.inf
        playable = np.bincount(self._codes, np.isfinite(costs))[: len(self.names)] > 0
        chosen = []
        for _ in range(ROUND if playable.any() else 0):
            draws = np.where(
                playable, self._log_priorities() + self._rng.gumbel(size=len(self.names)), -np.inf
            )
            for age, code in enumerate(self._order[-self._rest :], 1):
                draws[code] -= 1000 * age
            self._order.append(int(draws.argmax()))
            chosen.append(int(np.where(self._codes == self._order[-1], costs, np.inf).argmin()))
            costs[chosen[-1]] += 1
            self._planned[chosen[-1]] += 1
        return [self.items[index] for index in chosen]

    def categories(self) -> dict[str, float]:
        """Each category's probability. What they lack of 1 is the probability that none is attended to."""
        return dict(zip(self.names, self._posterior().tolist(), strict=True))

    @property
    def decision(self) -> str | None:
        posterior = self._posterior()
        decided = self._threshold < 1 and posterior.max() >= self._threshold
        return self.names[int(posterior.argmax())] if decided else None

    @property
    def responding(self) -> float:
        return float(self._posterior().sum())

    def _log_priorities(self) -> Array:
        if self._threshold < 1:
            return np.log(self._posterior() + 1e-12)
        # With no decision to hasten, the design is balanced, and does not depend on the EEG.
        plays = np.bincount(self._codes, self._planned)[: len(self.names)]
        return -20 * np.minimum(plays - plays.min(), 10)

    def _add(self, index: int, score: float) -> None:
        if self.decision is None:  # the sounds that were under way do not unsettle a decision
            super()._add(index, score)
            self._sums[self._codes[index]] += score
        self.history.append(self._posterior())

    def _probabilities(self) -> Array:
        return np.append(self._posterior(), 0.0)[self._codes]

    def _posterior(self) -> Array:
        sums = self._sums.copy()
        for index, verdict in self.verdicts.items():
            sums[self._codes[index]] += _VERDICT_LOG_RATIOS[verdict]
        sums[-1] = math.log(_NOTHING_ODDS * len(self.names))
        return softmax(sums)[:-1]
