"""Checks on the arrays of a stored model, which may come from a stranger."""

from collections.abc import Mapping

import numpy as np

from bci.core.types import Array

#: The longest that an axis may be where nothing else fixes its length. Support vectors may be more.
MAX_AXIS = 1024
_MAX_VECTORS = 50_000


def check_arrays(arrays: Mapping[str, Array], axes: Mapping[str, str], **sizes: int) -> None:
    """Raise ValueError unless each array named in `axes` is there, finite, and of a consistent shape.

    `axes` gives each array's axis names, such as "channels samples". Axes of one name must be equally long,
    and as long as `sizes` says.
    """
    for name, axis_names in axes.items():
        if name not in arrays:
            raise ValueError(f"{name} is missing")
        array = arrays[name]
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise ValueError(f"{name} must hold finite numbers")
        if array.ndim != len(axis_names.split()):
            raise ValueError(f"{name} has the wrong shape")
        for axis, size in zip(axis_names.split(), array.shape, strict=True):
            limit = sizes.get(axis, _MAX_VECTORS if axis == "vectors" else MAX_AXIS)
            if not 0 < size <= limit or sizes.setdefault(axis, size) != size:
                raise ValueError(f"{name} has the wrong shape")
