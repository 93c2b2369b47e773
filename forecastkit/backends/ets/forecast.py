"""The forecast distribution of an ETS model, from its last states.

The variances are those of Hyndman, Koehler, Ord and Snyder (2008), chapter 6. statsmodels has
them for linear models only. Its simulation keeps every state of every path, and takes several
times as long as the few lines here, which the tests hold equal to it.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy import special
from scipy.signal import lfilter

from forecastkit import limits
from forecastkit.arrays import Floats, spread
from forecastkit.backends.ets.forms import SEASON, Form
from forecastkit.distributions.base import (
    DRAWS,
    Distribution,
    Draws,
    Tabulated,
    gaussian_grid,
    quantile_grid,
)
from forecastkit.distributions.normal import Normal

# With multiplicative errors the skew grows with the spread. Below this share of the mean, normal
# bounds are nearer to the truth than simulated ones.
GAUSSIAN_BELOW = 0.02


def recursion(form: Form, end: Floats, errors: Iterable[Floats]) -> Iterator[Floats]:
    """Each step's values over all the paths, given each step's errors."""
    alpha, beta, gamma, phi, level, slope = end[:SEASON]
    seasons = deque(end[SEASON:])
    for error in errors:
        with np.errstate(all="ignore"):
            slope = slope**phi if form.trend == "mul" else slope * phi
            base = level * slope if form.trend == "mul" else level + slope
            season = seasons.popleft()
            mean = base * season if form.seasonal == "mul" else base + season
            if form.error == "mul":
                error = error * mean
            step = error / season if form.seasonal == "mul" else error
            if form.trend:
                slope = slope + beta * (step / level if form.trend == "mul" else step)
            if form.seasonal:
                season = season + gamma * (error / base if form.seasonal == "mul" else error)
            seasons.append(season)
            level, values = base + alpha * step, mean + error
        if not np.abs(values).max() < 1e100:
            # A multiplicative trend is undefined once its level has fallen through zero.
            values = np.clip(np.nan_to_num(values, nan=0.0), -1e100, 1e100)
        yield values


def _fresh_shocks(horizon: int) -> Iterator[Floats]:
    # Each step gets the same evenly spaced normal scores in a fixed order of its own, so step 1
    # is exact and no bound depends on the horizon.
    scores = special.ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    rng = np.random.default_rng(0)
    return (rng.permutation(scores) for _ in range(horizon))


@lru_cache(maxsize=1)
def _first_shocks() -> list[Floats]:
    return list(_fresh_shocks(64))


def _even_shocks(horizon: int) -> Iterable[Floats]:
    return _first_shocks()[:horizon] if horizon <= 64 else _fresh_shocks(horizon)


class Simulated(Tabulated):
    """A nonlinear model's forecast. `linear` has its mean, and an error's effect on later steps.

    `std` is given where it is known. Paths are then run only once a quantile is asked for.
    """

    def __init__(
        self, form: Form, end: Floats, linear: Normal, std: Floats | None, gaussian_below: float
    ):
        self._form, self._end, self._linear = form, end, linear
        self.mean = linear.mean
        if std is None:
            self._gaussian = np.zeros(len(self.mean), dtype=bool)
            self.std = self._summaries[1]
        else:
            self._gaussian = std < gaussian_below * np.abs(self.mean)
            self._gaussian[0] = True
            self.std = std

    @cached_property
    def _summaries(self) -> tuple[Floats, Floats, Floats]:
        grids, stds, means, sigma = [], [], [], self._linear.psi[0]
        errors = (sigma * shocks for shocks in _even_shocks(len(self.mean)))
        for step, values in enumerate(recursion(self._form, self._end, errors)):
            if self._gaussian[step]:
                grids.append(gaussian_grid(self.mean[step], self.std[step]))
            else:
                grids.append(quantile_grid(values))
            stds.append(spread(values))
            means.append(values.mean())
        return np.array(grids), np.array(stds), np.array(means)

    @property
    def expected(self) -> Floats:
        # A multiplicative trend compounds its errors, so its textbook forecast is not its mean.
        return self._summaries[2] if self._form.trend == "mul" else self.mean

    @property
    def grids(self) -> Floats:
        return self._summaries[0]

    def paths(self, draws: Draws) -> Floats:
        errors = self._linear.psi[0] * draws.shocks(len(self.mean), self._linear.residuals)
        return np.column_stack(list(recursion(self._form, self._end, errors.T)))

    def echo(self) -> Floats:
        return self._linear.echo()

    def scores(self, draws: Draws) -> Floats:
        return self._linear.scores(draws)


def ets_distribution(
    form: Form,
    end: Floats,
    sigma2: float,
    residuals: Floats,
    horizon: int,
    gaussian_below: float = GAUSSIAN_BELOW,
) -> Distribution:
    """`end` is a full parameter vector whose states are those after the last value."""
    alpha, beta, gamma, phi, level, slope = end[:SEASON]
    lags = np.arange(horizon)
    damping = np.cumsum(phi ** (lags + 1))
    trend = level * slope**damping if form.trend == "mul" else level + slope * damping
    season = end[SEASON:][lags % form.period]
    mean = trend * season if form.seasonal == "mul" else trend + season
    # The effect of one error on the value that many steps later.
    effect = np.concatenate([[0], alpha + beta * damping[:-1]])
    cycles = (lags % form.period == 0) & (lags > 0)
    seasonal_effect = np.where(cycles, gamma, 0)
    psi = np.sqrt(sigma2) * (effect + seasonal_effect)
    psi[0] = np.sqrt(sigma2)
    linear = Normal(mean, psi, residuals)
    if not form.multiplicative:
        return linear
    if form.trend == "mul" or form.error == "add":
        limits.check_cells(DRAWS, horizon, f"The intervals of {form.name}", "Shorten the horizon.")
        return Simulated(form, end, linear, None, 0)

    centre = trend if form.seasonal == "mul" else mean
    if form.seasonal != "mul":
        effect += seasonal_effect
    feedback = sigma2 * effect**2
    carried = lfilter(feedback, np.concatenate([[1], -feedback[1:]]), centre**2)
    if form.seasonal != "mul":
        std = np.sqrt(carried + (centre**2 + carried) * sigma2)
        return Simulated(form, end, linear, std, gaussian_below)
    growth = np.log1p(sigma2) + lags // form.period * np.log1p(gamma**2 * sigma2)
    # An error a whole number of seasons back moved the level and this season's factor together.
    together = 2 * sigma2 * centre * np.convolve(effect * seasonal_effect, centre)[:horizon]
    variance = carried + (centre**2 + carried) * np.expm1(growth) + np.maximum(together, 0)
    return Simulated(form, end, linear, np.abs(season) * np.sqrt(variance), gaussian_below)
