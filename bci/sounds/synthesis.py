"""A source-filter synthesiser, and the calls of animals and things that it makes from a recipe.

Every control is a track with one value a millisecond.
"""

from collections.abc import Callable
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from bci.core.types import Array
from bci.sounds.toml_files import Settings

RATE = 24_000
FRAMES_PER_S = 1000
_FRAME = RATE // FRAMES_PER_S
_HIGHEST_HZ = 9000
_NOISE_HOP_FRAMES = 4

#: The gain at (frames, frequencies) in Hz, given those frequencies and the indices of the frames.
Spectrum: TypeAlias = Callable[[Array, Array], Array]

_Hertz = Annotated[float, Field(ge=20, le=_HIGHEST_HZ)]
_Fraction = Annotated[float, Field(ge=0, le=1)]
_Contour = Annotated[tuple[_Hertz, ...], Field(min_length=1, max_length=50)]


def per_sample(track: Array) -> Array:
    return np.interp(np.arange(len(track) * _FRAME) / _FRAME, np.arange(len(track)), track)


def voiced(pitch_hz: Array, spectrum: Spectrum, partials: tuple[float, ...] = ()) -> Array:
    """Harmonics of the pitch, or the given multiples of it, shaped by `spectrum`. The RMS is about 1."""
    multiples = np.array(partials) if partials else np.arange(1, int(_HIGHEST_HZ / pitch_hz.min()) + 2)
    hz = pitch_hz[:, None] * multiples
    gains = spectrum(hz, np.arange(len(pitch_hz))) * (hz < _HIGHEST_HZ)
    gains /= np.sqrt((gains**2).sum(axis=1, keepdims=True) / 2) + 1e-12
    phase = (2 * np.pi * np.cumsum(per_sample(pitch_hz)) / RATE).astype(np.float32)
    # Schroeder's phases keep the peaks low.
    offsets = (np.pi * multiples**2 / len(multiples) / 2).astype(np.float32)
    waves = np.sin(phase.reshape(-1, _FRAME, 1) * multiples.astype(np.float32) + offsets)
    slopes = np.diff(gains, axis=0, append=gains[-1:])
    level, change = (np.einsum("fsh,fh->fs", waves, part.astype(np.float32)) for part in (gains, slopes))
    return (level + change * np.arange(_FRAME) / _FRAME).ravel()


def noise(frames: int, spectrum: Spectrum, rng: np.random.Generator) -> Array:
    """Noise shaped by `spectrum`, with an RMS of about 1."""
    hop = _NOISE_HOP_FRAMES * _FRAME
    centres = np.minimum(np.arange(0, frames + _NOISE_HOP_FRAMES, _NOISE_HOP_FRAMES), frames - 1)
    hz = np.fft.rfftfreq(2 * hop, 1 / RATE)
    gains = spectrum(np.tile(hz, (len(centres), 1)), centres) * (hz > 0)
    gains /= np.sqrt((gains**2).mean(axis=1, keepdims=True)) + 1e-12
    grains = np.fft.irfft(np.fft.rfft(rng.standard_normal((len(centres), 2 * hop))) * gains)
    grains *= np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    return (grains[:-1, hop:] + grains[1:, :hop]).ravel()[: frames * _FRAME]


def peak(hz: Array, centre_hz: Array | float, width_hz: Array | float) -> Array:
    """A resonance with a gain of 1 at its centre."""
    return 1 / (1 + (2 * (hz - centre_hz) / width_hz) ** 2)


def wander(frames: int, rate_hz: float, rng: np.random.Generator) -> Array:
    """A random track of about unit size that changes `rate_hz` times a second."""
    return _stretched(rng.standard_normal(int(frames / FRAMES_PER_S * rate_hz) + 2), frames)


def _stretched(points: Array | tuple[float, ...], frames: int) -> Array:
    return np.interp(np.linspace(0, len(points) - 1, frames), np.arange(len(points)), points)


class Call(Settings):
    """One kind of sound. Contours are evenly spaced points over a syllable."""

    pitch_hz: _Contour
    #: The fewest and the most syllables.
    syllables: tuple[Annotated[int, Field(ge=1, le=30)], Annotated[int, Field(ge=1, le=30)]] = (1, 1)
    #: The share of its turn for which a syllable sounds.
    duty: float = Field(default=1.0, ge=0.05, le=1)
    envelope: tuple[_Fraction, ...] = Field(default=(1.0, 1.0), min_length=1, max_length=50)
    formants_hz: tuple[_Contour, ...] = Field(default=(), max_length=8)
    #: Multiples of the pitch, where the sound is not harmonic.
    partials: tuple[Annotated[float, Field(gt=0, le=100)], ...] = Field(default=(), max_length=50)
    tilt_db_per_octave: float = Field(default=-3.0, ge=-40, le=12)
    noise: _Fraction = 0.0
    roughness: float = Field(default=0.0, ge=0, le=0.2)  #: random movement of the pitch
    pulse_hz: float = Field(default=0.0, ge=0, le=200)  #: the rate of the tremolo and the vibrato
    tremolo: _Fraction = 0.0
    vibrato: float = Field(default=0.0, ge=0, le=0.5)
    scatter: _Fraction = 0.0  #: how far the pitch differs between syllables, in octaves
    variety: _Fraction = 0.25  #: how far it differs between exemplars, in octaves either way


def render_call(call: Call, duration_s: float, rng: np.random.Generator) -> Array:
    """One exemplar, at `RATE`. It begins at once."""
    frames = round(duration_s * FRAMES_PER_S)
    count = rng.integers(min(call.syllables), max(call.syllables) + 1)
    pitch, size, pace = 2 ** (rng.uniform(-1, 1, 3) * call.variety * np.array([1.0, 0.5, 0.8]))
    samples = np.zeros(frames * _FRAME)
    for index in range(count):
        start = round((index + (rng.uniform(-0.1, 0.1) if index else 0)) * frames / count)
        length = min(frames - start, max(8, round(frames / count * call.duty * rng.uniform(0.85, 1))))
        syllable = _syllable(call, length, pitch * 2 ** (call.scatter * rng.uniform(-1, 1)), size, pace, rng)
        samples[start * _FRAME :][: len(syllable)] += syllable * (rng.uniform(0.7, 1) if index else 1)
    return 0.5 * samples / max(np.abs(samples).max(), 1e-12)


def _syllable(
    call: Call, frames: int, pitch: float, size: float, pace: float, rng: np.random.Generator
) -> Array:
    pulse = np.cos(2 * np.pi * call.pulse_hz * pace * np.arange(frames) / FRAMES_PER_S)
    contour = np.array(call.pitch_hz) * 2 ** (rng.uniform(-0.2, 0.2, len(call.pitch_hz)) * call.variety)
    pitch_hz = pitch * _stretched(contour, frames) * (1 + call.vibrato * pulse)
    pitch_hz *= np.exp(call.roughness * wander(frames, 120, rng))
    formants = [size * _stretched(formant, frames) for formant in call.formants_hz]

    def spectrum(hz: Array, at: Array) -> Array:
        peaks = [peak(hz, formant[at, None], 100 + formant[at, None] / 5) for formant in formants]
        return (sum(peaks) if peaks else 1) * (np.maximum(hz, 100) / 100) ** (call.tilt_db_per_octave / 6)

    source = (1 - call.noise) * voiced(pitch_hz, spectrum, call.partials)
    if call.noise:
        source += call.noise * noise(frames, spectrum, rng)
    envelope = _stretched(call.envelope, frames) * (1 - call.tremolo * (1 - pulse) / 2) ** 2
    edges = np.minimum(np.arange(frames) / 3, np.arange(frames)[::-1] / 8).clip(max=1)
    return source * per_sample(envelope * edges)
