"""The ways in which a day recurs: by its date, its place in the month, or a feast that moves."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from forecastkit.arrays import ONE_DAY, ONE_MONTH, Floats

# The days from the Thursday before Easter to the Tuesday after, Ascension, and Whit Monday.
_FROM_EASTER = (-3, -2, -1, 0, 1, 2, 39, 49, 50)
# From its eve to the Tuesday after, which takes in Black Friday and Cyber Monday.
_FROM_THANKSGIVING = range(-1, 6)
# Books are closed over a working week. Wages, bills and taxes mostly fall due on these dates.
_WORKING_DAYS, _DUE_DATES = 5, (5, 10, 15, 20, 25)


@lru_cache(maxsize=4096)
def easter_sunday(year: int) -> int:
    """Western Easter, in days from 1 January 1970."""
    sunday = pd.Timestamp(year, 1, 1) + pd.offsets.Easter()
    return int(np.datetime64(sunday.date()).astype(int))


def days_from_easter(days: Floats) -> Floats:
    """How many days after its year's Easter Sunday each date is."""
    years, which = np.unique(days.astype("datetime64[Y]"), return_inverse=True)
    easters = [easter_sunday(year) for year in (years.astype(int) + 1970).tolist()]
    return np.asarray((days - np.array(easters, dtype="datetime64[D]")[which]).astype(int))


def weekdays(days: Floats) -> Floats:
    """Monday is 0."""
    return np.asarray((days.astype(int) + 3) % 7)


def days_from_thanksgiving(days: Floats) -> Floats:
    """How many days after the fourth Thursday of its November each date is."""
    november = (days.astype("M8[Y]").astype("M8[M]") + 10 * ONE_MONTH).astype("M8[D]")
    return np.asarray((days - np.busday_offset(november, 3, "forward", "Thu")).astype(int))


def days_from_christmas(days: Floats) -> Floats:
    """How many days after its year's 25 December each date is."""
    december = (days.astype("M8[Y]").astype("M8[M]") + 11 * ONE_MONTH).astype("M8[D]")
    return np.asarray((days - december).astype(int) - 24)


def _among(offsets: Floats, wanted: Sequence[int]) -> Floats:
    return np.where(np.isin(offsets, wanted), offsets - min(wanted), -1)


def _due(days: Floats, first: Floats, worked: Floats, onward: bool) -> Floats:
    """Which due date each day stands for, if one that is not worked moves back, or `onward`."""
    keys = np.full(len(days), -1)
    for date in _DUE_DATES:
        due = first + (date - 1) * ONE_DAY
        at = np.searchsorted(worked, due) if onward else np.searchsorted(worked, due, "right") - 1
        keys[worked.take(at, mode="clip") == days] = date
    return keys


def working_days_about(days: Floats, week: np.busdaycalendar) -> Floats:
    """Those of the months that the days are in."""
    every = np.arange(days.min() - 31 * ONE_DAY, days.max() + 31 * ONE_DAY)
    return np.asarray(every[np.is_busday(every, busdaycal=week)])


def dates_of_the_year(days: Floats) -> Floats:
    """A number for each date that is the same in every year."""
    months = days.astype("M8[M]")
    return np.asarray(31 * (months.astype(int) % 12) + (days - months).astype(int))


def day_keys(days: Floats, worked: Floats | None = None) -> dict[str, Floats]:
    """For each way of recurring, a number for each date that those like it share, or -1.

    A few years may fit several ways, as Black Friday is mostly November's fourth Friday and often
    its last. The likelier rules come first. `worked` has the working days of these months, in
    order; by default Monday to Friday.
    """
    if worked is None:
        worked = working_days_about(days, np.busdaycalendar())
    months, dates = days.astype("M8[M]"), dates_of_the_year(days)
    first, stop = months.astype("M8[D]"), (months + ONE_MONTH).astype("M8[D]")
    (month, day), left, weekday = (
        np.divmod(dates, 31),
        (stop - days).astype(int) - 1,
        weekdays(days),
    )
    is_worked, place = np.isin(days, worked), np.searchsorted(worked, days)
    since = np.where(is_worked, place - np.searchsorted(worked, first), -1)
    until = np.where(is_worked, np.searchsorted(worked, stop) - place - 1, -1)
    return {
        "day of the month": day,
        "end of the month": np.where(left < 2, left, -1),
        "first working days of the month": _among(since, range(_WORKING_DAYS)),
        "last working days of the month": _among(until, range(_WORKING_DAYS)),
        "working day by a day of the month": _due(days, first, worked, onward=False),
        "working day from a day of the month": _due(days, first, worked, onward=True),
        "last weekday of the month": np.where(left < 7, weekday, -1),
        "nth weekday of the month": np.where(day < 21, 7 * (day // 7) + weekday, -1),
        "date": dates,
        "easter": _among(days_from_easter(days), _FROM_EASTER),
        "thanksgiving": _among(days_from_thanksgiving(days), _FROM_THANKSGIVING),
        "last weekday": np.where(left < 7, 7 * month + weekday, -1),
        "nth weekday": 35 * month + 7 * (day // 7) + weekday,
        # Such as the Tuesday after a first Monday.
        "day after": np.where(day > 0, 35 * month + 7 * ((day - 1) // 7) + weekday, -1),
    }
