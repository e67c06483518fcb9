"""Where each sound lies on a map, within -1 to 1."""

import math
from collections.abc import Sequence

import numpy as np

from bci.core.types import Array
from bci.retrieval.space import links_to

_ARRANGED = 750
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def acoustic_layout(coordinates: Array) -> Array:
    """t-SNE of the first sounds, which takes some seconds. The others are placed by their neighbours."""
    from sklearn.manifold import TSNE

    count = min(len(coordinates), _ARRANGED)
    points = coordinates[:count].astype(np.float32)
    if count < 5 or points.shape[1] < 2 or not np.ptp(points, axis=0).any():
        return _sunflower(len(coordinates))
    plane = TSNE(perplexity=min(30, count / 4), max_iter=400, angle=0.8, random_state=0).fit_transform(points)
    plane -= (plane.max(axis=0) + plane.min(axis=0)) / 2
    return links_to(coordinates, count) @ (plane / np.abs(plane).max())


def grouped_layout(categories: Sequence[str | None]) -> Array:
    """A disc for each category, in rows."""
    names, codes = np.unique([category or "" for category in categories], return_inverse=True)
    columns = math.ceil(math.sqrt(len(names)))
    positions = np.zeros((len(codes), 2))
    for code in range(len(names)):
        members = np.flatnonzero(codes == code)
        centre = np.array([code % columns - (columns - 1) / 2, (columns - 1) / 2 - code // columns])
        positions[members] = (2 * centre + 0.7 * _sunflower(len(members))) / columns
    return positions


def _sunflower(count: int) -> Array:
    steps = np.arange(count)
    turned = np.sqrt((steps + 0.5) / count) * np.exp(1j * _GOLDEN_ANGLE * steps)
    return np.column_stack([turned.real, turned.imag])
