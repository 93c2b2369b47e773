"""Stage 1 for `update`: a fit's inputs with later rows, and with revisions of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import show
from forecastkit.calendars.sense import stray_days
from forecastkit.calendars.series import Timeline, check_values, to_series
from forecastkit.errors import DataError
from forecastkit.fitting.check import Inputs
from forecastkit.notes import Kind, Note
from forecastkit.regressors.columns import Columns, Table, joined, read_columns, with_labels

# These notes are on one update, and the next one drops them.
_PASSING: tuple[Kind, ...] = ("revised", "early_rows")


def _placed(line: Timeline, new_y: Any) -> tuple[Floats, Floats, list[Note]]:
    """The rows of the new values, the values, and a note on any that are too early to use."""
    if np.ndim(new_y) and not len(new_y):
        return np.empty(0, dtype=int), np.empty(0), []
    series, calendar = to_series([new_y] if np.ndim(new_y) == 0 else new_y), line.calendar
    if not isinstance(new_y, pd.Series | pd.DataFrame):
        return len(line) + np.arange(len(series)), series.to_numpy(), []
    offsets = _offsets(line, series.index)
    found = calendar.match(line.index, series.index, "The new data")
    rows = np.where(offsets >= 0, len(line) + offsets, found)
    off, notes = (rows < 0) & series.notna().to_numpy(), []
    # The fit left such rows out too, and said so.
    off &= ~stray_days(series.index)
    if off.any() and (found >= 0).any():
        early = np.arange(len(rows)) < (found >= 0).argmax()
        if (off & early).any() and found[found >= 0][0] == 0:
            off &= ~early
            notes.append(
                Note(
                    "early_rows",
                    f"Rows from before {calendar.label(0)}, where the series starts, were left "
                    "out.",
                )
            )
    if off.any():
        raise DataError(
            f"{show(series.index[int(off.argmax())])} is not a step after "
            f"{calendar.label(len(line) - 1)}, where the series ends, nor one of its own. Pass "
            "rows on the same calendar, or fit again."
        )
    return rows[rows >= 0], series.to_numpy()[rows >= 0], notes


def _revised_columns(inputs: Inputs, X: Table, names: Sequence[str], start: int) -> Columns:
    """The columns, with whatever a table with labels has for their rows from `start` on."""
    line, columns = inputs.line, dict(inputs.columns)
    if start < len(line) and isinstance(with_labels(X, line.calendar, names), pd.DataFrame):
        given = read_columns(X, names, line.calendar, range(start, len(line)), "X", optional=True)
        earlier = {name: columns[name][:start] for name in names}
        for name, values in joined(earlier, given).items():
            columns[name] = np.where(pd.isna(values), columns[name], values)
    return columns


def extended(inputs: Inputs, new_y: Any, X: Table, needed: Sequence[str]) -> Inputs:
    """`inputs` with new rows. Labelled ones are placed by label, others straight after."""
    line, calendar = inputs.line, inputs.line.calendar
    rows, given, notes = _placed(line, new_y)
    total = max(len(line), int(rows.max(initial=-1)) + 1)
    if total > limits.SERIES_LENGTH:
        raise DataError(f"The series would pass the limit of {limits.SERIES_LENGTH:,} rows.")
    values = np.r_[line.values, np.full(total - len(line), np.nan)]
    # An empty cell revises nothing, and nor does the rounding of a file or a sum.
    taken = ~np.isnan(given) & ~np.isclose(values[rows], given, rtol=1e-12, atol=0)
    values[rows[taken]] = given[taken]
    if len(revised := rows[taken & (rows < len(line))]):
        first = int(revised[0])
        notes.append(
            Note(
                "revised",
                f"Revised values ({len(revised)}) were taken. The first, at "
                f"{calendar.label(first)}, went from {line.values[first]:g} to {values[first]:g}.",
            )
        )
    columns = _revised_columns(inputs, X, needed, int(rows.min(initial=len(line))))
    for name in needed:
        if not pd.Series(columns[name]).equals(pd.Series(inputs.columns[name])):
            notes.append(Note("revised", f"Revised values of {name!r} were taken."))
    if total > len(line):
        later = {name: np.full(total - len(line), np.nan) for name in columns}
        empty = bool(np.isnan(values[len(line) :]).all())
        later |= read_columns(X, needed, calendar, range(len(line), total), "X", optional=empty)
        columns = joined(columns, later)
    kept = [note for note in line.notes if note.kind not in _PASSING]
    longer = replace(line, values=values, notes=(*kept, *notes))
    check_values(longer)
    return replace(inputs, line=longer, columns=columns)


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
