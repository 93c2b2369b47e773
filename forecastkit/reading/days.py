"""Dates that are spelled out, to the days that they stand for. Each day is read once."""

import re
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import ONE_DAY
from forecastkit.calendars.calendar import frequency_alias
from forecastkit.errors import DataError, listed
from forecastkit.notes import Note
from forecastkit.reading.cells import Array
from forecastkit.reading.labels import PIVOT, Label
from forecastkit.reading.options import ReadOptions

_UNITS = {"Y": "annual", "2Q": "half-yearly", "6M": "half-yearly", "Q": "quarterly"}
_UNITS |= {"3M": "quarterly", "M": "monthly", "W": "weekly"}
_ORDERS = ("day first", "month first", "year first")
WRITTEN = "Correct the cell, or set `date_format` (such as '%d/%m/%Y') to say how it is written."
_CORRECT = "Correct the cell, or if it lies outside the data, give the data's `lines`."

Place = Callable[[int | np.intp], str]


class Days(NamedTuple):
    """Different dates: the position of each one's label, and its digits as one number."""

    labels: list[Label]
    forms: Array
    digits: Array

    def each(self, judge: Callable[[Label], object]) -> Array:
        """What `judge` says of each date's label."""
        return np.array([judge(label) for label in self.labels])[self.forms]

    def part(self, role: str, reading: int = 0, otherwise: int = 1) -> Array:
        """The number that has this role in each date, under this reading."""
        ways = []
        for label in self.labels:
            roles, widths = label.roles[min(reading, len(label.roles) - 1)], label.widths
            if (at := roles.find(role)) < 0 or not widths[at]:
                ways.append((1, 1, otherwise if at < 0 else label.numbers[at]))
            else:
                ways.append((10 ** sum(widths[at + 1 :]), 10 ** widths[at], 0))
        below, size, named = np.array(ways).T[:, self.forms] if ways[1:] else ways[0]
        return np.asarray(self.digits // below % size + named)

    def years(self, reading: int = 0) -> Array:
        """Each date's year, in full."""
        short = self.part("y", reading, -1)
        return np.where(
            short < 0, self.part("Y", reading), short + np.where(short < PIVOT, 2000, 1900)
        )

    def starts(self, reading: int) -> Array:
        """The first day of each period, or NaT where this reading gives no real one."""
        month, day, quarter, half = (self.part(role, reading) for role in "mdqh")
        month, years = month + 3 * (quarter - 1) + 6 * (half - 1), self.years(reading) - 1970
        months = (12 * years + month - 1).astype("M8[M]")
        days = months + (day - 1).astype("m8[D]")
        real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
        if ((week := self.part("w", reading, -1)) >= 0).any():
            # A week belongs to the year of its Thursday.
            thursday = np.busday_offset(days, np.maximum(week - 1, -1), "forward", weekmask="Thu")
            real &= (week < 0) | (thursday.astype("M8[Y]").astype(int) == years)
            days = np.where(week < 0, days, thursday - np.timedelta64(3, "D"))
        return np.where(real & (years > -1970), days, np.datetime64("NaT", "D"))


def first_days(
    days: Days, options: ReadOptions, place: Place, notes: list[Note]
) -> tuple[Array, Array]:
    """Each period's first day, or its number if they are years; and which of them to keep."""
    _check_spelling(days, place)
    units = days.each(lambda label: label.unit)
    keep = _pick_block(units, options.freq, place)
    if units[keep.argmax()] == "annual":
        return days.years(), keep
    if (beyond := _beyond_the_year(days, units, options.freq, place)).any():
        text = (
            f"{place(int(beyond.argmax()))}, which is no period of a year. Such labels "
            f"({beyond.sum()}) were left out."
        )
        notes.append(Note("lines_left_out", text))
        # A real label stands in, so that the rest are read as if these were not there.
        real = np.where(beyond, beyond.argmin(), np.arange(len(beyond)))
        days, keep = Days(days.labels, days.forms[real], days.digits[real]), keep & ~beyond
    starts = _counted_weeks(days, place, notes) if (units == "weekly").all() else None
    starts = _pick_order(days, options.dayfirst, place, notes) if starts is None else starts
    if any("y" in label.roles[0] for label in days.labels):
        years = starts.astype("M8[Y]")
        text = f"Two-digit years were read as {years.min()} to {years.max()}."
        notes.append(Note("dates_guessed", text))
    return starts, keep


def _check_spelling(days: Days, place: Place) -> None:
    # In Jan-20, Feb-20 the number is a year. In Jan-20, Jan-21 it may well be a day.
    named = days.each(lambda label: label.shape in ("bn", "nb"))
    months = days.each(lambda label: label.numbers[label.shape == "nb"] if label.numbers else 0)
    possible = ((days.digits[named] >= 1) & (days.digits[named] <= 31)).all()
    daily = possible and 2 * np.count_nonzero(np.diff(months[named])) < named.sum()
    for n in map(int, np.flatnonzero(days.each(lambda label: not label.roles) | (named & daily))):
        if example := {"nn": "%y-%m", "bn": "%b-%y", "nb": "%y-%b"}.get(
            days.labels[days.forms[n]].shape
        ):
            raise DataError(
                f"{place(n)}, which could be a year and a month or a month and a day. "
                f"Set `date_format`, such as {example!r} for year and month."
            )
        # No format could fit both this cell and the dates beside it.
        remedy = _CORRECT if any(label.roles for label in days.labels) else WRITTEN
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


def _beyond_the_year(days: Days, units: Array, freq: str | None, place: Place) -> Array:
    """Labels such as month 13 or week 99, which publishers give to a year's total or remainder."""
    ends = (("m", "monthly", 13), ("q", "quarterly", 5), ("w", "weekly", 99))
    beyond: Array = np.any([(units == unit) & (days.part(role) == n) for role, unit, n in ends], 0)
    if beyond.all():
        return ~beyond
    if beyond.any() and freq is None and (unit := str(units[beyond.argmax()])) != "weekly":
        raise DataError(
            f"{place(int(beyond.argmax()))}, which is not a real date. Correct the cell, or if "
            f"such labels mark a year's total, set `freq` to {unit!r} to leave them out."
        )
    return beyond


def _counted_weeks(days: Days, place: Place, notes: list[Note]) -> Array | None:
    """Each week's Monday, if the file's 53rd weeks are not the ISO calendar's; or else None."""
    years, weeks, odd = days.years(), days.part("w"), np.isnat(days.starts(0))
    long_years = np.unique(years[weeks == 53])
    if set(weeks[odd]) != {53} or (np.diff(long_years) < 5).any() or years.min() < 1:
        return None
    counts = 52 * (years - years.min()) + np.searchsorted(long_years, years) + weeks - 1
    text = (
        f"{place(int(odd.argmax()))}, a week that the ISO calendar lacks. So the weeks were "
        "counted on from the first, and a label may be a week off."
    )
    notes.append(Note("dates_guessed", text))
    return np.asarray(np.datetime64(date.fromisocalendar(years.min(), 1, 1)) + 7 * counts * ONE_DAY)


def _pick_order(days: Days, dayfirst: bool | None, place: Place, notes: list[Note]) -> Array:
    """Each label's first day, under the one order of day and month that suits them all."""
    ways = range(max(len(label.roles) for label in days.labels))
    readings = {n: days.starts(n) for n in (ways if dayfirst is None else [int(not dayfirst)])}
    valid = {n: each for n, each in readings.items() if not np.isnat(each).any()}
    if not valid:
        order = min(readings, key=lambda n: np.isnat(readings[n]).sum())
        bad = int(np.isnat(readings[order]).argmax())
        how = (
            f" when read {_ORDERS[order]}, like the rest"
            if days.labels[days.forms[bad]].roles[1:]
            else ""
        )
        remedy = WRITTEN if np.isnat(readings[order]).mean() > 0.5 else _CORRECT
        if dayfirst is not None and not np.isnat(days.starts(int(dayfirst))).any():
            remedy = f"Set `dayfirst` to {str(not dayfirst).lower()}."
        raise DataError(f"{place(bad)}, which is not a real date{how}. {remedy}")
    # Nearly any 31/01/20 can be read year first, but that scatters it over the decades.
    if 2 in valid and np.ptp(valid[2]) > min(np.ptp(each) for each in valid.values()):
        del valid[2]
    first, *rest = valid.values()
    differ = np.any([each != first for each in rest], axis=0)
    if not differ.any():
        return first
    even = [n for n, each in valid.items() if _is_even(each)]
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
