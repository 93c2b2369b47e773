"""From the user's rows to the sample that an adapter sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forecastkit.arrays import Floats, Mask, spread
from forecastkit.backends.base import Sample
from forecastkit.errors import DataError
from forecastkit.fitting.check import Inputs
from forecastkit.numerics.gaps import filled, interpolated
from forecastkit.regressors.design import Design, lags_of
from forecastkit.specs.terms import Term

# `params` has one name space for regressors and the model's own coefficients.
_RESERVED = {"intercept", "drift", "lambda", "unit"} | {
    f"{kind}{i}" for kind in ("ar", "ma", "sar", "sma") for i in range(1, 51)
}


@dataclass(frozen=True)
class Prepared:
    """A sample, the row of the series at which it starts, and what was done to make it."""

    sample: Sample
    start: int
    design: Design | None
    x_scales: Floats

    @property
    def stop(self) -> int:
        """The row after the sample's last."""
        return self.start + len(self.sample.y)


def regressor_rows(
    inputs: Inputs, regressors: Sequence[str | Term], categories: dict[str, list[str]] | None
) -> tuple[Design, Floats, tuple[str, ...], Mask]:
    """The design, its matrix and names, and which rows have both a value and every regressor."""
    line, columns = inputs.line, inputs.columns
    reach = max((lag for regressor in regressors for lag in lags_of(regressor)), default=0)
    present = ~np.isnan(line.values)
    used = reach + np.flatnonzero(present[reach:])
    if not len(used):
        raise DataError(f"A lag of {reach} leaves no rows. Use shorter lags, or more history.")
    if categories is None:
        design = Design.learn(regressors, columns, used, line.calendar)
    else:
        design = Design(regressors, categories, line.calendar)
    # A column may be missing where the series is, as on an absent date, but nowhere else.
    design.require(columns, used, "X", excused=~present)
    matrix, names = design.build(
        columns, 0, len(line), strict=present & (np.arange(len(line)) >= reach)
    )
    for name in _RESERVED.intersection(names):
        raise DataError(f"The regressor {name!r} has a coefficient's name. Rename the column.")
    if np.isinf(matrix).any():
        raise DataError(f"{names[np.isinf(matrix).any(axis=0).argmax()]!r} overflows. Rescale it.")
    return design, matrix, names, present & ~np.isnan(matrix).any(axis=1)


def prepare(
    inputs: Inputs,
    values: Floats,
    period: int,
    regressors: Sequence[str | Term] = (),
    known: dict[str, Any] | None = None,
    only: Mask | None = None,
) -> Prepared:
    """Trim, fill and scale `values`, the transformed series, and build the regressors.

    `known` is what `remembered` gave at estimation. `only` limits the rows that count.
    """
    names: tuple[str, ...] = ()
    design, usable = None, ~np.isnan(values)
    matrix = np.empty((len(values), 0))
    if regressors:
        categories = None if known is None else known["categories"]
        design, matrix, names, usable = regressor_rows(inputs, regressors, categories)
    usable = usable if only is None else usable & only
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise DataError("No row has both a value and every regressor. Check X's labels.")
    start, stop = int(rows[0]), int(rows[-1]) + 1
    observed = usable[start:stop]
    y, matrix = values[start:stop], matrix[start:stop]
    if len(rows) < len(y):
        y = filled(y, period) if np.isnan(y).any() else y
        matrix = np.column_stack([matrix[:, :0], *map(interpolated, matrix.T)])
    if known is None:
        trained, scale = len(y), spread(y[observed]) or abs(float(y[0])) or 1.0
        x_scales = np.array([spread(column[observed]) for column in matrix.T])
        for name, column, size in zip(names, matrix.T, x_scales, strict=True):
            if size <= 1e-14 * np.abs(column).max():
                raise DataError(
                    f"The regressor {name!r} never changes, so it can explain nothing. Remove "
                    "it; the spec's `constant` gives an intercept."
                )
    else:
        trained, scale, x_scales = known["trained"], known["scale"], np.array(known["x_scales"])
    sample = Sample(
        y / scale, observed, trained, period, scale, inputs.transformed, matrix / x_scales, names
    )
    return Prepared(sample, start, design, x_scales)


def remembered(prepared: Prepared) -> dict[str, Any]:
    """What `prepare` must do the same way when it is given more rows."""
    return {
        "trained": prepared.sample.trained,
        "scale": prepared.sample.scale,
        "x_scales": prepared.x_scales.tolist(),
        "categories": prepared.design.categories if prepared.design else {},
    }
