"""A query: the evidence about one thing that the listener has in mind."""

from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import softmax

from bci.core.types import Array
from bci.retrieval.ranking import Mode, Ranking

Verdict: TypeAlias = Literal["confirmed", "rejected"]

#: Sounds are chosen this many at a time, so that each choice uses nearly all the evidence.
ROUND = 4


class Judgement(NamedTuple):
    after: int  #: how many of the query's sounds had been scored
    item: str
    verdict: Verdict | None


class Query:
    """Its state follows from the scores and verdicts in their order, and not from what it chose to play."""

    mode: ClassVar[Mode]

    def __init__(self, items: Sequence[str], categories: Sequence[str | None]) -> None:
        self.items, self._labels = items, categories
        self.index = {item: index for index, item in enumerate(items)}
        self.log_ratios = np.zeros(len(items))
        self.heard = np.zeros(len(items), int)
        self.observed = 0
        self.verdicts: dict[int, Verdict] = {}
        self.judgements: list[Judgement] = []
        #: Each category's probability at first and after each sound, in a query that has categories.
        self.history: list[Array] = []
        self._ranking: Ranking | None = None

    def observe(self, item: str, score: float | None) -> None:
        """The item was presented. A score is a log-likelihood ratio; None is an epoch that was lost."""
        index = self.index[item]
        self.heard[index] += 1
        self.observed += 1
        self._add(index, score or 0.0)
        self._ranking = None

    def judge(self, item: str, verdict: Verdict | None) -> None:
        """Somebody says that the item is, or is not, what is sought. None takes that back."""
        self.judgements.append(Judgement(self.observed, item, verdict))
        if verdict is None:
            self.verdicts.pop(self.index[item], None)
        else:
            self.verdicts[self.index[item]] = verdict
        self._ranking = None

    def catch_up(self, judgements: Sequence[Judgement], *, ended: bool = False) -> None:
        """Repeat those of another query's judgements that had been made by this point."""
        for after, item, verdict in judgements[len(self.judgements) :]:
            if ended or after <= self.observed:
                self.judge(item, verdict)

    def judged(self, verdict: Verdict) -> frozenset[str]:
        return frozenset(self.items[index] for index, given in self.verdicts.items() if given == verdict)

    def ranking(self) -> Ranking:
        """The same object until there is another score or verdict."""
        if self._ranking is None:
            probabilities, tie_breaks = self._probabilities(), self.log_ratios.copy()
            for index, verdict in self.verdicts.items():
                probabilities[index] = verdict == "confirmed"
                tie_breaks[index] += 1e6 if verdict == "confirmed" else -1e6
            self._ranking = Ranking(self.items, self._labels, probabilities, self.heard.copy(), tie_breaks)
        return self._ranking

    def next_round(self) -> list[str]:
        """The sounds to play after those chosen before; none when every sound has a verdict."""
        return []

    def categories(self) -> dict[str, float]:
        return {}

    @property
    def decision(self) -> str | None:
        return None

    @property
    def responding(self) -> float | None:
        """The probability that the listener responds to anything in the library."""
        return None

    def _add(self, index: int, score: float) -> None:
        self.log_ratios[index] += score

    def _probabilities(self) -> Array:
        """A new array of each item's probability, before its own verdict."""
        raise NotImplementedError


class RivalQuery(Query):
    """Exactly one of the items is the target."""

    mode = "rivals"

    def __init__(self, items: Sequence[str]) -> None:
        super().__init__(items, [None] * len(items))

    def _probabilities(self) -> Array:
        return softmax(self.log_ratios)
