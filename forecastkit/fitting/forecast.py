"""From a fitted model to a labelled forecast, with the notes that only a forecast can have."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from forecastkit import limits
from forecastkit.errors import FitError
from forecastkit.fitting.check import Columns, read_columns, refuse_unused
from forecastkit.fitting.run import Composite, Run
from forecastkit.fitting.steps import guarded
from forecastkit.regressors.design import lags_of
from forecastkit.results.forecast import ForecastResult, check_levels
from forecastkit.specs.terms import column_of

if TYPE_CHECKING:
    from forecastkit.fitting.api import FittedModel

CONDITIONAL = (
    "The forecast and its intervals are conditional on the future values given for the "
    "regressors: they leave out any error in those."
)
KNOWN_REGRESSORS = "The backtest gave each window the regressors' real future values."
CLOCK_CHANGE = (
    "The clocks change within the forecast or just before it, and this model's season follows "
    "elapsed time, so its daily pattern moves by the change. STL and seasonal terms do not."
)
# Notes on what the user asked for, which raise no warning.
REMARKS = (CONDITIONAL, KNOWN_REGRESSORS, CLOCK_CHANGE)


def needed_columns(run: Run) -> dict[str, int]:
    """The columns that a forecast reads, each with its shortest lag."""
    needed: dict[str, int] = {}
    inner = run.model.members if isinstance(run.model, Composite) else []
    pairs = [pair for member in inner for pair in needed_columns(member).items()]
    pairs += [(name, min(lags_of(r))) for r in run.regressors if (name := column_of(r))]
    for name, lag in pairs:
        needed[name] = min(lag, needed.get(name, lag))
    return needed


def predict(model: "FittedModel", h: int, X_future: Any, levels: Any) -> ForecastResult:
    """Forecast without a warning."""
    h, levels = limits.whole_number(h, "The horizon", limits.HORIZON), check_levels(levels)
    limits.check_cells(h, 2 * len(levels), "The bounds", "Ask for fewer levels.")
    run, notes = model._run, model.notes
    line = run.inputs.line
    refuse_unused(X_future, model.spec.columns, model.name, "X_future")
    needed = needed_columns(run)
    # A column whose lags all reach back into the history needs no future.
    names = [name for name, lag in needed.items() if lag < h]
    future: Columns = {name: np.full(h, np.nan) for name in needed}
    future |= read_columns(
        X_future, names, line.calendar, range(len(line), len(line) + h), "X_future"
    )
    # Labels are made on demand, so one past the last date that pandas holds is caught here.
    line.future(h)
    with guarded(model.spec):
        distribution = run.distribution(h, future)
        notes += distribution.notes + (CONDITIONAL,) * bool(names)
        result = ForecastResult(distribution, model._record, levels, notes)
    if not np.isfinite(result._values).all():
        raise FitError(f"The bounds of {model.name} overflow. Use a shorter horizon.")
    if run.transform and result._values.max() >= (ceiling := run.transform.ceiling(line)):
        result.notes += (
            f"Undoing the {run.transform.name} transform leaves the upper bounds without a useful "
            f"limit; they stop at {ceiling:g}. Use a larger lambda, or a shorter horizon.",
        )
    if not run.exact and (distribution.std <= 1e-15 * np.abs(distribution.mean)).any():
        result.notes += (
            "The values that the model uses do not vary, so its intervals have no width.",
        )
    if _drifts_off_the_clock(run, h):
        result.notes += (CLOCK_CHANGE,)
    return result


def _drifts_off_the_clock(run: Run, h: int) -> bool:
    model, line = run.model, run.inputs.line
    if isinstance(model, Composite):
        return any(_drifts_off_the_clock(member, h) for member in model.members)
    if model.period == 1 or getattr(line.calendar.origin, "tz", None) is None:
        return False
    slots = line.calendar.slots(model.period, max(len(line) - 2 * model.period, 0), len(line) + h)
    return model.period != 365 and bool((np.diff(slots) != 1).any())


def warnings_of(notes: Iterable[str]) -> list[str]:
    """The notes, less those on what the user asked for."""
    return [note for note in notes if note not in REMARKS]
