"""A large, clean table of dates and values, read by pandas.

Anything unusual, wherever it is in the file, gives None and leaves the file to the careful reader.
So this may change how long a file takes, and never how it is read.
"""

import csv
import io
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from forecastkit.arrays import ONE_DAY, ONE_MONTH, Floats
from forecastkit.errors import quiet
from forecastkit.files.reading import check_cells
from forecastkit.reading.cells import Kind, kind_of
from forecastkit.reading.delimited import find_delimiter
from forecastkit.reading.grid import Grid, tidy
from forecastkit.reading.options import ReadOptions, folded
from forecastkit.reading.timing import names_a_time

LEAST_BYTES = 100_000
_SAMPLE_ROWS, _SAMPLE_CELLS, _NARROW = 200, 20_000, 20
_ABSENT = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "#N/A", "."]
_PLAIN = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
# Such a number could be in thousands.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_DAY = re.compile(r"%Y(.)%m\1%d|(%d.%[mb]|%[mb].%d),?.%Y")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_CODE = re.compile(rb'[,;\t|\n"]0\d+(?![-/.:\d ])')
# Before 3.1, pandas may miss a number's last digit unless it is asked not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_OPTIONS = ("lines", "encoding", "missing", "date_format", "decimal")


def _times(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    """The cells as dates, if exactly one format fits them all."""
    formats = {guess_datetime_format(cells.iloc[0], first) or "" for first in (False, True)}
    formats = {each for each in formats if _DAY.match(each) and "%Z" not in each}
    if dayfirst is not None and len(formats) > 1:
        formats = {each for each in formats if each.startswith("%d") == dayfirst}
    elif dayfirst is not None and not all(each.startswith("%Y") for each in formats):
        formats = {each for each in formats if each.startswith("%d" if dayfirst else "%m")}
    found = []
    for each in formats:
        zoned = "%z" in each
        try:
            # A cache of the distinct cells costs more than it saves unless they repeat.
            times = pd.to_datetime(
                cells, format=each, utc=zoned, cache=cells[:500].duplicated().any()
            )
        except ValueError:
            continue
        offsets = cells.str.slice(-1 if cells.iloc[0][-1] == "Z" else -6).unique() if zoned else ()
        if len(offsets) == 1:
            times = times.dt.tz_convert(pd.Timestamp(cells.iloc[0]).tz)
        elif zoned and cells[:500].str.contains("00:00:00").all():
            continue
        found.append(times)
    # pandas takes the words "now" and "today" for dates, whatever the format.
    if len(found) != 1 or found[0].hasnans or cells.isin(["now", "today"]).any():
        raise ValueError("not one plain format")
    return found[0]


class _Head(NamedTuple):
    """What the first lines show: the delimiter, the names, and some cells of each column."""

    mark: str
    names: list[str]
    samples: dict[int, tuple[str, ...]]


def _head(raw: bytes, delimiter: str | None) -> _Head:
    stream = io.BytesIO(raw)
    lines = [stream.readline().decode("utf-8-sig").rstrip("\r\n") for _ in range(_SAMPLE_ROWS)]
    lines = [line for line in lines if line]
    mark = delimiter or find_delimiter("\n".join(line[:500] for line in lines[:30]))
    if mark not in ",;\t|" or len(lines) < 3 or lines[0].startswith(("#", "sep=")):
        raise ValueError("no plain header")
    count = 3 + _SAMPLE_CELLS // (lines[0].count(mark) + 1)
    names, *rows = csv.reader(lines[:count], delimiter=mark)
    samples = dict(enumerate(zip(*rows, strict=True)))
    if len(samples) != len(names) or any(kind_of(tidy(name)) > Kind.TEXT for name in names):
        raise ValueError("no plain header")
    return _Head(mark, names, samples)


def _wanted(head: _Head, needed: Collection[str], dated: int) -> list[int]:
    """The columns that are needed or may hold the time, and the first few, which may be keys."""
    wanted, names = set(map(folded, needed)), head.names
    kept = [n for n, name in enumerate(names) if folded(name) in wanted or names_a_time(name)]
    if not wanted <= {folded(names[n]) for n in kept}:
        return list(head.samples)
    return sorted({*kept, dated, *range(_NARROW // 2)})


def _check_numbers(values: Floats, cells: tuple[str, ...], mark: str, raw: bytes) -> None:
    dotted = [cell for cell in cells if "." in cell[1:]]
    if np.isinf(values).any():
        raise ValueError("an infinite number")
    if not all(map(_GROUPED.fullmatch, dotted)) or (mark == "," and len(dotted) == len(cells)):
        return
    if (np.nan_to_num(values) % 1).any() or _CODE.search(raw):
        raise ValueError("numbers that could be in thousands, or codes")


def _check_iso(times: pd.Series, first: str, raw: bytes) -> None:
    """pandas reads a year or a month as its first day, so count the first days that are written."""
    after = raw.index(first.encode()) + 10
    if times.dtype.kind != "M" or times.dt.tz or times.hasnans:
        raise ValueError("a cell that is no plain date")
    ordered = times.to_numpy() if times.is_monotonic_increasing else np.sort(times.to_numpy())
    first_month, last_month = ordered[[0, -1]].astype("M8[M]")
    firsts = np.arange(first_month, last_month + ONE_MONTH, ONE_MONTH).astype("M8[D]")
    counts = np.searchsorted(ordered, (firsts + ONE_DAY).astype(ordered.dtype)) - np.searchsorted(
        ordered, firsts.astype(ordered.dtype)
    )
    if counts.sum() != raw.count(b"-01" + raw[after : after + 1]):
        raise ValueError("dates of several frequencies")


def _read(raw: bytes, options: ReadOptions, needed: Collection[str]) -> Grid:
    head = mark, names, samples = _head(raw, options.delimiter)
    keys = {folded(name) for name in options.key_columns}
    (dated,) = (n for n, cells in samples.items() if kind_of(cells[0]) == Kind.DATE)
    lines = raw.count(b"\n") + (not raw.endswith(b"\n"))
    check_cells(lines * len(names))
    # pandas does not count a row's fields when it skips columns.
    if needed and len(names) > _NARROW and raw.count(mark.encode()) == lines * (len(names) - 1):
        samples = {n: samples[n] for n in _wanted(head, needed, dated)}
    kinds: dict[int, object] = {
        n: float if folded(names[n]) not in keys and _are_plain(cells) else "category"
        for n, cells in samples.items()
    }
    # pandas takes the words "now" and "today" for dates.
    iso = _ISO.fullmatch(samples[dated][0]) and not _holds_words(raw)
    kinds[dated] = object
    frame = pd.read_csv(
        io.BytesIO(raw),
        sep=mark,
        header=None,
        skiprows=1,
        usecols=list(samples) if len(samples) < len(names) else None,
        dtype={n: kind for n, kind in kinds.items() if not (iso and n == dated)},
        parse_dates=[list(samples).index(dated)] if iso else False,
        date_format="ISO8601",
        keep_default_na=False,
        na_values={n: _ABSENT for n, kind in kinds.items() if kind is float},
        skip_blank_lines=False,
        **_EXACT_FLOATS,
    )
    if len(frame) != lines - 1 or folded(names[dated]) in keys:
        raise ValueError("a field spans lines, or the dates are a key")
    for n, cells in samples.items():
        if n == dated and iso:
            _check_iso(frame[n], cells[0], raw)
        elif n == dated:
            frame[n] = _times(frame[n], options.dayfirst)
        elif kinds[n] is float:
            _check_numbers(frame[n].to_numpy(), cells, mark, raw)
        else:
            texts = np.array([*map(tidy, frame[n].cat.categories), ""], dtype=object)
            frame[n] = pd.Series(texts[frame[n].cat.codes], dtype=object)
    frame.index += 2
    return Grid(frame.set_axis([names[n] for n in samples], axis=1), mark, named=True)


def _are_plain(cells: tuple[str, ...]) -> bool:
    return all(cell in _ABSENT or _PLAIN.fullmatch(cell) for cell in cells)


def _holds_words(raw: bytes) -> bool:
    # A search for one byte is by far the quickest, and most files have no letters below the names.
    body = raw.index(b"\n")
    return any(raw.find(word[-1:], body) > 0 and word in raw for word in (b"now", b"today"))


def read_clean(raw: bytes, options: ReadOptions, needed: Collection[str]) -> Grid | None:
    """The table with its columns typed, or None if the file is small or in any way unusual."""
    if len(raw) < LEAST_BYTES or any(getattr(options, name) for name in _OPTIONS) or b"\0" in raw:
        return None
    try:
        with quiet():
            return _read(raw.rstrip(b"\r\n") if raw[-2:] == b"\n\n" else raw, options, needed)
    except (ValueError, csv.Error, KeyError, TypeError, AttributeError, OverflowError):
        return None
