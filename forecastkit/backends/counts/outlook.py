"""Where the rate of `Counts` goes from the last row, and the error in it that all steps share."""

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.counts.dispersion import Dispersion
from forecastkit.distributions.demand import Demand
from forecastkit.distributions.normal import Normal

# These three were set on earlier windows of six retail panels, by the quantile loss of steps and
# totals. First, the chance that the level is a passing spell, and the long-run mean returns.
_PASSING = 0.5
# Spread beyond a Poisson's comes from a rate that varies, and more of it lasts the lumpier the
# demand is. At most, the share that lasts is this many times the middle EWMA's rate.
_LASTING_RATES = 6
# A few sales say little of the size of the next, so the level's error is 1 + this / sales larger.
_FEW_SALES = 4
# Steps are never perfectly correlated, as an item that sells has noise of its own.
_MOST_CORRELATION = 0.9


def lasting_error(dispersion: Dispersion, y: Floats, factors: Floats, rate: float) -> float:
    """The variance over the mean of the error in the level, from the rows that were on sale."""
    # That of an EWMA at this rate, and that of a mean of all the rows.
    estimate = (rate / 2 + 1 / len(y)) * (1 + _FEW_SALES / np.count_nonzero(y))
    lumpiness = 1 - dispersion.unit / dispersion.ratio if dispersion.unit else 1
    # The errors were measured where the sales were, at this multiple of the level.
    size = factors @ factors / factors.sum()
    return float(dispersion.ratio * (estimate + _LASTING_RATES * rate * lumpiness**2) / size)


def outlook(
    dispersion: Dispersion,
    lasting: float,
    factors: Floats,
    *,
    level: float,
    long_run: float,
    alive: float,
    zeros: float,
    rate: float,
) -> Demand:
    """Demand at a rate that stays at `level`, returns to `long_run` at `rate`, or has ended.

    `alive` is the chance that the item is on sale now. One that is not may come back, as far as it
    has been quiet before: `zeros` is the share of its steps that sold nothing.
    """
    steps = np.arange(len(factors))
    # A level further from the long run than its own error is a change, and no passing spell.
    reach = np.sqrt(lasting * (level + lasting))
    long_run = float(np.clip(long_run, level - reach, level + reach))
    reached = 1 - (1 - rate) ** (steps + 1)
    returns = _PASSING * reached * (alive + (1 - alive) * zeros)
    stays = (1 - returns) * alive
    average = stays * level + returns * long_run
    between = stays * (level - average) ** 2 + returns * (long_run - average) ** 2
    between = (between + (1 - returns) * (1 - alive) * average**2) * factors**2
    mean = average * factors
    drift, shared = mean * dispersion.growth * steps, lasting * mean * factors
    # The errors one step ahead already hold the level's, so at first it only joins the steps.
    variance = mean * dispersion.ratio + drift + between + shared * (1 - (1 - rate) ** steps)
    # A copula loses correlation on skewed margins. The logs make that up, as for a lognormal.
    square = np.maximum(mean, 1e-12 * np.sqrt(variance) + 1e-150) ** 2
    common, whole = np.log1p((shared + drift + between) / square), np.log1p(variance / square)
    share = np.minimum(common / np.maximum(whole, 1e-300), _MOST_CORRELATION)
    copula = Normal(0 * mean, 1.0 * (steps == 0), loadings=np.sqrt(share / (1 - share))[:, None])
    return Demand(mean, variance, dispersion.unit, copula)
