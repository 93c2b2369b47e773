"""The columns that each term makes from the calendar, for any rows, past or future."""

from collections.abc import Iterator

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.errors import SpecError
from forecastkit.specs.terms import Fourier, SeasonalDummies, Term

Named = Iterator[tuple[str, Floats]]


def with_period(term: str | Term, calendar: Calendar, period: int) -> str | Term:
    """A seasonal term with its period filled in from the spec or the calendar."""
    if not isinstance(term, Fourier | SeasonalDummies):
        return term
    length: float = term.period or period
    if term.period is None and isinstance(term, Fourier) and period == calendar.period:
        length = (*calendar.seasons, 1)[0]
    if length < 2:
        raise SpecError(f"{term!r} needs a period of 2 or more. Give it its own period.")
    if isinstance(term, Fourier) and term.k != "auto" and term.k > length / 2:
        raise SpecError(f"{term!r} has k above half the period, {length:g}. Lower k.")
    return term.model_copy(update={"period": length})


def _slots(period: float, calendar: Calendar, rows: Floats) -> Floats:
    # Waves can follow a year of 365.25 days, so one of 365 is taken at its word.
    if period == 365:
        return rows
    return calendar.slots(period, int(rows[0]), int(rows[-1]) + 1)


def waves(term: Fourier, calendar: Calendar, rows: Floats, seen: set[float]) -> Named:
    """Sines and cosines, but for the frequencies in `seen`, to which they are added."""
    assert term.period is not None and term.k != "auto"
    slots = _slots(term.period, calendar, rows)
    for k in range(1, term.k + 1):
        # A week's seventh harmonic is a day's first, and is wanted once.
        frequency = round(k / term.period, 12)
        if frequency not in seen:
            seen.add(frequency)
            angle = 2 * np.pi * (k * (slots + 1) % term.period) / term.period
            if 2 * k != term.period:
                yield f"sin{k}_{term.period:g}", np.sin(angle)
            yield f"cos{k}_{term.period:g}", np.cos(angle)


def seasonal_dummies(term: SeasonalDummies, calendar: Calendar, rows: Floats) -> Named:
    """Season 1, which has no column, is January, the first quarter or Monday."""
    assert term.period is not None
    phase = 0
    if term.period == calendar.period and calendar.months:
        phase = (calendar.origin.month - 1) // calendar.months
    elif term.period == calendar.period and calendar.step.freqstr in ("D", "B"):
        phase = calendar.origin.day_of_week
    seasons = (_slots(term.period, calendar, rows) + phase) % term.period
    for season in range(1, term.period):
        yield f"season_{season + 1}", (seasons == season).astype(float)
