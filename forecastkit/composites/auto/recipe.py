"""Which models `Auto` combines. `docs/auto.md` has the same as a table."""

from typing import Literal, NamedTuple

import numpy as np

from forecastkit.arrays import Floats, span, spread
from forecastkit.backends.calendar.seasons import has_pattern, repeats
from forecastkit.composites.auto.jumps import FEW_YEARS
from forecastkit.composites.auto.reading import FEWEST_VALUES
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

# Past this period, R's limit for ETS, a state for each step is estimated too poorly.
LONG_SEASON, MOST_HARMONICS = 24, 10
# The calendar regression needs four weeks of days to lead.
FEWEST_DAYS = 28
# Its weight beside members of weight 1, set on earlier windows of the business sets: two thirds of
# the whole on days, and two fifths on weeks.
WEIGHT_ON_DAYS, SHARE_ON_WEEKS = 4, 0.4
# On short series of years, the weight of the drift and the variance inflation, set on odd M3.
DRIFT_WEIGHT, YEARS_INFLATION = 2, 3

Members = list[tuple[Spec, float]]
Root = Literal["sqrt"] | None


class Recipe(NamedTuple):
    """Why these members, and their default weights.

    The `regression` learns the effects of regressors and special days for them all. The variance at
    step h grows by `inflation` times h / n, for the error in the parameters.
    """

    members: Members
    reason: str = ""
    regression: Spec | None = None
    regression_weight: float = 0
    notes: tuple[Note, ...] = ()
    inflation: float = 1


def _short_season(period: int, count: int, root: Root) -> Members:
    """Two searches, and two fixed models that steady them when the searches overfit."""
    specs = [AutoETS(period=period), AutoARIMA(period=period, transform=root), Theta(period=period)]
    if period == 1:
        specs.append(ARIMA(order=(0, 1, 1), constant=True, transform=root))
    elif count >= 2 * period + 2:
        specs.append(SARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, period), transform=root))
    return [(spec, 1) for spec in specs]


def _long_season(season: float, root: Root) -> Members:
    """The same families inside STL. A year that is no whole number of steps gets Fourier terms."""
    periods = (round(season),)
    arima: Spec = STL(periods=periods, model=AutoARIMA(), transform=root)
    if not season.is_integer():
        terms = (Fourier(period=season, k=min(MOST_HARMONICS, periods[0] // 2 - 1)),)
        arima = AutoARIMA(regressors=terms, seasonal=False, transform=root)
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
    periods = tuple(round(s) for s in inputs.line.calendar.seasons[:-1] if len(y) >= 3 * s)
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


def _few_cycles(y: Floats, period: int, count: int, root: Root, regression: Spec | None) -> Recipe:
    """Under two cycles and two values, where no search can find a season."""
    few = f"A season of {period} needs {2 * period + 2} values, and Auto has {len(y)} to use"
    if _repeats_once(y, period):
        reason = "the last cycle repeated, as there are under two and they are alike"
        note = Note("short_history", f"{few}, so it leans on repeating the last cycle.")
        return Recipe([(SeasonalNaive(period=period), 1)], reason, regression, 1, (note,))
    reason = "ETS, ARIMA and Theta with no season, as under two cycles show none"
    note = Note("short_history", f"{few}, so it left the season out.")
    return Recipe(_short_season(1, count, root), reason, notes=(note,))


def _by_calendar(spec: Auto, inputs: Inputs, y: Floats, count: int, regression: Spec) -> Recipe:
    calendar, period = inputs.line.calendar, inputs.period_for(spec)
    # The square root lies between additive and multiplicative behaviour, and hedges both.
    root: Root = "sqrt" if y.min() > 0 and regression.transform else None
    # The regression takes its seasons from the calendar, so it is no member under another period.
    member = regression if period == calendar.period else None
    if member and calendar.is_daily_or_finer and count >= max(FEWEST_DAYS, 2 * period):
        if calendar.is_intraday:
            return Recipe([], "the calendar regression, as the steps are under a day", member, 1)
        reason = "the calendar regression with ETS and Theta, as the steps are days"
        return Recipe(_days(inputs, y, root), reason, member, WEIGHT_ON_DAYS)
    if period == 1 and count < FEW_YEARS:
        reason = f"ETS, Theta and a drift, as there is no season and under {FEW_YEARS} values"
        specs = [
            (AutoETS(period=1), 1),
            (Theta(period=1), 1),
            (Drift(transform=root), DRIFT_WEIGHT),
        ]
        return Recipe(list(specs), reason, inflation=YEARS_INFLATION)
    if period > 1 and len(y) < 2 * period + 2:
        return _few_cycles(y, period, count, root, member)
    season = calendar.seasons[0] if member and calendar.seasons else float(period)
    # The members test a short season for themselves. STL would find a long one in anything.
    if season <= LONG_SEASON and season.is_integer():
        reason = f"ETS, ARIMA and Theta, as a period of {period} is short enough for them to model"
        return Recipe(_short_season(period, count, root), reason)
    how, members = "does not repeat", _short_season(1, count, root)
    if repeats(y, season):
        how, members = "repeats, and is taken out first", _long_season(season, root)
    reason = f"ETS, ARIMA and Theta for a long season of {period}, which {how}"
    return Recipe(members, reason, member, len(members) * SHARE_ON_WEEKS / (1 - SHARE_ON_WEEKS))


def choose_members(spec: Auto, inputs: Inputs, counts: bool) -> Recipe:
    """The recipe for a series that is already screened. `counts` marks intermittent demand."""
    if counts:
        reason = "Counts, as demand is intermittent or has stopped"
        return Recipe([(Counts(period=spec.period, regressors=spec.regressors), 1)], reason)
    y = inputs.line.values[slice(*span(inputs.line.values))]
    count = int(np.isfinite(y).sum())
    if count < FEWEST_VALUES:
        note = Note(
            "short_history",
            f"With only {count} values to use, Auto fell back on the naive forecast.",
            "naive",
        )
        return Recipe(
            [(Naive(), 1)],
            f"the naive forecast, as there are under {FEWEST_VALUES} values",
            notes=(note,),
        )
    y = interpolated(y)
    y = y / (spread(y) or 1)
    transform = None if inputs.transformed else _steadying_transform(y)
    regression = CalendarRegression(regressors=_regressors(spec, inputs), transform=transform)
    recipe = _by_calendar(spec, inputs, y, count, regression)
    if spec.regressors and not recipe.regression:
        return recipe._replace(regression=regression, regression_weight=0)
    return recipe
