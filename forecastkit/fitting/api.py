"""The fitted model that users hold, and the calls that make one."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd
from scipy import special

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.series import to_timeline
from forecastkit.errors import DataError, SpecError, warn
from forecastkit.fitting import save as saving
from forecastkit.fitting.check import Inputs, extended, read_columns, refuse_unused
from forecastkit.fitting.estimate import estimate
from forecastkit.fitting.forecast import needed_columns, predict, warnings_of
from forecastkit.fitting.run import Composite, Run
from forecastkit.fitting.steps import guarded, is_constant, period_of
from forecastkit.registry import as_spec
from forecastkit.results import words
from forecastkit.results.criteria import Criteria
from forecastkit.results.diagnostics import Diagnostics, LjungBox, correlations, ljung_box
from forecastkit.results.forecast import LEVELS, FitRecord, ForecastResult, check_levels
from forecastkit.specs.base import BoxCox, Spec


class FittedModel:
    """A spec with its parameters estimated. `Spec.fit` and `fk.load_model` make one.

    >>> fit = fk.SARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, 12), transform="log").fit(airline)
    >>> fit.params.round(3).to_dict()
    {'ma1': -0.402, 'sma1': -0.557}
    """

    def __init__(self, run: Run):
        self._run = run
        self.spec, self.name = run.spec, run.name
        self.converged: bool = run.state["converged"]
        self.notes: tuple[str, ...] = (*run.data_notes(), *run.state["notes"])
        self.criteria: Criteria = run.criteria()
        model = run.model
        period = model.period if model.period > 1 else period_of(run.spec, run.inputs)
        title, count = self.name, len(model.members) if isinstance(model, Composite) else 1
        if count > 1:
            title = f"{title.partition('(')[0]}, a combination of {count} models"
        title += f", after a {run.transform.name} transform" if run.transform else ""
        self._record = FitRecord(
            self.name,
            title,
            run.inputs.line,
            run.residuals,
            self.criteria,
            period,
            model.arma_terms,
            run.exact,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return FittedModel, (self._run,)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self._run.inputs.line.index, name=name, copy=True)

    @property
    def resolved(self) -> Spec:
        """The spec with every choice that a search made written in."""
        return _resolved(self._run)

    @property
    def params(self) -> pd.Series:
        """The parameters by name, in the user's units (after any transform)."""
        run = self._run
        params = run.in_user_units(run.model.params)
        if run.transform and isinstance(self.spec.transform, BoxCox):
            params["lambda"] = run.transform.power
            params |= {"unit": run.transform.unit} if run.transform.unit != 1 else {}
        return pd.Series(params, name="estimate", dtype=float)

    @cached_property
    def _standard_errors(self) -> dict[str, float]:
        with guarded(self.spec):
            return (
                {}
                if self._run.exact
                else self._run.in_user_units(self._run.model.standard_errors())
            )

    @property
    def coefficients(self) -> pd.DataFrame:
        """`estimate`, `std_error`, `pvalue`, `lo_95` and `hi_95`; NaN if held or on a bound."""
        params = self.params
        errors = pd.Series(self._standard_errors, dtype=float).reindex(params.index)
        reach = special.ndtri(0.975) * errors
        columns = {"estimate": params, "std_error": errors}
        columns["pvalue"] = 2 * special.ndtr(-(params / errors).abs())
        return pd.DataFrame(columns | {"lo_95": params - reach, "hi_95": params + reach})

    @property
    def sigma2(self) -> float:
        """The residuals' variance, over their count less the estimated coefficients."""
        return float(self._run.model.sigma2) * self._run.unit * self._run.unit

    @property
    def diagnostics(self) -> Diagnostics:
        """Tests on the residuals, with a verdict in words."""
        return self._record.diagnostics

    @property
    def fitted(self) -> pd.Series:
        """One-step predictions in the user's units; after a transform, medians."""
        return self._series(self._run.fitted(), "fitted")

    @property
    def residuals(self) -> pd.Series:
        """The innovations, at constant variance. Rows lost to differencing or lags are NaN."""
        return self._series(self._run.residuals, "residuals")

    @property
    def errors(self) -> pd.Series:
        """`y - fitted`."""
        return self._series(self._run.inputs.line.values - self._run.fitted(), "errors")

    @property
    def regression_errors(self) -> pd.Series | None:
        """The series less its regression, which the ARIMA part models; None for other models."""
        run = self._run
        values = run.model.regression_errors()
        if values is None:
            return None
        return self._series(run.placed(values * run.scale, True), "regression_errors")

    @property
    def components(self) -> pd.DataFrame:
        """Level, trend and season, or whichever parts the model has; no columns if none."""
        run = self._run
        parts = {
            name.removesuffix("_factor"): run.placed(part * (1 if "_factor" in name else run.scale))
            for name, part in run.model.components().items()
        }
        return pd.DataFrame(parts, run.inputs.line.index, copy=True)

    @property
    def candidates(self) -> pd.DataFrame:
        """What each search tried, its choice first. Criteria compare within one `search`."""
        columns = ["name", "search", "status", "loglik", "aic", "aicc", "bic", "n_params", "n_obs"]
        rows = [
            row | vars(Criteria.of(row["loglik"], row["n_params"], row["n_obs"]))
            for row in self._run.state["candidates"]
        ]
        criterion = getattr(self.spec, "criterion", "aicc")
        rows.sort(key=lambda row: (row["search"], row["status"] != "chosen", row[criterion]))
        return pd.DataFrame(rows, columns=columns)

    @property
    def members(self) -> tuple["FittedModel", ...]:
        """The fits that a combination or STL is made of."""
        model = self._run.model
        return tuple(map(FittedModel, model.members)) if isinstance(model, Composite) else ()

    @property
    def weights(self) -> pd.Series:
        """Each member's weight, by name. A single model is its own one member."""
        model = self._run.model
        if not isinstance(model, Composite):
            return pd.Series({self.name: 1.0}, name="weight")
        return pd.Series(model.weights, model.member_names(), name="weight", copy=True)

    @cached_property
    def raw(self) -> Any:
        """The back end's own result, in the user's units; None for a closed form."""
        return self._run.raw()

    def ljung_box(self, lag: int | None = None) -> LjungBox:
        """The Ljung-Box test at another lag.

        >>> fk.ARIMA(order=(1, 1, 1)).fit(airline).ljung_box(lag=12).df
        10
        """
        record = self._record
        return ljung_box(
            record.residuals * (not record.exact), record.period, record.arma_terms, lag
        )

    def forecast(self, h: int, X_future: Any = None, *, levels: Any = LEVELS) -> ForecastResult:
        """The next `h` steps. `X_future` is a table, or a constant for each column.

        >>> fk.Naive().fit([1, 3, 2]).forecast(2, levels=[50]).to_frame().columns.tolist()
        ['mean', 'lo_50', 'hi_50']
        """
        result = predict(self, h, X_future, levels)
        warn(note for note in warnings_of(result.notes) if note not in self.notes)
        return result

    def update(self, new_y: Any, X: Any = None) -> "FittedModel":
        """A model that has seen later rows too, with the same parameters. This one is unchanged.

        >>> fk.Naive().fit([1, 3, 2]).update([7]).forecast(1).mean.round(6).to_dict()
        {4: 7.0}
        """
        refuse_unused(X, self.spec.columns, self.name, "X")
        updated = advance(
            self, extended(self._run.inputs, new_y, X, list(needed_columns(self._run)))
        )
        warn(note for note in updated.notes if note not in self.notes)
        return updated

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, whole or not at all. The file holds the series too.

        >>> fk.Drift().fit(airline).save("model.json")
        """
        saving.save(self._run, path)

    def plot_diagnostics(self) -> Any:
        """Draw the residuals' time plot, ACF, PACF, histogram and Q-Q plot; return the Figure.

        >>> len(fk.Naive().fit(airline).plot_diagnostics().axes)
        5
        """
        from forecastkit.plots.series import residual_panels

        lags = correlations(self._run.residuals, max(len(self.diagnostics.acf), 20))
        return residual_panels(self.residuals, lags, f"Residuals of {self.name}")

    def plot_components(self) -> Any:
        """Draw the series above each of its components; return the Figure.

        >>> len(fk.HoltWinters().fit(airline).plot_components().axes)
        4
        """
        from forecastkit.plots.series import component_panels

        parts = self.components
        if parts.columns.empty:
            raise SpecError(f"{self.name} has no components. ETS, Theta and STL models have.")
        return component_panels(self._run.inputs.line.to_series(), parts, self.name)

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.weights.to_frame() if len(self.weights) > 1 else self.coefficients
        lines = [f"sigma2 {self.sigma2:.6g}, from {self.residuals.count()} residuals"]
        lines += [*words.criteria_line(self.criteria), self.diagnostics.verdict]
        return self._record.title, table, lines + [f"Note: {note}" for note in self.notes]

    def summary(self) -> str:
        """The coefficients, criteria, verdict and notes, as text."""
        title, table, lines = self._display()
        text = [table.to_string(float_format=lambda value: f"{value:.4g}")] * (not table.empty)
        return "\n".join([title, *text, *lines])

    def __repr__(self) -> str:
        return f"<FittedModel {self.name}>"

    def _repr_html_(self) -> str:
        return words.as_html(*self._display())


def _resolved(run: Run) -> Spec:
    spec, model = run.spec, run.model
    if run.state["constant"]:
        return spec
    if isinstance(model, Composite):
        chosen = model.resolve(spec, [_resolved(member) for member in model.members])
    else:
        chosen = model.resolved or spec
    changes: dict[str, Any] = {"transform": spec.transform, "bias_adjust": spec.bias_adjust}
    if run.transform and isinstance(spec.transform, BoxCox):
        changes["transform"] = BoxCox(lmbda=run.transform.power)
    if getattr(spec, "regressors", ()):
        changes |= {"regressors": run.regressors, "select_regressors": False}
    return chosen.model_copy(update=changes)


def read_inputs(columns: Sequence[str], y: Any, X: Any, model: str) -> Inputs:
    """The user's series and the columns that `model` names, checked."""
    refuse_unused(X, columns, model, "X")
    line = to_timeline(y)
    return Inputs(line, read_columns(X, columns, line.calendar, range(len(line)), "X"))


def fit_inputs(spec: Spec, inputs: Inputs) -> FittedModel:
    """Fit without a warning. The caller passes the notes on."""
    inputs = Inputs(inputs.line, {name: inputs.columns[name] for name in spec.columns})
    return FittedModel(Run(spec, inputs, estimate(spec, inputs)))


def advance(model: FittedModel, inputs: Inputs) -> FittedModel:
    """The same parameters on a longer series, without a warning."""
    spec, state = model.spec, model._run.state
    if state["constant"] and not is_constant(inputs):
        state = estimate(spec, inputs)
        state["notes"].append("The series is no longer constant, so the model was estimated anew.")
    try:
        return FittedModel(Run(spec, inputs, state))
    except DataError as error:
        raise DataError(f"{error} If a search chose this model, fit it again.") from error


def fit(spec: Spec, y: Any, X: Any) -> FittedModel:
    """What `Spec.fit` does."""
    model = fit_inputs(spec, read_inputs(spec.columns, y, X, type(spec).__name__))
    warn(model.notes)
    return model


def forecast(
    y: Any,
    h: int,
    model: Any = None,
    *,
    levels: Any = LEVELS,
    X: Any = None,
    X_future: Any = None,
) -> ForecastResult:
    """Fit `model`, by default `Auto()`, and forecast `h` steps.

    >>> fk.forecast(airline, 24).mean.index[-1].strftime("%Y-%m")
    '1962-12'
    """
    spec, levels = as_spec(model), check_levels(levels)
    limits.whole_number(h, "The horizon", limits.HORIZON)
    result = predict(
        fit_inputs(spec, read_inputs(spec.columns, y, X, type(spec).__name__)), h, X_future, levels
    )
    warn(warnings_of(result.notes))
    return result


def load_model(path: str | os.PathLike[str]) -> FittedModel:
    """Read a model that `FittedModel.save` wrote. Nothing is estimated again, and no code is run.

    >>> fk.Drift().fit(airline).save("model.json")
    >>> fk.load_model("model.json")
    <FittedModel Drift>
    """
    return FittedModel(saving.load(path))
