"""Whether new rows contradict a fit: a tracking signal on its one-step errors (Brown, 1959)."""

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, present, spread

# An error counts as at most this many deviations, so that no single value raises the alarm.
_LARGEST_ERROR = 3.0
# The alarm: a run's sum in deviations of such a sum. Three of the largest errors pass it, and in
# simulations a few fits in a hundred do by chance in a year of nightly updates.
_LIMIT = 4.5
# The longest run looked at, which bounds the cost; and the fewest errors that show their size.
_LONGEST_RUN, _FEWEST_ERRORS = 1000, 5


def _has_run(errors: Floats, estimated: int, new: int, size: float) -> bool:
    """Whether a run of errors from `estimated` on, which ends at `new` or later, is one-sided."""
    past, later = present(errors[:estimated]), present(errors[estimated:])
    fresh = len(present(errors[new:]))
    if not (fresh and len(past)):
        return False
    # A naive forecast of a trend, or of a season, errs on one side all along, which is no news.
    centre = float(past.mean())
    # A busy slot has larger errors than the series as a whole.
    size = max(size, spread(past))
    past, later = (
        np.clip((x - centre) / size, -_LARGEST_ERROR, _LARGEST_ERROR) for x in (past, later)
    )
    # Errors that go together make larger sums, by as much as batches of the past ones show.
    batch = round(len(past) ** 0.5)
    batches = past[len(past) % batch :].reshape(-1, batch).sum(axis=1)
    inflation = max(float(np.mean(batches**2)) / batch, 1)
    sums = np.r_[0, np.cumsum(later)]
    for length in range(1, min(len(later), _LONGEST_RUN) + 1):
        runs = (sums[length:] - sums[:-length])[-fresh:]
        # The past errors' own mean is uncertain too.
        if np.abs(runs).max() > _LIMIT * np.sqrt(inflation * length * (1 + length / len(past))):
            return True
    return False


def runs_to_one_side(errors: Floats, estimated: int, new: int, slots: Floats) -> bool:
    """Whether the errors do, in all rows or in those of one slot of the season, such as Sundays.

    The parameters come from the first `estimated` rows, and those from `new` on have just come.
    """
    past, later = present(errors[:estimated]), present(errors[estimated:])
    if len(past) < _FEWEST_ERRORS or not len(later):
        return False
    # Errors that have grown on both sides, as with a growing series, are no run.
    grown = np.median(np.abs(later - np.median(later))) / special.ndtri(0.75)
    size = max(spread(past), grown, 1e-9 * np.nanmax(np.abs(errors)), 1e-300)
    lanes = [np.arange(len(errors)), *(np.flatnonzero(slots == each) for each in set(slots[new:]))]
    return any(
        _has_run(errors[rows], int((rows < estimated).sum()), int((rows < new).sum()), size)
        for rows in lanes
    )
