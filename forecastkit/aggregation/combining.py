"""The rows of each series in each step, combined."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.aggregation.filling import filled, with_blanks_off
from forecastkit.aggregation.steps import Steps, as_dates
from forecastkit.arrays import Floats
from forecastkit.calendars.series import to_floats
from forecastkit.errors import listed
from forecastkit.notes import Note

# The name of a count of rows that has no target to be named after.
COUNT = "count"


class Aggregated(NamedTuple):
    """A row for each series and step, the number of each row's series, and what was done."""

    table: pd.DataFrame
    series: Floats
    notes: tuple[Note, ...]


def _extents(series: Floats, at: Floats, steps: Steps, notes: list[Note]) -> tuple[Floats, Floats]:
    """The series and the step of each row of the result."""
    count = int(series.max()) + 1
    limits.check_cells(count, len(steps.labels), "The steps", "Use a longer freq, or fewer series.")
    starts, ends = np.full(count, len(steps.labels)), np.zeros(count, dtype=int)
    np.minimum.at(starts, series, at)
    np.maximum.at(ends, series, at)
    if late := int((starts >= steps.stop).sum()):
        when = f"after {steps.asked.until}" if starts.max() == len(steps.labels) else "in that step"
        text = f"{late:,} series have rows only {when}, and so no history yet."
        notes.append(Note("no_history", text))
    starts = np.clip(starts, steps.first, steps.stop - 1)
    to_the_end = steps.asked.absent_is_zero or steps.asked.until
    ends = np.clip(ends, steps.stop - 1 if to_the_end else starts, steps.stop - 1)
    lengths = ends - starts + 1
    owners = np.repeat(np.arange(count), lengths)
    return owners, np.arange(len(owners)) - np.repeat(lengths.cumsum() - lengths - starts, lengths)


def aggregate_rows(table: pd.DataFrame, series: Floats, steps: Steps) -> Aggregated:
    """Combine the rows of each series in each step. The target is the first column.

    Of the others, numbers give their mean and text its last.
    """
    target, how, notes = table.columns[0], steps.asked.how, list(steps.notes)
    if how == "count":
        values = np.where(table.iloc[:, 0].notna(), 1.0, np.nan)
    else:
        values = to_floats(table.iloc[:, 0], f"Column {target!r}")
    times = as_dates(table.index)
    at, width = steps.numbers(times), len(steps.labels) + 1
    owners, rows = _extents(series, at, steps, notes)
    order = slice(None) if times.is_monotonic_increasing else np.argsort(times.asi8, kind="stable")
    cells, wanted = (series.astype(np.int64) * width + at)[order], owners * width + rows

    groups = pd.Series(values[order]).groupby(cells)
    if steps.asked.absent_is_zero:
        combined = groups.sum(min_count=int(how == "sum")).reindex(wanted, fill_value=0.0)
        blank = (groups.size() - groups.count()).reindex(wanted, fill_value=0)
        if count := int(blank[combined.notna()].sum()):
            text = f"Rows with no value for {target!r} ({count:,}) add nothing to their step."
            notes.append(Note("empty_values", text))
    else:
        combined = groups.agg(how).reindex(wanted)
    columns, reset = {target: combined}, []
    for name in table.columns[1:]:
        own = table[name].iloc[order].groupby(cells)
        written = own.mean() if table[name].dtype.kind in "biuf" else own.last()
        seen = with_blanks_off(written)
        columns[name], changed = filled(seen.reindex(wanted), ~np.isin(wanted, seen.index), owners)
        reset += [name] if changed or seen.count() > written.count() else []
    if reset:
        text = (
            f"Some steps do not show {listed(reset)}, so a promotion was taken to be off there, "
            "unless it lasts and is on at both sides. If it was on in a step with no row, add a "
            "row that sells 0."
        )
        notes.append(Note("flags_filled", text))
    # A slice keeps the step on the index, which a single row could not show.
    index = steps.labels[rows] if owners[-1] else steps.labels[rows[0] : rows[-1] + 1]
    out = pd.DataFrame(columns).set_axis(index.rename(table.index.name))
    return Aggregated(out, owners, tuple(notes))
