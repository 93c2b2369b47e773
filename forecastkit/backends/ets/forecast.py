"""The forecast distribution of an ETS model, from its last states.

The variances are those of Hyndman, Koehler, Ord and Snyder (2008), chapter 6. statsmodels has
them for linear models only, and draws the rest afresh on every call.
"""

from functools import partial

import numpy as np
from scipy import special
from scipy.signal import lfilter

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.ets.forms import LEVEL, SEASON, Form, build_model, smoothing_positions
from forecastkit.distributions.base import DRAWS, Distribution, Draws, Empirical
from forecastkit.distributions.normal import Nonlinear, Normal
from forecastkit.errors import quiet


def ets_distribution(
    form: Form, end: Floats, sigma2: float, residuals: Floats, horizon: int
) -> Distribution:
    """`end` is a full parameter vector whose states are those after the last value."""
    alpha, beta, gamma, phi, level, slope = end[:SEASON]
    lags = np.arange(horizon)
    damping = np.cumsum(phi ** (lags + 1))
    trend = level * slope**damping if form.trend == "mul" else level + slope * damping
    season = end[SEASON:][lags % form.period]
    mean = trend * season if form.seasonal == "mul" else trend + season
    sigma = np.sqrt(sigma2)
    simulate = partial(_random_paths, form, end, sigma, residuals, horizon)

    if form.trend == "mul" or (form.seasonal == "mul" and form.error == "add"):
        limits.check_cells(DRAWS, horizon, f"The intervals of {form.name}", "Shorten the horizon.")
        # Each step gets the same evenly spaced normal scores in a fixed order of its own, so
        # step 1 is exact and no bound depends on the horizon.
        scores = special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        rng = np.random.default_rng(0)
        shocks = np.array([rng.permutation(scores) for _ in lags]).T
        return Empirical(mean, _paths(form, end, sigma * shocks), simulate)

    # The effect of one error on the value that many steps later.
    effect = np.r_[0, alpha + beta * damping[:-1]]
    cycles = (lags % form.period == 0) & (lags > 0)
    if form.seasonal == "add":
        effect += gamma * cycles
    if form.error == "add":
        return Normal(mean, sigma * np.r_[1, effect[1:]], residuals)

    centre = trend if form.seasonal == "mul" else mean
    feedback = sigma2 * effect**2
    carried = lfilter(feedback, np.r_[1, -feedback[1:]], centre**2)
    growth = np.log1p(sigma2)
    if form.seasonal != "mul":
        return Nonlinear(mean, np.sqrt(carried + (centre**2 + carried) * sigma2), simulate)
    growth = growth + lags // form.period * np.log1p(gamma**2 * sigma2)
    # An error a whole number of seasons back moved the level and this season's factor together.
    together = 2 * gamma * sigma2 * centre * np.convolve(effect * cycles, centre)[:horizon]
    variance = carried + (centre**2 + carried) * np.expm1(growth) + np.maximum(together, 0)
    return Nonlinear(mean, np.abs(season) * np.sqrt(variance), simulate)


def _random_paths(
    form: Form, end: Floats, sigma: float, residuals: Floats, horizon: int, draws: Draws
) -> Floats:
    return _paths(form, end, sigma * draws.shocks(horizon, residuals))


def _paths(form: Form, end: Floats, errors: Floats) -> Floats:
    count, horizon = errors.shape
    # statsmodels keeps every state of every path, so the paths go through in batches.
    batch = max(20_000_000 // (horizon * (form.period + 2)), 1)
    with quiet():
        # It simulates from the start of a model that begins where ours ends; the data is unused.
        model = build_model(abs(end[LEVEL]) + np.arange(1.0, 4), form, end)
        results = model.smooth(end[smoothing_positions(form)])
        parts = [
            results.simulate(horizon, "start", len(rows), rows.T).reshape(horizon, -1).T
            for rows in np.split(errors, range(batch, count, batch))
        ]
    # A multiplicative trend is undefined once its level has fallen through zero.
    return np.asarray(np.clip(np.nan_to_num(np.vstack(parts), nan=0.0), -1e100, 1e100))
