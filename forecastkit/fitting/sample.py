"""Stage 3: from the series' rows to the sample that an adapter sees."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats, Mask, spread
from forecastkit.backends.base import Sample
from forecastkit.errors import DataError, UselessRegressors
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.state import Scaling
from forecastkit.numerics.gaps import filled, interpolated
from forecastkit.regressors.columns import Columns
from forecastkit.regressors.day_counts import working_days_of
from forecastkit.regressors.design import Design, Gap, learn_categories
from forecastkit.regressors.gaps import expected_values
from forecastkit.specs.terms import Fourier, SeasonalDummies, Term, lags_of, source_of

# `params` has one name space for regressors and the model's own coefficients.
_RESERVED = {"intercept", "drift", "lambda", "unit"} | {
    f"{kind}{i}" for kind in ("ar", "ma", "sar", "sma") for i in range(1, 51)
}


class Matrix(NamedTuple):
    """The regressors over the series' rows. `usable` rows have a value and every regressor.

    The cells for any `gaps` are `guessed`. A model that cannot bear that refuses them.
    """

    design: Design
    values: Floats
    names: tuple[str, ...]
    usable: Mask
    gaps: tuple[Gap, ...] = ()
    guessed: Mask | None = None


@dataclass(frozen=True)
class Placed:
    """A sample, the row of the series at which it starts, and what was done to make it."""

    sample: Sample
    start: int
    design: Design
    scaling: Scaling
    # The sample's cells of `X` that stand for missing values.
    guessed: Mask | None = None

    @property
    def stop(self) -> int:
        """The row after the sample's last."""
        return self.start + len(self.sample.y)

    @property
    def known(self) -> Floats:
        """`X` in the training rows, with NaN for a guess."""
        X = self.sample.training().X
        return X if self.guessed is None else np.where(self.guessed[: len(X)], np.nan, X)


def regressor_matrix(
    inputs: Inputs,
    regressors: Sequence[str | Term],
    dropped: Collection[str] = (),
    categories: dict[str, list[str]] | None = None,
) -> Matrix:
    """The matrix for the history. Without `categories`, text columns have those that it shows."""
    line, columns = inputs.line, inputs.columns
    has_value = ~np.isnan(line.values)
    if not regressors:
        return Matrix(Design((), {}, line.calendar), np.empty((len(line), 0)), (), has_value)
    reach = max(lag for regressor in regressors for lag in lags_of(regressor))
    counted = has_value & (np.arange(len(line)) >= reach)
    rows = np.flatnonzero(counted)
    if not len(rows):
        raise DataError(f"A lag of {reach} leaves no rows. Use shorter lags, or more history.")
    if categories is None:
        categories = learn_categories(regressors, columns, rows, line.calendar)
    design = Design(regressors, categories, line.calendar, dropped, len(line))
    # A column may well be missing where the series is, as on an absent date.
    gaps, guessed = tuple(design.gaps(columns, rows, excused=~has_value)), None
    strict = np.zeros(len(line), dtype=bool) if inputs.lenient else counted
    values, names = design.build(columns, 0, len(line), strict)
    for name, column in zip(names, values.T, strict=True):
        if name in _RESERVED:
            raise DataError(f"The regressor {name!r} has a coefficient's name. Rename the column.")
        if np.isinf(column).any():
            raise DataError(f"{name!r} overflows. Rescale it.")
    if gaps:
        guessed = np.isnan(values)
        guessed[np.setdiff1d(range(len(line)), np.hstack([g.rows + g.lag for g in gaps]))] = False
        values = np.where(guessed, expected_values(values), values)
    usable = has_value & ~np.isnan(values).any(axis=1)
    return Matrix(design, values, names, usable, gaps, guessed)


def _learn_scaling(
    y: Floats, X: Floats, observed: Mask, matrix: Matrix, columns: Columns
) -> Scaling:
    design = matrix.design
    # A season goes on through the gaps, even one of whose slots is never observed.
    seasonal = {
        name
        for term in design.regressors
        if isinstance(term, Fourier | SeasonalDummies) and not observed.all()
        for name in design.names_of(term, columns)
    }
    x_scales, flat = [], []
    for name, column in zip(matrix.names, X.T, strict=True):
        size, tiny = spread(column[observed]), 1e-12 if name in seasonal else 1e-14
        if name in seasonal and size <= tiny:
            size = spread(column)
        x_scales.append(size)
        if size <= tiny * np.abs(column).max():
            flat.append(name)
    if flat:
        raise UselessRegressors(
            f"The regressor {flat[0]!r} never changes, so it can explain nothing. Remove it, or "
            "give an event a date in the history. ARIMA's `constant` gives an intercept.",
            flat,
        )
    return Scaling(
        trained=len(y),
        scale=spread(y[observed]) or abs(float(y[0])) or 1.0,
        x_scales=x_scales,
        categories=design.categories,
        dropped=list(design.dropped),
        filled_by_stl=False,
    )


def make_sample(
    inputs: Inputs,
    period: int,
    matrix: Matrix,
    known: Scaling | None = None,
    only: Mask | None = None,
) -> Placed:
    """Trim, fill and scale the series and its regressors.

    `known` is the scaling that estimation used. `only` limits the rows that count.
    """
    usable = matrix.usable if only is None else matrix.usable & only
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise DataError("No row has both a value and every regressor. Check X's labels.")
    start, stop = int(rows[0]), int(rows[-1]) + 1
    observed = usable[start:stop]
    y = filled(inputs.line.values[start:stop], period, bool(known and known.filled_by_stl))
    X = matrix.values[start:stop]
    if np.isnan(X).any():
        X = np.column_stack([interpolated(column) for column in X.T])
    scaling = known or _learn_scaling(y, X, observed, matrix, inputs.columns)
    by_name = matrix.design.makers(inputs.columns)
    makers = [by_name[name] for name in matrix.names]
    sample = Sample(
        y=y / scaling.scale,
        observed=observed,
        trained=scaling.trained,
        period=period,
        scale=scaling.scale,
        transformed=inputs.transformed,
        X=X / np.array(scaling.x_scales),
        names=matrix.names,
        sources=tuple(map(source_of, makers)),
        calendar=inputs.line.calendar,
        start=start,
        working_days=working_days_of(matrix.design.regressors),
        groups=tuple(map(makers.index, makers)),
    )
    guessed = None if matrix.guessed is None else matrix.guessed[start:stop]
    return Placed(sample, start, matrix.design, scaling, guessed)
