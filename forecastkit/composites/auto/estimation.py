"""Estimating `Auto`: read the series, choose the recipe, fit its members and weigh them."""

from dataclasses import replace

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from forecastkit.arrays import Floats, span
from forecastkit.composites.auto.calibration import TAIL_DF
from forecastkit.composites.auto.preparation import Reading, read_series
from forecastkit.composites.auto.recipe import choose_members
from forecastkit.composites.auto.weights import weigh, width_factors
from forecastkit.composites.base import left_out
from forecastkit.errors import FitError, ForecastKitError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate, run
from forecastkit.fitting.model import Fit
from forecastkit.fitting.state import State
from forecastkit.notes import Note
from forecastkit.records import Record
from forecastkit.specs.base import AnySpec, Spec
from forecastkit.specs.baselines import Naive
from forecastkit.specs.combined import Auto


class Guide(Record):
    """The model that learns the regressors' and special days' effects for every member."""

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
    # Format 1 has none of the rest.
    doubt: PositiveFloat = 1
    # Some steps, each with the factor on the intervals' width there.
    widths: list[tuple[PositiveInt, PositiveFloat]] = Field(default_factory=list)
    guide: Guide | None = None
    reading: Reading | None = None


def with_effects(guide: Fit, values: Floats, effects: Floats) -> Floats:
    """`values` with the effects added on the guide's own scale."""
    transform = guide.state.transform
    if transform is None:
        return values + effects
    with np.errstate(all="ignore"):
        inside = np.maximum(values, 0)
        return np.asarray(values + guide.restored(transform.forward(inside) + effects) - inside)


def without_effects(guide: Fit | None, inputs: Inputs) -> Inputs:
    """The series as it would have been on ordinary days."""
    if guide is None:
        return inputs
    return inputs.with_values(with_effects(guide, inputs.line.values, -guide.model.effects(0, {})))


def estimate_auto(spec: Auto, inputs: Inputs) -> State:
    """All that `Auto` learns."""
    inputs = replace(inputs, lenient=True, shared={})
    reading = read_series(spec, inputs)
    inputs = reading.seen(inputs)
    recipe = choose_members(spec, inputs, reading.counts)
    notes, guide = list(recipe.notes), None
    if recipe.guide is not None:
        try:
            guide = run(recipe.guide, inputs, estimate(recipe.guide, inputs))
        except FitError as error:
            notes.append(left_out(recipe.guide, error))
    if spec.regressors and guide is None and not reading.counts:
        notes.append(Note("regressors_unused", "Auto could not use the regressors on this series."))

    plain = without_effects(guide, inputs)
    specs: list[Spec] = []
    weights, members = [], []
    for model, weight in recipe.members:
        try:
            members.append(estimate(model, plain))
        except ForecastKitError as error:
            # A fault in the regressors is the user's to mend.
            if reading.counts and spec.regressors:
                raise
            notes.append(left_out(model, error))
        else:
            specs.append(model)
            weights.append(weight)
    if not members and not (guide and recipe.guide_weight):
        notes.append(Note("no_members", "Auto fell back on the naive forecast."))
        specs, weights, members = [Naive()], [1], [estimate(Naive(), plain)]

    count = int(np.isfinite(inputs.line.values).sum())
    leads = guide is not None and recipe.guide_weight > 0
    shares, widths = np.ones(1), list[tuple[int, float]]()
    if len(members) + leads > 1:
        trimmed = plain.window(0, span(plain.line.values)[1])
        fits = [run(model, trimmed, state) for model, state in zip(specs, members, strict=True)]
        if guide and leads:
            fits, weights = [*fits, guide], [*weights, recipe.guide_weight]
        weighing = weigh(fits, np.array(weights), count, inputs.period_for(spec))
        shares = weighing.shares
        # A guide that is a member brings intervals of its own.
        widths = [] if leads else width_factors(fits, weighing, count)

    converged = all(member.converged for member in members)
    if not converged:
        notes.append(
            Note("not_converged", "The optimiser of one of Auto's members did not converge.")
        )
    if spec.regressors:
        informed = guide.state if guide else members[0]
        notes += [n for n in informed.notes if n.kind == "regressors_dropped" and spec.columns]
    own = AutoState(
        specs=specs,
        weights=shares[: len(members)].tolist(),
        members=members,
        df=TAIL_DF,
        values=count,
        guide=Guide(spec=guide.spec, state=guide.state, weight=shares[len(members) :].sum())
        if guide
        else None,
        reading=reading,
        doubt=recipe.doubt,
        widths=widths,
    )
    return State(model=own, converged=converged, notes=notes)
