"""Covariance matrices of epochs, as vectors in the tangent space at their mean (Barachant 2012).

These work on whole stacks of matrices at once, and let a stored decoder score without importing pyRiemann.
"""

from collections.abc import Callable

import numpy as np

from bci.core.types import Array


def prototype_covariances(prototypes: Array, sources: Array) -> Array:
    """The covariance of each epoch's `sources` (epochs, sources, samples) stacked under the `prototypes`.

    The block between the two says how well the epoch follows the mean responses. Shrunk by the OAS formula
    (Chen 2010).
    """
    stacked = np.concatenate(
        [np.broadcast_to(prototypes, (len(sources), *prototypes.shape)), sources], axis=1
    )
    stacked -= stacked.mean(axis=2, keepdims=True)
    _, size, samples = stacked.shape
    covariances = stacked @ stacked.swapaxes(1, 2) / samples
    level = np.trace(covariances, axis1=1, axis2=2) / size + 1e-12
    square = np.mean(covariances**2, axis=(1, 2))
    excess = np.maximum((samples + 1) * (square - level**2 / size), 1e-30)
    shrinkage = np.minimum((square + level**2) / excess, 1)[:, None, None]
    return (1 - shrinkage) * covariances + shrinkage * level[:, None, None] * np.eye(size)


def matrix_function(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply `function` to the eigenvalues of positive definite matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(values, 1e-15))[..., None, :]) @ vectors.swapaxes(-1, -2)


def inverse_root(matrix: Array) -> Array:
    return matrix_function(matrix, lambda values: values**-0.5)


def tangent_vectors(covariances: Array, whitener: Array) -> Array:
    """The upper triangle of log(W C W) for each C, scaled to keep its norm. W is the mean's inverse root."""
    logarithms = matrix_function(whitener @ covariances @ whitener, np.log)
    rows, columns = np.triu_indices(len(whitener))
    return logarithms[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
