"""Find the table in a grid: its header, its rows, and periods that run across the page."""

import re
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.errors import DataError
from forecastkit.files.reading import check_cells
from forecastkit.notes import Note
from forecastkit.reading.cells import Array, Kind, distinct, kind_of, without_flag
from forecastkit.reading.dates import by_format
from forecastkit.reading.grid import Grid, tidy
from forecastkit.reading.labels import MONTHS
from forecastkit.reading.options import ReadOptions, as_list, folded
from forecastkit.reading.timing import TIME_NAME, YEAR_NAME, is_year

_HEAD = 500
_TOP = 50
# More undated rows of numbers than this are data with unreadable dates, not a footer.
_MOST_EXTRAS = 10


class Table(NamedTuple):
    """Named columns, indexed by line. Melting settles which are the `time` and the `target`."""

    frame: pd.DataFrame
    time: list[str]
    target: str | None


def find_table(grid: Grid, options: ReadOptions, notes: list[Note]) -> Table:
    """The table in long form, without titles, metadata and footers."""
    cells = grid.cells
    if cells.empty:
        if options.lines:
            raise DataError(f"There is nothing on `lines` {options.lines}. Check those numbers.")
        raise DataError("The file is empty. Check that it was saved or exported in full.")
    if grid.named:
        header, body = [tidy(str(name)) for name in cells.columns], cells
        across = _is_periods(_kinds(np.array(header, dtype=object), options))
    else:
        head = _kinds(cells.iloc[:_HEAD].to_numpy(), options)
        top = _period_row(head)
        across = top is not None
        if top is None:
            header, body = _down(cells, head, options, notes)
        else:
            header, body = list(cells.iloc[top]), _series_rows(cells.iloc[top + 1 :], head[top])
    if body.empty:
        raise DataError("The file has no rows of data. Check that it was exported in full.")
    if grid.delimiter == "," and not grid.named:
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
    seasons = {name: name for name in frame if _is_season(name)}
    if years and len(seasons) in (4, 12) and options.target not in seasons:
        return _melt(frame, seasons, years[:1], options)
    return Table(frame, as_list(options.time), options.target)


def _is_season(label: object) -> bool:
    return folded(label) in MONTHS or folded(label) in ("q1", "q2", "q3", "q4")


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
            below = head[top + 1 :]
            under = below[:, row >= Kind.YEAR]
            # A first row of data, or a title with a span of dates, has more dates below it.
            if under.shape[1] > 3:
                if (under == Kind.DATE).mean() < 0.5:
                    return top
            elif Kind.DATE not in below and ((below >= Kind.YEAR).mean(axis=0) <= 0.5).all():
                return top
    return None


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, even a garbled one, and not a unit or a footnote."""
    if kind_of(without_flag(cell)) >= Kind.NUMBER:
        return True
    return bool(re.search(r"\d", cell)) and len(cell) <= 20 and "=" not in cell


def _series_rows(body: pd.DataFrame, header: Array) -> pd.DataFrame:
    """Rows of a wide table, less footers. A series may be empty if it is fully labelled."""
    labels = (body.loc[:, header == Kind.TEXT] != "").sum(axis=1)
    cells = body.loc[:, header >= Kind.YEAR].to_numpy()
    values = np.array([any(map(_is_value, row)) for row in cells], dtype=bool)
    inside = np.logical_or.accumulate(values[::-1])[::-1]
    return body[values | (labels > 1) | (inside & (labels > 0))]


def _down(
    cells: pd.DataFrame, head: Array, options: ReadOptions, notes: list[Note]
) -> tuple[list[str], pd.DataFrame]:
    """Split a table whose rows are observations. One anchor column tells data from the rest."""
    if (head < Kind.NUMBER).all():
        top = int((head != Kind.EMPTY).sum(axis=1).argmax())
        return list(cells.iloc[top]), cells.iloc[top + 1 :]
    anchor, dated = _anchor(cells, head, options)
    least = Kind.NUMBER if dated else Kind.MISSING
    data = _kinds(cells.iloc[:, anchor].to_numpy(), options) >= least
    data[: _preamble(cells, head, anchor)] = False
    first, last = np.flatnonzero(data)[[0, -1]]
    top = _header_row(cells.iloc[: min(first, _HEAD)], head, anchor, options)
    header = [""] * cells.shape[1] if top < 0 else list(cells.iloc[top])
    if top >= 0 and _may_be_data(header, head[top], anchor):
        notes.append(
            Note("layout_guessed", f"Line {cells.index[top]} was read as the column names.")
        )

    if second := _second_table(cells, data, anchor, top, first, last):
        notes.append(
            Note(
                "lines_left_out",
                f"Another table starts on line {cells.index[second]}, and was left out. To read "
                f"that one, set `lines` to [{cells.index[second]}].",
            )
        )
        # Its title goes with it.
        last = np.flatnonzero(data[:second])[-1]
        cells, data = cells.iloc[: last + 1], data[: last + 1]

    others = np.flatnonzero(~data)
    others = others[(others > top) & (cells.iloc[others] != header).any(axis=1).to_numpy()]
    rows = cells.iloc[others].to_numpy()
    kinds = _kinds(rows, options)
    numbers = np.isin(kinds, (Kind.NUMBER, Kind.YEAR)).any(axis=1)
    if not np.isin(np.delete(head, anchor, axis=1), (Kind.NUMBER, Kind.YEAR)).any():
        numbers |= np.delete(kinds, anchor, axis=1).any(axis=1)  # Here the data are words.
    inside = (others > first) & (others < last)
    digits = np.array([bool(re.search(r"\d|^$", cell)) for cell in rows[:, anchor]], dtype=bool)
    if dated:
        # Metadata below the header may hold a number, under a label that is plainly no date.
        doubtful = inside | (numbers & (digits | (others >= first - 1)))
        garbled = np.array([cell[:1].isdecimal() for cell in rows[:, anchor]], dtype=bool)
        keep = numbers & (inside | garbled | ((numbers & ~inside).sum() > _MOST_EXTRAS))
    else:
        doubtful = numbers | digits
        keep = inside | (kinds[:, anchor] != Kind.TEXT)
    data[others[keep]] = True
    left = others[doubtful & ~keep]
    if len(left):
        start = " ".join(filter(None, cells.iloc[left[0]]))[:40]
        more = f", as were {len(left) - 1} more" if len(left) > 1 else ""
        text = f"Line {cells.index[left[0]]} ({start!r}) was left out as not data{more}."
        notes.append(Note("lines_left_out", text))
    body = cells[data]
    if not dated and head.any(axis=0).sum() == 1 and len(body) <= np.ptp(body.index):
        # With no dates, dropping a blank line would move every later value by one step.
        notes.append(
            Note("layout_guessed", "Blank lines among the values were read as missing values.")
        )
        body = body.reindex(range(body.index[0], body.index[-1] + 1), fill_value="")
    return header, body


def _second_table(
    cells: pd.DataFrame, data: Array, anchor: int, top: int, first: int, last: int
) -> int:
    """The row of names among the data that opens another table, or 0. A page's repeats do not."""
    rows = first + np.flatnonzero(~data[first:last] & data[first + 1 : last + 1])
    above, labels = cells.iloc[: min(first, _HEAD)].to_numpy(), cells.iloc[:, anchor].to_numpy()
    for row in map(int, rows[:1000]):
        names = cells.iloc[row].to_numpy()
        kinds = [kind_of(name) for name in np.delete(names, anchor)]
        if Kind.TEXT not in kinds or max(kinds) > Kind.TEXT:
            continue
        before = int(np.flatnonzero(data[:row])[-1])
        apart = cells.index[row] - cells.index[before] > 1
        if not (above == names).all(axis=1).any():
            same_time = top >= 0 and names[anchor] == above[top, anchor]
            if apart or same_time or TIME_NAME.fullmatch(folded(names[anchor])):
                return row
        elif apart:
            unlike = kind_of(labels[row + 1]) != kind_of(labels[before])
            earlier = labels[first:row][data[first:row]]
            again = labels[row + 1] in earlier and len(set(earlier)) == len(earlier)
            # Under a title of its own, the same dates belong to something else.
            if unlike or (again and row - before > 1):
                return row
    return 0


def _anchor(cells: pd.DataFrame, head: Array, options: ReadOptions) -> tuple[int, bool]:
    """The column that is likeliest to have a value in each row, and whether it is a time."""
    values = (head >= Kind.NUMBER).sum(axis=0)
    full = np.flatnonzero(2 * values >= values.max())
    given = [folded(name) for name in as_list(options.time)]
    ranks, top = {}, cells.iloc[:_TOP].to_numpy()
    # A word that runs along its row, such as each series' frequency, is no column's name.
    alone = np.array([~pd.Index(row).duplicated(keep=False) for row in top])
    for n in full:
        names = [folded(cell) for cell in top[:, n]]
        runs = np.minimum(head[1:-1, n], head[2:, n]) >= Kind.NUMBER
        runs[: len(top)] &= alone[: len(runs), n]
        ranks[int(n)] = (
            any(name in given for name in names),
            # Only a name right above a run of values counts: metadata may say "Frequency, Month".
            any(map(TIME_NAME.fullmatch, compress(names, runs))),
            2 * (head[:, n] == Kind.DATE).sum() > values[n],
            n == full[0] and (head[:, n] == Kind.YEAR).sum() > 0.9 * values[n],
        )
    anchor = max(ranks, key=ranks.__getitem__)
    return anchor, any(ranks[anchor]) and head.any(axis=0).sum() > 1


def _preamble(cells: pd.DataFrame, head: Array, anchor: int) -> int:
    """How many rows lie above a row of names, since a title may hold a date or a number."""
    start = 0
    for n, row in enumerate(head[:_TOP]):
        rest = np.delete(row, anchor)
        if (
            row[anchor] >= Kind.NUMBER
            and np.isin(rest, (Kind.MISSING, Kind.NUMBER, Kind.YEAR)).any()
        ):
            return start
        if row[anchor] == Kind.TEXT and Kind.TEXT in rest:
            if TIME_NAME.fullmatch(folded(cells.iat[n, anchor])):
                return n if (head[n:, anchor] >= Kind.NUMBER).any() else 0
            if n and cells.index[n] - cells.index[n - 1] > 1:
                start = n
    return 0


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
    # Years may run across and months down, as well as the other way round.
    annual = all(map(is_year, periods.values()))
    seasons = [name for name in keys if annual and all(map(_is_season, keys[name]))]
    return Table(long, [*years, time, *seasons[:1]], target)
