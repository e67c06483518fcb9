"""The hypotheses of a search. Each concept gives every sound a probability of being a target."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from bci.core.types import Array
from bci.retrieval.space import SoundSpace


class _Shape(NamedTuple):
    share: float  #: of the library that the neighbourhood holds
    purity: float  #: the share of targets at its heart
    prior: float


#: Neighbourhoods of every size, and loose ones for a kind of sound that the features capture poorly.
_SHAPES = (
    _Shape(0.007, 0.97, 0.10),
    _Shape(0.02, 0.97, 0.22),
    _Shape(0.05, 0.97, 0.26),
    _Shape(0.12, 0.97, 0.15),
    _Shape(0.3, 0.97, 0.05),
    _Shape(0.06, 0.6, 0.22),
)
#: The share of a concept's targets that lie anywhere at all, and how sharply its neighbourhood ends.
_STRAYS, _SHARPNESS = 0.1, 4
_CENTRES = 1000
#: Shares of targets, and their priors, where similarity says nothing about what is sought.
_SCATTERED = {0.02: 0.35, 0.06: 0.45, 0.15: 0.2}
_SCATTERED_PRIOR = 0.1


@dataclass(frozen=True, eq=False)
class Concepts:
    membership: Array  #: (landmarks, concepts)
    links: sparse.csr_array  #: (sounds, landmarks)
    log_prior: Array

    @classmethod
    def scattered(cls, size: int) -> Self:
        """With these alone, a sound's probability depends on its own scores and on no neighbour's."""
        shares = np.array([list(_SCATTERED)], np.float32)
        links = sparse.csr_array(np.ones((size, 1), np.float32))
        return cls(np.maximum(shares, np.float32(1 / (size + 1))), links, np.log(list(_SCATTERED.values())))

    @classmethod
    def neighbourhoods(cls, space: SoundSpace) -> Self:
        count, centres = space.landmarks, min(space.landmarks, _CENTRES)
        remoteness, smallest = space.remoteness(centres), np.clip(count / 25, 1, 4)
        columns, priors = [], []
        for share, purity, prior in _SHAPES:
            size, floor = max(smallest, share * count), _STRAYS * share
            columns.append(floor + (purity - floor) / (1 + (remoteness / size) ** _SHARPNESS))
            priors.append(np.full(centres, (1 - _SCATTERED_PRIOR) * prior / centres))
        scattered = cls.scattered(space.size)
        columns.append(np.repeat(scattered.membership, count, axis=0))
        priors.append(_SCATTERED_PRIOR * np.exp(scattered.log_prior))
        return cls(np.hstack(columns, dtype=np.float32), space.links, np.log(np.concatenate(priors)))

    def of_sounds(self, indices: Array | list[int]) -> Array:
        """(sounds, concepts)."""
        return self.links[indices] @ self.membership

    def of_concept(self, concept: int) -> Array:
        """(sounds,)."""
        return self.links @ self.membership[:, concept]

    def mixed(self, weights: Array) -> Array:
        """(sounds,): the weighted mean over the concepts."""
        return self.links @ (self.membership @ weights)
