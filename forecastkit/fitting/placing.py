"""Regressors as they come: which gaps a model refuses, and what it makes of an update's values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.backends.base import Adapter
from forecastkit.errors import listed
from forecastkit.fitting.calling import estimate_with
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.extrapolation import (
    HELD_AT,
    Ranges,
    counted,
    range_notes,
    ranges_of,
    within,
)
from forecastkit.fitting.sample import Placed, make_sample, regressor_matrix
from forecastkit.fitting.state import Scaling, State
from forecastkit.notes import Note
from forecastkit.regressors.selection import ladder
from forecastkit.specs.base import Spec
from forecastkit.specs.terms import Term, column_of, regressors_of


def estimate_despite_gaps(kind: type[Adapter], spec: Spec, inputs: Inputs) -> State:
    """A penalised model drops a column that is all gaps. Any other refuses even one gap."""
    has_value, terms = ~np.isnan(inputs.line.values), regressors_of(spec)
    missing = {name: pd.isna(inputs.columns[name][has_value]) for name in spec.columns}
    if not kind.penalised and any(each.any() for each in missing.values()):
        matrix = regressor_matrix(
            inputs, [ladder(term, 0)[-1] for term in terms if column_of(term)]
        )
        matrix.design.refuse(matrix.gaps, "X")
    if not (empty := [name for name, each in missing.items() if each.all()]):
        return estimate_with(kind, spec, inputs)
    kept = tuple(term for term in terms if column_of(term) not in empty)
    state = estimate_with(kind, spec.model_copy(update={"regressors": kept}), inputs)
    text = f"Columns with no value in the history were dropped: {listed(empty)}."
    note = Note("regressors_dropped", text, listed(empty))
    return state.model_copy(update={"notes": [*state.notes, note]})


class Placing(NamedTuple):
    """A sample, the inputs that it was made from, their ranges in training, and any notes."""

    placed: Placed
    inputs: Inputs
    ranges: Ranges
    notes: list[Note]


def place(
    inputs: Inputs,
    period: int,
    regressors: tuple[str | Term, ...],
    scaling: Scaling,
    penalised: bool,
) -> Placing:
    """The sample as it was in estimation, with an update's rows treated as a forecast's are."""
    matrix = regressor_matrix(inputs, regressors, scaling.dropped, scaling.categories)
    matrix.design.refuse(() if penalised else matrix.gaps, "X")
    placed = make_sample(inputs, period, matrix, scaling)
    trained, since = np.split(placed.sample.observed, [scaling.trained])
    ranges = ranges_of(regressors, inputs.columns, placed.start + trained.nonzero()[0], penalised)

    first = placed.start + len(trained)
    later = {name: inputs.columns[name][first : placed.stop] for name in ranges}
    notes = range_notes(counted(later, ranges, since), ranges, inputs.line.calendar, first)
    notes += matrix.design.category_notes(inputs.columns, first + since.nonzero()[0])
    # A lag may yet read the rows after the sample's last.
    distances = (each.distance(inputs.columns[name][first:]) for name, each in ranges.items())
    if penalised and any((each > HELD_AT).any() for each in distances):
        inputs = replace(inputs, columns=within(inputs.columns, ranges, HELD_AT))
        matrix = regressor_matrix(inputs, regressors, scaling.dropped, scaling.categories)
        placed = make_sample(inputs, period, matrix, scaling)
    return Placing(placed, inputs, ranges, notes)
