"""What a run of zeros means."""

import numpy as np

from forecastkit.arrays import Floats, present
from forecastkit.calendars.calendar import Calendar

# The odds, before looking, that an item which has stopped selling will not start again.
_ENDED = 1e-3


def chance_of_run(run: int, others: Floats) -> float:
    """The chance of so many zeros in a row, among values that are zero as often as `others`."""
    return float(((np.count_nonzero(others == 0) + 1) / (len(others) + 2)) ** run)


def usual_pause(calendar: Calendar) -> float:
    """How many steps an item may be out of stock for, and still be likely to come back."""
    return 14 * calendar.steps_a_day if calendar.is_daily_or_finer else 2.5


def chance_still_sold(values: Floats, calendar: Calendar) -> float:
    """The chance that the zeros at the end are only a pause."""
    y = present(values)
    sales = np.flatnonzero(y > 0)
    if not len(sales):
        return 1.0
    run, before = len(y) - 1 - sales[-1], y[sales[0] : sales[-1] + 1]
    by_chance = chance_of_run(run, before[-max(30, 4 * run) :])
    # A pause like one that the item has come back from is no sign of the end.
    longest = max(usual_pause(calendar), np.diff(sales).max(initial=0))
    return max(by_chance / (by_chance + _ENDED), 1 / (1 + float(run / longest) ** 3))
