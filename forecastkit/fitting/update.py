"""A fit brought up to date: with the same parameters, unless the new rows rule them out."""

from dataclasses import replace

import numpy as np

from forecastkit.errors import OutsideDomain
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate, run
from forecastkit.fitting.model import Fit
from forecastkit.fitting.monitoring import runs_to_one_side
from forecastkit.notes import Note


def _anew(fit: Fit, inputs: Inputs, why: str) -> Fit:
    state = estimate(fit.spec, inputs)
    notes = [*state.notes, Note("refitted", f"{why}, so the model was estimated anew.")]
    return run(fit.spec, inputs, state.model_copy(update={"notes": notes}))


def _is_revised(fit: Fit, inputs: Inputs) -> bool:
    old = fit.inputs.line.values
    return not np.array_equal(old, inputs.line.values[: len(old)], equal_nan=True)


def advance(fit: Fit, inputs: Inputs) -> Fit:
    """The same parameters on a longer or revised series, if they can take it; with no warning."""
    if fit.state.constant and not inputs.without(fit.spec.ignore).is_constant:
        return _anew(fit, inputs, "The series is no longer constant")
    state = fit.state
    if _is_revised(fit, inputs) and (own := fit.model.unread()) is not None:
        state = state.model_copy(update={"model": own})
    try:
        return run(fit.spec, inputs, state)
    except OutsideDomain:
        # A search can choose again. A spec that is fixed raises the same error once more.
        return _anew(fit, inputs, "The chosen model cannot take one of the new values")


def update_fit(fit: Fit, inputs: Inputs) -> Fit:
    """`advance`, and then act on any sign that the parameters no longer hold."""
    known, line = len(fit.inputs.line), inputs.line
    if len(line) == known and not _is_revised(fit, inputs):
        return advance(fit, inputs)
    # These notes were on the last update.
    notes = [note for note in fit.state.notes if note.kind not in ("refitted", "stale")]
    estimated = fit.state.estimated_on or known
    state = fit.state.model_copy(update={"notes": notes, "estimated_on": estimated})
    later = advance(replace(fit, state=state), inputs)
    if later.state.estimated_on is None:
        return later

    why, period = later.model.surprise, inputs.period_for(fit.spec)
    slots = line.calendar.slots(period, 0, len(line)) % period
    # Rounding errors of a model that fits exactly may well fall on one side.
    if not (why or later.exact) and runs_to_one_side(
        later.model.residuals, estimated, known, slots
    ):
        why = f"The errors since {line.calendar.label(estimated - 1)} have run to one side"
    if not why:
        return later
    if later.model.refits:
        return _anew(fit, inputs, why)
    note = Note("stale", f"{why}, so the parameters may no longer hold. Fit the model again.")
    return replace(later, state=later.state.model_copy(update={"notes": [*notes, note]}))
