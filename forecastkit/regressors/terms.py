"""The columns that each term makes from the calendar, for any rows, past or future."""

from collections.abc import Iterator

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.spans import DAY, overlaps, span_edges, step_edges
from forecastkit.errors import SpecError
from forecastkit.specs.dates import read_spans
from forecastkit.specs.terms import (
    Events,
    Fourier,
    Holidays,
    SeasonalDummies,
    Step,
    Term,
    source_of,
)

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


def around(
    name: str,
    term: Holidays | Events,
    calendar: Calendar,
    steps: tuple[Floats, Floats],
    spans: tuple[Floats, Floats],
) -> Named:
    """The columns for some spans of time, and for the term's days before and after them.

    In steps of a day or less, each such day has its own column. A longer step cannot tell them
    apart, so its one column has the share of the whole window that falls in it.
    """
    day = 1 if isinstance(calendar.step, int) else DAY
    first, last = spans
    columns = {name: overlaps(steps, first, last)}
    for k in range(1, term.before + 1):
        columns[f"{name}_before{k}"] = overlaps(steps, first - k * day, first - (k - 1) * day - 1)
    for k in range(1, term.after + 1):
        columns[f"{name}_after{k}"] = overlaps(steps, last + (k - 1) * day + 1, last + k * day)
    if calendar.is_daily_or_finer or isinstance(calendar.step, int):
        yield from ((each, counts.astype(float)) for each, counts in columns.items())
    else:
        yield name, np.mean(list(columns.values()), axis=0)


def events(term: Events, calendar: Calendar, rows: Floats) -> Named:
    """How many of the user's dates fall in each step."""
    steps = step_edges(calendar, int(rows[0]), int(rows[-1]) + 1)
    yield from around(
        term.name, term, calendar, steps, span_edges(read_spans(term.dates), calendar)
    )


def step(term: Step, calendar: Calendar, rows: Floats) -> Named:
    """1 from the step that holds the date."""
    ends = step_edges(calendar, int(rows[0]), int(rows[-1]) + 1)[1]
    yield source_of(term), (ends >= span_edges([term.at], calendar)[0]).astype(float)
