"""Which models `Auto` combines. `docs/auto.md` has the same as a table."""

from typing import Literal, NamedTuple

import numpy as np

from forecastkit.arrays import Floats, span, spread
from forecastkit.backends.calendar.seasons import has_pattern, repeats
from forecastkit.composites.auto.expectation import FEWEST_CYCLES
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

# Past this period, R's limit for ETS, a state for each step is estimated too poorly.
LONG_SEASON = 24
# The calendar regression needs four weeks of days to lead, or a quarter's weeks.
FEWEST_DAYS, FEWEST_STEPS = 28, 13
# Its weight beside members of weight 1, set on earlier windows of the business sets: two thirds of
# the whole on days, three fifths under two years, and two fifths on more years of weeks.
WEIGHT_ON_DAYS, WEIGHT_WHEN_YOUNG, SHARE_ON_WEEKS = 4, 3, 0.4
# On short series of years, the weight of the drift and the variance inflation, set on odd M3.
DRIFT_WEIGHT, YEARS_INFLATION = 2, 3
# A spread-versus-level plot (Tukey, 1977) of up to eight parts, where the level at least doubles.
# Its slope is 0 if no transform suits, and 0.5 if the root does.
PARTS, LEAST_POWER = 8, 0.25
# Under two cycles, three values must overlap. They are alike if nearer than neighbours are, or than
# 0.3 of those half a cycle apart; or if their changes correlate at the 1% level.
FEWEST_OVERLAP, HALF_CYCLE_SHARE, ALIKE_DEVIATIONS = 3, 0.3, 2.5

Members = list[tuple[Spec, float]]
Root = Literal["sqrt"] | None


class Recipe(NamedTuple):
    """The members with their default weights, and why. The `regression` learns the effects of
    regressors and special days for them all. The variance grows by `inflation` times h / n."""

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


def _takes_the_root(y: Floats) -> bool:
    """The square root hedges between additive and multiplicative behaviour, so it is the default.
    But it would bend a straight line, whose changes plainly do not grow with its level."""
    parts = np.array_split(y, min(PARTS, len(y) // 4))
    levels, sizes = np.array([(part.mean(), np.abs(np.diff(part)).mean()) for part in parts]).T
    if y.min() < 0 or min(levels.min(), sizes.min()) <= 0 or levels.max() < 2 * levels.min():
        return bool(y.min() >= 0)
    return bool(np.polyfit(np.log(levels), np.log(sizes), 1)[0] >= LEAST_POWER)


def _no_season(root: Root) -> Members:
    return [(Theta(period=1, transform=root), 1), (AutoETS(period=1), 1)]


def _days(inputs: Inputs, y: Floats, root: Root) -> Members:
    """Two models that follow the recent past, beside the calendar regression."""
    seasons = inputs.line.calendar.seasons[:-1]
    periods = tuple(round(each) for each in seasons if len(y) >= FEWEST_CYCLES * each)
    if not any(has_pattern(y, period) for period in periods):
        return _no_season(root)
    return [(STL(periods=periods, model=Theta(), transform=root), 1), (STL(periods=periods), 1)]


def _repeats_once(y: Floats, period: int) -> bool:
    """Whether the part of the series that overlaps with itself, a cycle later, is alike."""
    changes, errors = np.diff(y), np.abs(y[period:] - y[:-period])
    half_a_cycle = np.abs(y[period // 2 :] - y[: -(period // 2)])
    if errors.mean() < max(np.abs(changes).mean(), HALF_CYCLE_SHARE * half_a_cycle.mean()):
        return True
    # Under a trend, only the changes are alike.
    later, earlier = changes[period:], changes[:-period]
    alike = len(later) >= FEWEST_VALUES and np.corrcoef(later, earlier)[0, 1]
    return bool(alike * np.sqrt(len(later)) > ALIKE_DEVIATIONS)


def _few_cycles(y: Floats, period: int, count: int, root: Root, regression: Spec | None) -> Recipe:
    """Under two cycles and two values, where no search can find a season."""
    few = f"A season of {period} needs {2 * period + 2} values, and Auto has {len(y)} to use"
    if len(y) >= period + FEWEST_OVERLAP and _repeats_once(y, period):
        reason = "the last cycle repeated, as there are under two and they are alike"
        note = Note("short_history", f"{few}, so it leans on repeating the last cycle.")
        return Recipe([(SeasonalNaive(period=period), 1)], reason, regression, 1, (note,))
    reason = "ETS, ARIMA and Theta with no season, as under two cycles show none"
    note = Note("short_history", f"{few}, so it left the season out.")
    return Recipe(_short_season(1, count, root), reason, notes=(note,))


def _young(rows: int, period: int, root: Root, regression: Spec) -> Recipe:
    """Under two years of weeks or months. The regression's season holds for the members too."""
    reason = "the calendar regression with ETS and Theta, as there are under two years"
    fate = "left the season out" if rows < period else "may take a one-off for a part of it"
    text = f"A season of {period} needs {2 * period + 2} values, and Auto has {rows} to use"
    note = Note("short_history", f"{text}, so it {fate}.")
    return Recipe(_no_season(root), reason, regression, WEIGHT_WHEN_YOUNG, (note,))


def _by_calendar(spec: Auto, inputs: Inputs, y: Floats, count: int, regression: Spec) -> Recipe:
    calendar, period = inputs.line.calendar, inputs.period_for(spec)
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
        smoothers: Members = [(AutoETS(period=1), 1), (Theta(period=1), 1)]
        members = [*smoothers, (Drift(transform=root), DRIFT_WEIGHT)]
        return Recipe(members, reason, inflation=YEARS_INFLATION)
    if period > 1 and len(y) < 2 * period + 2:
        if member and not calendar.is_daily_or_finer and count >= FEWEST_STEPS:
            return _young(len(y), period, root, member)
        return _few_cycles(y, period, count, root, member)
    season = calendar.seasons[0] if member and calendar.seasons else float(period)
    # The members test a short season for themselves. STL would find a long one in anything.
    if season <= LONG_SEASON and season.is_integer():
        reason = f"ETS, ARIMA and Theta, as a period of {period} is short enough for them to model"
        return Recipe(_short_season(period, count, root), reason)
    how, members = "does not repeat", _short_season(1, count, root)
    if repeats(y, season):
        how, inner = "repeats", [(AutoETS(), None), (AutoARIMA(), root), (Theta(), root)]
        members = [(STL(periods=(period,), model=each, transform=t), 1) for each, t in inner]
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
        text = f"With only {count} values to use, Auto fell back on the naive forecast."
        reason = f"the naive forecast, as there are under {FEWEST_VALUES} values"
        return Recipe([(Naive(), 1)], reason, notes=(Note("short_history", text, "naive"),))
    y = interpolated(y)
    y = y / (spread(y) or 1)
    transform: Root = "sqrt" if _takes_the_root(y) and not inputs.transformed else None
    regression = CalendarRegression(regressors=spec.regressors, transform=transform)
    recipe = _by_calendar(spec, inputs, y, count, regression)
    if spec.regressors and not recipe.regression:
        return recipe._replace(regression=regression, regression_weight=0)
    return recipe
