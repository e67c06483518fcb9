"""Decides which category of a labelled library the listener has in mind."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from bci.core.errors import BciError
from bci.core.types import Array
from bci.retrieval.ranking import Evidence, Ranked

#: The prior that the listener attends to nothing, as a multiple of one category's.
_NOTHING_PRIOR = 3.0


class CategoryQuery:
    """Each round plays one sound of every category, and never one category twice in a row."""

    def __init__(
        self, items: Sequence[str], categories: Sequence[str | None], threshold: float, seed: int
    ) -> None:
        self.names = sorted({category for category in categories if category is not None})
        if len(self.names) < 2:
            raise BciError("Finding a category needs a library with at least two. Put the sounds in folders.")
        self._evidence = Evidence(items, categories)
        code_of = {name: code for code, name in enumerate(self.names)}
        self._codes = np.array([code_of.get(category or "", len(self.names)) for category in categories])
        self._threshold = threshold
        self._rng = np.random.default_rng(seed)
        self._planned = np.zeros(len(items))
        self._last = -1
        self.decision: str | None = None

    def next_round(self) -> list[str]:
        order = self._rng.permutation(len(self.names))
        order = np.roll(order, 1) if order[0] == self._last else order
        self._last = order[-1]
        chosen = []
        for code in order:
            members = np.flatnonzero(self._codes == code)
            chosen.append(members[np.argmin(self._planned[members] + self._rng.random(len(members)))])
        self._planned[chosen] += 1
        return [self._evidence.items[index] for index in chosen]

    def observe(self, item: str, score: float | None) -> None:
        self._evidence.observe(item, score)
        posterior = self._posterior()
        if self.decision is None and posterior.max() >= self._threshold:
            self.decision = self.names[int(posterior.argmax())]

    def categories(self) -> dict[str, float]:
        """Each category's probability. What they lack of 1 is the probability that none is attended to."""
        return dict(zip(self.names, self._posterior().tolist(), strict=True))

    def ranking(self, limit: int | None = None) -> list[Ranked]:
        return self._evidence.ranked(np.append(self._posterior(), 0.0)[self._codes], limit)

    def _posterior(self) -> Array:
        sums = np.bincount(self._codes, self._evidence.log_ratio)[: len(self.names)]
        return softmax(np.append(sums, np.log(_NOTHING_PRIOR)))[:-1]
