"""The hypotheses of a search. Each concept gives every sound a probability of being a target."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import expit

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
#: The shapes, by their place above, that stand for a sound's close and its wide surroundings.
_CLOSE, _WIDE = 1, 3
#: The prior log odds that any one close neighbourhood holds targets.
_LOCAL_LOG_ODDS = -3.0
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
    #: There is a concept of each shape around each of this many landmarks; then come the scattered ones.
    centres: int = 0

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
        return cls(np.hstack(columns, dtype=np.float32), space.links, np.log(np.concatenate(priors)), centres)

    def of_sounds(self, indices: Array | list[int]) -> Array:
        """(sounds, concepts)."""
        return self.links[indices] @ self.membership

    def of_concept(self, concept: int) -> Array:
        """(sounds,)."""
        return self.links @ self.membership[:, concept]

    def near(self, indices: list[int]) -> Array:
        """(concepts,): whether it holds one of the sounds, or lies in their wide surroundings."""
        near = self.of_sounds(indices).max(axis=0) > 0.3
        near[: len(_SHAPES) * self.centres] |= np.tile(near[self._of_shape(_WIDE)], len(_SHAPES))
        return near

    def locally(self, log_weights: Array) -> Array:
        """(sounds,): the probability that each one's close surroundings hold targets, whatever others do.

        Concepts compete, so the leader hides a second cluster of targets. This does not.
        """
        if not self.centres:
            return np.zeros(self.links.shape[0])
        close = self._of_shape(_CLOSE)
        chances = expit(log_weights[close] - self.log_prior[close] + _LOCAL_LOG_ODDS).astype(np.float32)
        held, total = (self.membership[:, close] @ np.column_stack([chances, np.ones_like(chances)])).T
        return self.links @ (held / total)

    def _of_shape(self, shape: int) -> slice:
        return slice(shape * self.centres, (shape + 1) * self.centres)

    def mixed(self, weights: Array) -> Array:
        """(sounds,): the weighted mean over the concepts."""
        return self.links @ (self.membership @ weights)
