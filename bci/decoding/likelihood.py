"""From a decoder's scores to log-likelihood ratios that can be added up."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from bci.core.types import Array


class LikelihoodMap(BaseModel):
    """The log-likelihood ratio of two Gaussians of equal variance, softly clipped."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    #: The score midway between the classes.
    midpoint: float
    #: The standard deviation of the scores within a class.
    spread: float = Field(gt=0)
    #: How far apart the classes are taken to be, in units of `spread` (d′).
    separation: float = Field(gt=0, le=100)
    #: No epoch gives more evidence than this, for or against.
    limit: float = Field(default=4.0, gt=0, le=100)

    @classmethod
    def fit(cls, scores: Array, is_target: Array) -> Self:
        """Fit to out-of-fold scores. The separation is lowered by its standard error, to err towards doubt."""
        scores = np.clip(scores, *np.quantile(scores, [0.005, 0.995]))
        targets, others = scores[is_target], scores[~is_target]
        spread = max(float(np.sqrt((targets.var() + others.var()) / 2)), 1e-9)
        error = np.sqrt(1 / len(targets) + 1 / len(others))
        separation = float(np.clip((targets.mean() - others.mean()) / spread - error, 0.01, 10))
        return cls(midpoint=(targets.mean() + others.mean()) / 2, spread=spread, separation=separation)

    def __call__(self, scores: Array) -> Array:
        ratios = self.separation * (scores - self.midpoint) / self.spread
        # As if a small share of each class behaved like the other: bounded, and the order of scores is kept.
        return np.logaddexp(ratios, -self.limit) - np.logaddexp(0, ratios - self.limit)
