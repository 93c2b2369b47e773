"""Regressors beyond the range that a model learnt from: the note, and how far the effect goes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats, Mask, present
from forecastkit.calendars.calendar import Calendar
from forecastkit.notes import Note
from forecastkit.regressors.columns import Columns
from forecastkit.specs.terms import Term, column_of, lags_of

# Distances beyond a range are in widths of that range. Up to this one there is no note: after 100
# normal values, only about one more in 300 goes further.
_MARGIN = 0.1
# An effect is carried on for as far again as it was seen, and then held.
HELD_AT = 1.0
# A line's error grows with the square of the distance, so its share of the effect grows in
# proportion, up to this. The 95% interval then spans from no further effect to twice as much.
_MOST_DOUBT = 0.5
# Steady growth from nothing doubles a series over one more width. A threefold change leaves room
# for that, and stops a steep effect that compounds.
_MOST_FACTOR = 3.0


class Range(NamedTuple):
    """A column's least and greatest value in estimation, and the shortest lag that reads it."""

    low: float
    high: float
    lag: int
    # Whether the effect is limited beyond it. A textbook model's is not.
    limited: bool

    def distance(self, values: Floats) -> Floats:
        """How many widths outside each value lies; 0 for one that is inside, or missing."""
        outside = np.maximum(self.low - values, values - self.high)
        return np.asarray(np.fmax(outside, 0) / (self.high - self.low))


Ranges = Mapping[str, Range]


def ranges_of(
    regressors: Sequence[str | Term], columns: Columns, rows: Floats, limited: bool
) -> Ranges:
    """The range of each numeric column, over the values that `rows` read."""
    lags: dict[str, list[int]] = {}
    for regressor in regressors:
        if (name := column_of(regressor)) is not None and columns[name].dtype != object:
            lags.setdefault(name, []).extend(lags_of(regressor))
    ranges = {}
    for name, own in lags.items():
        read = np.subtract.outer(rows, own)
        seen = present(columns[name][read[read >= 0]])
        if len(seen) and np.ptp(seen):
            ranges[name] = Range(float(seen.min()), float(seen.max()), min(own), limited)
    return ranges


def within(columns: Columns, ranges: Ranges, widths: float) -> Columns:
    """The columns, with those whose effect is limited at most so many widths outside."""
    out = dict(columns)
    for name, (low, high, _, limited) in ranges.items():
        if limited:
            room = widths * (high - low)
            out[name] = np.clip(columns[name], low - room, high + room)
    return out


def counted(columns: Columns, ranges: Ranges, rows: Mask) -> Columns:
    """The columns, less their values outside `rows`, such as a price of 0 on a day of closing."""
    return {
        name: np.where(rows | (each.lag > 0), columns[name], np.nan)
        for name, each in ranges.items()
    }


def doubt(future: Columns, ranges: Ranges, horizon: int) -> Floats:
    """The share of each step's extrapolated effect that is its standard error."""
    distances = [each.distance(future[name]) for name, each in ranges.items() if each.limited]
    # Lags pass a value on to later steps.
    furthest = np.maximum.accumulate(np.max([np.zeros(horizon), *distances], axis=0))
    return np.asarray(_MOST_DOUBT * np.minimum(furthest / HELD_AT, 1))


def allowed_move(edge: Floats, far: Floats, y: Floats, positive: bool) -> Floats:
    """From the mean at the ranges' edge towards that beyond it, by at most the range of `y`."""
    most = np.ptp(present(y))
    move = np.clip(far - edge, -most, most)
    if positive:
        size = np.maximum(edge, 0)
        move = np.clip(move, size * (1 / _MOST_FACTOR - 1), size * (_MOST_FACTOR - 1))
    return np.where(np.abs(move) > 1e-9 * most, move, 0)


def range_notes(columns: Columns, ranges: Ranges, calendar: Calendar, start: int) -> list[Note]:
    """A note on each column that goes beyond its range. The columns begin at row `start`."""
    notes = []
    for name, each in ranges.items():
        values = columns[name][: max(len(columns[name]) - each.lag, 0)]
        if len(rows := np.flatnonzero(each.distance(values) > _MARGIN)):
            fate = (
                "Its effect is carried on only so far, and is a guess there."
                if each.limited
                else "Its effect is taken to go on as before, and the intervals assume so too."
            )
            text = (
                f"Column {name!r} is {values[rows[0]]:g} at {calendar.label(start + int(rows[0]))}"
                f", beyond the {each.low:g} to {each.high:g} that the model learnt from. {fate}"
            )
            notes.append(Note("beyond_range", text, name))
    return notes
