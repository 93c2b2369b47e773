"""The series with its regressor columns, matched by name and label."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar, show
from forecastkit.calendars.series import Timeline, check_values, clean_index, to_floats, to_series
from forecastkit.errors import DataError, SpecError, listed, nearest

# Each is float64 with NaN where missing, or, for a column of categories, text with None.
Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What a model is fitted to. The last three come from a model around this one."""

    line: Timeline
    columns: Columns = field(default_factory=dict)
    period: int | None = None
    transformed: bool = False
    bias_adjust: bool = True

    def window(self, start: int, stop: int) -> "Inputs":
        """Rows `start` to `stop - 1`."""
        columns = {name: values[start:stop] for name, values in self.columns.items()}
        return replace(self, line=self.line.window(start, stop), columns=columns)

    def with_values(self, values: Floats, **changes: Any) -> "Inputs":
        """The same rows with other values, for a model inside another."""
        return replace(self, line=replace(self.line, values=values), **changes)


def refuse_unused(X: Any, names: Sequence[str], model: str, argument: str) -> None:
    """Refuse a table that the model would ignore."""
    if X is None or names:
        return
    given = [X.name] if isinstance(X, pd.Series) else getattr(X, "keys", lambda: ["price"])()
    raise SpecError(
        f"{argument} was given, but {model} names no column of it. Name the ones to use, as in "
        f"AutoARIMA(regressors=[{listed(given, 5)}]), or leave {argument} out."
    )


def missing_table(argument: str, names: Sequence[str]) -> DataError:
    """The error for a table that a model needs and was not given."""
    where = " In a job that is data.future." * (argument == "X_future")
    return DataError(f"{argument} is missing. Give the values of {listed(names)}.{where}")


def read_columns(
    X: Any, names: Sequence[str], calendar: Calendar, rows: range, argument: str
) -> Columns:
    """The named columns of `X` at the calendar's positions `rows`.

    `X` is a frame, a named Series, or a mapping to a Series, a constant or one value for each row.
    """
    if not names:
        return {}
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if X is None:
        raise missing_table(argument, names)
    if not isinstance(X, pd.DataFrame | Mapping):
        raise DataError(
            f"{argument} must be a DataFrame, or a dict, with the columns {listed(names)}; it is "
            f"a {type(X).__name__}."
        )
    labels, out = calendar.labels(rows.start, rows.stop), {}
    keys = list(X.keys())
    for name in names:
        found = [key for key in keys if str(key) == name]
        if len(found) > 1:
            raise DataError(f"{argument} has {len(found)} columns called {name!r}. Keep one.")
        if not found:
            raise DataError(f"{argument} has no column {name!r}. {nearest(name, keys)}")
        column = X[found[0]]
        if isinstance(column, pd.Series):
            at = calendar.find(clean_index(column.index), labels, argument)
            column = column.reset_index(drop=True).reindex(at)
        elif not isinstance(column, Sized) or np.isscalar(column):
            column = pd.Series([column] * len(labels))
        elif len(column) != len(labels) or getattr(column, "ndim", 1) != 1:
            raise DataError(
                f"{argument}[{name!r}] has {len(column)} values for {len(labels)} rows. Give one "
                "for each row, a single constant, or a Series with labels."
            )
        out[name] = _typed(pd.Series(column).set_axis(labels), f"Column {name!r}")
    return out


def _typed(column: pd.Series, what: str) -> Floats:
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype.kind in "OSUT":
        cells = column.astype(object)
        present = cells.dropna()
        text = present.map(lambda cell: isinstance(cell, str)).to_numpy(dtype=bool)
        if categorical or text.any():
            # One typing slip must not turn a column of numbers into a dummy for each value.
            share = pd.to_numeric(present[text], errors="coerce").notna().sum() + (~text).sum()
            mostly = len(present) / 2 < share < len(present)
            if categorical or not (mostly or (share == len(present) and _are_amounts(present))):
                return np.array([None if pd.isna(c) else str(c) for c in cells], dtype=object)
        column = cells.map(lambda cell: float(cell) if isinstance(cell, bool | np.bool_) else cell)
    values = to_floats(column, what)
    huge = np.abs(values) > limits.MAGNITUDE
    if huge.any():
        at = int(huge.argmax())
        raise DataError(f"{what} is {values[at]:g} at {show(column.index[at])}. Correct it.")
    return values


def _are_amounts(cells: pd.Series) -> bool:
    """Whether numbers held as text are quantities, and not codes such as 1, 2, 3 or 007."""
    texts = pd.Series(cells.astype(str).unique())
    if texts.str.match(r"0\d").any():
        return False
    return len(texts) > 24 or not texts.str.fullmatch(r"\d+").all()


def _category(value: float, known: set[str]) -> str | None:
    if np.isnan(value):
        return None
    spellings = [str(value).removesuffix(".0"), str(value), {0.0: "False", 1.0: "True"}.get(value)]
    return next((text for text in spellings if text and text in known), spellings[0])


def joined(before: Columns, after: Columns) -> Columns:
    """Each column of `after`, following on from the same one in `before`."""
    out = {}
    for name, later in after.items():
        earlier = before[name]
        if earlier.dtype == object and later.dtype != object:
            # Categories coded as numbers arrive as plain numbers in a scenario.
            known = {str(cell) for cell in earlier}
            later = np.array([_category(value, known) for value in later.tolist()], dtype=object)
        elif earlier.dtype != object and later.dtype == object:
            later = to_floats(pd.Series(later), f"Column {name!r}")
        out[name] = np.concatenate([earlier, later])
    return out


def extended(inputs: Inputs, new_y: Any, X: Any, needed: Sequence[str]) -> Inputs:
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
