"""`forecast_many`."""

from collections.abc import Hashable
from typing import Any

from forecastkit import limits
from forecastkit.errors import SpecError
from forecastkit.panels.lazy import forecast_partitions
from forecastkit.panels.outcomes import warn_of
from forecastkit.panels.panel import DEFAULT_ID, DEFAULT_TARGET, DEFAULT_TIME, Keys, read_panel
from forecastkit.panels.result import PanelResult
from forecastkit.panels.work import Forecasting
from forecastkit.panels.workers import for_each_series
from forecastkit.registry import as_spec
from forecastkit.regressors.columns import Table, require_future
from forecastkit.results.levels import LEVELS, Levels, check_levels
from forecastkit.specs.base import SpecLike


def forecast_many(
    frame: Any,
    h: int,
    model: SpecLike = None,
    *,
    id: Keys = DEFAULT_ID,
    time: Hashable = DEFAULT_TIME,
    target: Hashable = DEFAULT_TARGET,
    levels: Levels = LEVELS,
    X_future: Table = None,
    freq: str | None = None,
    fallback: SpecLike = None,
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
        if n_jobs != 1 or executor is not None or progress is not None:
            raise SpecError(
                "A Dask DataFrame runs where it is computed. Drop n_jobs, executor and progress."
            )
        return forecast_partitions(frame, work, id, time, target, X_future, freq)
    panel = read_panel(frame, id, time, target, work.columns, X_future, freq)
    panel.check_size(h)
    outcomes = for_each_series(panel, work, n_jobs, executor, progress)
    result = PanelResult(panel, outcomes, work.levels)
    warn_of(result)
    return result
