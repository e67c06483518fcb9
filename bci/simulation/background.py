"""The virtual listener's ongoing EEG: 1/f activity, alpha, drift and blinks, with two EOG channels."""

import numpy as np
from scipy import signal

from bci.core.types import Array
from bci.simulation.head import CapSize, Dipole, lead_field, random_dipoles

RATE_HZ = 250
BLOCK = 2 * RATE_HZ
EOG_LABELS = ("VEOG", "HEOG")

#: Set so that `swlda-adaboost` comes near the AUCs of Jiang et al. on responses of their sizes.
BRAIN_UV = 10.5
_ELECTRODE_SHARE = 0.3  # of that, the noise that each electrode has to itself
_ALPHA_UV = 5.0
_DRIFT_UV = 20.0
_BLINK_UV = 200.0
_BLINKS_A_SECOND = 0.15
_BRAIN_SOURCES = random_dipoles(200, np.random.default_rng(0))
_ALPHA_SOURCES = (Dipole((-0.02, -0.055, 0.02), (0, -1, 0.5)), Dipole((0.02, -0.055, 0.02), (0, -1, 0.5)))


class _ColouredNoise:
    """Independent sources of unit variance, with the spectrum of a filter."""

    def __init__(self, sections: Array, sources: int, rng: np.random.Generator) -> None:
        self._sections, self._rng = sections, rng
        self._gain = 1 / np.linalg.norm(signal.sosfilt(sections, signal.unit_impulse(40 * RATE_HZ)))
        self._state = np.zeros((len(sections), sources, 2))
        self.take(3 * RATE_HZ)

    def take(self, count: int) -> Array:
        white = self._rng.standard_normal((self._state.shape[1], count), np.float32)
        noise, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return self._gain * noise.T


def _pink_sections() -> Array:
    """Alternating poles and zeros, which together fall by 3 dB an octave from 0.3 Hz."""
    corners = 0.3 * 2.0 ** np.arange(9)
    roots = np.exp(-2 * np.pi * corners / RATE_HZ)
    return signal.zpk2sos([*roots[1::2], 0], roots[::2], 1)


class Background:
    """`person` fixes the head, and `rng` what happens in it."""

    def __init__(self, cap: CapSize, person: int, rng: np.random.Generator) -> None:
        field = lead_field(cap, _BRAIN_SOURCES + _ALPHA_SOURCES)
        self.labels = (*field.labels, *EOG_LABELS)
        self._rng = rng
        count = len(self.labels)
        gains = np.vstack([field.gains, np.zeros((len(EOG_LABELS), field.gains.shape[1]))])

        strengths = np.random.default_rng(person).lognormal(0, 0.3, len(_BRAIN_SOURCES))
        brain = gains[:, : len(_BRAIN_SOURCES)] * strengths
        covariance = brain @ brain.T
        covariance = covariance / np.median(np.diag(covariance)) + _ELECTRODE_SHARE**2 * np.eye(count)
        self._brain_mix = BRAIN_UV * np.linalg.cholesky(covariance).T
        self._brain = _ColouredNoise(_pink_sections(), count, rng)

        alpha = gains[:, len(_BRAIN_SOURCES) :]
        self._alpha_mix = _ALPHA_UV * (alpha / np.abs(alpha).max()).T
        self._alpha = _ColouredNoise(signal.butter(2, (9, 11), "bandpass", fs=RATE_HZ, output="sos"), 2, rng)

        self._drift_hz = rng.uniform(0.003, 0.03, count)
        self._drift_phase = rng.uniform(0, 2 * np.pi, count)
        from_eyes = np.linalg.norm(field.positions - (0, 0.95, -0.3), axis=1)
        self._blink_map = _BLINK_UV * np.concatenate([1.2 * np.exp(-from_eyes / 0.55), (1.0, 0.05)])
        self._blinks = np.zeros(2 * BLOCK)
        self._made = 0

    def next_block(self) -> Array:
        """The next (`BLOCK`, channels) in µV."""
        ends = (self._made + np.array([[0], [BLOCK]])) / RATE_HZ
        self._made += BLOCK
        drift = _DRIFT_UV * np.sin(2 * np.pi * self._drift_hz * ends + self._drift_phase)
        block = self._brain.take(BLOCK) @ self._brain_mix + self._alpha.take(BLOCK) @ self._alpha_mix
        block += np.linspace(drift[0], drift[1], BLOCK, endpoint=False)
        return block + np.outer(self._next_blinks(), self._blink_map)

    def _next_blinks(self) -> Array:
        for _ in range(self._rng.poisson(_BLINKS_A_SECOND * BLOCK / RATE_HZ)):
            start, length = self._rng.integers(BLOCK), round(self._rng.uniform(0.25, 0.4) * RATE_HZ)
            self._blinks[start : start + length] += self._rng.uniform(0.7, 1.2) * np.hanning(length)
        blinks = self._blinks[:BLOCK]
        self._blinks = np.concatenate([self._blinks[BLOCK:], np.zeros(BLOCK)])
        return blinks
