"""From a spec's regressors to columns of numbers, for any rows, past or future."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats, Mask
from forecastkit.calendars.calendar import Calendar
from forecastkit.errors import DataError, SpecError, import_extra, listed
from forecastkit.fitting.check import Columns, missing_table
from forecastkit.specs.terms import (
    Fourier,
    Holidays,
    Lags,
    Power,
    SeasonalDummies,
    Term,
    Trend,
    column_of,
)

Named = Iterator[tuple[str, Floats]]


def lags_of(regressor: str | Term) -> tuple[int, ...]:
    """The lags at which a regressor reads its column."""
    return (regressor.lags or ()) if isinstance(regressor, Lags) else (0,)


def require_future(specs: Iterable[Any], X_future: Any, h: int) -> None:
    """Refuse, before any fit, to go without future values that one of the specs will need."""
    for spec in specs if X_future is None else ():
        require_future(
            [*getattr(spec, "models", ()), *filter(None, [getattr(spec, "model", 0)])], None, h
        )
        for regressor in getattr(spec, "regressors", ()):
            name = column_of(regressor)
            if name is not None and min(lags_of(regressor), default=0) < h:
                raise missing_table("X_future", [name])


def with_period(term: str | Term, calendar: Calendar, period: int) -> str | Term:
    """A seasonal term with its period filled in from the spec or the calendar."""
    if not isinstance(term, Fourier | SeasonalDummies):
        return term
    length: float = term.period or period
    if term.period is None and isinstance(term, Fourier) and period == calendar.period:
        length = (*calendar.seasons, 1)[0]
    if length < 2:
        raise SpecError(f"{term!r} needs a period of 2 or more. Give it its own period.")
    if isinstance(term, Fourier) and term.k != "auto" and term.k > length / 2:
        raise SpecError(f"{term!r} has k above half the period, {length:g}. Lower k.")
    return term.model_copy(update={"period": length})


class Design:
    """Concrete regressors, with the categories that their text columns had in training."""

    def __init__(
        self, regressors: Sequence[str | Term], categories: dict[str, list[str]], calendar: Calendar
    ):
        self.regressors, self.categories, self.calendar = regressors, categories, calendar

    @classmethod
    def learn(
        cls, regressors: Sequence[str | Term], columns: Columns, used: Floats, calendar: Calendar
    ) -> "Design":
        """The design whose categories are those in the rows `used`."""
        categories: dict[str, list[str]] = {}
        for regressor in regressors:
            name = column_of(regressor)
            if name is not None and columns[name].dtype == object:
                if isinstance(regressor, Power):
                    raise DataError(f"Column {name!r} is text, which has no power. Use numbers.")
                rows = np.concatenate([used - lag for lag in lags_of(regressor)])
                seen = set(columns[name][rows[rows >= 0]]) - {None} | set(categories.get(name, ()))
                categories[name] = sorted(seen)
                if len(seen) < 2:
                    raise DataError(f"The regressor {name!r} never changes. Remove it.")
        return cls(regressors, categories, calendar)

    def require(
        self, columns: Columns, rows: Floats, argument: str, excused: Mask | None = None
    ) -> None:
        """Refuse a missing value that `rows` need, unless its own row is `excused`."""
        for regressor in self.regressors:
            name = column_of(regressor)
            for lag in lags_of(regressor) if name else ():
                needed = rows - lag if excused is None else rows[~excused[rows - lag]] - lag
                absent = needed[pd.isna(columns[str(name)][needed])]
                if len(absent):
                    raise DataError(
                        f"{argument} has no value of {name!r} for "
                        f"{self.calendar.label(int(absent[0]))}. Rows are matched by label: add "
                        "that one, or fill it in."
                    )

    def build(
        self, columns: Columns, start: int, stop: int, strict: Mask
    ) -> tuple[Floats, tuple[str, ...]]:
        """The matrix for rows `start` to `stop - 1`, NaN where a value is missing, and its names.

        An unknown category is an error in the `strict` rows, and missing in the others.
        """
        # One row shows how many columns there are, before the memory for all rows is taken.
        names: list[str] = []
        for name, _ in self._all(columns, np.array([start]), strict[:1]):
            if name in names:
                raise SpecError(f"Two regressors are both called {name!r}. Remove or rename one.")
            names.append(name)
            if len(names) > limits.REGRESSORS:
                raise SpecError(
                    f"The regressors pass the limit of {limits.REGRESSORS} columns at {name!r}. "
                    "Use fewer categories, or Fourier terms for a long season."
                )
        limits.check_cells(stop - start, len(names), "The regressors", "Use fewer.")
        built = [values for _, values in self._all(columns, np.arange(start, stop), strict)]
        return np.column_stack(built), tuple(names)

    def _all(self, columns: Columns, rows: Floats, strict: Mask) -> Named:
        waves: set[float] = set()
        for term in self.regressors:
            if isinstance(term, Trend):
                yield "trend", rows + 1.0
            elif isinstance(term, Fourier):
                yield from _waves(term, self._slots(term.period, rows), waves)
            elif isinstance(term, SeasonalDummies):
                yield from self._seasons(term.period or 1, self._slots(term.period, rows))
            elif isinstance(term, Holidays):
                place = "_".join(filter(None, [term.country, term.subdivision]))
                yield f"holiday_{place}", self._holidays(term, rows)
            elif isinstance(term, Power):
                yield f"{term.column}^{term.degree}", columns[term.column][rows] ** term.degree
            else:
                for lag in lags_of(term):
                    yield from self._column(str(column_of(term)), lag, columns, rows, strict)

    def _slots(self, period: float | None, rows: Floats) -> Floats:
        # Waves can follow a year of 365.25 days, so one of 365 is taken at its word.
        if period is None or period == 365:
            return rows
        return self.calendar.slots(period, int(rows[0]), int(rows[-1]) + 1)

    def _column(self, name: str, lag: int, columns: Columns, rows: Floats, strict: Mask) -> Named:
        values = columns[name][np.maximum(rows - lag, 0)]
        missing, suffix = pd.isna(values) | (rows < lag), f"_lag{lag}" if lag else ""
        if name not in self.categories:
            yield name + suffix, np.where(missing, np.nan, values)
            return
        known = self.categories[name]
        new = ~missing & ~pd.Series(values).isin(known).to_numpy()
        if (new & strict).any():
            at = int((new & strict).argmax())
            raise DataError(
                f"Column {name!r} is {values[at]!r} at {self.calendar.label(int(rows[at]) - lag)}, "
                f"a category that the model never saw. Use one of {listed(known)}, or fit again."
            )
        for category in known[1:]:
            yield f"{name}_{category}{suffix}", np.where(missing | new, np.nan, values == category)

    def _seasons(self, period: int, rows: Floats) -> Named:
        calendar, phase = self.calendar, 0
        # Season 1 is January, the first quarter or Monday, wherever the series starts.
        if period == calendar.period and calendar.months:
            phase = (calendar.origin.month - 1) // calendar.months
        elif period == calendar.period and calendar.step.freqstr in ("D", "B"):
            phase = calendar.origin.day_of_week
        for season in range(1, period):
            yield f"season_{season + 1}", 1.0 * ((rows + phase) % period == season)

    def _holidays(self, term: Holidays, rows: Floats) -> Floats:
        if isinstance(self.calendar.step, int):
            raise DataError("Holidays needs dates as the series' index. Give it dates.")
        first, last = self.calendar.day_spans(int(rows[0]), int(rows[-1]) + 1)
        years = range(pd.Timestamp(first[0]).year, pd.Timestamp(last[-1]).year + 1)
        library: Any = import_extra("holidays", "holidays")
        try:
            found = library.country_holidays(term.country, subdiv=term.subdivision, years=years)
        except (NotImplementedError, TypeError) as error:
            raise SpecError(f"{term!r}: {error}. Use ISO 3166 codes, such as 'GB'.") from error
        days = np.array(sorted(found), dtype="datetime64[D]")
        return 1.0 * (np.searchsorted(days, last, "right") - np.searchsorted(days, first))


def _waves(term: Fourier, rows: Floats, seen: set[float]) -> Named:
    assert term.period is not None and term.k != "auto"
    for k in range(1, term.k + 1):
        # A week's seventh harmonic is a day's first, and is wanted once.
        frequency = round(k / term.period, 12)
        if frequency not in seen:
            seen.add(frequency)
            angle = 2 * np.pi * (k * (rows + 1) % term.period) / term.period
            if 2 * k != term.period:
                yield f"sin{k}_{term.period:g}", np.sin(angle)
            yield f"cos{k}_{term.period:g}", np.cos(angle)
