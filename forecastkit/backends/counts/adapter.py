"""`Counts`: a smoothed level, times shrunk factors for the seasons and the regressors."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.counts.dispersion import Dispersion, learn_dispersion
from forecastkit.backends.counts.zeros import chance_still_sold
from forecastkit.distributions.base import Distribution
from forecastkit.numerics.ridge import learn_ridge
from forecastkit.numerics.smoothing import smoothed
from forecastkit.records import Record
from forecastkit.specs.business import Counts

# The level is the mean of three EWMAs, as sparse sales say too little to estimate a rate from. For
# weeks or months they lie about the 0.1 that is usual in Croston's method. Those for daily or finer
# steps are by the day, with memories of 100, 33 and 10 days. By trial.
_RATES, _DAILY_RATES = (0.05, 0.1, 0.2), (0.01, 0.03, 0.1)
# The regressors together may multiply or divide the rate by at most e^5, about 150, however far out
# their values are.
_MOST_EFFECT = 5.0
# A season is kept if its chi-squared statistic is this many standard deviations above its mean
# under no season, which is roughly a test at 5%.
_SEASON_DEVIATIONS = 2
# A sale where next to none was expected has a huge working residual, so it is capped. By trial.
_MOST_WORKING_RESIDUAL = 30
# The regressors' penalty multiplier: a lone column needs a squared t statistic above 2, as by AIC.
_REGRESSOR_PENALTY = 2.0
# Rounds of backfitting. Seasons need a second, with a level that is free of them. Regressors need
# more, as a round moves the log of the rate by at most 1.
_ROUNDS, _ROUNDS_WITH_REGRESSORS = 2, 6
# A step whose factor is this low, such as a closed Sunday, is expected to sell nothing. Its zero is
# no sign that the item has ended.
_CLOSED_FACTOR = 0.05


class CountsState(Record):
    """The rate is level * seasonal factors * exp((X - centres) @ effects)."""

    # The rates of the level's EWMAs, slowest first.
    rates: list[PositiveFloat] = Field(min_length=1)
    # For each season that was kept, a factor for each slot.
    seasons: list[list[NonNegativeFloat]]
    # The regressors' medians, and their coefficients on the log scale.
    centres: list[float]
    effects: list[float]
    dispersion: Dispersion


def _periods(spec: Counts, sample: Sample) -> list[int]:
    """The seasons that the series has two cycles of. Steps under a day have the week too."""
    periods = [sample.period]
    if sample.calendar.is_intraday and spec.period is None and sample.period > 1:
        periods = [round(season) for season in sample.calendar.seasons[:-1]]
    return [period for period in periods if 1 < period <= len(sample.y) / 2]


def _rates(sample: Sample) -> list[float]:
    if not sample.calendar.is_daily_or_finer:
        return list(_RATES)
    return [rate / max(sample.calendar.steps_a_day, 1) for rate in _DAILY_RATES]


def _slots(sample: Sample, period: int, stop: int) -> Floats:
    return sample.calendar.slots(period, sample.start, sample.start + stop) % period


def _levels(sample: Sample, factors: Floats, rates: list[float]) -> Floats:
    """The level after each row: discounted sales over discounted factors.

    The zeros before the first sale say nothing of it, as the item may not have been on sale.
    """
    weights = np.where(sample.observed & (np.cumsum(sample.y) > 0), factors, 0)
    adjusted = sample.y / np.maximum(factors, 1e-12)
    return np.asarray(np.mean([smoothed(adjusted, rate, weights) for rate in rates], axis=0))


def _local_levels(sample: Sample, factors: Floats, rates: list[float]) -> Floats:
    """The level about each row: the mean of a forward and a backward EWMA, and 0 in a gap.

    They run at half the middle rate, so that together they span as many rows as one at that rate.
    """
    weights = np.where(sample.observed, factors, 0)
    adjusted = sample.y / np.maximum(factors, 1e-12)
    sides = [smoothed(adjusted[::way], rates[1] / 2, weights[::way])[::way] for way in (1, -1)]
    return np.where(sample.observed, np.mean(sides, axis=0), 0)


def _seasonal_factors(y: Floats, expected: Floats, slots: Floats, period: int) -> Floats:
    """Each slot's sales over those expected, shrunk to 1 by empirical Bayes.

    This is the Poisson-gamma model (Clayton and Kaldor, 1987), with overdispersion, and with the
    prior's variance found by the method of moments.
    """
    sold, due = np.bincount(slots, y, period), np.bincount(slots, expected, period)
    raw = sold / np.maximum(due, 1e-300)
    # The variance over the mean, which is 1 for Poisson counts, about the slots' own factors.
    squares = ((y - expected * raw[slots]) ** 2).sum()
    dispersion = max(squares / y.sum() * len(y) / max(len(y) - period, 1), 1e-26 * y.mean())
    # Under no season this is `dispersion` times a chi-squared on period - 1 degrees of freedom.
    scatter = due @ (raw - sold.sum() / due.sum()) ** 2
    excess = scatter - dispersion * (period - 1 + _SEASON_DEVIATIONS * np.sqrt(2 * (period - 1)))
    if excess <= 0:
        return np.ones(period)
    # The prior counts as this many sales, in a slot that was due as many.
    prior = dispersion * due.sum() / excess
    factors = (sold + prior) / (due + prior)
    return np.asarray(factors / factors.mean())


def _poisson_step(sample: Sample, X: Floats, expected: Floats, effects: Floats) -> Floats:
    """The `effects` after one more step of a ridge Poisson regression, whose mean is `expected`.

    The step is of iteratively reweighted least squares (Nelder and Wedderburn, 1972).
    """
    y = np.where(sample.observed, sample.y, 0)
    residuals = np.clip((y - expected) / np.maximum(expected, 1e-300), -1, _MOST_WORKING_RESIDUAL)
    # Centring leaves the intercept to the level.
    X = X - expected @ X / expected.sum()
    working = X @ effects + residuals
    groups = np.unique(sample.sources, return_inverse=True)[1]
    gram, moments, squares = (X.T * expected) @ X, (expected * working) @ X, expected @ working**2
    count, multipliers = int(np.count_nonzero(expected)), np.full(len(effects), _REGRESSOR_PENALTY)
    found = learn_ridge(gram[None], moments[None], squares, count, groups, multipliers)
    # A full step overshoots where the effect is large, so no row's log rate moves by more than 1.
    change = found.coefficients[0] - effects
    return np.asarray(effects + change / max(np.abs(X @ change).max(), 1))


class CountsAdapter(Adapter):
    """`Counts`. The level, each season and the regressors are fitted in turn, by backfitting."""

    state_type = CountsState
    filters_gaps = True
    penalised = True
    log_effects = True

    @classmethod
    def estimate(cls, spec: Counts, sample: Sample) -> Estimate:
        sample.need(2, "Counts")
        sample.need_no_negative("Counts")
        n, rates = len(sample.y), _rates(sample)
        y = np.where(sample.observed, sample.y, 0)
        periods = _periods(spec, sample)
        slots = [_slots(sample, period, n) for period in periods]
        seasons = [np.ones(period) for period in periods]
        centres = np.median(sample.X, axis=0)
        X, effects = sample.X - centres, np.zeros(len(centres))

        def factors() -> Floats:
            product = np.exp(np.clip(X @ effects, -_MOST_EFFECT, _MOST_EFFECT))
            for season, at in zip(seasons, slots, strict=True):
                product *= season[at]
            return np.asarray(product)

        for _ in range(_ROUNDS_WITH_REGRESSORS if len(effects) else _ROUNDS):
            level = _local_levels(sample, factors(), rates)
            for i, period in enumerate(periods):
                # What is expected must leave out the season that is being measured.
                seasons[i] = np.ones(period)
                seasons[i] = _seasonal_factors(y, level * factors(), slots[i], period)
            if len(effects):
                effects = _poisson_step(sample, X, level * factors(), effects)
        levels = _levels(sample, factors(), rates)
        memory = round(1 / rates[1])
        state = CountsState(
            rates=rates,
            seasons=[season.tolist() for season in seasons if season.std() > 0],
            centres=centres.tolist(),
            effects=effects.tolist(),
            dispersion=learn_dispersion(sample, levels, factors(), memory),
        )
        return Estimate(state)

    def __init__(self, spec: Counts, sample: Sample, state: CountsState):
        sample.need_no_negative("Counts")
        self._sample, self._state = sample, state
        factors = self._factors(0, sample.X)
        self._levels = _levels(sample, factors, state.rates)
        values = np.where(sample.observed & (factors > _CLOSED_FACTOR), sample.y, np.nan)
        self._alive = chance_still_sold(values, sample.calendar)
        self.period = min(map(len, state.seasons), default=1)
        self.name = f"Counts[{self.period}]" if self.period > 1 else "Counts"
        self.fitted = np.r_[np.nan, self._levels[:-1]] * factors
        # Up to the first sale there was nothing to forecast from.
        self.fitted[1 : np.argmax(sample.y > 0) + 1] = 0
        self.residuals = sample.y - self.fitted
        errors = self.residuals[1 : sample.trained][sample.observed[1 : sample.trained]]
        self.sigma2 = float(np.mean(errors**2))
        self.params = dict(zip(sample.names, state.effects, strict=True))
        # The level and the dispersion are two. A season's factors average 1, which fixes one.
        self.n_params = 2 + len(state.effects) + sum(len(each) - 1 for each in state.seasons)

    def _factors(self, start: int, X: Floats) -> Floats:
        state = self._state
        effect = (X - np.array(state.centres)) @ np.array(state.effects)
        factors: Floats = np.exp(np.clip(effect, -_MOST_EFFECT, _MOST_EFFECT))
        for season in state.seasons:
            factors *= np.array(season)[_slots(self._sample, len(season), start + len(X))[start:]]
        return factors

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        mean = self._levels[-1] * self._factors(len(self._sample.y), X)
        return self._state.dispersion.demand(mean, self._state.rates[1] / 2, self._alive)

    def components(self) -> dict[str, Floats]:
        return {"level": self._levels}
