"""Ranks every sound of a library, heard or not, by Bayesian averaging over concepts.

If concept c makes sound i a target with probability q, and the sound's scores have the likelihood ratio R,
then P(c) ∝ prior(c) × Π (1 - q + qR), and P(i is a target) = Σ P(c) × qR / (1 - q + qR).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logsumexp, softmax

from bci.core.types import Array
from bci.retrieval.concepts import Concepts
from bci.retrieval.query import ROUND, Query, Verdict
from bci.retrieval.scheduler import Scheduler

#: The prior odds that the listener responds to nothing in the library.
_NOTHING_ODDS = 0.15
#: The bound on a sound's summed log-likelihood ratio, which is also what a verdict is worth.
_CERTAIN = 30.0
_NEGLIGIBLE = 1e-8
_CHUNK = 256


class SearchQuery(Query):
    """`categories` are only copied into the ranking. `examples` are rows of the concepts' space."""

    mode = "search"

    def __init__(
        self,
        items: Sequence[str],
        categories: Sequence[str | None],
        concepts: Concepts,
        spacing_s: float,
        rng: np.random.Generator,
        examples: Sequence[int] = (),
    ) -> None:
        super().__init__(items, categories)
        self._concepts = concepts
        self._scheduler = Scheduler(concepts, len(items), spacing_s, rng)
        self._ratios = np.ones(len(items), np.float32)
        self._log_weights = concepts.log_prior.copy()
        for example in examples:
            # An example is drawn from the concept, so a small one explains it better (Tenenbaum, 1999).
            drawn = concepts.of_sounds([example])[0] / concepts.membership.mean(axis=0)
            self._log_weights += np.log(drawn)
        self._log_weights -= logsumexp(self._log_weights)

    def judge(self, item: str, verdict: Verdict | None) -> None:
        super().judge(item, verdict)
        self._reweigh(self.index[item])

    def next_round(self) -> list[str]:
        # The ranking's probabilities shrink while the listener seems not to respond; these do not.
        probabilities = self.ranking().probabilities / self.responding
        chosen = self._scheduler.choose(
            ROUND, self._log_weights, self._ratios, probabilities, list(self.verdicts)
        )
        return [self.items[index] for index in chosen]

    @property
    def responding(self) -> float:
        return max(float(expit(logsumexp(self._log_weights) - math.log(_NOTHING_ODDS))), 1e-100)

    def _add(self, index: int, score: float) -> None:
        super()._add(index, score)
        self._reweigh(index)

    def _reweigh(self, index: int) -> None:
        log_ratio = np.clip(self.log_ratios[index], -_CERTAIN / 2, _CERTAIN / 2)
        if index in self.verdicts:
            log_ratio = _CERTAIN if self.verdicts[index] == "confirmed" else -_CERTAIN
        chances = self._concepts.of_sounds([index])[0].astype(float)
        self._log_weights -= np.log1p(chances * (float(self._ratios[index]) - 1))
        self._ratios[index] = math.exp(log_ratio)
        self._log_weights += np.log1p(chances * (float(self._ratios[index]) - 1))

    def _probabilities(self) -> Array:
        weights = softmax(self._log_weights)
        weights = np.where(weights > _NEGLIGIBLE, weights, 0).astype(np.float32)
        probabilities = self._concepts.mixed(weights)[: len(self.items)].astype(float)
        heard = np.flatnonzero(self._ratios != 1)
        for start in range(0, len(heard), _CHUNK):
            indices = heard[start : start + _CHUNK]
            chances = self._concepts.of_sounds(indices)
            raised = chances * self._ratios[indices, None]
            probabilities[indices] = raised / (1 - chances + raised) @ weights
        return np.minimum(probabilities, 1) * self.responding
