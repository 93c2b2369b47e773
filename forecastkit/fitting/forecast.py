"""Stage 5: from a fit to a labelled forecast, with the notes that only a forecast can have."""

from functools import partial

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.distributions.base import Distribution
from forecastkit.errors import FitError, guarded
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import run
from forecastkit.fitting.model import Fit
from forecastkit.fitting.state import State
from forecastkit.notes import Note
from forecastkit.numerics.reach import RUNAWAY, overshoot
from forecastkit.regressors.columns import Columns, Table, read_columns, refuse_unused
from forecastkit.results.forecast import ForecastResult
from forecastkit.results.levels import Levels, check_levels
from forecastkit.results.record import Forecast
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Auto

CONDITIONAL = Note(
    "conditional",
    "The forecast and its intervals are conditional on the future values given for the "
    "regressors: they leave out any error in those.",
)


def predict(fit: Fit, h: int, X_future: Table, levels: Levels) -> ForecastResult:
    """Forecast without a warning."""
    h = limits.whole_number(h, "The horizon", limits.HORIZON)
    levels = check_levels(levels)
    limits.check_cells(h, 2 * len(levels), "The bounds", "Ask for fewer levels.")
    refuse_unused(X_future, fit.spec.columns, fit.model.name, "X_future")
    line, needed = fit.inputs.line, fit.model.needed_columns()
    # A column whose lags all reach back into the history needs no future.
    names = [name for name, lag in needed.items() if lag < h]
    future: Columns = {name: np.full(h, np.nan) for name in needed}
    rows = range(len(line), len(line) + h)
    # The model knows which rows its lags need, and names the first that is missing.
    future |= read_columns(X_future, names, line.calendar, rows, "X_future", optional=True)
    # Labels are made on demand, so one past the last date that pandas holds is caught here.
    line.future(h)
    with guarded(fit.spec):
        distribution = fit.distribution(h, future)
        parts = partial(_parts, fit.spec, fit.inputs, fit.state, h, future)
        forecast = Forecast.of(distribution, fit.record, levels, parts)
    if not np.isfinite(forecast.table).all():
        raise FitError(f"The bounds of {fit.model.name} overflow. Use a shorter horizon.")
    notes = [*fit.notes, *distribution.notes]
    if names:
        notes.append(CONDITIONAL)
    notes += _cautions(fit, distribution, forecast.table)
    return ForecastResult(forecast, tuple(notes))


def _parts(spec: Spec, inputs: Inputs, state: State, h: int, future: Columns) -> dict[str, Floats]:
    # The model is run again, as a panel could not afford to keep one for every series.
    return run(spec, inputs, state).parts(h, future)


def _cautions(fit: Fit, distribution: Distribution, table: Floats) -> list[Note]:
    notes, transform = [], fit.state.transform
    if transform is not None:
        ceiling = transform.ceiling(fit.inputs.line)
        if table.max() >= ceiling:
            notes.append(
                Note(
                    "bounds_capped",
                    f"Undoing the {transform.name} transform leaves the upper bounds without a "
                    f"useful limit; they stop at {ceiling:g}. Use a milder transform, or a "
                    "shorter horizon.",
                )
            )
    away = overshoot(fit.inputs.line.values, distribution.mean, distribution.std) > RUNAWAY
    held = any(note.kind == "held_back" for note in distribution.notes)
    if away.any() and not (fit.state.constant or held):
        notes.append(
            Note(
                "runaway",
                f"From step {away.argmax() + 1} the forecast or its intervals go far beyond what "
                "the history and its drift can reach."
                + _advice(fit, "Try a damped or additive model, or Auto."),
            )
        )
    certain = distribution.std <= 1e-15 * np.abs(distribution.mean)
    if not fit.exact and (certain & np.logical_not(distribution.closed)).any():
        text = "The values that the model uses do not vary, so its intervals have no width."
        notes.append(Note("no_width", text))
    if fit.model.drifts_off_the_calendar(len(distribution.mean)):
        notes.append(_drift(fit))
    return notes


def _drift(fit: Fit) -> Note:
    whose = "a member's" if len(fit.model.members) > 1 else "this model's"
    if fit.inputs.line.calendar.is_weekly:
        text = (
            f"A year of 53 weeks falls within the forecast or just before it, and {whose} season "
            "is 52 steps long, so its pattern comes a week early."
        )
        return Note("long_year", text + _advice(fit, "STL keeps a season on its dates."))
    text = (
        f"The clocks change within the forecast or just before it, and {whose} season follows "
        "elapsed time, so its daily pattern moves by the change."
    )
    return Note("clock_change", text + _advice(fit, "STL and seasonal terms do not."))


def _advice(fit: Fit, on_models: str) -> str:
    """Nothing for a user who left the choice of model to `Auto`."""
    return "" if isinstance(fit.spec, Auto) else f" {on_models}"
