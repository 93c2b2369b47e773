"""`aggregate`, `freq` and `until`, checked."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from forecastkit.errors import SpecError, listed
from forecastkit.specs.dates import read_label

How = Literal["sum", "mean", "last", "count", "max", "min"]
Until = str | dt.date | None


def until_as_text(until: object) -> str:
    """A date, a time or a period, in ISO's spelling."""
    if isinstance(until, np.datetime64):
        until = pd.Timestamp(until) if "T" in str(until) else str(until)
    if isinstance(until, dt.datetime) and until.tzinfo and until.time() != dt.time():
        return until.isoformat(" ", "seconds")
    try:
        if _has_offset(text := str(until)) and not isinstance(until, dt.datetime):
            return dt.datetime.fromisoformat(text).isoformat(" ", "seconds")
        return str(read_label(until if isinstance(until, dt.date) else text))
    except ValueError:
        raise SpecError(
            f"until is {until!r:.60}, which is no date. Write it as 2024-12-31, 2024-12, 2024Q4 "
            "or 2024-12-31 18:00."
        ) from None


def _has_offset(text: str) -> bool:
    return any(mark in text.partition(":")[2] for mark in "+-Z")


@dataclass(frozen=True)
class Aggregation:
    """How to combine the rows in each step of `freq`, in a table that is complete to `until`."""

    how: How
    freq: str
    until: str | None = None
    # The label of a step to keep in line with, as fortnights could begin in either week.
    anchor: pd.Timestamp | None = None

    @classmethod
    def of(cls, how: How | None, freq: str | None, until: Until = None) -> Self | None:
        """From the user's arguments, or None if the rows are to stay as they are."""
        if how is None:
            if until is not None:
                raise SpecError("until needs aggregate and freq. Set them, or leave until out.")
            return None
        if how not in get_args(How):
            raise SpecError(f"aggregate must be one of {listed(get_args(How))}, not {how!r}.")
        if freq is None:
            raise SpecError(
                'aggregate needs freq, the step to combine the rows in, such as "weekly".'
            )
        return cls(how, freq, None if until is None else until_as_text(until))

    @property
    def absent_is_zero(self) -> bool:
        """Whether a step with no row is 0, and not unknown."""
        return self.how in ("sum", "count")

    def _period(self, zone: dt.tzinfo | None) -> pd.Period:
        text = str(self.until)
        if _has_offset(text):
            moment = pd.Timestamp(text)
            text = str((moment.tz_convert(zone) if zone else moment).tz_localize(None))
        # A date covers its day, and 18:00 its minute.
        return pd.Period(text.removesuffix(":00") if text.count(":") == 2 else text)

    def start(self, zone: dt.tzinfo | None) -> pd.Timestamp:
        """The first moment of `until`, on the wall clock of the table's zone."""
        return self._period(zone).start_time

    def end(self, zone: dt.tzinfo | None) -> pd.Timestamp | None:
        """The first moment after it, if it is given."""
        try:
            return None if self.until is None else (self._period(zone) + 1).start_time
        except ValueError:  # Before pandas 3, dates run from 1677 to 2262.
            raise SpecError(f"until is {self.until}, past pandas' dates. Correct it.") from None
