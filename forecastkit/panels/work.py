"""What is done to each series of a panel, in whichever process it runs."""

from dataclasses import dataclass

from forecastkit.evaluation.backtesting import Plan, run_backtest
from forecastkit.evaluation.comparison import all_columns, run_comparison
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import fit_inputs
from forecastkit.fitting.forecast import predict
from forecastkit.notes import Note
from forecastkit.panels.workers import Outcome, cause_of
from forecastkit.regressors.columns import Table
from forecastkit.results.forecast import ForecastResult
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Auto

# A hierarchy needs a forecast for every series, so this stands in where all else fails.
STAND_IN = Auto()


@dataclass(frozen=True)
class Forecasting:
    """The work of `forecast_many` on one series."""

    spec: Spec
    fallback: Spec | None
    h: int
    levels: tuple[float, ...]
    in_hierarchy: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The regressor columns that the work needs."""
        return all_columns([self.spec, self.fallback or self.spec])

    def forecast(self, spec: Spec, inputs: Inputs, future: Table) -> ForecastResult:
        """One model's forecast."""
        fit = fit_inputs(spec, inputs)
        return predict(fit, self.h, future if spec.columns else None, self.levels)

    def rescue(self, cause: str, inputs: Inputs, future: Table) -> Outcome:
        """The fallback's forecast, after a failure."""
        for spec in (self.fallback, STAND_IN if self.in_hierarchy else None):
            if spec is None:
                continue
            try:
                result = self.forecast(spec, inputs, future)
            except Exception as error:
                cause = f"{cause} The fallback failed too: {cause_of(error)}"
            else:
                role = "the hierarchy's stand-in" if spec is STAND_IN else "the fallback"
                text = f"The model failed, so this is {role}, {result.name}."
                result.notes += (Note("fallback", text),)
                return result, cause
        return None, cause

    def __call__(self, inputs: Inputs, future: Table) -> Outcome:
        try:
            return self.forecast(self.spec, inputs, future), None
        except Exception as error:
            return self.rescue(cause_of(error), inputs, future)


@dataclass(frozen=True)
class Backtesting:
    """The work of `backtest_many` on one series."""

    spec: Spec
    plan: Plan

    def __call__(self, inputs: Inputs, future: Table) -> Outcome:
        return run_backtest(self.spec, inputs, self.plan), None


@dataclass(frozen=True)
class Comparing:
    """The work of `compare_many` on one series."""

    specs: dict[str, Spec]
    plan: Plan
    metric: str
    backup: Forecasting

    def __call__(self, inputs: Inputs, future: Table) -> Outcome:
        try:
            return run_comparison(self.specs, inputs, self.plan, self.metric, future), None
        except Exception as error:
            return self.backup.rescue(cause_of(error), inputs, future)
