"""Where dates and spans of time fall on a calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.errors import DataError

Label = str | int
Span = Label | tuple[Label, Label]
DAY = 86_400


def _seconds(times: Floats) -> Floats:
    return np.asarray(times.astype("datetime64[s]").astype(np.int64))


def step_edges(calendar: Calendar, start: int, stop: int) -> tuple[Floats, Floats]:
    """The first and last second of each step on the wall clock, or its whole number twice."""
    labels = calendar.labels(start, stop)
    if isinstance(calendar.step, int):
        return labels.to_numpy(), labels.to_numpy()
    if calendar.is_intraday:
        first = _seconds(calendar.wall_clock(start, stop))
        return first, first + max(calendar.seconds - 1, 0)
    first, last = calendar.day_spans(start, stop)
    return _seconds(first), _seconds(last) + DAY - 1


def _edges(label: Label, calendar: Calendar) -> tuple[int, int]:
    if isinstance(calendar.step, int):
        if not str(label).lstrip("-").isdecimal():
            raise DataError(f"{label!r} is a date, and the series has none. Give it dates.")
        return int(label), int(label)
    if isinstance(label, int) and not 1000 <= label <= 9999:
        raise DataError(f"{label} is no date, and the series has dates. Give a date or a year.")
    period = pd.Period(str(label))
    return period.asfreq("s", "start").ordinal, period.asfreq("s", "end").ordinal


def span_edges(spans: Sequence[Span], calendar: Calendar) -> tuple[Floats, Floats]:
    """The first and last second that each span covers, as `step_edges` counts them."""
    pairs = [span if isinstance(span, tuple) else (span, span) for span in spans]
    first = [_edges(pair[0], calendar)[0] for pair in pairs]
    return np.array(first), np.array([_edges(pair[1], calendar)[1] for pair in pairs])


def overlaps(steps: tuple[Floats, Floats], first: Floats, last: Floats) -> Floats:
    """How many of the spans from `first` to `last` touch each step."""
    begun = np.searchsorted(np.sort(first), steps[1], "right")
    return np.asarray(begun - np.searchsorted(np.sort(last), steps[0]))
