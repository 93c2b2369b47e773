"""A state applied to a series: its own, a longer one after `update`, or one read from a file."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats, span
from forecastkit.backends.base import Estimate, Model
from forecastkit.backends.baselines import ConstantAdapter
from forecastkit.distributions import Affine, Distribution, Later
from forecastkit.errors import FitError, distinct
from forecastkit.fitting.check import Columns, Inputs, joined
from forecastkit.fitting.sample import Prepared, prepare
from forecastkit.fitting.steps import (
    State,
    count_used,
    dated,
    guarded,
    period_of,
    transformed,
)
from forecastkit.fitting.transform import BackTransformed, Transform
from forecastkit.registry import adapter_for
from forecastkit.results.criteria import Criteria
from forecastkit.specs.base import Spec
from forecastkit.specs.terms import TERMS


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


class Run:
    """A state applied to a series. Its arrays have a row for each of the series' rows."""

    def __init__(self, spec: Spec, inputs: Inputs, state: State):
        self.spec, self.inputs, self.state = spec, inputs, state
        self.transform = Transform(**state["transform"]) if state["transform"] else None
        self.regressors = tuple(TERMS.parse(regressor) for regressor in state["regressors"])
        adapter: Any = ConstantAdapter if state["constant"] else adapter_for(spec)
        self.prepared: Prepared | None = None
        self.scale, self.bias_adjust = 1.0, spec.bias_adjust and inputs.bias_adjust
        with guarded(spec):
            seen, values = transformed(inputs, self.transform)
            if issubclass(adapter, Composite):
                inner = seen.with_values(values, bias_adjust=self.bias_adjust)
                self.model = adapter(spec, inner, state["model"])
            else:
                period = period_of(spec, inputs)
                self.prepared = prepare(seen, values, period, self.regressors, state["sample"])
                self.scale = self.prepared.sample.scale
                with dated(seen, self.prepared):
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
        n = count_used(model, prepared)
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
            first, stop = span(line.values)
            inner = first + np.flatnonzero(missing[first:stop])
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
            if stop < len(line):
                notes.append(
                    f"The rows after {line.calendar.label(stop - 1)} are empty. The forecast "
                    "starts after the last row, with intervals that are wider for it."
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
                out = BackTransformed(out, self.transform, ceiling, self.bias_adjust)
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
