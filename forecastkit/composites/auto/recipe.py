"""Which models `Auto` combines. The choice for short seasons was made on the odd M3 series."""

from typing import Literal

import numpy as np

from forecastkit.arrays import span, spread
from forecastkit.composites.auto.seasons import repeats
from forecastkit.fitting.check import Inputs
from forecastkit.numerics.gaps import interpolated
from forecastkit.specs.arima import ARIMA, SARIMA, AutoARIMA
from forecastkit.specs.base import Spec
from forecastkit.specs.baselines import Naive, SeasonalNaive
from forecastkit.specs.combined import STL, Auto
from forecastkit.specs.smoothing import AutoETS, Theta
from forecastkit.specs.terms import Fourier

_FEWEST_VALUES = 8
# Past this, a state for each step of the season costs too much and is estimated too poorly.
_LONG_SEASON = 24

Recipe = list[tuple[Spec, float]]
Root = Literal["sqrt"] | None


def _short_season(period: int, count: int, root: Root) -> Recipe:
    """Two searches, and two fixed models that steady them when the searches overfit."""
    specs = [AutoETS(period=period), AutoARIMA(period=period, transform=root), Theta(period=period)]
    if period == 1:
        specs.append(ARIMA(order=(0, 1, 1), constant=True, transform=root))
    elif count >= 2 * period + 2:
        specs.append(SARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, period), transform=root))
    return [(spec, 1) for spec in specs]


def _long_seasons(seasons: list[float], root: Root) -> Recipe:
    """The same families inside STL. A year that is no whole number of steps also gets waves."""
    periods = tuple(round(season) for season in seasons)
    arima: Spec = STL(periods=periods, model=AutoARIMA(), transform=root)
    if not seasons[-1].is_integer():
        waves = (Fourier(period=seasons[-1], k=min(10, periods[-1] // 2 - 1)),)
        arima = AutoARIMA(regressors=waves, seasonal=False, transform=root)
        if len(periods) > 1:
            arima = STL(periods=periods[:-1], model=AutoARIMA(regressors=waves), transform=root)
    specs = [STL(periods=periods), arima, STL(periods=periods, model=Theta(), transform=root)]
    return [(spec, 1) for spec in specs]


def _is_short(season: float) -> bool:
    return season <= _LONG_SEASON and season.is_integer()


def choose_members(spec: Auto, inputs: Inputs) -> tuple[Recipe, list[str]]:
    """The members with their weights, and notes on any step down."""
    y = inputs.line.values[slice(*span(inputs.line.values))]
    count = int(np.isfinite(y).sum())
    if count < _FEWEST_VALUES:
        return [(Naive(), 1)], [f"With only {count} values, Auto fell back on the naive forecast."]
    y = interpolated(y)
    y = y / spread(y)
    # The square root lies between additive and multiplicative behaviour, and hedges both.
    root: Root = "sqrt" if y.min() > 0 and not inputs.transformed else None

    first = inputs.period_for(spec)
    if first > 1 and len(y) < 2 * first + 2:
        note = f"A season of {first} needs {2 * first + 2} values, and the series has {len(y)}"
        recipe = _short_season(1, count, root)
        errors = np.abs(y[first:] - y[:-first])
        if len(errors) >= 3 and errors.mean() < np.abs(np.diff(y)).mean():
            recipe.append((SeasonalNaive(period=first), len(recipe)))
            return recipe, [note + ", so Auto leans on repeating the last cycle."]
        return recipe, [note + ", so Auto left the season out."]

    seasons = list(inputs.line.calendar.seasons)
    if spec.period or inputs.period:
        seasons = [float(first)] if first > 1 else []
    elif len(seasons) > 2:
        # Below a day the year is left to the level, which follows it closely enough.
        seasons.pop()
    # The members test a short season for themselves. STL would find a long one in anything.
    kept = [s for s in seasons if (s == first and _is_short(s)) or repeats(y, s, first)]
    if not kept:
        return _short_season(1, count, root), []
    if len(kept) == 1 and _is_short(kept[0]):
        return _short_season(round(kept[0]), count, root), []
    return _long_seasons(kept, root), []
