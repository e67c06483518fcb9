"""Rankings: what a query has made of the scores so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import softmax

from bci.core.types import Array

Mode: TypeAlias = Literal["category", "search", "rivals"]


@dataclass(frozen=True)
class Ranked:
    item: str
    category: str | None
    probability: float
    heard: int  #: how often it was presented


class Evidence:
    """The summed log-likelihood ratio of each item."""

    def __init__(self, items: Sequence[str], categories: Sequence[str | None]) -> None:
        self.items, self.categories = list(items), list(categories)
        self.index = {item: index for index, item in enumerate(items)}
        self.log_ratio = np.zeros(len(items))
        self.heard = np.zeros(len(items), int)

    def observe(self, item: str, score: float | None) -> None:
        self.heard[self.index[item]] += 1
        self.log_ratio[self.index[item]] += score or 0.0

    def ranked(self, probabilities: Array, limit: int | None = None) -> list[Ranked]:
        """Best first. Among equally probable items, their own evidence decides."""
        order = np.lexsort((-self.log_ratio, -probabilities))[:limit]
        return [
            Ranked(self.items[i], self.categories[i], float(probabilities[i]), int(self.heard[i]))
            for i in order
        ]


def rank_rivals(scored: Sequence[tuple[str, float | None]]) -> list[Ranked]:
    """The ranking of items of which exactly one is the target, from each presentation's item and score."""
    items = list(dict.fromkeys(item for item, _ in scored))
    evidence = Evidence(items, [None] * len(items))
    for item, score in scored:
        evidence.observe(item, score)
    return evidence.ranked(softmax(evidence.log_ratio))
