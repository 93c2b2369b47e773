"""`forecast_many`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.errors import DataError, SpecError, warn
from forecastkit.evaluation.comparison import all_columns
from forecastkit.fitting.api import fit_inputs
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.forecast import predict
from forecastkit.panels.outcomes import PerSeries
from forecastkit.panels.panel import DEFAULT_ID, DEFAULT_TARGET, DEFAULT_TIME, Panel, read_panel
from forecastkit.panels.workers import Outcome, cause_of, for_each_series
from forecastkit.registry import as_spec
from forecastkit.regressors.design import require_future
from forecastkit.results.forecast import LEVELS, ForecastResult, check_levels, column_names
from forecastkit.specs.base import Spec


class PanelResult(PerSeries[ForecastResult]):
    """Each series' `ForecastResult` by key, with `failures` and `notes`.

    >>> result = fk.forecast_many(pd.DataFrame({"a": [1, 3, 2], "b": [5, 6, 8]}), 2, fk.Naive())
    >>> result["b"].mean.round(6).tolist(), result.failures
    ([8.0, 8.0], {})
    """

    def __init__(self, panel: Panel, outcomes: Sequence[Outcome], levels: tuple[float, ...]):
        super().__init__(panel, outcomes)
        self._names, self._times = column_names(levels), panel.rows.times[:0]

    def to_frame(self) -> pd.DataFrame:
        """A row for each series and step: keys, time, `mean`, bounds, and the `model`'s name."""
        if self._time in (*self._names, "model"):
            raise DataError(
                f"The time column {self._time!r} has a result column's name. Rename it."
            )
        results = list(self.values())
        counts = [len(result) for result in results]
        values = np.hstack([np.empty((len(self._names), 0)), *(r._values for r in results)])
        columns = {self._time: self._labels(results)} | dict(zip(self._names, values, strict=True))
        names = np.array([result.name for result in results], dtype=object)
        return self._keyed(counts, columns | {"model": np.repeat(names, counts)})

    def _labels(self, results: list[ForecastResult]) -> pd.Index:
        """Every result's labels in turn, made once for each distinct future."""
        starts: dict[Any, int] = {}
        parts, rows, end = [], [np.empty(0, dtype=int)], 0
        for result in results:
            key = (result._record.line.calendar, len(result._record.line))
            if key not in starts:
                starts[key], end = end, end + len(result)
                parts.append(result.index)
            rows.append(np.arange(starts[key], starts[key] + len(result)))
        labels = parts[0].append(parts[1:]) if parts else self._times
        return labels[np.concatenate(rows)]

    def _forecast(self, value: ForecastResult) -> ForecastResult:
        return value

    def _display(self) -> pd.DataFrame:
        return self.to_frame()


@dataclass(frozen=True)
class Forecasting:
    """The work on one series."""

    spec: Spec
    fallback: Spec | None
    h: int
    levels: tuple[float, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        """The regressor columns that the work needs."""
        return all_columns([self.spec, self.fallback or self.spec])

    def forecast(self, spec: Spec, inputs: Inputs, future: Any) -> ForecastResult:
        """One model's forecast."""
        fit = fit_inputs(spec, inputs)
        return predict(fit, self.h, future if spec.columns else None, self.levels)

    def rescue(self, cause: str, inputs: Inputs, future: Any) -> Outcome:
        """The fallback's forecast, after a failure."""
        if self.fallback is None:
            return None, cause
        try:
            result = self.forecast(self.fallback, inputs, future)
        except Exception as error:
            return None, f"{cause} The fallback failed too: {cause_of(error)}"
        result.notes += (f"The model failed, so this is the fallback, {result.name}.",)
        return result, cause

    def __call__(self, inputs: Inputs, future: Any) -> Outcome:
        try:
            return self.forecast(self.spec, inputs, future), None
        except Exception as error:
            return self.rescue(cause_of(error), inputs, future)


def check_size(panel: Panel, h: int) -> None:
    """Refuse a run whose forecasts would not fit in memory."""
    limits.check_cells(len(panel), h, "The forecasts", "Pass a Dask DataFrame, or fewer series.")


def forecast_many(
    frame: Any,
    h: int,
    model: Any = None,
    *,
    id: Any = DEFAULT_ID,
    time: Any = DEFAULT_TIME,
    target: Any = DEFAULT_TARGET,
    levels: Any = LEVELS,
    X_future: Any = None,
    freq: str | None = None,
    fallback: Any = None,
    n_jobs: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> Any:
    """Forecast every series of a long or wide frame, and return a `PanelResult`.

    A Dask DataFrame gives a lazy Dask DataFrame instead.

    >>> frame = pd.DataFrame({"unique_id": [*"aabb"], "ds": [1, 2, 1, 2], "y": [3, 4, 6, 8]})
    >>> fk.forecast_many(frame, 1, fk.Naive(), levels=[80]).to_frame().round(1)
      unique_id  ds  mean  lo_80  hi_80  model
    0         a   3   4.0    2.7    5.3  Naive
    1         b   3   8.0    5.4   10.6  Naive
    """
    h = limits.whole_number(h, "The horizon", limits.HORIZON)
    backup = None if fallback is None else as_spec(fallback)
    work = Forecasting(as_spec(model), backup, h, check_levels(levels))
    require_future([work.spec], X_future, h)
    if hasattr(frame, "map_partitions"):
        from forecastkit.panels.lazy import forecast_partitions

        if n_jobs != 1 or executor is not None or progress is not None:
            raise SpecError(
                "A Dask DataFrame runs where it is computed. Drop n_jobs, executor and progress."
            )
        return forecast_partitions(frame, work, id, time, target, X_future, freq)
    panel = read_panel(frame, id, time, target, work.columns, X_future, freq)
    check_size(panel, h)
    result = PanelResult(
        panel, for_each_series(panel, work, n_jobs, executor, progress), work.levels
    )
    warn(result._warnings())
    return result
