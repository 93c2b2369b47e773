"""Public holidays, from the `holidays` package."""

from functools import lru_cache

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.errors import DataError, SpecError, import_extra
from forecastkit.regressors.terms import Named
from forecastkit.specs.terms import Holidays


@lru_cache(maxsize=4096)
def _in_year(term: Holidays, year: int, days_off: bool) -> dict[np.datetime64, str]:
    """One year's holidays by date. `days_off` adds the weekdays given for those on a weekend."""
    library = import_extra("holidays", "holidays")
    try:
        found = library.country_holidays(
            term.country, subdiv=term.subdivision, years=year, observed=days_off
        )
    except (NotImplementedError, TypeError) as error:
        raise SpecError(f"{term!r}: {error}. Use ISO 3166 codes, such as 'GB'.") from error
    return {np.datetime64(day): name for day, name in found.items()}


def _spans(calendar: Calendar, start: int, stop: int) -> tuple[Floats, Floats, range]:
    """The first and last day of each step, and the years that they touch."""
    if isinstance(calendar.step, int):
        raise DataError("Holidays needs dates as the series' index. Give it dates.")
    first, last = calendar.day_spans(start, stop)
    return first, last, range(pd.Timestamp(first[0]).year, pd.Timestamp(last[-1]).year + 1)


def holidays(term: Holidays, calendar: Calendar, rows: Floats) -> Named:
    """How many public holidays fall in each step."""
    first, last, years = _spans(calendar, int(rows[0]), int(rows[-1]) + 1)
    # In a step of several days, a holiday and the day off for it are one holiday.
    days_off = bool((first == last).all())
    found = sorted({day for year in years for day in _in_year(term, year, days_off)})
    days = np.array(found, dtype="datetime64[D]")
    counts = np.searchsorted(days, last, "right") - np.searchsorted(days, first)
    place = f"{term.country}_{term.subdivision}" if term.subdivision else term.country
    yield f"holiday_{place}", counts.astype(float)


def holiday_notes(term: Holidays, calendar: Calendar, start: int, stop: int) -> list[str]:
    """Where the holidays of these rows may not be the real ones."""
    first, last, years = _spans(calendar, start, stop)
    notes = []
    unknown = [year for year in years if not _in_year(term, year, False)]
    if unknown:
        notes.append(
            f"The holidays package has none for {term.country} in {len(unknown)} of the years, "
            f"from {unknown[0]} to {unknown[-1]}, so they count as years without any."
        )
    zone = getattr(calendar.origin, "tz", None)
    if zone is not None and calendar.origin.tzname() == "UTC" and (first == last).all():
        notes.append(
            f"The series is in UTC, so the holidays of {term.country} run from midnight in UTC. "
            "For local days, convert the series with tz_convert."
        )
    return notes
