"""Find the table in a grid: its header, its rows, and periods that run across the page."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.data.reading.cells import Array, Kind, distinct, kind_of
from forecastkit.data.reading.dates import by_format
from forecastkit.data.reading.files import Grid, check_cells, tidy
from forecastkit.data.reading.labels import MONTHS
from forecastkit.data.reading.options import ReadOptions, as_list, folded
from forecastkit.data.reading.timing import TIME_NAME, YEAR_NAME
from forecastkit.errors import DataError

_HEAD = 500
# More undated rows of numbers than this are data with unreadable dates, not a footer.
_MOST_EXTRAS = 10


class Table(NamedTuple):
    """Named columns, indexed by line. Melting settles which are the `time` and the `target`."""

    frame: pd.DataFrame
    time: list[str]
    target: str | None


def find_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Table:
    """The table in long form, without titles, metadata and footers."""
    cells = grid.cells
    if cells.empty:
        raise DataError("The file is empty. Check that it was saved or exported in full.")
    if grid.named:
        header, body = [tidy(str(name)) for name in cells.columns], cells
        across = _is_periods(_kinds(np.array(header, dtype=object), options))
    else:
        head = _kinds(cells.iloc[:_HEAD].to_numpy(), options)
        top = _period_row(head)
        across = top is not None
        if top is None:
            header, body = _down(grid, head, options, notes)
        else:
            header, body = list(cells.iloc[top]), _series_rows(cells.iloc[top + 1 :], head[top])
    if body.empty:
        raise DataError("The file has no rows of data. Check that it was exported in full.")
    if grid.delimiter == ",":
        _check_overflow(header, body)
    used = [n for n, name in enumerate(header) if name or (body.iloc[:, n] != "").any()]
    counts = Counter(header)
    names = [
        name if name and counts[name] == 1 else f"{name} column {n + 1}".strip()
        for n, name in enumerate(header)
    ]
    frame = body.set_axis(names, axis=1).iloc[:, used]
    if across:
        kinds = _kinds(np.array(header, dtype=object), options)
        periods = {names[n]: header[n] for n in used if kinds[n] >= Kind.YEAR}
        return _melt(frame, periods, [], options)
    years = [name for name in frame if YEAR_NAME.fullmatch(folded(name))]
    seasons = {n: n for n in frame if re.fullmatch(r"q[1-4]", folded(n)) or folded(n) in MONTHS}
    if years and len(seasons) in (4, 12) and options.target not in seasons:
        return _melt(frame, seasons, years[:1], options)
    return Table(frame, as_list(options.time), options.target)


def _kinds(cells: Array, options: ReadOptions) -> Array:
    codes, texts = distinct(pd.Series(cells.ravel(), dtype=object))
    kinds = np.array([kind_of(text) for text in texts], dtype=np.int8)
    if options.date_format:
        matches = by_format(texts, options.date_format)[0].notna()
        kinds[matches & (kinds == Kind.TEXT)] = Kind.DATE
    return np.reshape(kinds[codes], cells.shape)


def _is_periods(row: Array) -> bool:
    periods = row[row >= Kind.YEAR]
    pair = len(periods) == 2 and periods[0] == periods[1]
    return Kind.NUMBER not in row and (pair or len(periods) > 2)


def _period_row(head: Array) -> int | None:
    """The header of a table whose periods are columns, if this is one."""
    filled = (head != Kind.EMPTY).sum(axis=1)
    for top, row in enumerate(head[:-1]):
        if _is_periods(row) and (filled[:top] < filled[top]).all():
            below = head[top + 1 :, row >= Kind.YEAR]
            dated = (below >= Kind.YEAR).mean(axis=0) > 0.5
            # A first row of data has more dates below its own.
            if (below[:, dated] != Kind.DATE).all() and (len(dated) > 3 or not dated.any()):
                return top
    return None


def _series_rows(body: pd.DataFrame, header: Array) -> pd.DataFrame:
    """Rows of a wide table, less footers. A series may be empty if it is fully labelled."""
    labels = (body.loc[:, header == Kind.TEXT] != "").sum(axis=1)
    cells = body.loc[:, header >= Kind.YEAR].to_numpy()
    values = np.array([any(re.search(r"\d", cell) for cell in row) for row in cells])
    inside = np.logical_or.accumulate(values[::-1])[::-1]
    return body[values | (labels > 1) | (inside & (labels > 0))]


def _down(
    grid: Grid, head: Array, options: ReadOptions, notes: list[str]
) -> tuple[list[str], pd.DataFrame]:
    """Split a table whose rows are observations. One anchor column tells data from the rest."""
    cells = grid.cells
    values = (head >= Kind.NUMBER).sum(axis=0)
    if not values.any():
        top = int((head != Kind.EMPTY).sum(axis=1).argmax())
        return list(cells.iloc[top]), cells.iloc[top + 1 :]
    periods = (head >= Kind.YEAR).sum(axis=0)
    periods[2 * periods < values.max()] = 0
    dated = bool(periods.any())
    ranks = periods + _HEAD * (2 * (head == Kind.DATE).sum(axis=0) > periods) * (periods > 0)
    anchor = int(ranks.argmax() if dated else (values >= 0.8 * values.max()).argmax())
    kinds = _kinds(cells.iloc[:, anchor].to_numpy(), options)
    data = kinds >= Kind.NUMBER
    # A title may be a bare date or number, which has nothing beside it and names below it.
    lone = (head != Kind.EMPTY).sum(axis=1) == 1
    names = (head[:, anchor] == Kind.TEXT) & ((head == Kind.TEXT).sum(axis=1) > 1)
    if names.any() and (lone | ~data[:_HEAD])[: names.argmax()].all() and names.argmax() < 10:
        data[: names.argmax()] &= not data[names.argmax() :].any()
    first, last = np.flatnonzero(data)[[0, -1]]
    top = _header_row(cells.iloc[: min(first, _HEAD)], head, anchor, options)
    header = [""] * cells.shape[1] if top < 0 else list(cells.iloc[top])
    if top >= 0 and _may_be_data(header, head[top], anchor):
        notes.append(f"Line {cells.index[top]} was read as the column names.")

    others = np.flatnonzero(~data)
    others = others[others > top]
    rows = cells.iloc[others].to_numpy()
    row_kinds = _kinds(rows, options)
    numbers = np.isin(row_kinds, (Kind.NUMBER, Kind.YEAR)).any(axis=1)
    inside = (others > first) & (others < last)
    repeated = (rows == np.array(header, dtype=object)).all(axis=1)
    digits = np.array([bool(re.search(r"\d|^$", cell)) for cell in rows[:, anchor]], dtype=bool)
    if dated:
        # Metadata below the header may hold a number, under a label that is plainly no date.
        suspect = inside | (numbers & (digits | (others >= first - 1)))
        keep = numbers & (inside | ((numbers & suspect & ~inside).sum() > _MOST_EXTRAS))
    else:
        suspect = numbers | digits | inside
        blank = row_kinds[:, anchor] != Kind.TEXT
        keep = inside | (blank & (numbers | (row_kinds[:, anchor] == Kind.MISSING)))
    data[others[keep & ~repeated]] = True
    left = others[suspect & ~keep & ~repeated]
    if len(left):
        start = " ".join(filter(None, cells.iloc[left[0]]))[:40]
        more = f", and {len(left) - 1} more like it" if len(left) > 1 else ""
        notes.append(f"Line {cells.index[left[0]]} ({start!r}) was left out as not data{more}.")
    body = cells[data]
    if (
        (head != Kind.EMPTY).any(axis=0).sum() == 1
        and not dated
        and np.ptp(body.index) >= len(body)
    ):
        # With no dates, dropping a blank line would move every later value by one step.
        notes.append("Blank lines among the values were read as missing values.")
        body = body.reindex(range(body.index[0], body.index[-1] + 1), fill_value="")
    return header, body


def _may_be_data(header: list[str], kinds: Array, anchor: int) -> bool:
    rest = np.delete(kinds, anchor)
    return bool(re.search(r"\d", header[anchor])) and Kind.TEXT not in rest


def _header_row(above: pd.DataFrame, head: Array, anchor: int, options: ReadOptions) -> int:
    """The row above the data that best names the columns, or -1."""
    wanted = [*as_list(options.time), *as_list(options.target), *as_list(options.id)]
    asked = {folded(name) for name in (*wanted, *(options.where or ()))}
    single = (head[len(above) :] != Kind.EMPTY).any(axis=0).sum() <= 1
    scores = {}
    for n, row in enumerate(above.to_numpy()):
        rest = np.delete(head[n], anchor)
        if single or rest.any():
            scores[n] = (
                len(asked.intersection(map(folded, row))),
                bool(row[anchor]) and single,
                (rest == Kind.TEXT).sum() + (rest > Kind.TEXT).sum() / 2,
                bool(TIME_NAME.fullmatch(folded(row[anchor]))),
                bool(row[anchor]),
            )
    best = [n for n in scores if scores[n] == max(scores.values())]
    if not best or best[-1] == len(above) - 1:
        return best[-1] if best else -1
    # Metadata lies between the names and the data, so the names open the last block of lines.
    return next(n for n in best if above.index[best[-1]] - above.index[n] == best[-1] - n)


def _check_overflow(header: list[str], body: pd.DataFrame) -> None:
    """An unquoted 1,234 splits in two and pushes the row past the header."""
    width = max((n + 1 for n, name in enumerate(header) if name), default=len(header))
    if width < len(header):
        rows = body[body.iloc[:, width] != ""]
        for line, *row in rows.iloc[:_HEAD, : width + 1].itertuples():
            if re.search(r"\d,\d+(\.\d+)?(,|$)", ",".join(row[1:] if width > 1 else row)):
                raise DataError(
                    f"Line {line} has more fields than the header has names. Put numbers that "
                    "contain commas in quotes, name the extra column, or set `delimiter`."
                )


def _melt(
    frame: pd.DataFrame, periods: dict[str, str], years: list[str], options: ReadOptions
) -> Table:
    """One row for each series and period. `periods` maps column names to their labels."""
    given = as_list(options.time)
    if len(given) > 1 or (years and given and folded(given[0]) != folded(years[0])):
        raise DataError("The periods in this file are column names. Leave out `time`.")
    time = "date" if years or not given else given[0]
    target = options.target or "value"
    keys = frame.drop(columns=list(periods))
    if options.target and not options.id:
        # To someone looking at the file, a row's label names the series as a header would.
        labelled = keys.map(folded).eq(folded(target)).any(axis=1)
        if labelled.any():
            frame, keys = frame[labelled], keys[labelled]
    clashes = [name for name in keys if folded(name) in (folded(time), folded(target))]
    keys = keys.rename(columns={name: "series" + "_" * n for n, name in enumerate(clashes)})
    check_cells(len(keys) * len(periods) * (keys.shape[1] + 2))
    long = keys.iloc[np.repeat(np.arange(len(keys)), len(periods))].copy()
    long[time] = np.tile(np.array(list(periods.values()), dtype=object), len(keys))
    long[target] = frame[list(periods)].to_numpy().ravel()
    return Table(long, [*years, time], target)
