"""Chooses what a search plays next."""

import math
from collections.abc import Sequence

import numpy as np

from bci.core.types import Array
from bci.retrieval.concepts import Concepts

#: A P3 shrinks after a recent target. Likely targets are at least this far apart, in time and in sounds.
_APART_S, _APART_SOUNDS = 3.0, 3
#: A sound is a likely target above this probability, or above twice the prior where that is more.
_LIKELY = 0.12
#: This share of the places for likely targets goes to a runner-up, which may be more of what is sought.
_FOR_RUNNERS_UP = 0.25
#: The sounds that must pass before one is played again, in a library large enough.
_BEFORE_REPEAT = 15


class Scheduler:
    """Thompson sampling: draw a concept by its probability, and play the sound that tests it best.

    So it explores while many concepts are probable, and confirms once few are. Concepts near one of the
    last sounds rest, which keeps similar sounds apart and gives the places between targets to the runners-up.
    """

    def __init__(self, concepts: Concepts, size: int, spacing_s: float, rng: np.random.Generator) -> None:
        self._concepts, self._size, self._rng = concepts, size, rng
        self._between = max(_APART_SOUNDS, math.ceil(_APART_S / spacing_s)) - 1
        self._before_repeat = min(_BEFORE_REPEAT, max(1, size // 3))
        prior = float(concepts.membership.mean(axis=0) @ np.exp(concepts.log_prior))
        self._likely = min(0.5, max(_LIKELY, 2 * prior))
        self._planned = np.zeros(size, np.float32)
        self._sequence: list[int] = []

    def choose(
        self, count: int, log_weights: Array, ratios: Array, probabilities: Array, excluded: Sequence[int]
    ) -> list[int]:
        """`log_weights` are the concepts'; `ratios` and `probabilities` are the sounds'."""
        if len(excluded) == self._size:
            return []
        suspicion = np.maximum(probabilities, self._concepts.locally(log_weights)[: self._size])
        for _ in range(count):
            # The gap varies, since a target that can be foreseen evokes less.
            recent = self._sequence[-(self._between + int(self._rng.integers(2))) :]
            too_soon = bool(recent) and suspicion[recent].max() > self._likely
            if not too_soon and self._rng.random() < _FOR_RUNNERS_UP:
                recent = self._sequence[-self._between - 2 :]
            values = self._values(self._draw_concept(log_weights, recent), ratios)
            if too_soon:
                values = np.where(suspicion > self._likely, -suspicion, values)
            repeats = self._sequence[-self._before_repeat :]
            values[repeats] = -2 - np.arange(len(repeats))
            values[excluded] = -np.inf
            self._sequence.append(int(values.argmax()))
            self._planned[self._sequence[-1]] += 1
        return self._sequence[-count:]

    def _draw_concept(self, log_weights: Array, recent: list[int]) -> int:
        draws = log_weights + self._rng.gumbel(size=len(log_weights))
        if recent:
            draws[self._concepts.near(recent)] -= 1e6
        return int(draws.argmax())

    def _values(self, concept: int, ratios: Array) -> Array:
        """High for a sound that is probably a target under the concept, but not yet surely so."""
        chances = self._concepts.of_concept(concept)[: self._size]
        raised = chances * ratios
        probable = raised / (1 - chances + raised)
        chance = 1 + 0.2 * self._rng.random(self._size, np.float32)
        return probable * chance * np.sqrt(np.sqrt(1 - 0.9 * probable) / (1 + self._planned))
