"""Filling the gaps in a regressor's history without biasing its coefficient."""

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats, Mask
from forecastkit.calendars.calendar import Calendar
from forecastkit.notes import Note
from forecastkit.regressors.columns import Columns

# A column with no more values than this is a dummy or a code. Its gaps add only one more, its mean,
# so that it is not then taken for a continuous one.
_FEW_VALUES = 12
# At 1, the weights below would be 0 / 0.
_MOST_CORRELATION = 1 - 1e-9


def gap_notes(columns: Columns, rows: Mask, calendar: Calendar) -> list[Note]:
    """A note on each column that lacks a value in these rows."""
    notes = []
    for name, column in columns.items():
        if len(missing := np.flatnonzero(pd.isna(column) & rows)):
            text = (
                f"Missing values of {name!r} ({len(missing)}, the first at "
                f"{calendar.label(int(missing[0]))}) were estimated from its others. If they mean "
                "0 or none, fill them in."
            )
            notes.append(Note("regressor_gaps", text, name))
    return notes


def expected_values(X: Floats) -> Floats:
    """`X` with each NaN replaced by its expectation, given the column's values on either side.

    That is regression calibration, under an AR(1). A smooth column is interpolated, and an erratic
    one takes its mean. Either rule alone would bias the other's coefficient towards 0.
    """
    out = X.copy()
    for i in np.flatnonzero(np.isnan(X).any(axis=0)):
        out[:, i] = _filled(X[:, i])
    return out


def _filled(column: Floats) -> Floats:
    missing = np.isnan(column)
    seen, rows = np.flatnonzero(~missing), np.flatnonzero(missing)
    distinct = np.unique(column[seen])
    if len(distinct) < 2:
        return np.where(missing, distinct.sum(), column)
    mean, size = column[seen].mean(), np.ptp(distinct)
    scaled = (column - mean) / size
    # From the variogram, which holds for a trend too. With no two values side by side it is that
    # of the nearest ones, as in a monthly figure among days.
    apart = np.diff(seen)
    changes = np.diff(scaled[seen])[apart <= np.median(apart)]
    rho = np.clip(1 - np.mean(changes**2) / (2 * scaled[seen].var()), 0, _MOST_CORRELATION)
    rho **= 1 / np.median(apart)

    after = np.searchsorted(seen, rows)
    at, values = np.r_[-np.inf, seen, np.inf], np.r_[0, scaled[seen], 0]
    left, right = rho ** (rows - at[after]), rho ** (at[after + 1] - rows)
    pull = left * (1 - right**2) * values[after] + right * (1 - left**2) * values[after + 1]
    guesses = mean + size * pull / (1 - (left * right) ** 2)
    if len(distinct) <= _FEW_VALUES:
        options = np.r_[distinct, mean]
        guesses = options[np.abs(guesses[:, None] - options).argmin(axis=1)]
    out = column.copy()
    out[rows] = guesses
    return out
