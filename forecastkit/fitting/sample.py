"""Stage 3: from the series' rows to the sample that an adapter sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats, Mask, spread
from forecastkit.backends.base import Sample
from forecastkit.errors import DataError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.state import Scaling
from forecastkit.numerics.gaps import filled, interpolated
from forecastkit.regressors.design import Design
from forecastkit.specs.terms import Term, lags_of

# `params` has one name space for regressors and the model's own coefficients.
_RESERVED = {"intercept", "drift", "lambda", "unit"} | {
    f"{kind}{i}" for kind in ("ar", "ma", "sar", "sma") for i in range(1, 51)
}


class Matrix(NamedTuple):
    """The regressors over the series' rows. `usable` rows have a value and every regressor."""

    design: Design
    values: Floats
    names: tuple[str, ...]
    usable: Mask


@dataclass(frozen=True)
class Placed:
    """A sample, the row of the series at which it starts, and what was done to make it."""

    sample: Sample
    start: int
    design: Design
    scaling: Scaling

    @property
    def stop(self) -> int:
        """The row after the sample's last."""
        return self.start + len(self.sample.y)


def regressor_matrix(
    inputs: Inputs, regressors: Sequence[str | Term], known: Scaling | None = None
) -> Matrix:
    """The matrix for the history. Text columns take their categories from `known`, if given."""
    line, columns = inputs.line, inputs.columns
    has_value = ~np.isnan(line.values)
    if not regressors:
        return Matrix(Design((), {}, line.calendar), np.empty((len(line), 0)), (), has_value)
    reach = max(lag for regressor in regressors for lag in lags_of(regressor))
    counted = has_value & (np.arange(len(line)) >= reach)
    rows = np.flatnonzero(counted)
    if not len(rows):
        raise DataError(f"A lag of {reach} leaves no rows. Use shorter lags, or more history.")
    if known is None:
        design = Design.learn(regressors, columns, rows, line.calendar)
    else:
        design = Design(regressors, known.categories, line.calendar)
    # A column may be missing where the series is, as on an absent date, but nowhere else.
    design.require(columns, rows, "X", excused=~has_value)
    values, names = design.build(columns, 0, len(line), strict=counted)
    for name, column in zip(names, values.T, strict=True):
        if name in _RESERVED:
            raise DataError(f"The regressor {name!r} has a coefficient's name. Rename the column.")
        if np.isinf(column).any():
            raise DataError(f"{name!r} overflows. Rescale it.")
    return Matrix(design, values, names, has_value & ~np.isnan(values).any(axis=1))


def _learn_scaling(y: Floats, X: Floats, observed: Mask, matrix: Matrix) -> Scaling:
    x_scales = [spread(column[observed]) for column in X.T]
    for name, column, size in zip(matrix.names, X.T, x_scales, strict=True):
        if size <= 1e-14 * np.abs(column).max():
            raise DataError(
                f"The regressor {name!r} never changes, so it can explain nothing. Remove "
                "it; the spec's `constant` gives an intercept."
            )
    scale = spread(y[observed]) or abs(float(y[0])) or 1.0
    categories = matrix.design.categories
    return Scaling(trained=len(y), scale=scale, x_scales=x_scales, categories=categories)


def make_sample(
    inputs: Inputs,
    period: int,
    regressors: Sequence[str | Term],
    known: Scaling | None = None,
    only: Mask | None = None,
) -> Placed:
    """Trim, fill and scale the series and its regressors.

    `known` is the scaling that estimation used. `only` limits the rows that count.
    """
    matrix = regressor_matrix(inputs, regressors, known)
    usable = matrix.usable if only is None else matrix.usable & only
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise DataError("No row has both a value and every regressor. Check X's labels.")
    start, stop = int(rows[0]), int(rows[-1]) + 1
    observed = usable[start:stop]
    y = filled(inputs.line.values[start:stop], period)
    X = matrix.values[start:stop]
    if np.isnan(X).any():
        X = np.column_stack([interpolated(column) for column in X.T])
    scaling = known or _learn_scaling(y, X, observed, matrix)
    sample = Sample(
        y=y / scaling.scale,
        observed=observed,
        trained=scaling.trained,
        period=period,
        scale=scaling.scale,
        transformed=inputs.transformed,
        X=X / np.array(scaling.x_scales),
        names=matrix.names,
    )
    return Placed(sample, start, matrix.design, scaling)
