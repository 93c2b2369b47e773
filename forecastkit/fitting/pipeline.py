"""Transform, build regressors, scale, call the adapter, and undo it all.

`estimate` gives a state of plain data. `Run` applies a state to a series: the one that it came
from, a longer one after `update`, or one read from a file.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.base import Estimate, Model, NotPositive
from forecastkit.backends.baselines import ConstantAdapter
from forecastkit.distributions import Affine, Distribution, Later
from forecastkit.errors import DataError, FitError, ForecastKitError, distinct, quiet
from forecastkit.fitting import selection
from forecastkit.fitting.inputs import Columns, Inputs, joined
from forecastkit.fitting.preparation import Prepared, prepare, regressor_rows, remembered
from forecastkit.fitting.regressors import with_period
from forecastkit.fitting.transforms import BackTransformed, Transform
from forecastkit.registry import adapter_for
from forecastkit.results.criteria import Criteria
from forecastkit.specs.base import Spec
from forecastkit.specs.terms import TERMS, Term

State = dict[str, Any]


class Composite(Model, ABC):
    """A model made of other specs. It sees dates and gaps, as they will."""

    members: list["Run"]
    weights: Floats

    @classmethod
    @abstractmethod
    def estimate(cls, spec: Any, inputs: Inputs) -> Estimate:
        """Estimate the members."""

    @abstractmethod
    def forecast(self, horizon: int, future: Columns) -> Distribution:
        """The next `horizon` values, given the columns' values for them."""

    @abstractmethod
    def resolve(self, spec: Any, members: list[Spec]) -> Spec:
        """The concrete spec, given the members' own."""

    def member_names(self) -> list[str]:
        """The members' names, with their transforms, made distinct."""
        return distinct(
            member.name + (f" on {member.transform.name}" if member.transform else "")
            for member in self.members
        )

    def raw(self) -> Any:
        """The members' own results."""
        return tuple(member.raw() for member in self.members)


@contextmanager
def guarded(spec: Spec) -> Iterator[None]:
    """Keep the back ends' warnings in, and turn their failures into ours."""
    try:
        with quiet():
            yield
    except ForecastKitError:
        raise
    except (ArithmeticError, ValueError) as error:
        raise FitError(f"{spec!r} failed on this series ({error}). Try a simpler model.") from error


@contextmanager
def _dated(inputs: Inputs, prepared: Prepared) -> Iterator[None]:
    try:
        yield
    except NotPositive as error:
        row = prepared.start + error.position
        value = prepared.sample.y[error.position] * prepared.sample.scale
        raise DataError(
            f"{error.what} needs values above 0, and the "
            f"{'transformed ' * inputs.transformed}value at {inputs.line.calendar.label(row)} is "
            f"{value:g}. Use additive parts, or correct that value."
        ) from None


def period_of(spec: Spec, inputs: Inputs) -> int:
    """The seasonal period: the spec's, or else the calendar's."""
    given = getattr(spec, "period", None) or (*getattr(spec, "seasonal_order", ())[3:], 0)[0]
    return int(given or inputs.period or inputs.line.calendar.period)


def is_constant(inputs: Inputs) -> bool:
    """Whether every value is the same."""
    values = inputs.line.values
    return is_flat(values[~np.isnan(values)])


def _transformed(inputs: Inputs, transform: Transform | None) -> tuple[Inputs, Floats]:
    if transform is None:
        return inputs, inputs.line.values
    transform.check(inputs.line)
    values = transform.forward(inputs.line.values)
    if not np.nanmax(np.abs(values)) <= limits.MAGNITUDE:
        raise DataError(f"The {transform.name} transform overflows. Use a lambda nearer to 1.")
    return replace(inputs, transformed=True), values


def estimate(spec: Spec, inputs: Inputs) -> State:
    """Everything that is learnt from the data, as plain data."""
    adapter, period = adapter_for(spec), period_of(spec, inputs)
    state: State = {"constant": is_constant(inputs), "transform": None, "regressors": []}
    transform, regressors = None, tuple(getattr(spec, "regressors", ()))
    tried: list[dict[str, Any]] = []
    with guarded(spec):
        if state["constant"]:
            adapter, regressors = ConstantAdapter, ()
        elif spec.transform is not None:
            transform = Transform.choose(spec.transform, inputs.line, period)
            state["transform"] = asdict(transform)
        inputs, values = _transformed(inputs, transform)
        if transform and is_flat(values[~np.isnan(values)]):
            raise DataError(f"The {transform.name} transform leaves no variation. Drop it.")
        if issubclass(adapter, Composite):
            found = adapter.estimate(spec, inputs.with_values(values))
        else:
            if regressors:
                spec, regressors, tried = _settle(spec, adapter, inputs, values, period)
                state["regressors"] = [TERMS.dump(regressor) for regressor in regressors]
            prepared = prepare(inputs, values, period, regressors)
            with _dated(inputs, prepared):
                found = adapter.estimate(spec, prepared.sample)
            state["sample"] = remembered(prepared)
            tried += [_candidate(row, "model", prepared) for row in found.candidates]
    notes = list(found.notes)
    if not found.converged and not issubclass(adapter, Composite):
        notes.append("The optimiser did not converge from any start. Try a simpler model.")
    outcome = {"model": found.state, "converged": bool(found.converged)}
    return state | outcome | {"notes": notes, "candidates": tried}


def _candidate(row: dict[str, Any], search: str, prepared: Prepared) -> dict[str, Any]:
    loglik = float(row["loglik"] - row["n_obs"] * math.log(prepared.sample.scale))
    return row | {"search": search, "loglik": loglik}


def _count(model: Model, prepared: Prepared) -> int:
    if model.n_obs is not None:
        return model.n_obs
    return int(np.count_nonzero(~np.isnan(model.residuals) & prepared.sample.observed))


def _settle(
    spec: Any, adapter: Any, inputs: Inputs, values: Floats, period: int
) -> tuple[Spec, tuple[str | Term, ...], list[dict[str, Any]]]:
    """The spec and the concrete regressors to fit, with the candidates tried for them."""
    dated = [with_period(term, inputs.line.calendar, period) for term in spec.regressors]
    ladders = [selection.ladder(term, int(np.isfinite(values).sum())) for term in dated]
    optional = getattr(spec, "select_regressors", False)
    if not optional and all(len(options) == 1 for options in ladders):
        return spec, tuple(options[0] for options in ladders), []
    # Criteria compare only on the same rows and after the same differencing.
    fullest = [options[-1] for options in ladders]
    common = regressor_rows(inputs, fullest, None)[3]
    spec = adapter.comparable(spec, prepare(inputs, values, period, fullest).sample)
    rows: dict[tuple[str | Term, ...], dict[str, Any]] = {}

    def score(regressors: tuple[str | Term, ...]) -> float:
        prepared = prepare(inputs, values, period, regressors, only=common)
        model = adapter(spec, prepared.sample, adapter.estimate(spec, prepared.sample).state)
        row = {"loglik": model.loglik, "n_params": model.n_params, "n_obs": _count(model, prepared)}
        row = _candidate(row, "regressors", prepared)
        rows[regressors] = row | {"name": selection.describe(regressors), "status": "fitted"}
        criteria = Criteria.of(row["loglik"], row["n_params"], row["n_obs"])
        return float(getattr(criteria, getattr(spec, "criterion", "aicc")))

    chosen = selection.select(ladders, optional, score)
    rows[chosen]["status"] = "chosen"
    return spec, chosen, list(rows.values())


class Run:
    """A state applied to a series. Its arrays have a row for each of the series' rows."""

    def __init__(self, spec: Spec, inputs: Inputs, state: State):
        self.spec, self.inputs, self.state = spec, inputs, state
        self.transform = Transform(**state["transform"]) if state["transform"] else None
        self.regressors = tuple(TERMS.parse(regressor) for regressor in state["regressors"])
        adapter: Any = ConstantAdapter if state["constant"] else adapter_for(spec)
        self.prepared: Prepared | None = None
        self.scale = 1.0
        with guarded(spec):
            seen, values = _transformed(inputs, self.transform)
            if issubclass(adapter, Composite):
                self.model = adapter(spec, seen.with_values(values), state["model"])
            else:
                period = period_of(spec, inputs)
                self.prepared = prepare(seen, values, period, self.regressors, state["sample"])
                self.scale = self.prepared.sample.scale
                with _dated(seen, self.prepared):
                    self.model = adapter(spec, self.prepared.sample, state["model"])
            self.unit = 1.0 if self.model.relative else self.scale
            self.residuals = self.placed(self.model.residuals * self.unit, observed_only=True)
            errors = values - self.placed(self.model.fitted * self.scale)
        errors = np.abs(errors[~np.isnan(errors)])
        known = values[~np.isnan(values)]
        self.exact = len(errors) > 0 and bool(errors.max() <= 1e-9 * np.ptp(known))

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self.spec, self.inputs, self.state)

    def placed(self, values: Floats, observed_only: bool = False) -> Floats:
        """An array over the sample's rows, as one over the series' rows."""
        if self.prepared is None:
            return values
        out = np.full(len(self.inputs.line), np.nan)
        if observed_only:
            values = np.where(self.prepared.sample.observed, values, np.nan)
        out[self.prepared.start : self.prepared.stop] = values
        return out

    @property
    def name(self) -> str:
        """The model's name."""
        return str(self.model.name)

    def fitted(self) -> Floats:
        """One-step predictions in the user's units."""
        values = self.placed(self.model.fitted * self.scale)
        if self.transform is None:
            return values
        return self.transform.backward(values, self.transform.ceiling(self.inputs.line))

    def criteria(self) -> Criteria:
        """The criteria, on the transformed scale in the user's units."""
        model, prepared = self.model, self.prepared
        if prepared is None:
            return Criteria.of(math.nan, model.n_params, int(np.isfinite(self.residuals).sum()))
        n = _count(model, prepared)
        basis = f"{model.family}, {self.transform}, {n} rows from {prepared.start}"
        loglik = model.loglik - n * math.log(self.scale)
        return Criteria.of(loglik, model.n_params, n, "" if math.isnan(loglik) else basis)

    def in_user_units(self, values: Any) -> dict[str, float]:
        """Parameters, or their standard errors, with the scaling undone."""
        factors = dict.fromkeys(self.model.in_units, self.scale)
        if self.prepared is not None:
            names = self.prepared.sample.names
            factors |= dict(zip(names, self.scale / self.prepared.x_scales, strict=True))
        return {name: float(value * factors.get(name, 1)) for name, value in values.items()}

    def raw(self) -> Any:
        """The back end's own result."""
        with guarded(self.spec):
            return self.model.raw(*([] if self.prepared is None else [self.prepared.x_scales]))

    def data_notes(self) -> list[str]:
        """What was done to the series, and whether the fit is too good to be of use."""
        line, notes = self.inputs.line, list(self.inputs.line.notes)
        missing = np.isnan(line.values)
        if missing.any():
            first, last = np.flatnonzero(~missing)[[0, -1]].tolist()
            inner = first + np.flatnonzero(missing[first:last])
            if len(inner):
                how = "filled by interpolation"
                if getattr(self.model, "filters_gaps", False):
                    how = "kept in place and passed over"
                elif self.prepared is None:
                    how = "kept in place: ARIMA passes over gaps, and other models interpolate"
                where = line.calendar.label(int(inner[0]))
                notes.append(f"Missing values ({len(inner)}, the first at {where}) were {how}.")
            if first:
                notes.append(f"The rows before {line.calendar.label(first)} are empty and unused.")
            if last < len(line) - 1:
                notes.append(
                    f"The rows after {line.calendar.label(last)} are empty. The forecast starts "
                    "after the last row, with intervals that are wider for it."
                )
        if self.prepared is not None and self.regressors:
            rows = slice(self.prepared.start, self.prepared.stop)
            lost = int((~missing[rows] & ~self.prepared.sample.observed).sum())
            if lost:
                notes.append(f"Rows whose lags fall in a gap ({lost}) were passed over.")
        if self.exact and not self.state["constant"]:
            notes.append("The model fits the history exactly, so its intervals understate risk.")
        return notes

    def distribution(self, horizon: int, future: Columns) -> Distribution:
        """The forecast, in the user's units."""
        line, prepared = self.inputs.line, self.prepared
        with guarded(self.spec):
            if prepared is None:
                out: Distribution = self.model.forecast(horizon, future)
            else:
                # Empty rows at the end are forecast too, and dropped.
                skip = len(line) - prepared.stop
                limits.whole_number(
                    horizon + skip, "The horizon with the empty rows", limits.HORIZON
                )
                out = self.model.forecast(horizon + skip, self._future(prepared, horizon, future))
                out = Affine(Later(out, skip) if skip else out, self.scale)
            if self.transform is not None:
                ceiling = self.transform.ceiling(line)
                out = BackTransformed(out, self.transform, ceiling, self.spec.bias_adjust)
        broken = ~(np.isfinite(out.mean) & np.isfinite(out.std))
        if broken.any():
            raise FitError(
                f"The forecast of {self.name} overflows at step {int(broken.argmax()) + 1}. Use "
                "a shorter horizon, or a damped or differenced model."
            )
        return out

    def _future(self, prepared: Prepared, horizon: int, future: Columns) -> Floats:
        n, design = len(self.inputs.line), prepared.design
        if design is None:
            return np.empty((n + horizon - prepared.stop, 0))
        columns = joined(self.inputs.columns, future)
        design.require(columns, np.arange(n, n + horizon), "X_future")
        wanted = np.arange(prepared.stop, n + horizon) >= n
        matrix = design.build(columns, prepared.stop, n + horizon, strict=wanted)[0]
        return np.where(wanted[:, None], matrix, 0) / prepared.x_scales
