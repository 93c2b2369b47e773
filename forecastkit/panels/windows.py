"""The backtest of a hierarchy: every series from the same origins, reconciled at each."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from forecastkit.errors import ForecastKitError
from forecastkit.evaluation.backtesting import Plan, backtest_of, window_forecasts
from forecastkit.fitting.check import Inputs
from forecastkit.panels.panel import Panel
from forecastkit.panels.reconciling import reconciled
from forecastkit.panels.structure import Hierarchy
from forecastkit.panels.work import STAND_IN
from forecastkit.panels.workers import Outcome, cause_of
from forecastkit.regressors.columns import Table
from forecastkit.specs.base import Spec


@dataclass(frozen=True)
class Windows:
    """The work on one series: a forecast from so many rows `back` from its end, or None."""

    spec: Spec
    plan: Plan
    back: list[int]

    @classmethod
    def over(cls, panel: Panel, spec: Spec, plan: Plan) -> "Windows":
        """With the origins that the plan has on the grand total."""
        total = panel.rows.frame(0).iloc[:, 0].to_numpy()
        return cls(spec, plan, [len(total) - origin for origin in plan.origins(total)])

    def __call__(self, inputs: Inputs, future: Table) -> Outcome:
        line = inputs.line
        first = int(np.isfinite(line.values).argmax())
        origins = [len(line) - back for back in self.back if len(line) - back > first]
        early, cause = [None] * (len(self.back) - len(origins)), None
        try:
            return (line, [*early, *window_forecasts(self.spec, inputs, self.plan, origins)]), None
        except Exception as error:
            cause = cause_of(error)
        results = []
        for origin in origins:
            for spec in (self.spec, STAND_IN):
                with suppress(ForecastKitError):
                    results += window_forecasts(spec, inputs, self.plan, [origin])
                    break
        return ((line, [*early, *results]) if len(results) == len(origins) else None), cause

    def backtests(self, outcomes: list[Outcome], hierarchy: Hierarchy) -> list[Outcome]:
        """Each series' `Backtest`, over the windows in which it had begun."""
        windows = [
            reconciled([value[1][number] for value, _ in outcomes], hierarchy)
            for number in range(len(self.back))
        ]
        out: list[Outcome] = []
        for ((line, _), cause), *own in zip(outcomes, *windows, strict=True):
            results = [result for result in own if result is not None]
            origins = [len(line) - back for back in self.back][len(own) - len(results) :]
            if results:
                out.append((backtest_of(self.spec, line, results, origins), cause))
            else:
                out.append((None, "It begins after the backtest's last origin."))
        return out
