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
from forecastkit.errors import DataError, SpecError, distinct, listed, nearest
from forecastkit.files.reading import naming
from forecastkit.notes import Note
from forecastkit.reading.across import in_long_form
from forecastkit.reading.files import load
from forecastkit.reading.index import time_index
from forecastkit.reading.layout import find_table
from forecastkit.reading.numbers import Numbers, to_words
from forecastkit.reading.options import ReadOptions, as_list, folded, match_column
from forecastkit.reading.parts import role
from forecastkit.reading.repeats import check_one_series, without_totals
from forecastkit.reading.spelling import Kind, tidy
from forecastkit.reading.table import Table
from forecastkit.reading.timing import SAMPLE, find_time, is_row_number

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


def _aggregated(data: Dataset, asked: Aggregation) -> Dataset:
    frame, ids = data.frame, list(data.id)
    series = frame.groupby(ids).ngroup().to_numpy() if ids else np.zeros(len(frame), dtype=int)
    table = frame[[data.target, *frame.columns.drop([data.target, *ids])]]
    table, owners, notes = aggregate_rows(table, series, Steps.of(frame.index, asked))
    rows = np.unique(series, return_index=True)[1][owners]
    table = table.assign(**{name: frame[name].array[rows] for name in ids})[frame.columns]
    return replace(data, frame=table.sort_index(kind="stable"), notes=(*data.notes, *notes))


@dataclass(frozen=True)
class _Roles:
    """What a table's columns are for. `inputs` are the regressors, and `rivals` other times."""

    time: list[str]
    rivals: list[list[str]]
    ids: list[str]
    inputs: list[str]
    target: str | None


def _read(
    path: Path,
    options: ReadOptions,
    need_target: bool,
    exclude: Collection[str],
    every_column: bool,
) -> Dataset:
    notes: list[Note] = []
    table, periods = find_table(load(path, options, notes), options, notes)
    table, time, target, of_seasons = in_long_form(table, periods, options, notes)
    for name, value in (options.where or {}).items():
        table = _select(table, match_column(name, table.names), value)
    roles = _roles(table, time, target, exclude, options, need_target, notes)
    table, index = time_index(table, roles.time, roles.rivals, options, notes)
    # A time of day that was found under a name of its own, such as Start Time, stays a column.
    stays = [n for n in roles.time[1:] if not time and role(n).of and role(n).part == "clock"]
    names = [name for name in table.names if name not in roles.time or name in stays]
    data: dict[str, object] = {}
    if counts := options.aggregate == "count":
        kinds = (
            table[roles.target].cells.kinds() if roles.target else np.full(len(table), Kind.TEXT)
        )
        if roles.target not in names or roles.target in roles.ids:
            roles = replace(roles, target=distinct([*table.names, COUNT])[-1])
        data[str(roles.target)] = np.where(np.isin(kinds, (Kind.EMPTY, Kind.MISSING)), np.nan, 1)
    target, ids, used = roles.target, roles.ids, {*roles.ids, *roles.inputs, roles.target}
    few = not every_column and (options.target or options.aggregate)
    read = [name for name in names if name not in data and (name in used or not few)]
    data |= _typed(table, read, roles, options, need_target, notes)
    frame, others = pd.DataFrame(data, index, copy=False), [n for n in names if n != target]

    if target is not None and of_seasons:
        # The blanks after the last value are of periods to come.
        keep = ~(index > index[frame[target].notna()].max())
        table, frame = table.take(keep), frame[keep]
    if target is not None and (options.aggregate or every_column) and not counts:
        frame = without_totals(
            table, frame, target, others, ids if options.aggregate else None, notes
        )
    if one_series := need_target and not ids and not options.aggregate:
        check_one_series(table, frame.index, others, roles.time)
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index(kind="stable")
    if one_series:
        refuse_far_dates(frame.index)
    return Dataset(
        frame, target, tuple(ids), tuple(notes), tuple(n for n in names if n not in data)
    )


def _roles(
    table: Table,
    time: list[str],
    target: str | None,
    exclude: Collection[str],
    options: ReadOptions,
    need_target: bool,
    notes: list[Note],
) -> _Roles:
    """The columns that these names and the options mean, and those that they leave to be found."""
    time, ids = (
        [match_column(n, table.names) for n in names] for names in (time, as_list(options.id))
    )
    inputs = [name for name in table.names if exclude and folded(name) in map(folded, exclude)]
    # A table of future values is read with the options of the history, but has no target.
    named = target is not None and (need_target or folded(target) in map(folded, table.names))
    target = match_column(str(target), table.names) if named else None
    # Any column's rows can be counted.
    taken = [*time, *ids, *([] if (counts := options.aggregate == "count") else as_list(target))]
    if len(set(taken)) < len(taken):
        raise DataError(f"`time`, `id` and `target` name one column twice: {listed(taken)}.")
    free = [name for name in table.names if name not in taken]
    sought = need_target and target is None and not counts
    time, rivals = (time, []) if time else find_time(table, free, options, sought, notes)
    if not time and need_target and table.names[1:]:
        text = "No column of dates was found, so rows count by position; see `time`."
        notes.append(Note("no_dates", text))
    if sought:
        keys = [*time, *inputs, *(match_column(name, table.names) for name in options.where or ())]
        target = _find_target(table, [name for name in free if name not in keys], options)
    return _Roles(time, rivals, ids, inputs, target)


def _typed(
    table: Table,
    names: list[str],
    roles: _Roles,
    options: ReadOptions,
    need_target: bool,
    notes: list[Note],
) -> dict[str, object]:
    """These columns as numbers, booleans or text."""

    @cache
    def proven() -> set[str]:
        others = [name for name in table.names if name not in (*roles.time, *roles.ids)]
        return {mark for name in others if (mark := Numbers(table[name], options).decimal)}

    data: dict[str, object] = {}
    for name in names:
        column, used = table[name], name == roles.target or name in roles.inputs
        if name in roles.ids:
            data[name] = column.cells.text()
            continue
        # Trouble in a column that the forecast does not use is no concern of the user's.
        numbers, heard = Numbers(column, options), notes if used or not need_target else []
        if name == roles.target or (numbers.numeric and (used or not numbers.coded)):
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


def _find_target(table: Table, names: list[str], options: ReadOptions) -> str:
    columns = (Numbers(table[name], options) for name in names)
    found = [each.column.name for each in columns if each.numeric and not each.absent.all()]
    head = table.take(slice(SAMPLE))
    found = [n for n in found if not is_row_number(n, head[n].cells.distinct().texts)] or found
    if len(found) > 1:
        raise DataError(f"Several columns hold numbers: {listed(found)}. Set `target` to one.")
    if not found:
        others = f": {listed(names)} hold only text or nothing" if names else ""
        raise DataError(
            f"There is no column of numbers to forecast{others}. To count the rows, set "
            "`aggregate` to 'count', with `freq`. Otherwise set `delimiter` if the columns ran "
            "together, `missing` if text marks the gaps, or `lines` to the table's."
        )
    return found[0]
