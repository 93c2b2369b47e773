"""`Auto`: which models to combine, and intervals that allow for their being wrong.

The recipe for short seasons and the two constants of the intervals were chosen on the
odd-numbered M3 series. `docs/benchmarks.md` has the results on others.
"""

from typing import Any

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, span, spread
from forecastkit.backends.base import Estimate
from forecastkit.composites.auto.seasons import repeats
from forecastkit.composites.ensemble import EnsembleModel
from forecastkit.distributions import Affine, Distribution, Draws, Mixture, standardised
from forecastkit.errors import ForecastKitError
from forecastkit.fitting.check import Columns, Inputs
from forecastkit.fitting.estimate import estimate
from forecastkit.numerics.gaps import interpolated
from forecastkit.registry import as_spec
from forecastkit.specs.arima import ARIMA, SARIMA, AutoARIMA
from forecastkit.specs.base import Spec
from forecastkit.specs.baselines import Naive, SeasonalNaive
from forecastkit.specs.combined import STL, Auto
from forecastkit.specs.smoothing import AutoETS, Theta
from forecastkit.specs.terms import Fourier

_TAIL_DF = 7
_FEWEST_VALUES = 8
# Past this, a state for each step of the season costs too much and is estimated too poorly.
_LONG_SEASON = 24

Recipe = list[tuple[Spec, float]]


def _short_season(period: int, count: int, root: dict[str, Any]) -> Recipe:
    """Two searches, and two fixed models that steady them when the searches overfit."""
    fixed: Spec = ARIMA(order=(0, 1, 1), constant=True, **root)
    if period > 1:
        fixed = SARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, period), **root)
    specs = [AutoETS(period=period), AutoARIMA(period=period, **root), Theta(period=period)]
    return [(spec, 1) for spec in specs + [fixed] * (count >= 2 * period + 2)]


def _long_seasons(seasons: list[float], root: dict[str, Any]) -> Recipe:
    """The same families inside STL. A year that is no whole number of steps also gets waves."""
    periods = tuple(round(season) for season in seasons)
    arima: Spec = STL(periods=periods, model=AutoARIMA(), **root)
    if not seasons[-1].is_integer():
        waves = (Fourier(period=seasons[-1], k=min(10, periods[-1] // 2 - 1)),)
        arima = AutoARIMA(regressors=waves, seasonal=False, **root)
        if len(periods) > 1:
            arima = STL(periods=periods[:-1], model=AutoARIMA(regressors=waves), **root)
    specs = [STL(periods=periods), arima, STL(periods=periods, model=Theta(), **root)]
    return [(spec, 1) for spec in specs]


def _recipe(spec: Auto, inputs: Inputs) -> tuple[Recipe, list[str]]:
    """The members with their weights, and notes on any step down."""
    y = inputs.line.values[slice(*span(inputs.line.values))]
    count, y = int(np.isfinite(y).sum()), interpolated(y)
    if count < _FEWEST_VALUES:
        return [(Naive(), 1)], [f"With only {count} values, Auto fell back on the naive forecast."]
    given = spec.period or inputs.period
    seasons = [float(given)] * (given > 1) if given else list(inputs.line.calendar.seasons)
    # Below a day the year is left to the level, which follows it closely enough.
    seasons = seasons[:-1] if len(seasons) > 2 else seasons
    # The square root lies between additive and multiplicative behaviour, and hedges both.
    root = {"transform": "sqrt"} if y.min() > 0 and not inputs.transformed else {}
    y = y / spread(y)

    first = given or inputs.line.calendar.period
    if first > 1 and len(y) < 2 * first + 2:
        note = f"A season of {first} needs {2 * first + 2} values, and the series has {len(y)}"
        recipe = _short_season(1, count, root)
        errors = np.abs(y[first:] - y[:-first])
        if len(errors) >= 3 and errors.mean() < np.abs(np.diff(y)).mean():
            recipe.append((SeasonalNaive(period=first), len(recipe)))
            return recipe, [note + ", so Auto leans on repeating the last cycle."]
        return recipe, [note + ", so Auto left the season out."]
    # The members test a short season for themselves. STL would find a long one in anything.
    kept = [s for s in seasons if (s == first <= _LONG_SEASON) or repeats(y, s, first)]
    if len(kept) > 1 or (kept and not (kept[0] <= _LONG_SEASON and kept[0].is_integer())):
        return _long_seasons(kept, root), []
    return _short_season(round(kept[0]) if kept else 1, count, root), []


class Calibrated(Distribution):
    """Student's t with a mixture's mean and a multiple of its spread, at or above `floor`."""

    def __init__(self, mixture: Mixture, widening: Any, df: float, floor: float):
        self.mixture, self.widening, self.df, self.floor = mixture, widening, df, floor
        self.mean, self.std = np.maximum(mixture.mean, floor), mixture.std * widening
        if (mixture.mean < floor).any():
            self.notes = (
                "The models' trend leads below zero. As the history never does, Auto holds the "
                "forecast at 0; use a single model if the series can be negative.",
            )
        self._scale = self.std * np.sqrt((df - 2) / df)

    def quantile(self, q: Any) -> Floats:
        values = self.mean + self._scale * special.stdtrit(self.df, q)
        return np.asarray(np.maximum(values, self.floor))

    def cdf(self, x: Any) -> Floats:
        below = special.stdtr(self.df, standardised(x, self.mean, self._scale))
        return np.where(x < self.floor, 0.0, below)

    def paths(self, draws: Draws) -> Floats:
        # Independent errors from every member, and one for its distance from the rest, add up
        # to the mixture's covariance. One chi-squared draw for each path then makes it a t.
        mixture, rng, errors = self.mixture, draws.rng, np.zeros((draws.count, len(self.mean)))
        for weight, member in zip(mixture.weights, mixture.members, strict=True):
            apart = (member.mean - mixture.mean) * rng.standard_normal((draws.count, 1))
            errors += np.sqrt(weight) * (member.paths(draws) - member.mean + apart)
        errors *= self.widening * np.sqrt((self.df - 2) / rng.chisquare(self.df, (draws.count, 1)))
        return np.asarray(np.maximum(self.mean + errors, self.floor))

    def total(self, weights: Floats) -> Distribution:
        totals = self.mixture.total(weights * self.widening)
        shift = self.mean @ weights - totals.mean
        centred = Mixture([Affine(each, 1.0, shift) for each in totals.members], totals.weights)
        return Calibrated(centred, 1.0, self.df, self.floor)


class AutoModel(EnsembleModel):
    """`Auto`."""

    @classmethod
    def estimate(cls, spec: Auto, inputs: Inputs) -> Estimate:
        recipe, notes = _recipe(spec, inputs)
        members = []
        for model, weight in recipe:
            try:
                members.append((model, weight, estimate(model, inputs)))
            except ForecastKitError as error:
                notes.append(f"Auto left out {model!r}: {error}")
        if not members:
            notes.append("Auto fell back on the naive forecast.")
            members = [(Naive(), 1, estimate(Naive(), inputs))]
        specs, weights, states = zip(*members, strict=True)
        # The members are stored, so that a saved model outlives a change of recipe.
        state = {
            "specs": [model.model_dump(mode="json") for model in specs],
            "weights": [weight / sum(weights) for weight in weights],
            "members": list(states),
            "df": _TAIL_DF,
            "values": int(np.isfinite(inputs.line.values).sum()),
        }
        converged = all(member["converged"] for member in states)
        notes += ["The optimiser of one of Auto's members did not converge."] * (not converged)
        return Estimate(state, converged, notes)

    def __init__(self, spec: Auto, inputs: Inputs, state: dict[str, Any]):
        specs = [as_spec(model) for model in state["specs"]]
        self._combine("Auto", specs, np.array(state["weights"]), inputs, state["members"])
        self._state, self._empty = state, len(inputs.line) - span(inputs.line.values)[1]
        self._floor = (
            0 if np.nanmin(inputs.line.values) >= 0 and not inputs.transformed else -np.inf
        )

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        # An estimated drift adds this share to a random walk's variance. It stands here for all
        # the parameters, and the members' disagreement and the tails for the choice of model.
        widening = np.sqrt(1 + (self._empty + np.arange(1, horizon + 1)) / self._state["values"])
        mixture = self._mixture(horizon, future)
        return Calibrated(mixture, widening, self._state["df"], self._floor)
