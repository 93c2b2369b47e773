"""How far a series could plausibly go, and whether a forecast goes much further."""

import numpy as np

from forecastkit.arrays import Floats, span

# A forecast has run away once it is this many times its history's reach from the last value.
RUNAWAY = 3.0


def reach(y: Floats, steps: Floats) -> Floats:
    """The history's range, plus its drift and two deviations of a random walk over `steps`.

    The drift is that of the whole history or of its last quarter, whichever is the steeper.
    """
    rows = np.flatnonzero(~np.isnan(y))
    values = y[rows]
    if len(rows) < 2:
        return np.zeros(len(steps))
    recent = min(3 * len(rows) // 4, len(rows) - 2)
    drift = max(abs(values[-1] - values[i]) / (rows[-1] - rows[i]) for i in (0, recent))
    step = np.hypot.reduce(np.diff(values)) / np.sqrt(len(values) - 1)
    return np.asarray(np.ptp(values) + drift * steps + 2 * step * np.sqrt(steps))


def overshoot(y: Floats, mean: Floats, std: Floats) -> Floats:
    """How far each step's mean and two deviations go, as a multiple of the history's reach."""
    stop = span(y)[1]
    steps = len(y) - stop + np.arange(1, len(mean) + 1)
    with np.errstate(all="ignore"):
        ratio = (np.abs(mean - y[stop - 1]) + 2 * std) / reach(y, steps)
    return np.where(np.isnan(ratio), np.inf, ratio)


def trial_horizon(n: int) -> int:
    """How far ahead a search looks for a runaway: as far again as the history, within reason."""
    return min(max(n, 10), 500)
