"""From a spec's regressors to columns of numbers, for any rows, past or future."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats, Mask
from forecastkit.calendars.calendar import Calendar
from forecastkit.errors import DataError, SpecError, listed
from forecastkit.notes import Note, warnings_of
from forecastkit.regressors.columns import Columns, missing_value
from forecastkit.regressors.day_counts import easter, working_days
from forecastkit.regressors.holidays import (
    holiday_notes,
    holiday_prefix,
    holidays,
    learn_holidays,
)
from forecastkit.regressors.terms import Named, events, seasonal_dummies, step, waves
from forecastkit.specs.terms import (
    Easter,
    Events,
    Fourier,
    Holidays,
    Power,
    SeasonalDummies,
    Step,
    Term,
    Trend,
    WorkingDays,
    column_of,
    lags_of,
)

# A holiday that moves among the months, as Easter does, does so within this many years.
_YEARS_TO_MOVE = 12


def learn_categories(
    regressors: Sequence[str | Term], columns: Columns, used: Floats, calendar: Calendar
) -> dict[str, list[str]]:
    """The categories that each text column has in the rows `used`, and the holidays in them."""
    categories: dict[str, list[str]] = {}
    for regressor in regressors:
        if isinstance(regressor, Holidays):
            categories |= learn_holidays(regressor, calendar, used)
        name = column_of(regressor)
        if name is not None and columns[name].dtype == object:
            if isinstance(regressor, Power):
                raise DataError(f"Column {name!r} is text, which has no power. Use numbers.")
            rows = np.concatenate([used - lag for lag in lags_of(regressor)])
            seen = set(columns[name][rows[rows >= 0]]) - {None}
            categories[name] = sorted(seen | set(categories.get(name, ())))
    return categories


class Gap(NamedTuple):
    """The rows of a column that are missing, and the lag that reads them."""

    name: str
    lag: int
    rows: Floats


@dataclass(frozen=True)
class Design:
    """Concrete regressors, with the categories that their text columns had in training.

    The matrix leaves out the columns named in `dropped`.
    """

    regressors: Sequence[str | Term]
    categories: dict[str, list[str]]
    calendar: Calendar
    dropped: Collection[str] = ()
    # How many rows the series has. Later ones are a forecast's.
    history: int = 0

    def names_of(self, regressor: str | Term, columns: Columns) -> list[str]:
        """The names of one regressor's columns that are not dropped."""
        alone = replace(self, regressors=[regressor])
        return [name for name, _ in alone.columns(columns, np.array([0]), np.array([False]))]

    def makers(self, columns: Columns) -> dict[str, str | Term]:
        """For each column's name, the regressor that makes it."""
        return {
            name: regressor
            for regressor in self.regressors
            for name in self.names_of(regressor, columns)
        }

    def gaps(self, columns: Columns, rows: Floats, excused: Mask) -> Iterator[Gap]:
        """The missing values that `rows` need, but for those whose own row is `excused`."""
        for regressor in self.regressors:
            name = column_of(regressor)
            if name is None:
                continue
            for lag in lags_of(regressor):
                needed = rows - lag
                absent = needed[pd.isna(columns[name][needed]) & ~excused[needed]]
                if len(absent):
                    yield Gap(name, lag, absent)

    def refuse(self, gaps: Iterable[Gap], argument: str) -> None:
        """Raise an error on the first of these gaps, if there is one."""
        for gap in gaps:
            raise missing_value(argument, gap.name, self.calendar.label(int(gap.rows[0])))

    def commonest(self, name: str, columns: Columns) -> str:
        """The known category that a text column has most often in the history."""
        return max(self.categories[name], key=Counter(columns[name][: self.history]).__getitem__)

    def category_notes(self, columns: Columns, rows: Floats) -> list[Note]:
        """A note on each text column that has unknown categories in these rows."""
        notes = []
        for name in dict.fromkeys(map(column_of, self.regressors)):
            if name is None or name not in self.categories:
                continue
            if new := sorted(set(columns[name][rows]) - {None, *self.categories[name]}):
                text = (
                    f"Column {name!r} has {listed(new)}, which the model did not learn from, so "
                    f"that counts as the commonest category, {self.commonest(name, columns)!r}."
                )
                notes.append(Note("new_category", text, name))
        return notes

    def build(
        self, columns: Columns, start: int, stop: int, strict: Mask
    ) -> tuple[Floats, tuple[str, ...]]:
        """The matrix for rows `start` to `stop - 1`, NaN where a value is missing, and its names.

        An unknown category is an error in the `strict` rows, and elsewhere the commonest.
        """
        # One row shows how many columns there are, before the memory for all rows is taken.
        names: list[str] = []
        for name, _ in self.columns(columns, np.array([start]), strict[:1]):
            if name in names:
                raise SpecError(f"Two regressors are both called {name!r}. Remove or rename one.")
            names.append(name)
            if len(names) > limits.REGRESSORS:
                raise SpecError(
                    f"The regressors pass the limit of {limits.REGRESSORS} columns at {name!r}. "
                    "Use fewer categories, or Fourier terms for a long season."
                )
        limits.check_cells(stop - start, len(names), "The regressors", "Use fewer.")
        built = [values for _, values in self.columns(columns, np.arange(start, stop), strict)]
        return np.column_stack([np.empty((stop - start, 0)), *built]), tuple(names)

    def columns(self, columns: Columns, rows: Floats, strict: Mask) -> Named:
        """Each column of the matrix over `rows`, with its name."""
        return (each for each in self._all(columns, rows, strict) if each[0] not in self.dropped)

    def seasonal_holidays(self, rows: int) -> list[str]:
        """In months or longer steps, the holidays' own columns that only repeat the season."""
        period, terms = (
            self.calendar.period,
            [t for t in self.regressors if isinstance(t, Holidays)],
        )
        if not (self.calendar.months and 1 < period < rows):
            return []
        ahead = np.arange(rows + _YEARS_TO_MOVE * period)
        columns = replace(self, regressors=terms).columns({}, ahead, ahead < 0)
        shared = {holiday_prefix(term) for term in terms}
        # A column is halved where two holidays share a day, and has a trace of any that is new.
        falls = {name: x > x.max() / 3 for name, x in columns if name not in shared}
        return [name for name, x in falls.items() if (x[period:] == x[:-period]).all()]

    def notes(self, start: int, stop: int) -> list[Note]:
        """What a user should hear of the terms over these rows."""
        notes = holiday_notes(self.regressors, self.calendar, self.categories, start, stop)
        # Remarks go with a forecast, as all of a fit's notes warn.
        return notes if start >= self.history else warnings_of(notes)

    def _all(self, columns: Columns, rows: Floats, strict: Mask) -> Named:
        frequencies: set[float] = set()
        for term in self.regressors:
            if isinstance(term, Trend):
                yield "trend", rows + 1.0
            elif isinstance(term, Fourier):
                yield from waves(term, self.calendar, rows, frequencies)
            elif isinstance(term, SeasonalDummies):
                yield from seasonal_dummies(term, self.calendar, rows)
            elif isinstance(term, Holidays):
                yield from holidays(term, self.calendar, rows, self.categories, self.regressors)
            elif isinstance(term, Easter):
                yield from easter(term, self.calendar, rows)
            elif isinstance(term, WorkingDays):
                yield from working_days(term, self.calendar, rows)
            elif isinstance(term, Events):
                yield from events(term, self.calendar, rows)
            elif isinstance(term, Step):
                yield from step(term, self.calendar, rows)
            elif isinstance(term, Power):
                yield f"{term.column}^{term.degree}", columns[term.column][rows] ** term.degree
            else:
                for lag in lags_of(term):
                    yield from self._column(str(column_of(term)), lag, columns, rows, strict)

    def _column(self, name: str, lag: int, columns: Columns, rows: Floats, strict: Mask) -> Named:
        values = columns[name][np.maximum(rows - lag, 0)]
        missing = pd.isna(values) | (rows < lag)
        suffix = f"_lag{lag}" if lag else ""
        if name not in self.categories:
            yield name + suffix, np.where(missing, np.nan, values)
            return
        known = self.categories[name]
        if len(known) < 2:
            # A column that never changes, to be refused or dropped like any other.
            yield name + suffix, np.where(missing, np.nan, 0.0)
            return
        new = ~missing & ~pd.Series(values).isin(known).to_numpy()
        if (new & strict).any():
            at = int((new & strict).argmax())
            raise DataError(
                f"Column {name!r} is {values[at]!r} at {self.calendar.label(int(rows[at]) - lag)}, "
                f"a category that the model never saw. Use one of {listed(known)}, or fit again."
            )
        if new.any():
            values = np.where(new, self.commonest(name, columns), values)
        for category in known[1:]:
            yield f"{name}_{category}{suffix}", np.where(missing, np.nan, values == category)
