"""Public holidays, from the `holidays` package."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.spans import DAY, step_edges
from forecastkit.errors import DataError, SpecError, import_extra
from forecastkit.notes import Note
from forecastkit.regressors.terms import Named, around
from forecastkit.specs.terms import Holidays

_OBSERVED = re.compile(r" \((observed|estimated)[^)]*\)")


@lru_cache(maxsize=4096)
def _in_year(country: str, part: str | None, year: int, days_off: bool) -> list[tuple[int, str]]:
    """One year's holidays, each as its day's first second and its name.

    `days_off` adds the weekdays that are given for holidays on a weekend, under the same names.
    """
    library = import_extra("holidays", "holidays")
    try:
        # Without a language the names, and so the coefficients', would follow the machine's.
        found = library.country_holidays(
            country, subdiv=part, years=year, observed=days_off, language="en_US"
        )
    except (NotImplementedError, TypeError) as error:
        raise SpecError(
            f"Holidays for {country!r}: {error}. Use ISO 3166 codes, such as 'GB'."
        ) from error
    return [
        (int(np.datetime64(day, "s").astype(np.int64)), _OBSERVED.sub("", name))
        for day in sorted(found)
        for name in found.get_list(day)
    ]


def _spans(calendar: Calendar, start: int, stop: int) -> tuple[Floats, Floats, range]:
    """The first and last day of each step, and the years that they touch."""
    if isinstance(calendar.step, int):
        raise DataError("Holidays needs dates as the series' index. Give it dates.")
    first, last = calendar.day_spans(start, stop)
    return first, last, range(pd.Timestamp(first[0]).year, pd.Timestamp(last[-1]).year + 1)


def _found(term: Holidays, calendar: Calendar, start: int, stop: int) -> list[tuple[int, str]]:
    years = _spans(calendar, start, stop)[2]
    if term.before or term.after:
        years = range(years.start - 1, years.stop + 1)
    # In a step of several days, a holiday and the day off for it are one holiday.
    days_off = calendar.is_daily_or_finer
    return [each for y in years for each in _in_year(term.country, term.subdivision, y, days_off)]


def holiday_prefix(term: Holidays) -> str:
    """How the names of the term's columns begin."""
    place = f"{term.country}_{term.subdivision}" if term.subdivision else term.country
    return f"holiday_{place}"


def holiday_names(term: Holidays, calendar: Calendar, start: int, stop: int) -> list[str]:
    """The holidays that fall in these rows."""
    first, last = step_edges(calendar, start, stop)
    found = _found(term, calendar, start, stop)
    return sorted({name for day, name in found if first[0] - DAY < day <= last[-1]})


def holidays(term: Holidays, calendar: Calendar, rows: Floats, names: Sequence[str]) -> Named:
    """How many holidays fall in each step: all together, or with `each`, each of `names`."""
    start, stop = int(rows[0]), int(rows[-1]) + 1
    found, steps = _found(term, calendar, start, stop), step_edges(calendar, start, stop)
    prefix = holiday_prefix(term)
    groups = {prefix: {day for day, _ in found}}
    if term.each:
        groups = {f"{prefix}_{name}": {day for day, its in found if its == name} for name in names}
    for name, days in groups.items():
        first = np.array(sorted(days), dtype=np.int64)
        yield from around(name, term, calendar, steps, (first, first + DAY - 1))


def holiday_notes(term: Holidays, calendar: Calendar, start: int, stop: int) -> list[Note]:
    """Where the holidays of these rows may not be the real ones."""
    first, last, years = _spans(calendar, start, stop)
    notes = []
    unknown = [year for year in years if not _in_year(term.country, term.subdivision, year, False)]
    if unknown:
        notes.append(
            Note(
                "holidays_unknown",
                f"The holidays package has none for {term.country} in {len(unknown)} of the years, "
                f"from {unknown[0]} to {unknown[-1]}, so they count as years without any.",
                term.country,
            )
        )
    zone = getattr(calendar.origin, "tz", None)
    if zone is not None and calendar.origin.tzname() == "UTC" and (first == last).all():
        notes.append(
            Note(
                "holidays_in_utc",
                f"The series is in UTC, so the holidays of {term.country} run from midnight in "
                "UTC. For local days, convert the series with tz_convert.",
                term.country,
            )
        )
    return notes
