"""The virtual listener's responses: N1 and P2 to every sound, and N1, N2 and P3 to one it has in mind."""

import math
from dataclasses import dataclass

import numpy as np

from bci.core.types import Array
from bci.simulation.behaviour import Reaction
from bci.simulation.head import CapSize, Dipole, lead_field

RESPONSE_S = 1.0
_LATENCY_JITTER_S = 0.04
_SIZE_JITTER = 0.25
#: A target this long after the last gets 63% of the full N2 and P3.
_RECOVERY_S = 2.0


def recovery(since_target_s: float) -> float:
    """The share of the full N2 and P3 that a target evokes, this long after the last."""
    return 1 - math.exp(-max(0.0, since_target_s) / _RECOVERY_S)


@dataclass(frozen=True)
class Component:
    """A bump in time, from mirrored or single sources, sized by its mean over a window at some electrodes."""

    sources: tuple[Dipole, ...]
    electrodes: tuple[str, ...]
    window_s: tuple[float, float]
    mean_uv: float

    def course(self, times: Array) -> Array:
        """A Gaussian whose ±2 SD span the window."""
        start, end = self.window_s
        mean_of_unit_peak = math.sqrt(math.pi / 8) * math.erf(math.sqrt(2))
        return (
            self.mean_uv / mean_of_unit_peak * np.exp(-8 * ((times - (start + end) / 2) / (end - start)) ** 2)
        )

    def scalp_map(self, cap: CapSize) -> Array:
        """Its mean is 1 over `electrodes`."""
        named = lead_field(64, self.sources)
        rows = [named.labels.index(label) for label in self.electrodes]
        return lead_field(cap, self.sources).gains.sum(axis=1) / named.gains[rows].sum(axis=1).mean()


def mirrored(x: float, y: float, z: float, orientation: tuple[float, float, float]) -> tuple[Dipole, Dipole]:
    right, front, up = orientation
    return Dipole((-x, y, z), (-right, front, up)), Dipole((x, y, z), orientation)


_AUDITORY_CORTEX = mirrored(0.048, 0.0, 0.005, (0, 0.35, 1))
_TO_EVERY_SOUND = (
    Component(_AUDITORY_CORTEX, ("FCz", "Cz"), (0.06, 0.14), -2.5),
    Component(_AUDITORY_CORTEX, ("FCz", "Cz"), (0.14, 0.26), 2.0),
)
# The places, windows and sizes of the difference waves in Jiang et al.
_N1_PLACE = mirrored(0.02, -0.02, 0.025, (0, -0.5, 1)), ("CP1", "CPz", "CP2", "P1", "Pz", "P2")
_N2_PLACE = (
    (Dipole((-0.012, 0.0, 0.03), (-0.3, 0, 1)),),
    ("FC3", "FC1", "FCz", "C3", "C1", "Cz", "CP3", "CP1", "CPz"),
)
_P3_PLACE = mirrored(0.022, -0.028, 0.02, (0, -1, 0.7)), ("P1", "Pz", "P2", "PO3", "POz", "PO4")
_TO_A_CATEGORY = (
    Component(*_N1_PLACE, (0.0, 0.15), -1.17),
    Component(*_N2_PLACE, (0.15, 0.33), -2.31),
    Component(*_P3_PLACE, (0.35, 0.70), 3.63),
)
_TO_ONE_SOUND = (
    Component(*_N1_PLACE, (0.0, 0.15), -0.94),
    Component(*_N2_PLACE, (0.15, 0.30), -3.39),
    Component(*_P3_PLACE, (0.30, 0.67), 4.62),
)


class Evoked:
    """`target_gain` scales all that tells a target from a non-target; at 0 nothing does."""

    def __init__(self, cap: CapSize, target_gain: float, rng: np.random.Generator) -> None:
        self._target_gain, self._rng = target_gain, rng
        components = (*_TO_EVERY_SOUND, *_TO_A_CATEGORY, *_TO_ONE_SOUND)
        self._maps = {component: component.scalp_map(cap) for component in components}
        self._last_target = -math.inf

    def respond(self, reaction: Reaction, onset: float, after: Array) -> Array:
        """The response (times, electrodes) in µV, at the times `after` the onset."""
        parts = [(component, 1.0, 0.0) for component in _TO_EVERY_SOUND]
        if reaction.attended:
            recovered = recovery(onset - self._last_target)
            self._last_target = onset
            size = self._target_gain * self._rng.lognormal(-(_SIZE_JITTER**2) / 2, _SIZE_JITTER)
            delay = self._rng.normal(0, _LATENCY_JITTER_S)
            n1, n2, p3 = _TO_ONE_SOUND if reaction.specific else _TO_A_CATEGORY
            parts += [(n1, size, 0.0), (n2, size * recovered, delay / 2), (p3, size * recovered, delay)]
        courses = np.array([size * component.course(after - delay) for component, size, delay in parts])
        return courses.T @ np.array([self._maps[component] for component, _, _ in parts])
