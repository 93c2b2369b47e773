"""The one path from a file to a typed frame."""

import itertools
import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from forecastkit.aggregation.combining import aggregate_rows
from forecastkit.aggregation.options import Aggregation
from forecastkit.aggregation.steps import Steps
from forecastkit.calendars.sense import refuse_far_dates
from forecastkit.errors import DataError, SpecError, listed, nearest
from forecastkit.notes import Note
from forecastkit.reading.cells import Array, Kind, as_text, distinct, kind_of
from forecastkit.reading.dates import parse_times
from forecastkit.reading.files import load
from forecastkit.reading.grid import tidy
from forecastkit.reading.layout import find_table
from forecastkit.reading.numbers import Column
from forecastkit.reading.options import ReadOptions, as_list, folded, match_column
from forecastkit.reading.timing import find_time, is_row_number, join_parts

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Dataset:
    """A file's table in time order, the roles of its columns, and what a user should know.

    >>> Dataset(pd.DataFrame({"sales": [3.0]}), "sales", (), ()).target
    'sales'
    """

    frame: pd.DataFrame
    target: str | None
    id: tuple[str, ...]
    notes: tuple[Note, ...]


def read_dataset(
    path: FilePath,
    options: ReadOptions,
    *,
    need_target: bool = True,
    exclude: Collection[str] = (),
    combine: bool = True,
    every_column: bool = False,
) -> Dataset:
    """Read a file. `exclude` names the regressors, which cannot be the target.

    With `combine=False`, the caller carries out `options.aggregate`. Columns that a target's
    forecast has no use for may be left out, or left as text, unless `every_column` is set.

    >>> import pathlib
    >>> _ = pathlib.Path("shop.csv").write_text("Year,Sales,Price\\n2023,5,1\\n2024,7,2\\n")
    >>> read_dataset("shop.csv", ReadOptions(), exclude=["price"]).target
    'Sales'
    """
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise SpecError(f"The path must name a file, but it is {path!r:.60}.")
    try:
        data = _read(
            Path(os.path.expanduser(path)),
            options,
            need_target,
            exclude,
            every_column or not need_target,
        )
        if combine and options.aggregation:
            return _aggregated(data, options.aggregation)
        return data
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from error.__cause__


def _aggregated(data: Dataset, asked: Aggregation) -> Dataset:
    frame, ids = data.frame, list(data.id)
    series = frame.groupby(ids).ngroup().to_numpy() if ids else np.zeros(len(frame), dtype=int)
    if (series < 0).any():
        raise DataError(f"A row has no {listed(ids)}. Give it one.")
    table = frame[[data.target, *frame.columns.drop([data.target, *ids])]]
    table, owners, notes = aggregate_rows(table, series, Steps.of(frame.index, asked))
    rows = np.unique(series, return_index=True)[1][owners]
    table = table.assign(**{name: frame[name].array[rows] for name in ids})[frame.columns]
    return Dataset(table.sort_index(kind="stable"), data.target, data.id, (*data.notes, *notes))


def _read(
    path: Path,
    options: ReadOptions,
    need_target: bool,
    exclude: Collection[str],
    every_column: bool,
) -> Dataset:
    notes: list[Note] = []
    named = [*as_list(options.time), *options.key_columns, *exclude]
    needed = [] if every_column or options.target is None else [options.target, *named]
    grid = load(path, options, needed, notes)
    frame, time, target = find_table(grid, options, notes)
    time = [match_column(name, frame) for name in time]
    ids = [match_column(name, frame) for name in as_list(options.id)]
    # A table of future values is read with the options of the history, but has no target.
    if target is not None and (need_target or folded(target) in map(folded, frame)):
        target = match_column(target, frame)
    else:
        target = None
    taken = [*time, *ids, *as_list(target)]
    if len(set(taken)) < len(taken):
        raise DataError(f"`time`, `id` and `target` name one column twice: {listed(taken)}.")
    where = {match_column(name, frame): value for name, value in (options.where or {}).items()}
    for name, value in where.items():
        frame = _select(frame, name, value)
    inputs = [name for name in frame if folded(name) in map(folded, exclude)]

    if not time:
        free = frame.drop(columns=taken)
        time = find_time(free, options.date_format, need_target and target is None)
    index = _time_index(frame, time, options, notes)
    if index is not None:
        frame = frame if index[1].all() else frame[index[1]]
    elif need_target and frame.shape[1] > 1:
        notes.append(
            Note("no_dates", "No column of dates was found, so rows count by position; see `time`.")
        )

    columns = {name: Column(frame[name], options) for name in frame if name not in time + ids}
    if need_target and target is None:
        target = _find_target({n: c for n, c in columns.items() if n not in [*inputs, *where]})
    proven = {column.decimal for column in columns.values() if column.decimal}
    data: dict[str, object] = {}
    for name in frame.columns.drop(time):
        if name in ids:
            data[name] = as_text(frame[name])
            continue
        column, used = columns[name], name == target or name in inputs
        # Trouble in a column that the forecast does not use is no concern of the user's.
        heard = notes if used or not need_target else []
        if name == target or (column.numeric and (used or not column.coded)):
            try:
                data[name] = column.numbers(proven, grid.delimiter, heard)
                continue
            except DataError as error:
                if used or (not need_target and column.clean):
                    raise
                heard.append(Note("kept_as_text", f"{error} The column was kept as text."))
        data[name] = frame[name].array if frame[name].dtype.kind == "M" else column.words()

    result = pd.DataFrame(data, index=pd.RangeIndex(len(frame)) if index is None else index[0])
    if need_target and not ids and not options.aggregate:
        _check_one_series(result, str(target))
    result = result.sort_index(kind="stable")
    if need_target and not ids and not options.aggregate:
        refuse_far_dates(result.index)
    return Dataset(result, target, tuple(ids), tuple(notes))


def _select(frame: pd.DataFrame, name: str, value: str) -> pd.DataFrame:
    codes, cells = distinct(frame[name])
    match = [n for n, cell in enumerate(cells) if cell == tidy(value)]
    match = match or [n for n, cell in enumerate(cells) if folded(cell) == folded(value)]
    if not match:
        raise DataError(
            f"`where` finds no row whose {name!r} is {value!r}. {nearest(value, cells)}"
        )
    return frame[np.isin(codes, match)]


def _time_index(
    frame: pd.DataFrame, time: list[str], options: ReadOptions, notes: list[Note]
) -> tuple[pd.Index, Array] | None:
    if not time:
        for option in ("date_format", "dayfirst", "timezone", "fiscal_year"):
            if getattr(options, option) is not None:
                raise DataError(f"`{option}` is set, but fits no column of dates. Set `time`.")
        return None

    def is_blank(row: int) -> bool:
        return all(
            kind_of(c) in (Kind.EMPTY, Kind.MISSING) for c in as_text(frame.iloc[row].drop(time))
        )

    labels = join_parts(frame, time, options.fiscal_year)
    index, rows = parse_times(labels, options, is_blank, notes)
    unnamed = len(time) > 1 or time[0].startswith("column ") or time[0] == "Title"  # As at the ONS.
    return index.rename("date" if unnamed else time[0]), rows


def _find_target(columns: dict[str, Column]) -> str:
    found = [name for name, column in columns.items() if column.numeric and not column.empty]
    counters = [n for n in found if is_row_number(n, distinct(columns[n].source.iloc[:2000])[1])]
    found = [name for name in found if name not in counters] or found
    if len(found) > 1:
        raise DataError(f"Several columns hold numbers: {listed(found)}. Set `target` to one.")
    if not found:
        others = f": {listed(columns)} hold only text or nothing" if columns else ""
        raise DataError(
            f"There is no column of numbers to forecast{others}. Add one, or set `delimiter` if "
            "the columns ran together, `missing` if text marks the gaps, or `lines` to the table's."
        )
    return found[0]


def _separating(frame: pd.DataFrame, names: list[str]) -> list[str]:
    """The fewest of these columns that leave each date with one row in a series; or none."""
    for count in (1, 2, 3):
        for chosen in itertools.combinations(names[: 24 // count], count):
            # A few repeated rows are a fault of their own.
            if frame[list(chosen)].assign(**{"": frame.index}).duplicated().mean() < 0.02:
                return list(chosen)
    return []


def _check_one_series(frame: pd.DataFrame, target: str) -> None:
    """Refuse a panel that was asked for as one series. A few repeated dates are not one."""
    if frame.index.is_unique or 3 * frame.index.duplicated().sum() < len(frame):
        return
    others = sorted(frame.columns.drop(target)[:200], key=lambda n: frame[n].dtype.kind == "f")
    names = [name for name in others if 1 < len(distinct(frame[name])[1]) <= len(frame) / 2]
    if not names:
        return
    keys = _separating(frame, names)
    if not keys:
        raise DataError(
            "Dates repeat, and no column tells one series from another. To add transactions up, "
            "set `aggregate` to 'sum', with `freq`."
        )
    first = {name: distinct(frame[name])[1][0] for name in keys}
    raise DataError(
        f"The file holds several series: dates repeat, and {keys[0]!r} has the values "
        f"{listed(distinct(frame[keys[0]])[1], 4)}. Pick one with `where`, such as {first!r}, or "
        f"read them all as a panel with `id` {keys!r}."
    )
