"""Describes a sound by statistics of its spectrum, pitch and modulations, whatever its level and length."""

import numpy as np
import soxr
from scipy import fft
from scipy.ndimage import uniform_filter1d

from bci.core.types import Array

RATE = 22_050
#: The number of values in each group, in the order in which `describe` gives them.
GROUP_SIZES = (16, 13, 7, 10, 10, 12, 14, 28, 42, 42)

_WINDOW, _HOP = 1024, 220
_BANDS = 96
_OCTAVE_EDGES = (3, 10, 19, 37, 74, 149, 297, 480)  # in bins: 65 Hz to 10 kHz
_LONGEST_PERIOD = 400  # in samples: 55 Hz
_MODULATION_FRAMES = 1024
_LAGS = (1, 2, 4, 8, 16, 32)  # in frames of 10 ms
#: Longer sounds are described by this much of them.
LONGEST_S = 10.0


def _triangles(values: Array, first: float, last: float, count: int) -> Array:
    """(count, values): how much each value belongs to each of some evenly spaced, overlapping bins."""
    centres, step = np.linspace(first, last, count, retstep=True)
    return np.maximum(0, 1 - np.abs(values - centres[:, None]) / step).astype(np.float32)


_MEL = _triangles(
    np.log1p(fft.rfftfreq(_WINDOW, 1 / RATE) / 700), np.log1p(60 / 700), np.log1p(10_000 / 700), _BANDS
)
_MODULATION_HZ = fft.rfftfreq(_MODULATION_FRAMES, _HOP / RATE)
_RHYTHMS = _triangles(np.log2(_MODULATION_HZ + 1e-3), -1, 5, 7)
_RATES = _triangles(np.log2(_MODULATION_HZ + 0.5), -1, 5, 6)
_SCALES = _triangles(np.log2(np.arange(_BANDS) + 1), 0, 6.5, 7)


def describe(samples: Array, rate: int) -> Array:
    """The features of mono samples. Loud moments count most, so silence around a sound matters little."""
    samples = samples[: round(LONGEST_S * rate)].astype(np.float32)
    samples = samples - samples.mean()
    samples = soxr.resample(samples / max(np.abs(samples).max(), 1e-20), rate, RATE)
    samples = np.pad(samples, (_WINDOW // 2, _WINDOW // 2 + max(0, RATE // 2 - len(samples))))
    frames = np.lib.stride_tricks.sliding_window_view(samples, _WINDOW)[::_HOP]
    power = np.abs(fft.rfft(frames * np.hanning(_WINDOW).astype(np.float32))) ** 2 + np.float32(1e-12)
    bands = power @ _MEL.T
    loudest = bands.sum(axis=1).max()
    power, bands = power / loudest, bands / loudest
    log_power, energy = np.log10(power + 1e-8), bands.sum(axis=1)
    weights = np.sqrt(energy) / np.sqrt(energy).sum()

    spectrum = bands.mean(axis=0).reshape(16, -1).sum(axis=1) ** 0.3
    cepstra = fft.dct(np.log10(bands + 1e-6), norm="ortho")[:, 1:14]
    groups = (
        spectrum / spectrum.sum(),
        _spread(cepstra, weights),
        _spread(_flatness(power, log_power), weights),
        *_pitch(power, weights),
        _steadiness(power, log_power, weights),
        _envelope(energy, weights),
        _rhythm(bands),
        _ripples(np.log10(bands + 1e-4) + 4),
        _ripples(bands**0.25),
    )
    return np.concatenate(groups).astype(np.float32)


def _spread(values: Array, weights: Array) -> Array:
    return np.sqrt(weights @ (values - weights @ values) ** 2)


def _flatness(power: Array, log_power: Array) -> Array:
    """(frames, octaves): how like noise each octave is."""
    octaves = map(slice, _OCTAVE_EDGES, _OCTAVE_EDGES[1:])
    return np.column_stack(
        [log_power[:, bins].mean(axis=1) - np.log10(power[:, bins].mean(axis=1) + 1e-8) for bins in octaves]
    )


def _pitch(power: Array, weights: Array) -> tuple[Array, Array]:
    """A histogram of the pitch, and histograms of how clear it is and how fast it moves."""
    correlation = fft.irfft(np.sqrt(power))[:, :_LONGEST_PERIOD]
    correlation = correlation / correlation[:, :1]
    correlation[np.minimum.accumulate(correlation, axis=1) > 0] = 0  # the peak at lag 0 is no period
    octaves, clarity = np.log2(RATE / np.maximum(correlation.argmax(axis=1), 2)), correlation.max(axis=1)
    glide = np.log2(np.clip(np.abs(np.gradient(octaves)), 0.002, 0.5))
    manner = np.vstack([_triangles(clarity, 0, 0.8, 5), _triangles(glide, -9, -1, 5)])
    return np.sqrt(_triangles(octaves, 6, 12.5, 10) @ (weights * clarity)), np.sqrt(manner @ weights)


def _steadiness(power: Array, log_power: Array, weights: Array) -> Array:
    """How alike the spectrum, and its fine structure, stay from 10 to 320 ms later."""
    magnitude = np.sqrt(power)
    fine = (log_power - uniform_filter1d(log_power, 15, axis=1)) * np.sqrt(magnitude)
    likeness = []
    for spectra in magnitude, fine:
        unit = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-12)
        for lag in _LAGS:
            both = np.sqrt(weights[lag:] * weights[:-lag]) + 1e-12
            likeness.append(both @ np.einsum("ij,ij->i", unit[lag:], unit[:-lag]) / both.sum())
    return np.array(likeness)


def _envelope(energy: Array, weights: Array) -> Array:
    """The length of the sound, and histograms of its level and of how fast that rises and falls."""
    level = np.log10(energy + 1e-5)
    slope = np.clip(np.arcsinh(30 * np.gradient(level)), -4, 4)
    levels, slopes = _triangles(level, -5, 0, 6).mean(axis=1), _triangles(slope, -4, 4, 7) @ weights
    return np.concatenate([[energy.sum()], np.sqrt(levels), np.sqrt(slopes)])


def _rhythm(bands: Array) -> Array:
    """The modulation spectrum, from 0.5 to 32 Hz, of four broad bands."""
    envelopes = bands.reshape(len(bands), 4, -1).sum(axis=2) ** 0.3
    spectra = np.abs(fft.rfft(envelopes - envelopes.mean(axis=0), _MODULATION_FRAMES, axis=0)) ** 2
    return np.log(_RHYTHMS @ spectra / (envelopes**2).sum(axis=0) + 1e-3).ravel()


def _ripples(spectrogram: Array) -> Array:
    """The power of joint modulations, by their rate in time and their scale in frequency."""
    spectrum = np.abs(fft.rfft(fft.dct(spectrogram, norm="ortho"), _MODULATION_FRAMES, axis=0)) ** 2
    power = np.log(_RATES @ spectrum @ _SCALES.T + 1e-9)
    return (power - power.mean()).ravel()
