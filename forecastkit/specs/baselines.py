"""The simple methods that any model should beat."""

from typing import Annotated, ClassVar

from pydantic import Field

from forecastkit import limits
from forecastkit.specs.base import NUMBER, Period, Spec


class Mean(Spec):
    """Forecast the mean of the history.

    >>> fk.Mean().fit([1, 2, 6]).forecast(1).mean.round(6).tolist()
    [3.0]
    """

    tag: ClassVar[str] = "mean"


class MovingAverage(Spec):
    """Forecast the mean of the last `window` values.

    >>> fk.MovingAverage(window=2).fit([1, 2, 6]).forecast(1).mean.round(6).tolist()
    [4.0]
    """

    tag: ClassVar[str] = "moving_average"
    window: Annotated[int, Field(ge=2, le=limits.SERIES_LENGTH), NUMBER]


class Naive(Spec):
    """Forecast the last value.

    >>> fk.Naive().fit([1, 2, 6]).forecast(2).mean.tolist()
    [6.0, 6.0]
    """

    tag: ClassVar[str] = "naive"


class Drift(Spec):
    """Extend the line from the first value to the last.

    >>> fk.Drift().fit([1, 2, 5]).forecast(2).mean.round(6).tolist()
    [7.0, 9.0]
    """

    tag: ClassVar[str] = "drift"


class SeasonalNaive(Spec):
    """Repeat the last season.

    >>> fk.SeasonalNaive(period=2).fit([1, 5, 2, 7]).forecast(3).mean.tolist()
    [2.0, 7.0, 2.0]
    """

    tag: ClassVar[str] = "seasonal_naive"
    period: Period | None = None

    @property
    def is_seasonal(self) -> bool:
        return self.period != 1
