"""Series by key, and how each is read."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.frequency import Grid, find_grid
from forecastkit.calendars.sense import stray_days
from forecastkit.calendars.series import (
    Timeline,
    on_grid,
    to_series,
    to_timeline,
)
from forecastkit.fitting.check import Inputs
from forecastkit.notes import Note
from forecastkit.panels.rows import Rows
from forecastkit.panels.structure import Hierarchy
from forecastkit.regressors.columns import Table, read_columns

_ONE_ROW = Note(
    "one_row", "It has one row, so it takes the panel's step, and nothing is known of its spread."
)


@dataclass(frozen=True)
class Panel:
    """Series by key, with their regressors' past and future. The target is the first column."""

    keys: pd.Index
    time: Hashable
    rows: Rows
    columns: tuple[str, ...]
    future: Rows | Mapping[str, Any] | None
    freq: str | None
    notes: tuple[Note, ...] = ()
    # The grid of all the table's times, if they have one, and whether every series follows it.
    grid: Grid | None = None
    one_calendar: bool = False
    hierarchy: Hierarchy | None = None
    # The series that a hierarchy could not take in, each with the cause.
    faults: Mapping[Hashable, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.keys)

    def check_size(self, h: int) -> None:
        """Refuse a run whose forecasts would not fit in memory."""
        limits.check_cells(len(self), h, "The forecasts", "Pass a Dask DataFrame, or fewer series.")

    def cut(self, start: int, stop: int) -> "Panel":
        """Series `start` to `stop - 1`."""
        keys = self.keys[start:stop]
        keys = keys.remove_unused_levels() if isinstance(keys, pd.MultiIndex) else keys
        future = self.future.cut(start, stop) if isinstance(self.future, Rows) else self.future
        rows = self.rows.cut(start, stop)
        return replace(self, keys=keys, rows=rows, future=future, hierarchy=None, faults={})

    def readers(self) -> Iterator[Callable[[], tuple[Inputs, Table]]]:
        """For each series, a function that gives its inputs and its future regressors."""
        rows, grids, calendars = self.rows, dict[bytes, Grid](), dict[int, Calendar]()
        target = rows.table.iloc[:, 0]
        numeric = target.dtype.kind in "biuf"
        values = (
            target.to_numpy(float, na_value=np.nan) if numeric else np.full(len(target), np.nan)
        )

        def line(i: int) -> Timeline:
            part = slice(rows.offsets[i], rows.offsets[i + 1])
            codes = rows.codes[part]
            clean = len(codes) and codes[0] >= 0 and (codes[1:] > codes[:-1]).all()
            if self.grid and (self.one_calendar or len(codes) == 1):
                own = values[part] if clean and numeric else to_series(rows.frame(i).iloc[:, 0])
                at, notes = self.grid.positions[codes], (_ONE_ROW,) if len(codes) == 1 else ()
                if at[0] not in calendars:
                    calendars[at[0]] = self.grid.calendar.starting_at(int(at[0]))
                grid = Grid(calendars[at[0]], at - at[0])
                return on_grid(np.asarray(own), grid, target.name, notes)
            if not clean or np.isnan(values[part]).any():
                return to_timeline(rows.frame(i).iloc[:, 0], self.freq)
            # Most series share their dates, so each distinct run of them is studied once.
            key = codes.tobytes()
            if key not in grids:
                if stray_days(rows.times[codes]).any():
                    return to_timeline(rows.frame(i).iloc[:, 0], self.freq)
                grids[key] = find_grid(rows.times[codes].rename(self.time), self.freq)
            return on_grid(values[part], grids[key], target.name)

        def read(i: int) -> tuple[Inputs, Table]:
            series = line(i)
            X = rows.frame(i) if self.columns else None
            columns = read_columns(X, self.columns, series.calendar, range(len(series)), "X")
            future = self.future.frame(i) if isinstance(self.future, Rows) else self.future
            return Inputs(series, columns, lenient=True), future

        return (partial(read, i) for i in range(len(self)))
