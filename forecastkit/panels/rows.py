"""A table sorted by series and time, that cuts cheaply into chunks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.calendars.series import clean_index, unreadable_dates
from forecastkit.errors import DataError


@dataclass(frozen=True)
class Rows:
    """A table in which series i has rows `offsets[i]` to `offsets[i + 1] - 1`."""

    table: pd.DataFrame
    times: pd.Index
    # Each row's position in `times`, or -1 if it has no date.
    codes: Floats
    offsets: Floats

    @classmethod
    def sort(
        cls, table: pd.DataFrame, time: pd.Series | pd.Index, series: Floats, count: int
    ) -> "Rows":
        """Order the rows by their series' number, and by time. A number of -1 drops the row."""
        codes, times = pd.factorize(time)
        times = pd.Index(times, name=time.name)
        good, ranks = np.flatnonzero(~unreadable_dates(times)), np.full(len(times) + 1, -1)
        ranks[good], times = pd.factorize(clean_index(times[good]), sort=True)
        codes = ranks[codes].astype(np.int32)
        order = np.lexsort((codes, series))[np.count_nonzero(series < 0) :]
        offsets = np.r_[0, np.cumsum(np.bincount(series[order], minlength=count))]
        return cls(table.iloc[order].reset_index(drop=True), times, codes[order], offsets)

    def cut(self, start: int, stop: int) -> "Rows":
        """Series `start` to `stop - 1`."""
        first, last = self.offsets[start], self.offsets[stop]
        offsets = self.offsets[start : stop + 1] - first
        return Rows(self.table.iloc[first:last], self.times, self.codes[first:last], offsets)

    def frame(self, i: int) -> pd.DataFrame:
        """One series' rows, indexed by time."""
        rows = slice(self.offsets[i], self.offsets[i + 1])
        if (self.codes[rows] < 0).any():
            raise DataError("A row has no date, or none that can be read. Correct it, or drop it.")
        return self.table.iloc[rows].set_axis(self.times[self.codes[rows]])

    @property
    def owners(self) -> Floats:
        """The number of each row's series."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))
