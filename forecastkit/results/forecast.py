"""The one result type that every model returns."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import show
from forecastkit.calendars.series import Timeline, to_series
from forecastkit.distributions import Distribution, Draws
from forecastkit.errors import DataError, SpecError, quiet, warn
from forecastkit.results import accuracy, words
from forecastkit.results.criteria import Criteria
from forecastkit.results.diagnostics import Diagnostics, diagnose

LEVELS = (80, 95)


def _number_within(value: Any, low: float, high: float, message: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SpecError(f"{message}, not {value!r}.")
    if not low < float(value) < high:
        raise SpecError(f"{message}, not {value!r}.")
    return float(value)


def check_levels(levels: Any) -> tuple[float, ...]:
    """Interval levels in per cent, sorted and distinct; whole ones as ints."""
    given = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    message = "A level is a percentage above 1 and below 100, such as 95"
    values = sorted({_number_within(level, 1, 100, message) for level in given})
    return tuple(int(level) if level.is_integer() else level for level in values)


def _tails(level: float) -> Floats:
    tail = (100 - check_levels([level])[0]) / 200
    return np.array([[tail], [1 - tail]])


def _probability(q: Any) -> float:
    return _number_within(q, 0, 1, "q is a probability between 0 and 1, such as 0.95")


@dataclass(frozen=True, eq=False)
class FitRecord:
    """What a result keeps of the fit behind it."""

    name: str
    # The name for a chart or a sentence: with any transform, and without a list of members.
    title: str
    line: Timeline
    residuals: Floats
    criteria: Criteria
    period: int
    arma_terms: int
    exact: bool

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The residual tests, run when first asked for."""
        return diagnose(self.residuals, self.period, self.arma_terms, self.exact)


class Total:
    """The distribution of a forecast's sum, with the correlation of its errors taken in.

    >>> total = fk.Naive().fit([10, 11, 10, 11]).forecast(2).total()
    >>> round(total.mean, 3), round(total.std**2, 3)
    (22.0, 5.0)
    """

    def __init__(self, distribution: Distribution):
        self._distribution = distribution
        self.mean, self.std = float(distribution.mean[0]), float(distribution.std[0])

    def quantile(self, q: float) -> float:
        """The total that is not exceeded with probability `q`."""
        return float(self._distribution.quantile(_probability(q))[0])

    def interval(self, level: float = 95) -> tuple[float, float]:
        """The lower and upper bound."""
        low, high = self._distribution.quantile(_tails(level))[:, 0]
        return float(low), float(high)

    def prob_above(self, x: float) -> float:
        """The probability that the total is above `x`."""
        x = _number_within(x, -np.inf, np.inf, "x must be a finite number")
        return float(1 - self._distribution.cdf(x)[0])

    def __repr__(self) -> str:
        low, high = self.interval()
        return f"Total(mean={self.mean:.6g}, std={self.std:.6g}, 95%: {low:.6g} to {high:.6g})"


class ForecastResult:
    """A forecast distribution under future labels, with the checks of the fit behind it.

    >>> result = fk.forecast(airline, 12, model=fk.SeasonalNaive())
    >>> result.to_frame().round().head(1)
                 mean  lo_80  hi_80  lo_95  hi_95
    month
    1961-01-01  417.0  370.0  464.0  346.0  488.0
    """

    def __init__(
        self,
        distribution: Distribution,
        fit: FitRecord,
        levels: tuple[float, ...],
        notes: tuple[str, ...],
    ):
        self._distribution, self._record, self.levels, self.notes = distribution, fit, levels, notes
        self.name, self.criteria = fit.name, fit.criteria
        tails = [(100 + side * level) / 200 for level in levels for side in (-1, 1)]
        bounds = distribution.quantile(np.array(tails)[:, None])
        # One row for each column of `to_frame`.
        self._values = np.vstack([distribution.mean, bounds])
        self._values.flags.writeable = False

    def __len__(self) -> int:
        return int(self._values.shape[1])

    @property
    def index(self) -> pd.Index:
        """The future labels, in the same kind of index as the series had."""
        return self._record.line.future(len(self))

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self.index, name=name, copy=True)

    def _frame(self, rows: Floats, columns: Iterable[Any]) -> pd.DataFrame:
        return pd.DataFrame(rows.T, self.index, pd.Index(columns), copy=True)

    @property
    def mean(self) -> pd.Series:
        """The point forecast. After a transform it is bias-adjusted, unless the spec says not."""
        return self._series(self._values[0], "mean")

    @property
    def median(self) -> pd.Series:
        """The value that is as likely to be exceeded as not."""
        return self._series(self._distribution.quantile(0.5), "median")

    @property
    def std(self) -> pd.Series:
        """The standard deviation of each step's error."""
        return self._series(self._distribution.std, "std")

    @property
    def lower(self) -> pd.DataFrame:
        """The lower bounds, one column for each level: `result.lower[95]`."""
        return self._frame(self._values[1::2], self.levels)

    @property
    def upper(self) -> pd.DataFrame:
        """The upper bounds, one column for each level."""
        return self._frame(self._values[2::2], self.levels)

    @property
    def history(self) -> pd.Series:
        """The series that the forecast continues."""
        return self._record.line.to_series()

    @property
    def diagnostics(self) -> Diagnostics:
        """Tests on the fit's residuals, with a verdict in words."""
        return self._record.diagnostics

    def interval(self, level: float = 95) -> pd.DataFrame:
        """The `lower` and `upper` bound at any level.

        >>> fk.Naive().fit([1, 2, 1]).forecast(1).interval(50).round(3).values.tolist()
        [[0.326, 1.674]]
        """
        return self._frame(self._distribution.quantile(_tails(level)), ["lower", "upper"])

    def quantile(self, q: float | Iterable[float]) -> Any:
        """The value not exceeded with probability `q`: a Series, or a frame for several.

        >>> fk.Naive().fit([1, 2, 1]).forecast(1).quantile(0.975).round(2).tolist()
        [2.96]
        """
        if isinstance(q, Iterable) and not isinstance(q, str):
            several = [_probability(each) for each in q]
            return self._frame(self._distribution.quantile(np.array(several)[:, None]), several)
        return self._series(self._distribution.quantile(_probability(q)), f"q{q:g}")

    def prob_above(self, x: Any) -> pd.Series:
        """The probability of a value above `x`, which is one number or one for each step.

        >>> fk.Naive().fit([1, 2, 1]).forecast(1).prob_above(1).tolist()
        [0.5]
        """
        if np.ndim(x) == 0:
            x = _number_within(x, -np.inf, np.inf, "x must be a finite number")
            return self._series(1 - self._distribution.cdf(x), "prob_above")
        values = self._aligned(x, "x")
        if np.isnan(values).any():
            label = show(self.index[int(np.isnan(values).argmax())])
            raise DataError(f"x has no value for {label}. Give one for every step.")
        return self._series(1 - self._distribution.cdf(values), "prob_above")

    def simulate(self, n: int = 1000, seed: int | None = 0, bootstrap: bool = False) -> Any:
        """`n` possible futures, one in each column. `bootstrap` resamples the residuals.

        >>> fk.Naive().fit(airline).forecast(6).simulate(100, seed=1).shape
        (6, 100)
        """
        n = limits.whole_number(n, "The number of paths", limits.CELLS)
        limits.check_cells(n, len(self), "The paths", "Simulate fewer at a time.")
        try:
            draws = Draws(n, np.random.default_rng(seed), bootstrap)
        except (TypeError, ValueError) as error:
            raise SpecError(f"seed must be a whole number of 0 or more, not {seed!r}.") from error
        with quiet():
            return self._frame(self._distribution.paths(draws), range(n))

    def total(self, steps: int | None = None) -> Total:
        """The sum over the horizon, or over its first `steps`, such as demand over a lead time.

        >>> round(fk.SeasonalNaive().fit(airline).forecast(12).total(2).mean)
        808
        """
        steps = len(self) if steps is None else limits.whole_number(steps, "steps", len(self))
        with quiet():
            return Total(self._distribution.total(1.0 * (np.arange(len(self)) < steps)))

    def to_frame(self) -> pd.DataFrame:
        """The columns `mean`, `lo_80`, `hi_80` and so on."""
        return self._frame(self._values, column_names(self.levels))

    def _aligned(self, values: Any, what: str) -> Floats:
        """One number or NaN for each step: by label, or by position if there are no labels."""
        series = to_series(values)
        if not isinstance(values, pd.Series | pd.DataFrame):
            if len(series) != len(self):
                raise DataError(
                    f"{what} has {len(series)} values for {len(self)} steps. Give one for each "
                    "step, or a Series with labels."
                )
            return np.asarray(series.to_numpy())
        rows = self._record.line.calendar.find(series.index, self.index, what)
        out: Floats = np.where(rows >= 0, series.to_numpy()[rows], np.nan)
        if np.isnan(out).all():
            raise DataError(
                f"{what} has no value from {show(self.index[0])} to {show(self.index[-1])}, the "
                "forecast's labels. Check its index, or pass its values alone."
            )
        return out

    def _scores(self, actual: Floats, period: int) -> dict[str, Floats]:
        naive = accuracy.naive_errors(self._record.line.values, period)
        return accuracy.step_scores(self._distribution, actual, self.levels, naive)

    def accuracy(self, actual: Any, period: int | None = None) -> pd.Series:
        """Every accuracy measure, over the steps that `actual` has.

        The scaled ones divide by the history's naive error at `period`, by default the calendar's.

        >>> fk.Naive().fit([1, 3, 5]).forecast(2).accuracy([6, 8])[["mae", "mase"]].tolist()
        [2.0, 1.0]
        """
        values = self._aligned(actual, "actual")
        if period is None:
            period = self._record.line.calendar.period
        scores = self._scores(values, limits.whole_number(period, "period", limits.SERIES_LENGTH))
        warn(accuracy.score_notes(scores, ~np.isnan(values)))
        return pd.Series(accuracy.averaged(scores, ~np.isnan(values)), name=self.name)

    def explain(self) -> str:
        """The forecast in plain words.

        >>> print(fk.SeasonalNaive().fit(airline).forecast(12).explain())
        The forecast of passengers is about 417 for January 1961, and 432 for December 1961...
        """
        return words.explain(self)

    def plot(self, ax: Any = None, *, actual: Any = None, history: int | None = None) -> Any:
        """Draw the fan chart, with the last `history` values and any `actual`; return its Axes.

        >>> fk.Naive().fit(airline).forecast(12).plot().get_title(loc="left")
        'Naive'
        """
        from forecastkit.plots.forecasts import fan_chart

        shown = max(6 * len(self), 150) if history is None else history
        past = self.history.iloc[-limits.whole_number(shown, "history", limits.SERIES_LENGTH) :]
        known = None if actual is None else self._series(self._aligned(actual, "actual"), "actual")
        return fan_chart(past, self.mean, self.lower, self.upper, known, self._record.title, ax)

    def _footer(self) -> list[str]:
        notes = [f"Note: {note}" for note in self.notes]
        members = [self.name] * (self.name not in self._record.title)
        return [*members, *words.criteria_line(self.criteria), self.diagnostics.verdict, *notes]

    def _title(self) -> str:
        return f"Forecast from {self._record.title}, {len(self)} step{'s' * (len(self) > 1)}"

    def summary(self) -> str:
        """The table, the criteria, the verdict and the notes, as text."""
        return "\n".join([self._title(), self.to_frame().to_string(max_rows=24), *self._footer()])

    __repr__ = summary

    def _repr_html_(self) -> str:
        return words.as_html(self._title(), self.to_frame(), self._footer())


def column_names(levels: Iterable[float]) -> list[str]:
    """The columns of a forecast table."""
    return ["mean", *(f"{side}_{level:g}" for level in levels for side in ("lo", "hi"))]
