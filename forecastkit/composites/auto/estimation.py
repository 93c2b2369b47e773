"""Estimating `Auto`: read the series, choose the recipe, fit its members and weigh them."""

from dataclasses import replace

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from forecastkit.arrays import span
from forecastkit.composites.auto.reading import Reading, read_series
from forecastkit.composites.auto.recipe import choose_members
from forecastkit.composites.auto.weights import weigh
from forecastkit.composites.base import left_out
from forecastkit.errors import FitError, ForecastKitError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate, run
from forecastkit.fitting.state import State
from forecastkit.notes import Note
from forecastkit.records import Record
from forecastkit.specs.base import AnySpec
from forecastkit.specs.baselines import Naive
from forecastkit.specs.combined import Auto

# The degrees of freedom of the forecast's Student's t, chosen on the odd-numbered M3 series.
TAIL_DF = 7


class Regression(Record):
    """The calendar regression. With a weight, it is also a member."""

    spec: AnySpec
    state: State
    weight: NonNegativeFloat


class AutoState(Record):
    """The members are stored, so that a saved model outlives a change of recipe."""

    specs: list[AnySpec]
    weights: list[PositiveFloat]
    members: list[State]
    df: float = Field(gt=2)
    # How many values the members were estimated on.
    values: PositiveInt
    # Format 2 added the next four. `doubt` is the recipe's variance inflation.
    doubt: PositiveFloat = 1
    # Some steps, each with a factor on the intervals' width there. Only format 2 wrote any.
    widths: list[tuple[PositiveInt, PositiveFloat]] = Field(default_factory=list)
    guide: Regression | None = None
    reading: Reading | None = None
    # Which recipe applied, and why. Format 3 added it.
    recipe: str = ""


def estimate_auto(spec: Auto, inputs: Inputs) -> State:
    """All that `Auto` learns."""
    inputs = replace(inputs, lenient=True, shared={})
    reading = read_series(spec, inputs)
    inputs = inputs.with_values(reading.cleaned(inputs.line))
    recipe = choose_members(spec, inputs, reading.counts)
    notes, regression = list(recipe.notes), None
    if recipe.regression:
        try:
            regression = run(recipe.regression, inputs, estimate(recipe.regression, inputs))
        except FitError as error:
            notes.append(left_out(recipe.regression, error))
    if spec.regressors and not (regression or reading.counts):
        notes.append(Note("regressors_unused", "Auto could not use the regressors on this series."))

    plain = regression.without_effects() if regression and recipe.members else inputs
    members, weights = {}, []
    for model, weight in recipe.members:
        try:
            members[model] = estimate(model, plain)
            weights.append(weight)
        except ForecastKitError as error:
            # A fault in the regressors is the user's to mend.
            if reading.counts and spec.regressors:
                raise
            notes.append(left_out(model, error))
    leading = [regression] if regression and recipe.regression_weight else []
    if not (members or leading):
        notes.append(Note("no_members", "Auto fell back on the naive forecast."))
        members, weights = {Naive(): estimate(Naive(), plain)}, [1]

    count = int(np.isfinite(inputs.line.values).sum())
    shares = np.array(weights + [recipe.regression_weight] * len(leading), dtype=float)
    if len(shares) > 1:
        trimmed = plain.window(0, span(plain.line.values)[1])
        fits = [run(model, trimmed, state) for model, state in members.items()]
        shares *= weigh(fits + leading, count, inputs.period_for(spec))
    shares /= shares.sum()

    converged = all(member.converged for member in members.values())
    if not converged:
        text = "The optimiser of one of Auto's members did not converge."
        notes.append(Note("not_converged", text))
    informed = regression.state if regression else next(iter(members.values()))
    notes += [note for note in informed.notes if note.kind == "regressors_dropped"]
    guide, share = None, shares[len(members) :].sum()
    if regression:
        guide = Regression(spec=regression.spec, state=regression.state, weight=share)
    own = AutoState(
        specs=list(members),
        weights=shares[: len(members)].tolist(),
        members=list(members.values()),
        df=TAIL_DF,
        values=count,
        doubt=recipe.inflation,
        guide=guide,
        reading=reading,
        recipe=recipe.reason,
    )
    return State(model=own, converged=converged, notes=notes)
