"""Backtests and comparisons on a panel."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from forecastkit.aggregation.options import How, Until
from forecastkit.evaluation.backtesting import Backtest, Plan, measures_of
from forecastkit.evaluation.comparison import (
    Comparison,
    Models,
    all_columns,
    check_metric,
    named_specs,
    table_rows,
)
from forecastkit.frames import Frame
from forecastkit.notes import Note, with_remarks
from forecastkit.panels.layout import (
    DEFAULT_ID,
    DEFAULT_TARGET,
    DEFAULT_TIME,
    Keys,
    Layout,
    read_panel,
)
from forecastkit.panels.outcomes import PerSeries, warn_of
from forecastkit.panels.panel import Panel
from forecastkit.panels.result import PanelResult
from forecastkit.panels.structure import Chains, Method, level_names
from forecastkit.panels.windows import Windows
from forecastkit.panels.work import Backtesting, Comparing, Forecasting
from forecastkit.panels.workers import Outcome, for_each_series
from forecastkit.registry import as_spec
from forecastkit.regressors.columns import Table, require_future
from forecastkit.results.forecast import ForecastResult
from forecastkit.results.levels import LEVELS, Levels, check_levels
from forecastkit.specs.base import SpecLike


class PanelBacktest(PerSeries[Backtest]):
    """Each series' `Backtest` by key, with `failures` and `notes`.

    >>> wide = pd.DataFrame({"a": airline, "b": 2 * airline})
    >>> fk.backtest_many(wide, 12, fk.SeasonalNaive(), windows=3).metrics["mae"].round().tolist()
    [36.0, 72.0]
    """

    @property
    def metrics(self) -> pd.DataFrame:
        """Every accuracy measure, a row for each series."""
        return pd.DataFrame([measures_of(test) for test in self.values()], self._keys)

    @property
    def by_horizon(self) -> pd.DataFrame:
        """The measures at each number of steps ahead, as means over the series."""
        tables = [test.by_horizon for test in self.values()]
        return pd.concat(tables).groupby(level=0).mean() if tables else pd.DataFrame()

    @property
    def by_level(self) -> pd.DataFrame:
        """For each level of a hierarchy, its count of `series` and the means of their measures."""
        levels = level_names(self._keys.to_frame(index=False))
        groups = self.metrics.reset_index(drop=True).groupby(levels, sort=False)
        return groups.size().to_frame("series").join(groups.mean())

    def _forecast(self, value: Backtest) -> ForecastResult:
        return value.results[0]

    def _display(self) -> pd.DataFrame:
        return self.metrics


class PanelComparison(PerSeries[Comparison]):
    """Each series' `Comparison` by key. `forecasts` has each one's best forecast, or its fallback.

    >>> wide = pd.DataFrame({"a": airline, "b": airline.rolling(12).mean()})
    >>> fk.compare_many(wide, 12, {"drift": fk.Drift(), "theta": fk.Theta()}).best.to_dict()
    {'a': 'theta', 'b': 'drift'}
    """

    def __init__(
        self, panel: Panel, outcomes: Sequence[Outcome], levels: tuple[float, ...], layout: Layout
    ):
        compared = [(None if cause else value, cause) for value, cause in outcomes]
        super().__init__(panel, compared)
        best = [(value if cause else value[value.best], cause) for value, cause in outcomes]
        self.forecasts = PanelResult(panel, best, levels, layout)

    @property
    def best(self) -> pd.Series:
        """The name of each series' best model."""
        return pd.Series([each.best for each in self.values()], self._keys, object, name="best")

    @property
    def table(self) -> pd.DataFrame:
        """Every series' ranked table: the keys, the model's `name`, and its scores."""
        tables = [table_rows(each) for each in self.values()]
        rows = pd.DataFrame([{"name": k} | row for table in tables for k, row in table.items()])
        return self._keyed([len(table) for table in tables], dict(rows.items()))

    @property
    def overall(self) -> pd.DataFrame:
        """For each model, how many `series` it was scored on, its `wins` and `failures`, and its
        unit-free measures' means. Those scored on fewer series come last."""
        if not len(self):
            return pd.DataFrame()
        table = self.table
        measures = [c for c in table if str(c).startswith(("mase", "smape", "coverage_"))]
        counts = table.assign(wins=table["rank"] == 1, failures=table["error"].notna())
        groups = counts.assign(series=table["error"].isna()).groupby("name")
        overall = groups[["series", "wins", "failures"]].sum().join(groups[measures].mean())
        return overall.sort_values(["series", "mase"], ascending=[False, True])

    def to_frame(self) -> pd.DataFrame:
        """The best forecasts as one tidy frame."""
        return self.forecasts.to_frame()

    def _forecast(self, value: Comparison) -> ForecastResult:
        return value[value.best]

    def _display(self) -> pd.DataFrame:
        return self.overall


def notes_on_best(ranking: PanelComparison) -> tuple[Note, ...]:
    """The notes that go with `ranking.forecasts`."""
    notes, own = list(ranking.notes), ranking.forecasts.notes
    if ranking.failures:
        # Only the forecasts' line on the failures knows how many the fallback saved.
        notes[0] = own[0]
    return with_remarks(notes, own)


def backtest_many(
    frame: Frame,
    h: int,
    model: SpecLike = None,
    *,
    id: Keys = DEFAULT_ID,
    time: Hashable = DEFAULT_TIME,
    target: Hashable = DEFAULT_TARGET,
    freq: str | None = None,
    aggregate: How | None = None,
    until: Until = None,
    hierarchy: Chains | None = None,
    reconcile: Method | None = None,
    n_jobs: int = 1,
    executor: Any = None,
    progress: bool | None = None,
    windows: int | None = None,
    step: int | None = None,
    refit: bool = True,
    train_size: int | None = None,
    levels: Levels = LEVELS,
) -> PanelBacktest:
    """`backtest` on every series of a frame that `forecast_many` would take.

    >>> len(fk.backtest_many(airline.to_frame(), 6, fk.Naive()).by_horizon)
    6
    """
    work = Backtesting(
        as_spec(model), Plan(h, check_levels(levels), windows, step, refit, train_size)
    )
    layout = Layout.of(id, time, target, freq, aggregate, until, hierarchy, reconcile)
    panel = read_panel(frame, layout, work.spec.columns, None)
    panel.check_size(h)
    if panel.hierarchy is None:
        outcomes = for_each_series(panel, work, n_jobs, executor, progress)
    else:
        together = Windows.over(panel, work.spec, work.plan)
        outcomes = for_each_series(panel, together, n_jobs, executor, progress)
        outcomes = together.backtests(outcomes, panel.hierarchy)
    result = PanelBacktest(panel, outcomes)
    warn_of(result)
    return result


def compare_many(
    frame: Frame,
    h: int,
    models: Models,
    *,
    id: Keys = DEFAULT_ID,
    time: Hashable = DEFAULT_TIME,
    target: Hashable = DEFAULT_TARGET,
    metric: str = "mae",
    X_future: Table = None,
    fallback: SpecLike = None,
    freq: str | None = None,
    aggregate: How | None = None,
    until: Until = None,
    hierarchy: Chains | None = None,
    reconcile: Method | None = None,
    windows: int | None = None,
    step: int | None = None,
    refit: bool = True,
    train_size: int | None = None,
    levels: Levels = LEVELS,
    n_jobs: int = 1,
    executor: Any = None,
    progress: bool | None = None,
) -> PanelComparison:
    """`compare` on every series of a frame, to pick the best model for each.

    With a `hierarchy`, the winners' forecasts are then reconciled.

    >>> fk.compare_many(airline.to_frame(), 12, [fk.Theta()]).to_frame()["model"].unique().tolist()
    ['Theta[12]']
    """
    specs = named_specs(models)
    plan = Plan(h, check_levels(levels), windows, step, refit, train_size)
    check_metric(metric, plan.levels)
    require_future(specs.values(), X_future, h)
    first = next(iter(specs.values()))
    layout = Layout.of(id, time, target, freq, aggregate, until, hierarchy, reconcile)
    second = None if fallback is None else as_spec(fallback)
    backup = Forecasting(first, second, h, plan.levels, bool(layout.chains))
    columns = all_columns([*specs.values(), backup.fallback or first])
    panel = read_panel(frame, layout, columns, X_future)
    panel.check_size(h)
    work = Comparing(specs, plan, metric, backup)
    outcomes = for_each_series(panel, work, n_jobs, executor, progress)
    result = PanelComparison(panel, outcomes, plan.levels, layout)
    warn_of(result)
    return result
