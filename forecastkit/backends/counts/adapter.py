"""`Counts`: a smoothed level, times shrunk factors for the seasons and the regressors."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.counts.errors import Dispersion, learn_dispersion
from forecastkit.backends.counts.zeros import chance_still_sold
from forecastkit.distributions.base import Distribution
from forecastkit.numerics.ridge import learn_ridge
from forecastkit.numerics.smoothing import smoothed
from forecastkit.records import Record
from forecastkit.specs.business import Counts

# The level is the mean of three smooths: for months or weeks, and for days.
_RATES, _DAILY_RATES = (0.05, 0.1, 0.2), (0.01, 0.03, 0.1)
# No regressor's effect on the log of the rate may pass this, however far out its value is.
_MOST_EFFECT = 5.0


class CountsState(Record):
    """The smoothing rates, each season's factors, and the regressors' effects on the log."""

    rates: list[PositiveFloat] = Field(min_length=1)
    seasons: list[list[NonNegativeFloat]]
    centres: list[float]
    effects: list[float]
    dispersion: Dispersion


def _periods(spec: Counts, sample: Sample) -> list[int]:
    """The seasons that the series has two cycles of. Within a day that includes the week."""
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
    """The level after each row. The zeros before the first sale say nothing of it."""
    weights = np.where(sample.observed & (np.cumsum(sample.y) > 0), factors, 0)
    plain = sample.y / np.maximum(factors, 1e-12)
    return np.asarray(np.mean([smoothed(plain, rate, weights) for rate in rates], axis=0))


def _local_levels(sample: Sample, factors: Floats, rates: list[float]) -> Floats:
    """The level about each row from both sides, by the slower smooths."""
    weights = np.where(sample.observed, factors, 0)
    plain = sample.y / np.maximum(factors, 1e-12)
    sides = [smoothed(plain[::way], rates[1] / 2, weights[::way])[::way] for way in (1, -1)]
    return np.where(sample.observed, np.mean(sides, axis=0), 0)


def _season(y: Floats, expected: Floats, slots: Floats, period: int) -> Floats:
    """Each slot's sales over those expected, shrunk to 1 as far as chance could explain them."""
    sold, due = np.bincount(slots, y, period), np.bincount(slots, expected, period)
    raw = sold / np.maximum(due, 1e-300)
    # The noise is a Poisson's times this, measured once the slots have their own factors.
    noise = ((y - expected * raw[slots]) ** 2).sum() / y.sum() * len(y) / max(len(y) - period, 1)
    noise = max(noise, 1e-26 * y.mean())
    scatter = due @ (raw - sold.sum() / due.sum()) ** 2
    excess = scatter - noise * (period - 1 + 2 * np.sqrt(2 * (period - 1)))
    if excess <= 0:
        return np.ones(period)
    prior = noise * due.sum() / excess
    factors = (sold + prior) / (due + prior)
    return np.asarray(factors / factors.mean())


def _effects(sample: Sample, X: Floats, expected: Floats, effects: Floats) -> Floats:
    """One step of a penalised Poisson regression, where `expected` has the present `effects`."""
    y = np.where(sample.observed, sample.y, 0)
    errors = np.clip((y - expected) / np.maximum(expected, 1e-300), -1, 30)
    X = X - expected @ X / expected.sum()
    target = X @ effects + errors
    groups = np.unique(sample.sources, return_inverse=True)[1]
    gram, moments = (X.T * expected) @ X, (expected * target) @ X
    count, doubt = int(np.count_nonzero(expected)), np.full(len(effects), 2.0)
    found = learn_ridge(gram[None], moments[None], expected @ target**2, count, groups, doubt)
    # A full step overshoots where the effect is large.
    change = found.coefficients[0] - effects
    return np.asarray(effects + change / max(np.abs(X @ change).max(), 1))


class CountsAdapter(Adapter):
    """`Counts`."""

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

        for _ in range(6 if len(effects) else 2):
            level = _local_levels(sample, factors(), rates)
            for i, period in enumerate(periods):
                seasons[i] = np.ones(period)
                seasons[i] = _season(y, level * factors(), slots[i], period)
            if len(effects):
                effects = _effects(sample, X, level * factors(), effects)
        levels = _levels(sample, factors(), rates)
        state = CountsState(
            rates=rates,
            seasons=[season.tolist() for season in seasons if season.std() > 0],
            centres=centres.tolist(),
            effects=effects.tolist(),
            dispersion=learn_dispersion(sample, levels, factors(), round(1 / rates[1])),
        )
        return Estimate(state)

    def __init__(self, spec: Counts, sample: Sample, state: CountsState):
        sample.need_no_negative("Counts")
        self._sample, self._state = sample, state
        factors = self._factors(0, sample.X)
        self._levels = _levels(sample, factors, state.rates)
        values = np.where(sample.observed & (factors > 0.05), sample.y, np.nan)
        self._alive = chance_still_sold(values, sample.calendar)
        self.period = min(map(len, state.seasons), default=1)
        self.name = f"Counts[{self.period}]" if self.period > 1 else "Counts"
        self.fitted = np.r_[np.nan, self._levels[:-1]] * factors
        self.fitted[1 : np.argmax(sample.y > 0) + 1] = 0
        self.residuals = sample.y - self.fitted
        errors = self.residuals[1 : sample.trained][sample.observed[1 : sample.trained]]
        self.sigma2 = float(np.mean(errors**2))
        self.params = dict(zip(sample.names, state.effects, strict=True))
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
