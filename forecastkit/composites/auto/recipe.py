"""Which models `Auto` combines. `docs/auto.md` has the same as a table."""

from typing import Literal, NamedTuple

import numpy as np

from forecastkit.arrays import Floats, span, spread
from forecastkit.backends.calendar.seasons import has_pattern, repeats
from forecastkit.fitting.check import Inputs
from forecastkit.notes import Note
from forecastkit.numerics.gaps import interpolated
from forecastkit.specs.arima import ARIMA, SARIMA, AutoARIMA
from forecastkit.specs.base import Spec
from forecastkit.specs.baselines import Drift, Naive, SeasonalNaive
from forecastkit.specs.business import CalendarRegression, Counts
from forecastkit.specs.combined import STL, Auto
from forecastkit.specs.smoothing import AutoETS, Theta
from forecastkit.specs.terms import Fourier, Holidays, Term

_FEWEST_VALUES = 8
# Past this, a state for each step of the season costs too much and is estimated too poorly.
_LONG_SEASON = 24
_FEWEST_DAILY_ROWS = 28
# Below this, a series without a season has too little to show for an ARIMA search.
_FEW_YEARS = 50

Members = list[tuple[Spec, float]]
Root = Literal["sqrt"] | None


class Recipe(NamedTuple):
    """The members with their weights, and notes on any step down.

    The `guide` learns the effects of regressors and special days for all the members. It is one of
    them too if it has a weight.
    """

    members: Members
    guide: Spec | None = None
    guide_weight: float = 0
    notes: tuple[Note, ...] = ()
    # The variance grows by this many times h / n, for the error in the models' parameters.
    doubt: float = 1


def _short_season(period: int, count: int, root: Root) -> Members:
    """Two searches, and two fixed models that steady them when the searches overfit."""
    specs = [AutoETS(period=period), AutoARIMA(period=period, transform=root), Theta(period=period)]
    if period == 1:
        specs.append(ARIMA(order=(0, 1, 1), constant=True, transform=root))
    elif count >= 2 * period + 2:
        specs.append(SARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, period), transform=root))
    return [(spec, 1) for spec in specs]


def _long_season(season: float, root: Root) -> Members:
    """The same families inside STL. A year that is no whole number of steps also gets waves."""
    periods = (round(season),)
    arima: Spec = STL(periods=periods, model=AutoARIMA(), transform=root)
    if not season.is_integer():
        waves = (Fourier(period=season, k=min(10, periods[0] // 2 - 1)),)
        arima = AutoARIMA(regressors=waves, seasonal=False, transform=root)
    specs = [STL(periods=periods), arima, STL(periods=periods, model=Theta(), transform=root)]
    return [(spec, 1) for spec in specs]


def _regressors(spec: Auto, inputs: Inputs) -> tuple[str | Term, ...]:
    """The user's. On days or hours, plain holidays also get their own effects and neighbours."""
    regressors = list(spec.regressors)
    for term in spec.regressors if inputs.line.calendar.is_daily_or_finer else ():
        if isinstance(term, Holidays) and not (term.each or term.before or term.after):
            regressors.append(term.model_copy(update={"each": True, "before": 1, "after": 1}))
    return tuple(dict.fromkeys(regressors))


def _steadying_transform(y: Floats) -> Literal["sqrt", "log"] | None:
    """The one that evens out the changes' size as the level moves; if it hardly does, the root."""
    if y.min() < 0:
        return None
    parts = np.array_split(y, min(8, len(y) // 4))
    levels = np.array([part.mean() for part in parts])
    sizes = np.array([np.abs(np.diff(part)).mean() for part in parts])
    if min(levels.min(), sizes.min()) <= 0 or levels.max() < 2 * levels.min():
        return "sqrt"
    power = np.polyfit(np.log(levels), np.log(sizes), 1)[0]
    if power < 0.25:
        return None
    # Large errors on the log make for absurd ones once it is undone.
    calm = y.min() > 0 and np.diff(np.log(y)).std() < 0.25
    return "log" if power > 0.75 and calm else "sqrt"


def _days(inputs: Inputs, y: Floats, root: Root) -> Members:
    """Two models that follow the recent past, beside the calendar regression."""
    calendar = inputs.line.calendar
    periods = tuple(round(s) for s in calendar.seasons[:-1] if len(y) >= 3 * s)
    specs: list[Spec] = [Theta(period=1, transform=root), AutoETS(period=1)]
    if any(has_pattern(y, period) for period in periods):
        specs = [STL(periods=periods, model=Theta(), transform=root), STL(periods=periods)]
    return [(spec, 1) for spec in specs]


def _repeats_once(y: Floats, period: int) -> bool:
    """Whether the part of the series that overlaps with itself, a cycle later, is alike."""
    changes, errors = np.diff(y), np.abs(y[period:] - y[:-period])
    if len(errors) < 3:
        return False
    half_a_cycle = np.abs(y[period // 2 :] - y[: -(period // 2)])
    if errors.mean() < max(np.abs(changes).mean(), 0.3 * half_a_cycle.mean()):
        return True
    # Under a trend, only the changes are alike.
    later, earlier = changes[period:], changes[:-period]
    if len(later) < 8 or not later.std() or not earlier.std():
        return False
    return bool(np.corrcoef(later, earlier)[0, 1] > 2.5 / np.sqrt(len(later)))


def _few_cycles(y: Floats, period: int, count: int, root: Root, guide: Spec) -> Recipe:
    """Under two cycles and two values, where no search can find a season."""
    note = f"A season of {period} needs {2 * period + 2} values, and the series has {len(y)}"
    if not _repeats_once(y, period):
        notes = (Note("short_history", note + ", so Auto left the season out."),)
        return Recipe(_short_season(1, count, root), notes=notes)
    notes = (Note("short_history", note + ", so Auto leans on repeating the last cycle."),)
    return Recipe([(SeasonalNaive(period=period), 1)], guide, 1, notes)


def _without_regressors(spec: Auto, inputs: Inputs, y: Floats, count: int, guide: Spec) -> Recipe:
    calendar, period = inputs.line.calendar, inputs.period_for(spec)
    # The square root lies between additive and multiplicative behaviour, and hedges both.
    root: Root = "sqrt" if y.min() > 0 and not inputs.transformed else None
    by_calendar = period == calendar.period
    if by_calendar and calendar.is_daily_or_finer and count >= max(_FEWEST_DAILY_ROWS, 2 * period):
        return Recipe([] if calendar.is_intraday else _days(inputs, y, root), guide, 4)
    if period == 1 and count < _FEW_YEARS:
        return Recipe(
            [(AutoETS(period=1), 1), (Theta(period=1), 1), (Drift(transform=root), 2)], doubt=3
        )
    if period > 1 and len(y) < 2 * period + 2:
        # The regression takes its seasons from the calendar.
        recipe = _few_cycles(y, period, count, root, guide)
        return recipe if by_calendar else recipe._replace(guide=None, guide_weight=0)
    season = calendar.seasons[0] if by_calendar and calendar.seasons else float(period)
    # The members test a short season for themselves. STL would find a long one in anything.
    if season <= _LONG_SEASON and season.is_integer():
        return Recipe(_short_season(period, count, root))
    members = _long_season(season, root) if repeats(y, season) else _short_season(1, count, root)
    return Recipe(members, guide, len(members) / 1.5) if by_calendar else Recipe(members)


def choose_members(spec: Auto, inputs: Inputs, counts: bool) -> Recipe:
    """The recipe for a series that is already screened. `counts` marks a slow seller."""
    if counts:
        return Recipe([(Counts(period=spec.period, regressors=spec.regressors), 1)])
    y = inputs.line.values[slice(*span(inputs.line.values))]
    count = int(np.isfinite(y).sum())
    if count < _FEWEST_VALUES:
        note = f"With only {count} values, Auto fell back on the naive forecast."
        return Recipe([(Naive(), 1)], notes=(Note("short_history", note, "naive"),))
    y = interpolated(y)
    y = y / (spread(y) or 1)
    transform = None if inputs.transformed else _steadying_transform(y)
    guide = CalendarRegression(regressors=_regressors(spec, inputs), transform=transform)
    recipe = _without_regressors(spec, inputs, y, count, guide)
    return recipe._replace(guide=guide) if spec.regressors else recipe
