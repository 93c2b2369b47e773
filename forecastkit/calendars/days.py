"""The ways in which a day recurs: by its date, its place in the month, or Easter."""

import numpy as np
import pandas as pd

from forecastkit.arrays import ONE_MONTH, Floats

# The days from the Thursday before Easter to the Tuesday after, Ascension, and Whit Monday.
_FROM_EASTER = (-3, -2, -1, 0, 1, 2, 39, 49, 50)


def days_from_easter(days: Floats) -> Floats:
    """How many days after its year's Easter Sunday each date is."""
    years, which = np.unique(days.astype("datetime64[Y]"), return_inverse=True)
    easters = [(pd.Timestamp(year) + pd.offsets.Easter()).date() for year in years]
    return np.asarray((days - np.array(easters, dtype="datetime64[D]")[which]).astype(int))


def weekdays(days: Floats) -> Floats:
    """Monday is 0."""
    return np.asarray((days.astype(int) + 3) % 7)


def day_keys(days: Floats) -> dict[str, Floats]:
    """For each way of recurring, a number for each date that those like it share, or -1."""
    months = days.astype("datetime64[M]")
    month, day = months.astype(int) % 12, (days - months).astype(int)
    left = ((months + ONE_MONTH).astype("datetime64[D]") - days).astype(int) - 1
    weekday, easter = weekdays(days), days_from_easter(days)
    # Counting from the day before lets the Friday after a fourth Thursday recur too.
    return {
        "day of the month": day,
        "end of the month": np.where(left < 2, left, -1),
        "date": 31 * month + day,
        "nth weekday": 35 * month + 7 * (day // 7) + weekday,
        "last weekday": np.where(left < 7, 7 * month + weekday, -1),
        "day after": np.where(day > 0, 35 * month + 7 * ((day - 1) // 7) + weekday, -1),
        "easter": np.where(np.isin(easter, _FROM_EASTER), easter + 3, -1),
    }
