"""A column of time labels to an index. Each distinct label is read once."""

import re
from collections.abc import Callable
from datetime import date, timedelta, timezone
from itertools import pairwise

import numpy as np
import pandas as pd

from forecastkit.arrays import ONE_DAY
from forecastkit.calendars.calendar import frequency_alias
from forecastkit.errors import DataError, SpecError, listed
from forecastkit.notes import Note
from forecastkit.reading.cells import Array, distinct
from forecastkit.reading.labels import PIVOT, Label, split_clock, start_of, take_apart
from forecastkit.reading.options import ReadOptions
from forecastkit.reading.order import first_of_two_years, out_of_place, with_fiscal_years

_UNITS = {"Y": "annual", "2Q": "half-yearly", "6M": "half-yearly", "Q": "quarterly"}
_UNITS |= {"3M": "quarterly", "M": "monthly", "W": "weekly"}
# Labels that pass for numbers: 202001, 20200131, 2020.01 and 01.2020.
_PACKED = re.compile(r"(1[89]|2[01])\d\d(\d\d|\d{4}|\.(0[1-9]|1[012]))|\d\d?\.(19|20)\d\d")
_ORDERS = ("day first", "month first", "year first")
_WRITTEN = "Correct the cell, or set `date_format` (such as '%d/%m/%Y') to say how it is written."
_CORRECT = "Correct the cell, or if it lies outside the data, give the data's `lines`."

Place = Callable[[int], str]


def parse_times(
    column: pd.Series, options: ReadOptions, is_blank: Callable[[int], bool], notes: list[Note]
) -> tuple[pd.Index, Array]:
    """The index for the rows that are kept, and which those are: `freq` may pick one block."""
    if column.dtype.kind == "M" and not column.hasnans:
        index, rows = pd.DatetimeIndex(column), np.ones(len(column), dtype=bool)
    else:
        index, rows = _read_times(column, options, notes)
    if not isinstance(index, pd.DatetimeIndex):
        if options.timezone:
            raise DataError(f"Column {column.name!r} holds no dates, so leave out `timezone`.")
        return index, rows
    if options.fiscal_year or not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        index = with_fiscal_years(index, options.fiscal_year, notes)

    def place(row: int) -> str:
        cell = column[rows].iloc[row : row + 1]
        return f"Column {column.name!r} has {str(cell.iloc[0])[:60]!r} on line {cell.index[0]}"

    notes += out_of_place(index, place)
    if options.timezone and index.tz is None:
        # A file of local times may keep an empty row for the hour that the clocks skip.
        either = np.zeros(len(index), dtype=bool)
        skipped = index.tz_localize(options.timezone, ambiguous=either, nonexistent="NaT").isna()
        places = np.flatnonzero(rows)
        skipped[skipped] = [is_blank(row) for row in places[skipped]]
        index, rows[places[skipped]] = index[~skipped], False
    return _in_zone(_usual_unit(index), options.timezone), rows


def _read_times(
    column: pd.Series, options: ReadOptions, notes: list[Note]
) -> tuple[pd.Index, Array]:
    codes, written = distinct(column)
    texts = _with_octobers(written)
    if any(" - " in text or " to " in text or " \u2013 " in text for text in texts[:10]):
        texts = [start_of(text) for text in texts]

    def place(label: int) -> str:
        line = column.index[(codes == label).argmax()]
        return f"Column {column.name!r} has {written[label][:60]!r} on line {line}"

    if "" in texts:
        raise DataError(f"{place(texts.index(''))}. Give that row a date, or remove it.")
    keep = np.ones(len(texts), dtype=bool)
    zone = options.timezone
    if options.date_format:
        times, offsets = by_format(texts, options.date_format)
        if times.hasnans:
            raise DataError(
                f"{place(times.isna().argmax())}, which does not fit the `date_format` "
                f"{options.date_format!r}. Correct the one or the other."
            )
        times = _with_offsets(times, offsets, zone, place)
    else:
        if re.search("week|yyyyww", str(column.name).lower()):  # Here 202001 is not January.
            texts = [re.sub(r"^(\d{4})[-/]?(\d\d)$", r"\1-W\2", text) for text in texts]
        times = _from_numbers(texts, str(column.name), place, notes)
        if times is None:
            times, keep = _from_labels(texts, options, place, notes)
    rows = keep[codes]
    return times.take(codes[rows]), rows


def by_format(texts: list[str], date_format: str) -> tuple[pd.DatetimeIndex, list[float | None]]:
    """Wall-clock times, NaT where the format does not fit, and their offsets in seconds."""
    if "%" not in date_format:
        raise SpecError(f"`date_format` needs codes such as '%d/%m/%Y', not {date_format!r}.")
    # %y insists on two digits, which a year number such as the 1 of 1-01 lacks.
    short = "%y" in date_format
    texts = [re.sub(r"(?<!\w)(\d)\b", r"0\1", text) for text in texts] if short else texts
    # pandas would read the words "now" and "today" whatever the format.
    cells = pd.Index([text if text not in ("now", "today") else "" for text in texts], dtype=object)
    try:
        times = pd.to_datetime(cells, format=date_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise SpecError(f"`date_format` {date_format!r} is not valid: {error}.") from None
    times = times.tz_localize(None)
    if short:
        times = times.where(times.year < 2000 + PIVOT, times - pd.DateOffset(years=100))
    if "%z" not in date_format.lower():
        return times, [None] * len(texts)
    offsets = [split_clock(text)[2] or 0 for text in texts]
    return times + pd.to_timedelta(offsets, unit="s"), list(offsets)


def _from_numbers(texts: list[str], name: str, place: Place, notes: list[Note]) -> pd.Index | None:
    """Steps, and dates that are stored as numbers. None leaves the labels to be spelled out."""
    if not all(re.fullmatch(r"-?\d{1,15}(\.\d+)?", text) for text in texts):
        return None
    values = np.array(texts, dtype=float)
    low, high, whole = values.min(), values.max(), bool((values % 1 == 0).all())
    if all(map(_PACKED.fullmatch, texts)):
        return None
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){1,3}", text) for text in texts):
        times = by_format([text.ljust(14, "0") for text in texts], "%Y%m%d%H%M%S")[0]
        if not times.hasnans:
            return times
    if low >= 10_000 and high < 80_000 and re.search("dat|time|month|fecha", name.lower()):
        origin, seconds, what = "1899-12-30", 86_400.0, "spreadsheet day numbers"
    elif 1e8 <= low <= high < 4e9 or 1e11 <= low <= high < 4e12:
        origin, seconds, what = "1970-01-01", 1 if high < 4e9 else 1e-3, "Unix time"
    elif whole:
        return pd.Index(values.astype(np.int64))
    else:
        # R writes months and quarters as fractions of a year.
        months = values * 12
        odd = (np.abs(months - months.round()) > 0.07) | (values < 1500) | (values > 2200)
        if odd.any():
            raise DataError(f"{place(int(odd.argmax()))}, which is no date or step. {_WRITTEN}")
        return _index((months.round().astype(np.int64) - 1970 * 12).astype("M8[M]"))
    elapsed = (values * seconds).round(0 if seconds > 1 else 3)
    times = _index(np.datetime64(origin) + (elapsed * 1000).round().astype("m8[ms]"))
    notes.append(Note("dates_guessed", f"{place(0)}, which was read as {what}: {times[0]}."))
    return times


def _from_labels(
    texts: list[str], options: ReadOptions, place: Place, notes: list[Note]
) -> tuple[pd.Index, Array]:
    dates, seconds, offsets = zip(*map(split_clock, texts), strict=True)
    codes, days = distinct(pd.Series(dates, dtype=object))
    labels = [take_apart(day) for day in days]

    def day_place(day: int) -> str:
        return place(int((codes == day).argmax()))

    firsts = [first_of_two_years(day) or 0 for day in days]
    if all(firsts) and (len(days) > 1 or options.fiscal_year):
        if options.fiscal_year is None:
            notes.append(
                Note(
                    "dates_guessed",
                    f"{place(0)}: such years were labelled by the year in which they start; see "
                    "`fiscal_year`.",
                )
            )
        labels = [Label("Y", [first + (options.fiscal_year == "ends")]) for first in firsts]
    _check_spelling(labels, day_place)
    units = np.array([label.unit for label in labels])
    keep = _pick_block(units, options.freq, day_place)
    if (units[keep] == "annual").all():
        return pd.Index([label.numbers[0] for label in labels]).take(codes), keep[codes]
    beyond = _beyond_the_year(labels, options.freq, day_place)
    if beyond.any():
        notes.append(
            Note(
                "lines_left_out",
                f"{day_place(int(beyond.argmax()))}, which is no period of a year. Such labels "
                f"({beyond.sum()}) were left out.",
            )
        )
        # A real label stands in, so that the rest are read as if these were not there.
        real = labels[int(beyond.argmin())]
        labels, keep = (
            [real if out else each for each, out in zip(labels, beyond, strict=True)],
            keep & ~beyond,
        )
    starts = _counted_weeks(labels, day_place, notes)
    if starts is None:
        starts = _pick_order(labels, options.dayfirst, day_place, notes)
    if any("y" in label.roles[0] for label in labels):
        years = starts.astype("M8[Y]")
        notes.append(
            Note("dates_guessed", f"Two-digit years were read as {years.min()} to {years.max()}.")
        )
    times = _index(starts[codes] + (np.array(seconds) * 1e6).round().astype("m8[us]"))
    return _with_offsets(times, list(offsets), options.timezone, place), keep[codes]


def _with_octobers(texts: list[str]) -> list[str]:
    """Among 2020.09 and 2020.11, a spreadsheet stores October as 2020.1."""
    if not all(re.fullmatch(r"\d{4}\.\d+", text) for text in texts):
        return texts
    rounded = [f"{float(text):.8f}" for text in texts]
    months = all(re.fullmatch(r"\d{4}\.(0[1-9]|1[012])0+", text) for text in rounded)
    octobers = [text[:7] for text in rounded]
    return octobers if months and len({text[5:] for text in octobers}) > 1 else texts


def _beyond_the_year(labels: list[Label], freq: str | None, place: Place) -> Array:
    """Labels such as month 13 or week 99, which publishers give to a year's total or remainder."""
    ends = {"m": ("monthly", 13), "q": ("quarterly", 5), "w": ("weekly", 99)}
    beyond = np.zeros(len(labels), dtype=bool)
    for n, label in enumerate(labels):
        for role, number in zip(label.roles[0], label.numbers, strict=True):
            beyond[n] |= ends.get(role) == (label.unit, number)
    if beyond.all():
        return ~beyond
    if beyond.any() and freq is None and (unit := labels[beyond.argmax()].unit) != "weekly":
        raise DataError(
            f"{place(int(beyond.argmax()))}, which is not a real date. Correct the cell, or if "
            f"such labels mark a year's total, set `freq` to {unit!r} to leave them out."
        )
    return beyond


def _counted_weeks(labels: list[Label], place: Place, notes: list[Note]) -> Array | None:
    """Each week's Monday, if the file's 53rd weeks are not the ISO calendar's; or else None."""
    if any(label.unit != "weekly" for label in labels):
        return None
    years, weeks = np.array(
        [label.numbers[:: 1 if label.shape[0] == "Y" else -1] for label in labels]
    ).T
    odd = [n for n, label in enumerate(labels) if label.start(0) is None]
    long_years = np.unique(years[weeks == 53])
    if not odd or (weeks[odd] != 53).any() or (np.diff(long_years) < 5).any() or years.min() < 1:
        return None
    counts = 52 * (years - years.min()) + np.searchsorted(long_years, years) + weeks - 1
    first = np.datetime64(date.fromisocalendar(int(years.min()), 1, 1))
    notes.append(
        Note(
            "dates_guessed",
            f"{place(odd[0])}, a week that the ISO calendar lacks. So the weeks were counted on "
            "from the first, and a label may be a week off.",
        )
    )
    return np.asarray(first + 7 * counts * ONE_DAY)


def _check_spelling(labels: list[Label], place: Place) -> None:
    # In Jan-20, Feb-20 the number is a year. In Jan-20, Jan-21 it may well be a day.
    named = [label for label in labels if label.shape in ("bn", "nb")]
    months = [label.numbers[label.shape.index("b")] for label in named]
    days_possible = all(1 <= n <= 31 for label in named for n in label.numbers)
    daily = days_possible and 2 * sum(a != b for a, b in pairwise(months)) < len(months)
    for n, label in enumerate(labels):
        if label.shape == "nn" or (daily and label.shape in ("bn", "nb")):
            example = {"nn": "%y-%m", "bn": "%b-%y", "nb": "%y-%b"}[label.shape]
            raise DataError(
                f"{place(n)}, which could be a year and a month or a month and a day. "
                f"Set `date_format`, such as {example!r} for year and month."
            )
        if not label.roles:
            # No format could fit both this cell and the dates beside it.
            remedy = _CORRECT if any(each.roles for each in labels) else _WRITTEN
            raise DataError(f"{place(n)}, which is not a date. {remedy}")


def _pick_block(units: Array, freq: str | None, place: Place) -> Array:
    kinds, firsts = np.unique(units, return_index=True)
    wanted = kinds[0]
    if len(kinds) > 1:
        alias = re.sub(r"B(?=[YQM])", "", frequency_alias(freq)) if freq else ""
        wanted = next((unit for key, unit in _UNITS.items() if alias.startswith(key)), "daily")
        if not freq or wanted not in kinds:
            raise DataError(
                f"The dates are of several frequencies: {listed(kinds)}. {place(firsts.max())}, "
                "which is unlike the first. Set `freq` to the one that you want."
            )
    return np.asarray(units == wanted)


def _pick_order(
    labels: list[Label], dayfirst: bool | None, place: Place, notes: list[Note]
) -> Array:
    """Each label's first day, under the one order of day and month that suits them all."""
    ways = range(max(len(label.roles) for label in labels))
    if dayfirst is not None:
        ways = range(0, 1) if dayfirst else range(1, 2)
    readings = {n: np.array([label.start(n) for label in labels], dtype="M8[D]") for n in ways}
    valid = {n: days for n, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        order = min(readings, key=lambda n: np.isnat(readings[n]).sum())
        bad = int(np.isnat(readings[order]).argmax())
        how = f" when read {_ORDERS[order]}, like the rest" if len(labels[bad].roles) > 1 else ""
        remedy = _WRITTEN if np.isnat(readings[order]).mean() > 0.5 else _CORRECT
        if dayfirst is not None and all(label.start(int(dayfirst)) for label in labels):
            remedy = f"Set `dayfirst` to {str(not dayfirst).lower()}."
        raise DataError(f"{place(bad)}, which is not a real date{how}. {remedy}")
    # Nearly any 31/01/20 can be read year first, but that scatters it over the decades.
    if 2 in valid and np.ptp(valid[2]) > min(np.ptp(days) for days in valid.values()):
        del valid[2]
    first, *rest = valid.values()
    differ = np.any([days != first for days in rest], axis=0)
    if not differ.any():
        return first
    even = [n for n, days in valid.items() if _is_even(days)]
    where = place(int(differ.argmax()))
    if len(even) != 1:
        raise DataError(
            f"{where}, which could be {' or '.join(_ORDERS[n] for n in valid)}. "
            "Set `dayfirst` to true or false, or set `date_format`."
        )
    notes.append(
        Note(
            "dates_guessed",
            f"{where}, which was read {_ORDERS[even[0]]} because only that spaces the dates "
            "evenly; `dayfirst` sets this.",
        )
    )
    return valid[even[0]]


def _is_even(days: Array) -> bool:
    """Whether the days fill most of a grid of days or of months."""
    days = np.unique(days)
    months = np.unique(days.astype("M8[M]"))
    steps = np.diff(months if len(months) == len(days) else days).astype(int)
    return len(steps) > 0 and bool(steps.min() * len(steps) >= 0.8 * steps.sum())


def _index(times: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype("M8[us]"))


def _usual_unit(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The resolution that this version of pandas gives to dates read from text."""
    try:
        usual = index.as_unit(pd.to_datetime(["2000-01-01"]).unit)
    except ValueError:  # Nanoseconds reach back only to 1677.
        return index
    return usual if usual.unit == index.unit or (usual == index).all() else index


def _with_offsets(
    times: pd.DatetimeIndex, offsets: list[float | None], zone: str | None, place: Place
) -> pd.DatetimeIndex:
    kinds = set(offsets)
    if kinds == {None}:
        return times
    if None in kinds:
        raise DataError(
            f"{place(offsets.index(None))}, with no UTC offset, but other rows have one. "
            "Write them all alike."
        )
    if len(kinds) > 1 and not zone and times.is_normalized:
        return times  # Local midnights are days. In UTC they would be uneven, or a day early.
    instants = (times - (np.array(offsets) * 1e6).astype("m8[us]")).tz_localize("UTC")
    fixed = offsets[0] if len(kinds) == 1 else None
    return instants.tz_convert(timezone(timedelta(seconds=fixed))) if fixed else instants


def _in_zone(index: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    if zone is None:
        return index
    if index.tz is not None:
        return index.tz_convert(zone)
    try:
        return index.tz_localize(zone, ambiguous="infer")
    except Exception:  # The type depends on the version of pandas.
        unclear = index[index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()]
        raise DataError(
            f"The clocks of {zone} skip or repeat the time {unclear[0]}. Write the times "
            "with UTC offsets, or leave out `timezone`."
        ) from None
