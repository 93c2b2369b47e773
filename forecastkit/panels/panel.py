"""A long or wide frame as plain arrays, sorted by series and time, that cut cheaply into chunks."""

import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import frequency_alias
from forecastkit.calendars.frequency import Grid, find_grid
from forecastkit.calendars.series import (
    Timeline,
    clean_index,
    on_grid,
    to_timeline,
    unreadable_dates,
)
from forecastkit.errors import DataError, SpecError, listed, nearest
from forecastkit.fitting.check import Inputs
from forecastkit.regressors.columns import Table, read_columns, refuse_unused

DEFAULT_ID, DEFAULT_TIME, DEFAULT_TARGET = "unique_id", "ds", "y"
# The key column, or several.
Keys = Hashable | Sequence[Hashable]


@dataclass(frozen=True)
class Rows:
    """A table in which series i has rows `offsets[i]` to `offsets[i + 1] - 1`."""

    table: pd.DataFrame
    times: pd.Index
    # Each row's position in `times`, or -1 if it has no date.
    codes: Floats
    offsets: Floats

    @classmethod
    def sort(
        cls, table: pd.DataFrame, time: pd.Series | pd.Index, series: Floats, count: int
    ) -> "Rows":
        """Order the rows by their series' number, and by time. A number of -1 drops the row."""
        codes, times = pd.factorize(time)
        times = pd.Index(times, name=time.name)
        good, ranks = np.flatnonzero(~unreadable_dates(times)), np.full(len(times) + 1, -1)
        ranks[good], times = pd.factorize(clean_index(times[good]), sort=True)
        codes = ranks[codes].astype(np.int32)
        order = np.lexsort((codes, series))[np.count_nonzero(series < 0) :]
        offsets = np.r_[0, np.cumsum(np.bincount(series[order], minlength=count))]
        return cls(table.iloc[order].reset_index(drop=True), times, codes[order], offsets)

    def cut(self, start: int, stop: int) -> "Rows":
        """Series `start` to `stop - 1`."""
        first, last = self.offsets[start], self.offsets[stop]
        offsets = self.offsets[start : stop + 1] - first
        return Rows(self.table.iloc[first:last], self.times, self.codes[first:last], offsets)

    def frame(self, i: int) -> pd.DataFrame:
        """One series' rows, indexed by time."""
        rows = slice(self.offsets[i], self.offsets[i + 1])
        if (self.codes[rows] < 0).any():
            raise DataError("A row has no date, or none that can be read. Correct it, or drop it.")
        return self.table.iloc[rows].set_axis(self.times[self.codes[rows]])


@dataclass(frozen=True)
class Panel:
    """Series by key, with their regressors' past and future. The target is the first column."""

    keys: pd.Index
    time: Hashable
    rows: Rows
    columns: tuple[str, ...]
    future: Rows | Mapping[str, Any] | None
    freq: str | None
    notes: tuple[str, ...] = ()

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
        return replace(self, keys=keys, rows=self.rows.cut(start, stop), future=future)

    def readers(self) -> Iterator[Callable[[], tuple[Inputs, Table]]]:
        """For each series, a function that gives its inputs and its future regressors."""
        rows, grids = self.rows, dict[bytes, Grid]()
        target = rows.table.iloc[:, 0]
        numeric = target.dtype.kind in "biuf"
        values = (
            target.to_numpy(float, na_value=np.nan) if numeric else np.full(len(target), np.nan)
        )

        def line(i: int) -> Timeline:
            part = slice(rows.offsets[i], rows.offsets[i + 1])
            codes = rows.codes[part]
            clean = len(codes) and codes[0] >= 0 and (codes[1:] > codes[:-1]).all()
            if not clean or np.isnan(values[part]).any():
                return to_timeline(rows.frame(i).iloc[:, 0], self.freq)
            # Most series share their dates, so each distinct run of them is studied once.
            key = codes.tobytes()
            if key not in grids:
                grids[key] = find_grid(rows.times[codes].rename(self.time), self.freq)
            return on_grid(values[part], grids[key], target.name)

        def read(i: int) -> tuple[Inputs, Table]:
            series = line(i)
            X = rows.frame(i) if self.columns else None
            columns = read_columns(X, self.columns, series.calendar, range(len(series)), "X")
            future = self.future.frame(i) if isinstance(self.future, Rows) else self.future
            return Inputs(series, columns, lenient=True), future

        return (partial(read, i) for i in range(len(self)))


def key_names(id: Keys) -> list[Hashable]:
    """The key columns, as a list."""
    if id is None:
        return []
    return list(id) if isinstance(id, list | tuple) else [id]


def _with_columns(frame: pd.DataFrame, names: Sequence[Hashable], what: str) -> pd.DataFrame:
    """`frame` with each of `names` as exactly one column, moving index levels out if need be."""
    levels = [name for name in frame.index.names if name in names and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    for name in names:
        count = list(frame.columns).count(name)
        if count == 1:
            continue
        fault = f"{count} columns {name!r}. Keep one."
        if count == 0:
            fault = f"no column {name!r}. {nearest(name, frame.columns)}"
        raise DataError(f"{what} has {fault} The arguments id, time and target name the columns.")
    return frame


def _key_index(frame: pd.DataFrame, ids: list[Hashable], what: str) -> pd.Index:
    missing = frame[ids].isna().any(axis=1).to_numpy()
    if missing.any():
        raise DataError(f"Row {missing.argmax()} of {what} has no {listed(ids)}. Give it one.")
    return pd.MultiIndex.from_frame(frame[ids]) if len(ids) > 1 else pd.Index(frame[ids[0]])


def _wide(frame: pd.DataFrame, time: Hashable, freq: str | None) -> Panel:
    if time in frame.columns or time != DEFAULT_TIME:
        frame = _with_columns(frame, [time], "The frame").set_index(time)
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]
    if text or not frame.columns.is_unique:
        found = f"holds text or dates in {listed(text)}" if text else "repeats a column's name"
        raise DataError(
            f"With no id column the frame is read as one series a column, but it {found}. For a "
            "long frame, name its columns with id, time and target."
        )
    values = frame.to_numpy(float, na_value=np.nan).T
    name = frame.index.name or DEFAULT_TIME
    ranks = pd.factorize(clean_index(frame.index), sort=True)[0]
    # A series that starts late is shorter; its empty rows are no gap.
    starts = np.where(np.isnan(values), len(frame), ranks).min(axis=1)
    series, at = np.nonzero(ranks >= starts[:, None])
    table = pd.DataFrame({DEFAULT_TARGET: values[series, at]})
    rows = Rows.sort(table, frame.index[at].rename(name), series, len(values))
    keys = frame.columns
    if None in keys.names:
        several = [f"id_{level}" for level in range(keys.nlevels)]
        keys = keys.set_names(several if keys.nlevels > 1 else DEFAULT_ID)
    return Panel(keys, name, rows, (), None, freq, _mistaken_for_series(frame))


def _mistaken_for_series(frame: pd.DataFrame) -> tuple[str, ...]:
    """A note if a frame with no time in its index has a column that may be its time or key."""
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        return ()
    roles = re.compile(r"(^|_)(id|key|date|time|year|quarter|month|week|day|step)$", re.IGNORECASE)
    odd = [name for name in frame if roles.search(str(name))]
    for name, column in frame.select_dtypes("integer").items():
        if column.is_monotonic_increasing and 1 < column.nunique() <= len(column) / 3:
            odd.append(name)
    if not odd:
        return ()
    return (
        f"Every column was forecast as a series, {listed(dict.fromkeys(odd))} too. If that is a "
        "key or a time, name the columns with id, time and target.",
    )


def read_panel(
    frame: Any,
    id: Keys,
    time: Hashable,
    target: Hashable,
    columns: Sequence[str],
    X_future: Table,
    freq: str | None,
) -> Panel:
    """Check a long or wide frame. Faults of a single series wait until that series is read."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"frame must be a pandas DataFrame, not a {type(frame).__name__}.")
    if frame.empty:
        raise DataError("The frame is empty. Check the rows that you chose.")
    refuse_unused(X_future, columns, "the model", "X_future")
    freq = None if freq is None else frequency_alias(freq)
    ids, present = key_names(id), {*frame.columns, *frame.index.names}
    defaults = ids == [DEFAULT_ID] and target == DEFAULT_TARGET
    if not ids or (defaults and not present & {DEFAULT_ID, DEFAULT_TARGET}):
        if columns or target != DEFAULT_TARGET:
            raise SpecError("A target or regressors need a long frame. Name its key column in id.")
        return _wide(frame, time, freq)

    roles = [*ids, time, target]
    if len(set(roles)) < len(roles):
        raise SpecError(f"id, time and target name one column twice: {listed(roles)}.")
    frame = _with_columns(frame, [*roles, *columns], "The frame")
    series, keys = pd.factorize(_key_index(frame, ids, "the frame"), sort=True)
    keys = keys.set_names(ids)
    rows = Rows.sort(frame[list(dict.fromkeys([target, *columns]))], frame[time], series, len(keys))
    future = X_future
    if isinstance(X_future, pd.DataFrame):
        table = _with_columns(X_future, [*ids, time], "X_future")
        numbers = keys.get_indexer(_key_index(table, ids, "X_future"))
        future = Rows.sort(table, table[time], numbers, len(keys))
    return Panel(keys, time, rows, tuple(columns), future, freq)
