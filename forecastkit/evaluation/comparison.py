"""Ranking models on out-of-sample error."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.arrays import spread
from forecastkit.errors import (
    FitError,
    ForecastKitError,
    SpecError,
    distinct,
    kind_of,
    nearest,
    warn,
)
from forecastkit.evaluation.backtesting import (
    Backtest,
    Plan,
    plot_errors,
    run_backtest,
)
from forecastkit.fitting.api import FittedModel, fit_inputs, read_inputs
from forecastkit.fitting.check import Inputs, refuse_unused
from forecastkit.fitting.forecast import KNOWN_REGRESSORS, predict, warnings_of
from forecastkit.numerics.gaps import interpolated
from forecastkit.numerics.seasons import seasonal_strength
from forecastkit.registry import as_spec
from forecastkit.regressors.design import require_future
from forecastkit.results import words
from forecastkit.results.forecast import LEVELS, ForecastResult, check_levels
from forecastkit.specs.base import Spec
from forecastkit.specs.baselines import Naive, SeasonalNaive

RANKING = ("mae", "mse", "rmse", "mape", "smape", "mase", "rmsse", "crps")
_SOME_SEASON = 0.4
_CRITERIA = ("aic", "aicc", "bic")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Models ranked by a backtest, each then fitted to the whole series. Dicts are in rank order.

    >>> ranking = fk.compare(airline, 12, {"drift": fk.Drift(), "theta": fk.Theta()})
    >>> ranking.table.index.tolist(), ranking.best
    (['theta', 'seasonal_naive', 'drift'], 'theta')
    """

    metric: str
    baseline: str
    forecasts: dict[str, ForecastResult]
    fits: dict[str, FittedModel]
    backtests: dict[str, Backtest]
    failures: dict[str, str]
    notes: tuple[str, ...]

    @property
    def best(self) -> str:
        """The name of the model with the least error; `comparison[name]` is its forecast."""
        return next(iter(self.forecasts))

    def __getitem__(self, name: str) -> ForecastResult:
        if name not in self.forecasts:
            cause = self.failures.get(name) or nearest(name, self.forecasts)
            raise KeyError(f"There is no forecast for {name!r}. {cause}")
        return self.forecasts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.forecasts)

    def _rows(self) -> dict[str, dict[str, Any]]:
        """The table's rows, as plain data."""
        measures = {name: test._measures() for name, test in self.backtests.items()}
        reference = measures.get(self.baseline, {}).get(self.metric) or np.nan
        # AIC says nothing between likelihoods of different things, so it is shown only for the
        # largest set of models that share a basis.
        bases = [fit.criteria.basis for fit in self.fits.values() if fit.criteria.basis]
        shared = max(bases, key=bases.count, default=None)
        rows: dict[str, dict[str, Any]] = {}
        for rank, (name, fit) in enumerate(self.fits.items(), 1):
            comparable = fit.criteria.basis == shared and bases.count(fit.criteria.basis) > 1
            row = {"rank": rank, "model": fit._record.title, **measures[name]}
            row["vs_baseline"] = measures[name][self.metric] / reference
            row |= {c: getattr(fit.criteria, c) if comparable else np.nan for c in _CRITERIA}
            rows[name] = row | {"error": None}
        return rows | {name: {"error": cause} for name, cause in self.failures.items()}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each model, the best first and any that failed last."""
        rows = self._rows()
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"))
        return table.astype({"rank": "Int64"})

    @property
    def means(self) -> pd.DataFrame:
        """Each model's point forecast, in a column."""
        return pd.DataFrame({name: result.mean for name, result in self.forecasts.items()})

    @property
    def spread(self) -> pd.DataFrame:
        """How far the point forecasts disagree at each step: `min`, `max` and `range`."""
        low, high = self.means.min(axis=1), self.means.max(axis=1)
        return pd.DataFrame({"min": low, "max": high, "range": high - low})

    def plot(self, ax: Any = None) -> Any:
        """Draw every model's forecast after the history; return the Axes.

        >>> len(fk.compare(airline, 12, [fk.Drift()]).plot().lines)
        3
        """
        from forecastkit.plots.forecasts import model_lines

        best = self[self.best]
        return model_lines(best.history.iloc[-max(3 * len(best), 30) :], self.means, ax)

    def plot_errors(self, ax: Any = None, *, metric: str | None = None) -> Any:
        """Draw each model's backtest error against the horizon; return the Axes.

        >>> fk.compare(airline, 12, [fk.Drift()]).plot_errors(metric="rmse").get_ylabel()
        'RMSE'
        """
        return plot_errors(self.backtests, metric or self.metric, ax)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.table.loc[list(self.fits)]
        coverage = [name for name in table if name.startswith("coverage")]
        shown = dict.fromkeys(["model", self.metric, "mase", "vs_baseline", *coverage, "aicc"])
        gap = self.spread["range"].iloc[-1]
        lines = [f"At the last step the forecasts span {gap:,.4g}."]
        lines += [f"Note: {note}" for note in self.notes]
        title = f"Models ranked by backtest {self.metric.upper()}"
        return title, table[list(shown)].dropna(axis=1, how="all"), lines

    def __repr__(self) -> str:
        title, table, lines = self._display()
        return "\n".join([title, table.to_string(float_format=lambda v: f"{v:.4g}"), *lines])

    def _repr_html_(self) -> str:
        return words.as_html(*self._display())


def named_specs(models: Any) -> dict[str, Spec]:
    """Specs by name, from a mapping, or from a list whose specs are named as they are written."""
    if isinstance(models, Mapping) and not isinstance(models.get("type"), str):
        named = {str(name): as_spec(model) for name, model in models.items()}
    else:
        single = isinstance(models, Spec | str | Mapping) or not isinstance(models, Iterable)
        specs = [as_spec(model) for model in ([models] if single else models)]
        named = dict(zip(distinct(map(repr, specs)), specs, strict=True))
    if not named:
        raise SpecError("models is empty. Give at least one spec.")
    return named


def all_columns(specs: Iterable[Spec]) -> tuple[str, ...]:
    """Every column that any of the specs names."""
    return tuple(dict.fromkeys(name for spec in specs for name in spec.columns))


def check_metric(metric: str, levels: Iterable[float]) -> None:
    """Refuse a measure on which less is not better."""
    known = [*RANKING, *(f"msis_{level:g}" for level in levels)]
    if metric not in known:
        raise SpecError(f"metric: models cannot be ranked on {metric!r}. {nearest(metric, known)}")


def _with_baseline(
    specs: dict[str, Spec], inputs: Inputs, plan: Plan
) -> tuple[dict[str, Spec], str]:
    line = inputs.line
    first, period = plan.origins(line.values)[0], line.calendar.period
    rows = np.isfinite(line.values[first - (plan.train_size or first) : first]).sum()
    # On a series with no season, the seasonal naive would be too easy to beat.
    y = interpolated(line.values)
    seasonal = 1 < period < rows and (
        len(y) < 2 * period or seasonal_strength(y / (spread(y) or 1), period) > _SOME_SEASON
    )
    baseline = SeasonalNaive() if seasonal else Naive()
    for name, spec in specs.items():
        if spec == baseline:
            return specs, name
    name = distinct([*specs, baseline.tag])[-1]
    return specs | {name: baseline}, name


def run_comparison(
    specs: dict[str, Spec], inputs: Inputs, plan: Plan, metric: str, X_future: Any
) -> Comparison:
    """Compare without a warning."""
    specs, baseline = _with_baseline(specs, inputs, plan)
    done: dict[str, tuple[Backtest, FittedModel, ForecastResult]] = {}
    failures = {}
    for name, spec in specs.items():
        try:
            fit = fit_inputs(spec, inputs)
            result = predict(fit, plan.h, X_future if spec.columns else None, plan.levels)
            done[name] = run_backtest(spec, inputs, plan), fit, result
        except ForecastKitError as error:
            failures[name] = str(error)
    notes = [f"{name} failed: {cause}" for name, cause in failures.items()]
    if not done:
        raise FitError(" ".join(notes))
    if all(np.isnan(test._measures()[metric]) for test, _, _ in done.values()):
        notes.append(f"{metric.upper()} is undefined on this series, so MAE ranks the models.")
        metric = "mae"
    order = sorted(done, key=lambda name: done[name][0]._measures()[metric])
    heard: dict[str, list[str]] = {}
    for name in order:
        test, _, result = done[name]
        known = {kind_of(note) for note in result.notes}
        past = [
            note if note == KNOWN_REGRESSORS else f"In the backtest: {note}"
            for note in test.notes
            if kind_of(note) not in known
        ]
        for note in [*warnings_of(result.notes), *past]:
            heard.setdefault(note, []).append(name)
    for note, names in heard.items():
        general = len(names) == len(done) or note == KNOWN_REGRESSORS
        notes.append(note if general else f"{', '.join(names)}: {note}")
    return Comparison(
        metric,
        baseline,
        forecasts={name: done[name][2] for name in order},
        fits={name: done[name][1] for name in order},
        backtests={name: done[name][0] for name in order},
        failures=failures,
        notes=tuple(notes),
    )


def compare(
    y: Any,
    h: int,
    models: Any,
    *,
    metric: str = "mae",
    windows: int | None = None,
    step: int | None = None,
    refit: bool = True,
    train_size: int | None = None,
    levels: Any = LEVELS,
    X: Any = None,
    X_future: Any = None,
) -> Comparison:
    """Backtest `models`, a list or a dict by name, beside a naive baseline, and rank them.

    >>> fk.compare(airline, 12, [fk.Theta(), fk.Drift()], windows=3).best
    'Theta()'
    """
    specs, plan = (
        named_specs(models),
        Plan(h, check_levels(levels), windows, step, refit, train_size),
    )
    check_metric(metric, plan.levels)
    columns = all_columns(specs.values())
    refuse_unused(X_future, columns, "every model", "X_future")
    require_future(specs.values(), X_future, h)
    result = run_comparison(
        specs, read_inputs(columns, y, X, "every model"), plan, metric, X_future
    )
    warn(warnings_of(result.notes))
    return result
