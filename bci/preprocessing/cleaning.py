"""Spatial cleaning of epochs: re-referencing, bad channels and EOG regression, all fitted at calibration.

A bad channel and a missing reference are both a direction v in channel space that cannot be trusted. With the
channels' covariance C and its inverse P, discarding v leaves the precision P - P v vᵀ P / (vᵀ P v), and C P x is
then the best linear estimate of the true signal. It needs no electrode positions.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from bci.core.channels import Channel
from bci.core.errors import BciError
from bci.core.types import Array
from bci.preprocessing.state import check_arrays

#: A filtered channel whose standard deviation is under this carries no EEG.
FLAT_UV = 0.02
#: A channel is left out of a calibration when it is typically this many times as large as the median channel.
NOISY_RATIO = 8.0
#: A channel is rebuilt in an epoch where it departs from what the others predict by this many times the usual.
WILD_RATIO = 4.0


def find_bad_channels(epochs: Array, channels: Sequence[Channel], referenced: bool = True) -> dict[str, str]:
    """The channels that are `flat` or `noisy` in most of `epochs` (epochs, channels, samples), by label."""
    epochs = epochs[:: 1 + len(epochs) // 200]
    is_eeg = np.array([channel.type == "eeg" for channel in channels])
    flat = np.median(epochs.std(axis=2), axis=0) < FLAT_UV
    noisy = np.zeros_like(flat)
    if (live := is_eeg & ~flat).sum() >= 3:
        if not referenced:
            epochs = epochs - np.median(epochs[:, live], axis=1, keepdims=True)
        size = np.median(epochs.std(axis=2), axis=0)
        noisy = live & (size > NOISY_RATIO * np.median(size[live]))
    return {
        channel.label: "flat" if is_flat else "noisy"
        for channel, is_flat, is_noisy in zip(channels, flat, noisy, strict=True)
        if is_flat or is_noisy
    }


@dataclass(frozen=True, eq=False)
class Cleaner:
    """Turns epochs of EEG and EOG channels into epochs of clean EEG channels."""

    STATE: ClassVar = {
        "centre": "inputs samples",
        "covariance": "inputs inputs",
        "usual_residual": "inputs",
        "projection": "outputs inputs",
    }

    #: The response midway between the classes, about which a missing channel is estimated.
    centre: Array
    covariance: Array
    #: How far each channel usually is from what the others predict, in units of the predicted spread.
    usual_residual: Array
    #: Takes the EEG channels, less what the EOG channels predict of them.
    projection: Array
    #: False where the calibration had no reference, so that its signals are against the average.
    referenced: bool

    @classmethod
    def fit(cls, epochs: Array, is_target: Array, is_eog: Array, referenced: bool = True) -> Self:
        if not referenced:
            if (~is_eog).sum() < 2:
                raise BciError("EEG with no reference needs at least two working channels. Check the cap.")
            epochs = epochs - epochs.mean(axis=1, keepdims=True)
        weights = _artefact_weights(epochs)
        means = [
            np.tensordot(weights * rows, epochs, 1) / weights[rows].sum() for rows in (is_target, ~is_target)
        ]
        centre = (means[0] + means[1]) / 2
        thinned = slice(None, None, 1 + len(epochs) // 500)
        noise = epochs[thinned] - centre
        weighted = (
            (noise * np.sqrt(weights[thinned])[:, None, None]).transpose(1, 0, 2).reshape(len(centre), -1)
        )
        covariance = weighted @ weighted.T / weighted.shape[1]
        # The ridge keeps channels that sum to zero, or are bridged, from predicting each other exactly.
        covariance += (1e-3 * np.median(covariance.diagonal()) + 1e-9) * np.eye(len(centre))

        projection = np.eye(len(centre))[~is_eog]
        if is_eog.any():
            eog = covariance[is_eog]
            projection[:, is_eog] = -np.linalg.solve(eog[:, is_eog], eog[:, ~is_eog]).T

        precision = np.linalg.inv(covariance)
        if not referenced:
            precision = _discard(precision, np.ones(len(centre)))
        usual = np.maximum(np.median(_residuals(precision, noise), axis=0), 0.3)
        return cls(centre, covariance, usual, projection, referenced)

    def clean(
        self, epochs: Array, marked: Array | None = None, referenced: bool = True
    ) -> tuple[Array, Array]:
        """The clean epochs, and which inputs (epochs, inputs) were rebuilt from the others.

        `marked` flags inputs to rebuild whatever they hold. `referenced` describes these epochs.
        """
        noise = epochs - self.centre
        rebuilt = _spread(epochs) < FLAT_UV
        if marked is not None:
            rebuilt |= marked
        precision = self._precision
        if not (referenced and self.referenced):
            precision = _discard(precision, np.ones(len(precision)))
        wild = _residuals(precision, noise) > WILD_RATIO * self.usual_residual
        cleaned = (self.projection @ self.covariance @ precision) @ noise
        for index in np.flatnonzero((rebuilt | wild).any(axis=1)):
            remaining = self._without_bad(precision, noise[index], rebuilt[index])
            cleaned[index] = self.projection @ (self.covariance @ (remaining @ noise[index]))
        cleaned += self.projection @ self.centre
        return cleaned, rebuilt

    def to_arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name in self.STATE}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], referenced: bool, **sizes: int) -> Self:
        check_arrays(arrays, cls.STATE, **sizes)
        return cls(**{name: arrays[name] for name in cls.STATE}, referenced=referenced)

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self.covariance)

    def _without_bad(self, precision: Array, noise: Array, bad: Array) -> Array:
        """The precision without the `bad` channels, to which the wild ones are added, worst first."""
        axes = np.eye(len(bad))
        noise = np.where(bad[:, None], 0.0, noise)
        for channel in np.flatnonzero(bad):
            precision = _discard(precision, axes[channel])
        while 2 * bad.sum() <= len(bad):
            ratios = np.where(bad, 0.0, _residuals(precision, noise))
            ratios[ratios <= WILD_RATIO * self.usual_residual] = 0
            if not ratios.any():
                break
            worst = ratios.argmax()
            bad[worst] = True
            precision = _discard(precision, axes[worst])
        return precision


def _spread(epochs: Array) -> Array:
    """The standard deviation over the last axis."""
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    return np.sqrt(np.einsum("...t,...t->...", centred, centred) / epochs.shape[-1])


def _artefact_weights(epochs: Array) -> Array:
    """1 for a usual epoch, and less for one with an outsize channel, so that no epoch outweighs a few."""
    power = np.einsum("nct,nct->nc", epochs, epochs)
    excess = (power / np.maximum(np.median(power, axis=0), 1e-9)).max(axis=1)
    return 1 / np.maximum(excess / 9, 1)


def _discard(precision: Array, direction: Array) -> Array:
    column = precision @ direction
    if (weight := direction @ column) <= 1e-12:  # already discarded
        return precision
    return precision - np.outer(column, column / weight)


def _residuals(precision: Array, noise: Array) -> Array:
    """The RMS error of predicting each channel from the others, over the error that `precision` expects."""
    errors = precision @ noise
    power = np.einsum("...t,...t->...", errors, errors) / noise.shape[-1]
    return np.sqrt(power / np.maximum(precision.diagonal(), 1e-12))
