"""The members' weights, from their errors on the series' own past (Bates and Granger, 1969).

Their parameters were fitted to one-step errors, so further steps are a fair test.
"""

from collections.abc import Sequence

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.composites.auto.recipe import LONG_SEASON
from forecastkit.fitting.model import Fit

# On an endless history, a weight falls with this power of the member's mean error. The power is 0
# up to 40 values, whose errors are mostly luck, and half at 300 more. Set on odd M3 and on earlier
# windows of the business sets.
POWER, FEWEST_TO_WEIGH, HALF_POWER = 6.0, 40, 300
# Three times the best error, as Theta has on a straight line, is no luck on any history.
HOPELESS = 3.0
# The steps, as shares of a usual horizon: a long season, or four short ones and at least four weeks
# of days; but at most an eighth of the history.
STEPS, CYCLES_AHEAD, FEWEST_STEPS, HORIZONS_IN_HISTORY = (0.05, 0.25, 0.5, 1), 4, 28, 8
# The errors' half-life is a fifth of the history, or six such horizons if that is longer.
HALF_LIVES, HALF_LIFE_HORIZONS = 5, 6


def weigh(members: Sequence[Fit], count: int, period: int) -> Floats:
    """Factors on the default weights, which favour the members with the smaller errors."""
    horizon = period if period > LONG_SEASON else max(CYCLES_AHEAD * period, FEWEST_STEPS)
    horizon = min(horizon, count // HORIZONS_IN_HISTORY)
    steps = sorted({max(round(share * horizon), 1) for share in STEPS})
    rows = min(len(member.seen) for member in members)
    errors = np.array([member.past_errors(steps)[:, :rows] for member in members])
    half_life = max(rows / HALF_LIVES, HALF_LIFE_HORIZONS * horizon)
    # Only rows that every member has an error for count. With none, the defaults stand.
    counted = 0.5 ** (np.arange(rows)[::-1] / half_life) * ~np.isnan(errors).any(axis=0)
    totals = (np.abs(np.nan_to_num(errors)) * counted).sum(axis=2)
    logs = np.log(totals + 1e-12 * totals.max() + 1e-300).mean(axis=1)
    relative, spare = np.exp(logs - logs.min()), max(count - FEWEST_TO_WEIGH, 0)
    factors = relative ** (-POWER * spare / (spare + HALF_POWER))
    return np.asarray(np.maximum(factors * np.minimum(HOPELESS / relative, 1) ** 3, 1e-6))
