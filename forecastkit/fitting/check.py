"""Stage 1: the user's series and columns, checked and put on one calendar."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats, is_flat, present
from forecastkit.calendars.calendar import show
from forecastkit.calendars.series import SeriesLike, Timeline, check_values, to_series, to_timeline
from forecastkit.calendars.spans import Span, overlaps, span_edges, step_edges
from forecastkit.errors import DataError
from forecastkit.regressors.columns import Columns, Table, joined, read_columns, refuse_unused
from forecastkit.specs.base import Spec


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a model is fitted to. All but the first two come from a model around this one."""

    line: Timeline
    columns: Columns = field(default_factory=dict)
    period: int | None = None
    transformed: bool = False
    bias_adjust: bool = True
    # Whether a regressor that is of no use here is dropped, where a single fit would refuse it.
    lenient: bool = False
    # Costly results that the members of one combination can share, by what they were made from.
    shared: dict[Hashable, list[Floats]] | None = None

    @property
    def is_constant(self) -> bool:
        """Whether every value is the same."""
        return is_flat(present(self.line.values))

    def period_for(self, spec: Spec) -> int:
        """The seasonal period: the spec's, or else the outer model's, or else the calendar's."""
        given = getattr(spec, "period", None)
        seasonal_order: tuple[int, ...] = getattr(spec, "seasonal_order", ())
        if not given and len(seasonal_order) == 4:
            given = seasonal_order[3]
        return int(given or self.period or self.line.calendar.period)

    def window(self, start: int, stop: int) -> "Inputs":
        """Rows `start` to `stop - 1`."""
        columns = {name: values[start:stop] for name, values in self.columns.items()}
        return replace(self, line=self.line.window(start, stop), columns=columns)

    def with_values(self, values: Floats) -> "Inputs":
        """The same rows with other values, for a model inside another."""
        return replace(self, line=replace(self.line, values=values))

    def without(self, spans: Sequence[Span]) -> "Inputs":
        """With NaN in the rows that these dates and spans touch."""
        if not spans:
            return self
        calendar = self.line.calendar
        touched = overlaps(step_edges(calendar, 0, len(self.line)), *span_edges(spans, calendar))
        values = np.where(touched, np.nan, self.line.values)
        if np.isnan(values).all():
            raise DataError("ignore covers every value of the series. Ignore less.")
        return self.with_values(values)

    def only_for(self, spec: Spec) -> "Inputs":
        """Without the columns that `spec` does not name."""
        return replace(self, columns={name: self.columns[name] for name in spec.columns})


def read_inputs(columns: Sequence[str], y: SeriesLike, X: Table, model: str) -> Inputs:
    """The user's series and the columns that `model` names, checked."""
    refuse_unused(X, columns, model, "X")
    line = to_timeline(y)
    return Inputs(line, read_columns(X, columns, line.calendar, range(len(line)), "X"))


def extended(inputs: Inputs, new_y: Any, X: Table, needed: Sequence[str]) -> Inputs:
    """`inputs` with later rows. Labelled ones are placed by label, others straight after."""
    line, calendar = inputs.line, inputs.line.calendar
    labelled = isinstance(new_y, pd.Series | pd.DataFrame)
    series = to_series([new_y] if np.ndim(new_y) == 0 else new_y)
    offsets = np.arange(len(series))
    if labelled:
        offsets = _offsets(line, series.index)
        off = (offsets < 0) & series.notna().to_numpy()
        if off.any():
            raise DataError(
                f"{show(series.index[int(off.argmax())])} is not a step after "
                f"{calendar.label(len(line) - 1)}, where the series ends. Pass only later rows on "
                "the same calendar, or fit again to revise earlier ones."
            )
    total = len(line) + int(offsets.max()) + 1
    if total > limits.SERIES_LENGTH:
        raise DataError(f"The series would pass the limit of {limits.SERIES_LENGTH:,} rows.")
    values = np.r_[line.values, np.full(total - len(line), np.nan)]
    values[len(line) + offsets[offsets >= 0]] = series.to_numpy()[offsets >= 0]
    longer = replace(line, values=values)
    check_values(longer)
    later = {name: np.full(total - len(line), np.nan) for name in inputs.columns}
    later |= read_columns(X, needed, calendar, range(len(line), total), "X")
    return replace(inputs, line=longer, columns=joined(inputs.columns, later))


def _offsets(line: Timeline, index: pd.Index) -> Floats:
    """How many steps after the end of `line` each label lies, or -1."""
    count, calendar = len(index), line.calendar
    while True:
        future = line.future(count)
        offsets = calendar.match(future, index, "The new data")
        try:
            reached = calendar.keys(future)[-1] >= calendar.keys(index)[-1]
        except TypeError:
            reached = True
        if reached:
            return offsets
        if count >= limits.SERIES_LENGTH:
            raise DataError(
                f"{show(index[-1])} would take the series past the limit of "
                f"{limits.SERIES_LENGTH:,} rows. Check that label."
            )
        count = min(2 * count, limits.SERIES_LENGTH)
