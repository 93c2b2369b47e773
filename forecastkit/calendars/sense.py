"""Whether some dates make sense as one series' labels."""

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats, Mask
from forecastkit.calendars.calendar import show
from forecastkit.errors import DataError
from forecastkit.notes import Note

# A few labels are far off if the gap to them is this many times as long as all the others' span.
_FAR, _FEWEST_LABELS = 2, 8
# A guessed step is not believed if under this share of its steps have a row.
_LEAST_FILLED, _FEWEST_ABSENT = 0.15, 100
# A weekday with under this share of an ordinary one's rows is no working day.
_STRAY = 0.1


def refuse_far_dates(index: pd.Index, late: bool = True) -> None:
    """Refuse sorted dates of which one or a few lie far from the rest, as a mistyped year does.

    Without `late`, only the first dates are in question.
    """
    if len(index) < _FEWEST_LABELS or not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return
    ticks, few = index.asi8, max(1, min(len(index) // 20, 3))
    for count in range(1, few + 1):
        for far, near, other in ((-count, -count - 1, count), (count - 1, count, -count - 1)):
            gap, rest = (abs(int(ticks[near]) - int(ticks[at])) for at in (far, other))
            if gap > _FAR * rest > 0 and (late or far >= 0):
                raise DataError(
                    f"{show(index[far])} is far from the other dates, of which the nearest is "
                    f"{show(index[near])}. Correct that date, or remove its row."
                )


def refuse_mostly_absent(index: pd.Index, positions: Floats) -> None:
    """Refuse a grid that would be nearly all filled in."""
    steps = int(positions[-1]) + 1
    if len(index) < _LEAST_FILLED * steps and steps - len(index) >= _FEWEST_ABSENT:
        raise DataError(
            f"At the step that the labels suggest, only {len(index):,} of the {steps:,} from "
            f"{show(index[0])} to {show(index[-1])} have a row. For transactions, set "
            'aggregate="sum" and freq. If the rest are really missing, give freq alone, or use '
            "y.asfreq(...)."
        )


def stray_days(index: pd.Index) -> Mask:
    """The few rows of a daily series that fall on weekdays which hardly ever have one."""
    none = np.zeros(len(index), dtype=bool)
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 50 or index.freq is not None:
        return none
    days = index.tz_localize(None).to_numpy().astype("M8[D]").astype(np.int64)
    counts, weeks = np.bincount(days % 7, minlength=7), (days[-1] - days[0]) / 7
    usual = counts >= 0.8 * weeks
    rare = counts < _STRAY * weeks
    if not np.diff(days).all() or usual.sum() < 4 or not (usual | rare).all():
        return none
    return np.asarray(rare[days % 7])


def stray_note(labels: pd.DatetimeIndex) -> Note:
    """The note on the rows that `stray_days` marked."""
    return Note(
        "stray_days",
        f"Rows on {', '.join(labels.day_name().unique())} ({len(labels)}, the first at "
        f"{show(labels[0])}) were left out, as such days hardly ever have one.",
    )


def repeats_with_the_clocks(index: pd.Index) -> bool:
    """Whether the only repeated labels are a few weekend nights', as when summer time ends."""
    if not isinstance(index, pd.DatetimeIndex) or index.tz is not None:
        return False
    twice = index[index.duplicated()]
    at_night = (twice.day_of_week == 6) & (twice.hour >= 1) & (twice.hour <= 3)
    return bool(len(twice) and at_night.all())
