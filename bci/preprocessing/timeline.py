"""Finds where a time falls among samples whose timestamps jitter, drift and skip."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from bci.core.types import Array

#: Timestamps that leap by more than this, either way, split the signal: filters start anew.
JUMP_S = 0.25
#: How long a step in the timestamps must last to count as lost samples rather than a late chunk.
STEP_LASTS_S = 0.5
_SMALLEST_STEP_S = 0.004
_STEP_IN_JITTERS = 4.5
_SLOPE_NEEDS_S = 2.0
_MAD_TO_SD = 1.4826


def find_jumps(times: Array, rate: float, previous: float | None = None) -> Array:
    """The rows that begin a new stretch of signal. `previous` is the time of the row before the first."""
    steps = np.diff(times, prepend=times[:1] - 1 / rate if previous is None else previous)
    return np.flatnonzero(np.abs(steps - 1 / rate) > max(JUMP_S, 2 / rate))


@dataclass(frozen=True)
class ClockFit:
    """A straight line of time against row, through the rows after the last gap."""

    first_row: int  #: 0, or the row after the last gap
    first_time: float
    period: float
    #: The last rows are late. Only more data can tell whether samples were lost there.
    ends_late: bool

    def row_at(self, time: float) -> float:
        return self.first_row + (time - self.first_time) / self.period


def find_gaps(times: Array, rate: float) -> tuple[Array, bool]:
    """The rows that follow lost samples or a step of the clock, and whether the last row is oddly late.

    A late chunk delays its own timestamps only, while lost samples delay all that follow. So a gap is a
    step in the lower envelope of (timestamp - row × period) that exceeds the stream's own jitter.
    """
    span = max(2, round(STEP_LASTS_S * rate))
    none = np.zeros(0, int)
    if len(times) < 2 * span:
        return none, False
    stride = max(1, len(times) // 400)
    advances = times[span::stride] - times[:-span:stride]
    typical = np.median(advances)
    jitter = _MAD_TO_SD * np.median(np.abs(advances - typical)) / np.sqrt(2)
    threshold = max(_SMALLEST_STEP_S, 0.75 / rate, _STEP_IN_JITTERS * jitter)
    delay = times - times[0] - np.arange(len(times)) * (typical / span)
    leaps = np.abs(np.diff(delay, prepend=0.0))
    rows = np.flatnonzero(leaps > threshold / 2)  # averaging in blocks can spread one leap over two rows
    if not len(rows):
        return none, False
    least = minimum_filter1d(delay, span, origin=-(span // 2), mode="nearest")  # of delay[row : row + span]
    judged = rows[(rows >= span) & (rows <= len(times) - span)]
    steps = judged[np.abs(least[judged] - least[judged - span]) > threshold]
    # Jitter next to a gap passes that test too, so only the largest leap in its neighbourhood counts.
    sizes = np.zeros(len(times))
    sizes[steps] = leaps[steps]
    gaps = steps[sizes[steps] == maximum_filter1d(sizes, 2 * span)[steps]] if len(steps) else none
    return gaps, bool(abs(delay[-1] - np.median(delay[-2 * span : -span])) > threshold)


def fit_clock(times: Array, rate: float) -> ClockFit:
    """Smooth the timestamps of consecutive rows. Only these rows are used, so the fit is causal."""
    gaps, ends_late = find_gaps(times, rate)
    first_row = int(gaps[-1]) if len(gaps) else 0
    rows = np.arange(len(times) - first_row)
    elapsed = times[first_row:] - times[first_row]
    period = 1 / rate
    if len(rows) > _SLOPE_NEEDS_S * rate and elapsed[-1] > 0:
        centred = rows - rows.mean()
        period = max(float(centred @ elapsed / (centred @ centred)), period / 2)
    return ClockFit(first_row, times[first_row] + float(np.mean(elapsed - rows * period)), period, ends_late)
