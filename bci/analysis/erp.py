"""Event-related potentials, after Jiang et al.: where and when two conditions differ, and by how much."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import mne
import numpy as np
import pandas as pd

from bci.analysis.clusters import channel_neighbours, cluster_test
from bci.analysis.conditions import MIN_TRIALS, Conditions, People
from bci.analysis.observations import Observations, observe
from bci.analysis.positions import locations, placed, ten_five
from bci.analysis.statistics import (
    check_test,
    difference_error,
    samples_in,
    signed_runs,
    sum_of_means,
    t_test,
    two_tailed,
)
from bci.core.channels import label_key
from bci.core.errors import BciError, unknown
from bci.core.types import Array, Progress, no_progress

#: Jiang's windows for targets of a category, and their regions. Fixed beforehand, they can be tested fairly.
WINDOWS_S = {"N1": (0.0, 0.15), "N2": (0.15, 0.33), "P3": (0.35, 0.70)}
REGIONS = {
    "N1": ("CP1", "CPz", "CP2", "P1", "Pz", "P2"),
    "N2": ("FC3", "FC1", "FCz", "C3", "C1", "Cz", "CP3", "CP1", "CPz"),
    "P3": ("P1", "Pz", "P2", "PO3", "POz", "PO4"),
}
#: A cap that lacks an electrode of a region stands in with its nearest, up to this far away.
_STAND_IN_M = 0.03


@dataclass(frozen=True)
class Component:
    name: str
    window_s: tuple[float, float]
    #: Rows of the channels. All of them, where the cap has nothing near the region.
    region: Array

    def amplitudes(self, data: Observations) -> tuple[Array, Array]:
        """Each observation's mean over the region and the window, in each condition."""
        during = data.during(*self.window_s)
        first, second = (
            side[:, self.region][:, :, during].mean(axis=(1, 2)) for side in (data.first, data.second)
        )
        return first, second


@dataclass(frozen=True)
class ErpResult:
    """Differences are the first condition minus the second, in µV. Arrays are (channels, samples)."""

    data: Observations
    t: Array
    p: Array
    #: Where p stays under `alpha` for at least `min_run_s`.
    significant: Array
    #: Those runs: channel, start_s, end_s, mean_uv.
    windows: pd.DataFrame
    #: The cluster test's clusters, with p-values that allow for all channels and times, and where p < alpha.
    clusters: pd.DataFrame
    in_cluster: Array
    components: tuple[Component, ...]
    #: Each component's amplitude by region, for all trials and for each level of `between`.
    amplitudes: pd.DataFrame
    #: The components' difference waves, compared between those levels.
    comparisons: pd.DataFrame
    alpha: float
    min_run_s: float
    #: How many relabellings the cluster test used, the true one included.
    relabellings: int

    def evokeds(self) -> dict[str, mne.EvokedArray]:
        """The averages, and under `difference` their difference."""
        data = self.data
        waves = dict(zip(data.names, (data.first.mean(axis=0), data.second.mean(axis=0)), strict=True))
        return {
            name: mne.EvokedArray(wave * 1e-6, data.info, data.times[0], name, verbose="ERROR")
            for name, wave in (waves | {"difference": data.difference}).items()
        }


def erp(
    epochs: People,
    conditions: Conditions | None = None,
    *,
    alpha: float = 0.05,
    min_run_s: float = 0.04,
    windows_s: Mapping[str, tuple[float, float]] | None = None,
    regions: Mapping[str, Sequence[str]] | None = None,
    between: str | None = None,
    permutations: int = 1000,
    seed: int = 0,
    progress: Progress = no_progress,
) -> ErpResult:
    """Compare two conditions at each channel and time: over participants, or over one person's trials.

    `windows_s` and `regions` change N1, N2 and P3, or add components. Their amplitudes are compared between
    the values of the metadata column `between`, by default `condition`. With no `permutations` there is no
    cluster test.
    """
    check_test(alpha, permutations, fewest=0)
    data = observe(epochs, conditions, between=between or "condition")
    if between is not None and len(data.levels) < 2:
        raise BciError(
            f"Nothing can be compared between '{between}'. It must be a column of the trial table with two "
            f"to six values, for which every participant has {MIN_TRIALS} trials of each condition."
        )
    shortest = samples_in(min_run_s, data.rate)
    components = _components(data, windows_s or {}, regions or {})
    t, p = t_test(data.first, data.second, data.paired)
    significant, difference, windows = np.zeros(t.shape, bool), data.difference, []
    for row, channel in enumerate(data.info.ch_names):
        for start, stop in signed_runs(t[row], p[row] < alpha, shortest):
            significant[row, start:stop] = True
            windows.append(
                (channel, data.times[start], data.times[stop - 1], difference[row, start:stop].mean())
            )

    in_cluster, clusters, null = np.zeros(t.shape, bool), [], np.zeros(0)
    if permutations:
        found, null = cluster_test(
            data.first,
            data.second,
            data.paired,
            channel_neighbours(data.info),
            alpha=alpha,
            permutations=permutations,
            seed=seed,
            progress=progress,
        )
        for cluster in found:
            points = cluster.places, cluster.samples
            in_cluster[points] = cluster.p < alpha
            peak = np.abs(t[points]).argmax()
            times = data.times[cluster.samples]
            where = len(np.unique(cluster.places)), data.info.ch_names[cluster.places[peak]], times[peak]
            clusters.append(
                (times.min(), times.max(), *where, difference[points].mean(), cluster.mass, cluster.p)
            )
    levels = {"all": data} | (data.levels if len(data.levels) > 1 else {})
    return ErpResult(
        data,
        t,
        p,
        significant,
        pd.DataFrame(windows, columns=["channel", "start_s", "end_s", "mean_uv"]),
        pd.DataFrame(
            clusters,
            columns=["start_s", "end_s", "channels", "peak_channel", "peak_s", "mean_uv", "mass", "p"],
        ),
        in_cluster,
        components,
        pd.DataFrame(
            _amplitude(component, level, levels[level], alpha, shortest)
            for component in components
            for level in levels
        ),
        pd.DataFrame(
            _comparison(component, pair, data)
            for component in components
            for pair in combinations(data.levels, 2)
        ),
        alpha,
        min_run_s,
        len(null),
    )


def _components(
    data: Observations, windows_s: Mapping[str, tuple[float, float]], regions: Mapping[str, Sequence[str]]
) -> tuple[Component, ...]:
    windows = {**WINDOWS_S, **windows_s}
    for name in regions:
        if name not in windows:
            raise unknown("component", name, windows)
    components = []
    for name, (start, end) in windows.items():
        inside = max(start, float(data.times[0])), min(end, float(data.times[-1]))
        if data.during(*inside).any() and inside[1] - inside[0] >= (end - start) / 2:
            electrodes = regions.get(name, REGIONS.get(name, ()))
            components.append(Component(name, inside, _region(data.info, electrodes, name in regions)))
        elif name in windows_s:
            raise BciError(
                f"The window of {name} must lie within the epoch, from {data.times[0]:.2f} to "
                f"{data.times[-1]:.2f}. Give it in seconds, the earlier time first."
            )
    return tuple(components)


def _region(info: mne.Info, electrodes: Sequence[str], asked_for: bool) -> Array:
    keys, rows = [label_key(label) for label in info.ch_names], set()
    for electrode in electrodes:
        if (key := label_key(electrode)) in keys:
            rows.add(keys.index(key))
        elif asked_for:
            raise unknown("channel", electrode, info.ch_names)
        else:
            distances = np.where(
                placed(info), np.linalg.norm(locations(info) - ten_five()[key], axis=1), np.inf
            )
            rows |= {int(distances.argmin())} if distances.min() < _STAND_IN_M else set()
    return np.array(sorted(rows) or range(len(keys)))


def _amplitude(
    component: Component, level: str, data: Observations, alpha: float, shortest: int
) -> dict[str, object]:
    first, second = component.amplitudes(data)
    difference = first.mean() - second.mean()
    error, degrees = difference_error(first, second, data.paired)
    # The significant run of the region's wave that covers most of the window, as Jiang read theirs off.
    t, p = t_test(
        *(side[:, component.region].mean(axis=1) for side in (data.first, data.second)), data.paired
    )
    during = data.during(*component.window_s)
    spans = [
        s for s in signed_runs(t, (p < alpha) & (t * difference > 0), shortest) if during[slice(*s)].any()
    ]
    start, stop = max(spans, key=lambda span: during[slice(*span)].sum(), default=(0, 0))
    return {
        "component": component.name,
        "trials": level,
        "start_s": component.window_s[0],
        "end_s": component.window_s[1],
        "first_uv": first.mean(),
        "second_uv": second.mean(),
        "difference_uv": difference,
        "sem_uv": error,
        "t": difference / error,
        "df": degrees,
        "p": two_tailed(difference / error, degrees),
        "run_start_s": data.times[start] if stop else np.nan,
        "run_end_s": data.times[stop - 1] if stop else np.nan,
    }


def _comparison(component: Component, pair: tuple[str, str], data: Observations) -> dict[str, object]:
    a, b = (component.amplitudes(data.levels[level]) for level in pair)
    error, degrees = sum_of_means(a[0] - a[1] - b[0] + b[1]) if data.paired else sum_of_means(*a, *b)
    a_uv, b_uv = (first.mean() - second.mean() for first, second in (a, b))
    t = (a_uv - b_uv) / error
    levels = {"a": pair[0], "b": pair[1], "a_uv": a_uv, "b_uv": b_uv}
    return {"component": component.name, **levels, "t": t, "df": degrees, "p": two_tailed(t, degrees)}
