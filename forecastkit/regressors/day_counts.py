"""The columns of Easter and of working days: how much of some days falls in each step."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.days import easter_sunday
from forecastkit.calendars.spans import DAY, step_edges
from forecastkit.errors import DataError
from forecastkit.regressors.days_off import (
    Place,
    days_of,
    year_of,
)
from forecastkit.regressors.terms import Named
from forecastkit.specs.terms import Easter, Holidays, Term, WorkingDays

Steps = tuple[Floats, Floats]


def dated_steps(term: Term, calendar: Calendar, start: int, stop: int) -> Steps:
    """Each step's first and last second, for a term that needs dates."""
    if isinstance(calendar.step, int):
        raise DataError(f"{type(term).__name__} needs dates as the series' index. Give it dates.")
    return step_edges(calendar, start, stop)


def years_of(steps: Steps, before: int = 0, after: int = 0) -> range:
    """The years of the days that fall in these steps, or have a window that does."""
    edges = np.array([steps[0][0] - after * DAY, steps[1][-1] + before * DAY])
    first, last = edges.astype("M8[s]").astype("M8[Y]").astype(int) + 1970
    return range(first, last + 1)


def _days_in(steps: Steps, days: Sequence[int] | Floats) -> Floats:
    """How much of these days, in days, falls in each step. A day listed twice counts twice."""
    ordered = np.sort(days)
    day, second = np.divmod([steps[0], steps[1] + 1], DAY)
    earlier = np.searchsorted(ordered, day)
    elapsed = DAY * earlier + second * (np.searchsorted(ordered, day, "right") - earlier)
    return np.asarray((elapsed[1] - elapsed[0]) / DAY)


def place_suffix(term: Holidays | WorkingDays) -> str:
    """The country and subdivision, as they end a column's name."""
    return "".join(f"_{part}" for part in (term.country, term.subdivision) if part)


def easter(term: Easter, calendar: Calendar, rows: Floats) -> Named:
    """The share of Easter Sunday and its window that falls in each step."""
    steps = dated_steps(term, calendar, int(rows[0]), int(rows[-1]) + 1)
    sundays = [easter_sunday(year) for year in years_of(steps)]
    window = np.arange(-term.before, term.after + 1)
    yield term.tag, _days_in(steps, np.add.outer(sundays, window).ravel()) / len(window)


@lru_cache(maxsize=4096)
def _working_days(place: Place | None, year: int) -> Floats:
    days = np.array(days_of(year))
    if place is None:
        return np.asarray(days[np.is_busday(days.astype("M8[D]"))])
    known = year_of(place, year)
    off = known.weekend | {day for day, _ in known.holidays}
    # Earlier releases list a December day that is worked for one in January under the later year.
    worked = {day for y in range(year - 1, year + 2) for day in year_of(place, y).worked}
    return np.array([day for day in days_of(year) if day in worked or day not in off])


def _working_days_about(place: Place, days: Floats) -> Floats:
    first, last = days[[0, -1]].astype("M8[Y]").astype(int) + 1970
    return np.concatenate([_working_days(place, y) for y in range(first, last + 1)]).astype("M8[D]")


def working_days_of(regressors: Sequence[str | Term]) -> Callable[[Floats], Floats] | None:
    """For the first country that a regressor names: those in the years of some dates."""
    for term in regressors:
        if isinstance(term, Holidays | WorkingDays) and term.country:
            return partial(_working_days_about, (term.country, term.subdivision))
    return None


def working_days(term: WorkingDays, calendar: Calendar, rows: Floats) -> Named:
    """How many working days fall in each step."""
    steps = dated_steps(term, calendar, int(rows[0]), int(rows[-1]) + 1)
    place = (term.country, term.subdivision) if term.country else None
    days = np.concatenate([_working_days(place, year) for year in years_of(steps)])
    yield term.tag + place_suffix(term), _days_in(steps, days)
