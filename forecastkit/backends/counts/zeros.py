"""What a run of zeros means: chance, a stock-out, or an item that is obsolete."""

import numpy as np
from scipy.special import betaln

from forecastkit.arrays import Floats, present
from forecastkit.calendars.calendar import Calendar

# The prior odds that an item has ended. So a run of zeros is as likely an end as not once its
# chance is one in a thousand. By trial.
_ODDS_OF_ENDING = 1e-3
# How long a stock-out commonly lasts: two weeks of days, or two to three longer steps. A judgement.
_PAUSE_DAYS, _PAUSE_STEPS = 14, 2.5
# The chance of a zero comes from the recent past, as demand may have faded: four times the run's
# length, and at least 30 rows. By trial.
_ROWS_PER_ZERO, _FEWEST_ROWS = 4, 30
# The chance of coming back from a pause is a log-logistic curve of this shape. It is 1/2 at the
# longest pause so far, and 1/9 at twice that. By trial.
_PAUSE_SHAPE = 3


def chance_of_run(run: int, others: Floats) -> float:
    """The chance of so many zeros in a row, among values that are zero as often as `others`.

    The chance of one zero is by Laplace's rule of succession, so it is never 0 or 1.
    """
    return float(((np.count_nonzero(others == 0) + 1) / (len(others) + 2)) ** run)


def usual_pause(calendar: Calendar) -> float:
    """How many steps an item may be out of stock for, and still be likely to come back."""
    return _PAUSE_DAYS * calendar.steps_a_day if calendar.is_daily_or_finer else _PAUSE_STEPS


def _chance_of_run_learning(run: int, others: Floats) -> float:
    """The same, where each zero makes the next likelier (beta-binomial). After a few sales the rate
    is hardly known, and a long run may only show that it is low."""
    zeros, rest = np.count_nonzero(others == 0) + 1, np.count_nonzero(others) + 1
    return float(np.exp(betaln(zeros + run, rest) - betaln(zeros, rest)))


def chance_still_sold(values: Floats, calendar: Calendar, learning: bool = True) -> float:
    """The chance that the zeros at the end are not the item's end.

    They may be chance, which Bayes' rule weighs, or a pause. The likelier explanation counts.
    Models saved in formats 1 and 2 did without `learning`.
    """
    y = present(values)
    sales = np.flatnonzero(y > 0)
    if not len(sales):
        return 1.0
    run, before = len(y) - 1 - sales[-1], y[sales[0] : sales[-1] + 1]
    chance = _chance_of_run_learning if learning else chance_of_run
    by_chance = chance(run, before[-max(_FEWEST_ROWS, _ROWS_PER_ZERO * run) :])
    # A pause like one that the item has come back from is no sign of the end.
    longest = max(usual_pause(calendar), np.diff(sales).max(initial=0))
    paused = 1 / (1 + float(run / longest) ** _PAUSE_SHAPE)
    return max(by_chance / (by_chance + _ODDS_OF_ENDING), paused)
