"""The baselines in closed form, with the intervals of Hyndman and Athanasopoulos."""

import numpy as np
from pydantic import PositiveInt

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.normal import Normal
from forecastkit.notes import Note
from forecastkit.records import Record
from forecastkit.specs.base import Spec
from forecastkit.specs.baselines import MovingAverage, SeasonalNaive


class Stateless(Record):
    """For a model that reads all that it needs from the series."""


class NaiveState(Record):
    """How many steps back the repeated value lies."""

    lag: PositiveInt


class DriftState(Record):
    """The mean change in a step."""

    drift: float


def _average_forecast(values: Floats, horizon: int, residuals: Floats) -> Distribution:
    """The mean of `values`, whose own error every step shares."""
    count, s = len(values), values.std(ddof=1)
    psi = np.r_[s, np.zeros(horizon - 1)]
    shared = np.full((horizon, 1), s / np.sqrt(count))
    return Normal(np.full(horizon, values.mean()), psi, residuals, shared, df=count - 1)


def _lagged(y: Floats, lag: int) -> Floats:
    return np.concatenate([np.full(lag, np.nan), y[:-lag]])


def _seasonal_step_variance(sample: Sample, lag: int) -> float:
    """From each observed value's change since the last one observed in its slot."""
    rows = np.flatnonzero(sample.observed)
    rows = rows[np.argsort(rows % lag, kind="stable")]
    same_slot = np.diff(rows % lag) == 0
    changes, cycles = np.diff(sample.y[rows])[same_slot], np.diff(rows)[same_slot] / lag
    return float(np.mean(changes**2 / cycles))


class MeanAdapter(Adapter):
    """The mean of the observed training values."""

    state_type = Stateless
    filters_gaps = True
    name = "Mean"
    n_params = 2
    in_units = frozenset({"intercept"})

    @classmethod
    def estimate(cls, spec: Spec, sample: Sample) -> Estimate:
        sample.need(2, cls.name)
        return Estimate(Stateless())

    def __init__(self, spec: Spec, sample: Sample, state: Stateless):
        self._values = sample.y[: sample.trained][sample.observed[: sample.trained]]
        self.params = {"intercept": self._values.mean()}
        self.fitted = np.full(len(sample.y), self._values.mean())
        self.residuals = sample.y - self.fitted
        self.sigma2 = self._values.var(ddof=1)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        return _average_forecast(self._values, horizon, self.residuals)

    def standard_errors(self) -> dict[str, float]:
        return {"intercept": np.sqrt(self.sigma2 / len(self._values))}


class MovingAverageAdapter(Adapter):
    """The mean of the last few values that were observed."""

    state_type = Stateless
    filters_gaps = True

    @classmethod
    def estimate(cls, spec: MovingAverage, sample: Sample) -> Estimate:
        sample.need(spec.window, f"A moving average of {spec.window}")
        return Estimate(Stateless())

    def __init__(self, spec: MovingAverage, sample: Sample, state: Stateless):
        y, window = sample.y[sample.observed], spec.window
        self.name, self._values = f"Moving average ({window})", y[-window:]
        sums = np.r_[0, np.cumsum(y - y[0])]
        means = y[0] + (sums[window:-1] - sums[: -window - 1]) / window
        self.fitted = np.full(len(sample.y), np.nan)
        self.fitted[np.flatnonzero(sample.observed)[window:]] = means
        self.residuals = sample.y - self.fitted
        self.sigma2 = self._values.var(ddof=1)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        return _average_forecast(self._values, horizon, self.residuals)


class NaiveAdapter(Adapter):
    """The value one step, or one season, before."""

    state_type = NaiveState

    @classmethod
    def estimate(cls, spec: Spec, sample: Sample) -> Estimate:
        lag = 1
        if isinstance(spec, SeasonalNaive) and spec.period != 1:
            sample.need_season("SeasonalNaive")
            lag = sample.period
        sample.need(lag + 1, cls._name(lag))
        return Estimate(NaiveState(lag=lag))

    @staticmethod
    def _name(lag: int) -> str:
        return "Naive" if lag == 1 else f"Seasonal naive[{lag}]"

    def __init__(self, spec: Spec, sample: Sample, state: NaiveState):
        self.period = lag = state.lag
        self.name, self._last = self._name(lag), sample.y[-lag:]
        self._observed, self.fitted = sample.observed, _lagged(sample.y, lag)
        self.residuals = sample.y - self.fitted
        if lag == 1 or sample.observed.all():
            self.sigma2 = sample.variance(self.residuals, 0)
        else:
            self.sigma2 = _seasonal_step_variance(sample.training(), lag)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        phase = np.arange(horizon) % self.period
        # A filled value in the last season is as uncertain as a forecast from the last real one.
        gaps = np.flatnonzero(~self._observed[-self.period :][:horizon])
        limits.check_cells(horizon, len(gaps), "The intervals", "Shorten the horizon.")
        earlier = [self._observed[gap - self.period :: -self.period] for gap in gaps]
        ages = np.array([np.r_[seen, True].argmax() for seen in earlier])
        shared = (phase[:, None] == gaps) * np.sqrt(self.sigma2 * ages)
        psi = np.sqrt(self.sigma2) * (phase == 0)
        return Normal(self._last[phase], psi, self.residuals, shared)


class DriftAdapter(Adapter):
    """A random walk whose steps have the training steps' mean."""

    state_type = DriftState
    name = "Drift"
    n_params = 2
    in_units = frozenset({"drift"})

    @classmethod
    def estimate(cls, spec: Spec, sample: Sample) -> Estimate:
        sample.need(3, cls.name)
        rise = float(sample.y[-1] - sample.y[0])
        return Estimate(DriftState(drift=rise / (len(sample.y) - 1)))

    def __init__(self, spec: Spec, sample: Sample, state: DriftState):
        self.params = {"drift": state.drift}
        self._last = sample.y[-1]
        self.fitted = _lagged(sample.y, 1) + state.drift
        self.residuals = sample.y - self.fitted
        self.sigma2 = sample.variance(self.residuals, 1)
        self._slope_error = np.sqrt(self.sigma2 / (sample.trained - 1))

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        steps = np.arange(1.0, horizon + 1)
        mean = self._last + self.params["drift"] * steps
        psi = np.full(horizon, self.sigma2**0.5)
        return Normal(mean, psi, self.residuals, self._slope_error * steps[:, None])

    def standard_errors(self) -> dict[str, float]:
        return {"drift": self._slope_error}


class ConstantAdapter(Adapter):
    """What stands in for any model when the series never changes."""

    state_type = Stateless
    filters_gaps = True
    name = "Constant"
    sigma2 = 0.0
    in_units = frozenset({"intercept"})

    @classmethod
    def estimate(cls, spec: Spec, sample: Sample) -> Estimate:
        note = Note(
            "constant",
            "The series is constant, so the forecast is that constant. Its intervals have no "
            "width because the history shows no variation, not because none can come.",
        )
        return Estimate(Stateless(), notes=[note])

    def __init__(self, spec: Spec, sample: Sample, state: Stateless):
        self.params = {"intercept": sample.y[-1]}
        self.fitted, self.residuals = sample.y, np.zeros(len(sample.y))

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        return Normal(np.full(horizon, self.params["intercept"]), np.zeros(horizon))
