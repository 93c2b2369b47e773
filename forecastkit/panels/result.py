"""The forecasts of a panel."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.errors import DataError
from forecastkit.panels.outcomes import PerSeries
from forecastkit.panels.panel import Panel
from forecastkit.panels.workers import Outcome
from forecastkit.results.forecast import ForecastResult, forecast_of
from forecastkit.results.levels import column_names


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
        values = np.hstack(
            [np.empty((len(self._names), 0)), *(forecast_of(r).table for r in results)]
        )
        columns = {self._time: self._labels(results)} | dict(zip(self._names, values, strict=True))
        names = np.array([result.name for result in results], dtype=object)
        return self._keyed(counts, columns | {"model": np.repeat(names, counts)})

    def _labels(self, results: list[ForecastResult]) -> pd.Index:
        """Every result's labels in turn, made once for each distinct future."""
        starts: dict[object, int] = {}
        parts, rows, end = [], [np.empty(0, dtype=int)], 0
        for result in results:
            line = forecast_of(result).fit.line
            key = (line.calendar, len(line))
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
