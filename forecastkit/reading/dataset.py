"""The one path from a file to a typed frame."""

import os
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from forecastkit.aggregation.combining import COUNT, aggregate_rows
from forecastkit.aggregation.options import Aggregation
from forecastkit.aggregation.steps import Steps
from forecastkit.calendars.sense import refuse_far_dates
from forecastkit.errors import DataError, SpecError, distinct, nearest
from forecastkit.files.reading import naming
from forecastkit.notes import Note
from forecastkit.reading.across import in_long_form, with_labels_filled_down
from forecastkit.reading.cells import Array
from forecastkit.reading.files import load
from forecastkit.reading.index import time_index
from forecastkit.reading.layout import find_table
from forecastkit.reading.numbers import Numbers, numbers_in, to_words
from forecastkit.reading.options import ReadOptions, folded, match_column
from forecastkit.reading.repeats import check_one_series, on_totals_kept, totals_of
from forecastkit.reading.roles import Roles, find_roles
from forecastkit.reading.spelling import Kind, tidy
from forecastkit.reading.table import Table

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
    # The columns that were not read.
    unused: tuple[str, ...] = ()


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
    forecast has no use for may be left out unless `every_column` is set.

    >>> import pathlib
    >>> _ = pathlib.Path("shop.csv").write_text("Year,Sales,Price\\n2023,5,1\\n2024,7,2\\n")
    >>> read_dataset("shop.csv", ReadOptions(), exclude=["price"]).target
    'Sales'
    """
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise SpecError(f"The path must name a file, but it is {path!r:.60}.")
    with naming(path):
        file = Path(os.path.expanduser(path))
        data = _read(file, options, need_target, exclude, every_column or not need_target)
        return _aggregated(data, options.aggregation) if combine and options.aggregation else data


def _series(frame: pd.DataFrame, ids: list[str]) -> Array:
    return np.asarray(frame.groupby(ids).ngroup()) if ids else np.zeros(len(frame), dtype=np.int8)


def _aggregated(data: Dataset, asked: Aggregation) -> Dataset:
    frame, ids = data.frame, list(data.id)
    series = _series(frame, ids)
    table = frame[[data.target, *frame.columns.drop([data.target, *ids])]]
    table, owners, notes = aggregate_rows(table, series, Steps.of(frame.index, asked))
    rows = np.unique(series, return_index=True)[1][owners]
    table = table.assign(**{name: frame[name].array[rows] for name in ids})[frame.columns]
    return replace(data, frame=table.sort_index(kind="stable"), notes=(*data.notes, *notes))


def _read(
    path: Path,
    options: ReadOptions,
    need_target: bool,
    exclude: Collection[str],
    every_column: bool,
) -> Dataset:
    notes: list[Note] = []
    long = in_long_form(*find_table(load(path, options, notes), options, notes), options, notes)
    long = with_labels_filled_down(long, options, notes)
    for name, value in (options.where or {}).items():
        long = long._replace(table=_select(long.table, match_column(name, long.table.names), value))
    roles = find_roles(long, exclude, options, need_target, notes)
    table, index = time_index(long.table, roles.time, roles.rivals, options, notes)

    data = _counted(table, roles) if options.aggregate == "count" else {}
    target, ids = next(iter(data), roles.target), roles.ids
    every_column_read = every_column or not (options.target or options.aggregate)
    read = [n for n in roles.columns if every_column_read or n in (target, *ids, *roles.inputs)]
    data |= _typed(table, [n for n in read if n not in data], roles, options, need_target, notes)
    frame = pd.DataFrame(data, index, copy=False)
    others = [name for name in roles.columns if name != target]

    if target is not None and long.of_seasons:
        # The blanks after the last value are of periods to come.
        keep = ~(index > index[frame[target].notna()].max())
        table, frame = table.take(keep), frame[keep]
    if options.aggregate and others:
        values = None if options.aggregate == "count" else frame[target].to_numpy()
        totals = totals_of(table, frame.index, values, others, _series(frame, ids))
        frame, notes = frame[~totals.rows] if totals.names else frame, notes + totals.notes
    elif target is not None and every_column and frame.index.has_duplicates:
        notes += on_totals_kept(
            totals_of(table, frame.index, frame[target].to_numpy(), others, None)
        )
    if one_series := need_target and not ids and not options.aggregate:
        check_one_series(table, frame.index, others, roles.time)
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index(kind="stable")
    if one_series:
        refuse_far_dates(frame.index)
    unused = tuple(name for name in others if name not in data)
    return Dataset(frame, target, tuple(ids), tuple(notes), unused)


def _counted(table: Table, roles: Roles) -> dict[str, object]:
    """A column with a 1 for each row that counts, under the target's name if that is free."""
    name, marks = roles.target, np.ones(len(table))
    if name is not None:
        marks[np.isin(table[name].cells.kinds(), (Kind.EMPTY, Kind.MISSING))] = np.nan
    if name is None or name in (*roles.time, *roles.ids):
        name = distinct([*table.names, COUNT])[-1]
    return {name: marks}


def _typed(
    table: Table,
    names: list[str],
    roles: Roles,
    options: ReadOptions,
    need_target: bool,
    notes: list[Note],
) -> dict[str, object]:
    """These columns as numbers, booleans or text."""

    @cache
    def proven() -> set[str]:
        others = [name for name in table.names if name not in (*roles.time, *roles.ids)]
        columns = (numbers_in(table[name], options) for name in others)
        return {each.decimal for each in columns if each and each.decimal}

    data: dict[str, object] = {}
    for name in names:
        column, used = table[name], name == roles.target or name in roles.inputs
        if name in roles.ids:
            data[name] = column.cells.text()
            continue
        # Trouble in a column that the forecast does not use is no concern of the user's.
        heard = notes if used or not need_target else []
        numbers = Numbers(column, options) if name == roles.target else numbers_in(column, options)
        if numbers and (used or not numbers.coded):
            try:
                data[name] = numbers.values(proven, table.delimiter, heard)
                continue
            except DataError as error:
                if used or (not need_target and numbers.clean):
                    raise
                heard.append(Note("kept_as_text", f"{error} The column was kept as text."))
        data[name] = to_words(column, options)
    return data


def _select(table: Table, name: str, value: str) -> Table:
    codes, cells = table[name].cells.distinct()
    match = [n for n, cell in enumerate(cells) if cell == tidy(value)]
    match = match or [n for n, cell in enumerate(cells) if folded(cell) == folded(value)]
    if not match:
        raise DataError(
            f"`where` finds no row whose {name!r} is {value!r}. {nearest(value, cells)}"
        )
    return table.take(np.isin(codes, match))
