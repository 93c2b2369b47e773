"""A back end's adapter as a `Model`: a sample goes in; what comes out gets rows and units."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Candidate, NotPositive, Sample
from forecastkit.backends.baselines import ConstantAdapter
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.derived import Affine, Later
from forecastkit.errors import DataError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.model import Model
from forecastkit.fitting.sample import Placed, make_sample, regressor_matrix
from forecastkit.fitting.state import State, Tried
from forecastkit.fitting.transform import Transform
from forecastkit.registry import adapter_for
from forecastkit.regressors import selection
from forecastkit.regressors.columns import Columns, joined
from forecastkit.regressors.terms import with_period
from forecastkit.results.criteria import Criteria
from forecastkit.specs.base import Spec
from forecastkit.specs.baselines import Naive
from forecastkit.specs.terms import Term, column_of, lags_of, regressors_of

Regressors = tuple[str | Term, ...]


@contextmanager
def _dated(inputs: Inputs, placed: Placed) -> Iterator[None]:
    """Put the date on an adapter's complaint about a value."""
    try:
        yield
    except NotPositive as error:
        label = inputs.line.calendar.label(placed.start + error.position)
        value = placed.sample.y[error.position] * placed.sample.scale
        what = "transformed value" if inputs.transformed else "value"
        raise DataError(
            f"{error.what} needs values above 0, and the {what} at {label} is {value:g}. Use "
            "additive parts, or correct that value."
        ) from None


def _count_used(adapter: Adapter, sample: Sample) -> int:
    """How many values the likelihood is of."""
    if adapter.n_obs is not None:
        return adapter.n_obs
    return int(np.count_nonzero(~np.isnan(adapter.residuals) & sample.observed))


def _tried(candidate: Mapping[str, Any], search: str, sample: Sample) -> Tried:
    loglik = candidate["loglik"] - candidate["n_obs"] * math.log(sample.scale)
    return Tried.model_validate({**candidate, "search": search, "loglik": loglik})


def _settle_regressors(
    spec: Spec, kind: type[Adapter], inputs: Inputs
) -> tuple[Spec, Regressors, list[Tried]]:
    """The spec and the concrete regressors to fit, with the candidates tried for them."""
    period, count = inputs.period_for(spec), int(np.isfinite(inputs.line.values).sum())
    terms = [with_period(term, inputs.line.calendar, period) for term in regressors_of(spec)]
    ladders = [selection.ladder(term, count) for term in terms]
    optional = getattr(spec, "select_regressors", False)
    if not optional and all(len(options) == 1 for options in ladders):
        return spec, tuple(options[0] for options in ladders), []
    # Criteria compare only on the same rows and after the same differencing.
    fullest = [options[-1] for options in ladders]
    common = regressor_matrix(inputs, fullest).usable
    spec = kind.comparable(spec, make_sample(inputs, period, fullest).sample)
    tried: dict[Regressors, Tried] = {}

    def score(regressors: Regressors) -> float:
        sample = make_sample(inputs, period, regressors, only=common).sample
        adapter = kind(spec, sample, kind.estimate(spec, sample).state)
        candidate = Candidate(
            name=selection.describe(regressors),
            loglik=adapter.loglik,
            n_params=adapter.n_params,
            n_obs=_count_used(adapter, sample),
            status="fitted",
        )
        row = tried[regressors] = _tried(candidate, "regressors", sample)
        criteria = Criteria.of(row.loglik, row.n_params, row.n_obs)
        return float(getattr(criteria, getattr(spec, "criterion", "aicc")))

    chosen = selection.select(ladders, optional, score)
    tried[chosen] = tried[chosen].model_copy(update={"status": "chosen"})
    return spec, chosen, list(tried.values())


class SingleModel(Model):
    """Any spec whose back end is an `Adapter`."""

    @staticmethod
    def adapter_class(spec: Spec) -> type[Adapter]:
        """The adapter that does the work."""
        return adapter_for(spec)

    @classmethod
    def estimate(cls, spec: Spec, inputs: Inputs) -> State:
        kind = cls.adapter_class(spec)
        spec, regressors, tried = _settle_regressors(spec, kind, inputs)
        placed = make_sample(inputs, inputs.period_for(spec), regressors)
        with _dated(inputs, placed):
            found = kind.estimate(spec, placed.sample)
        notes = list(found.notes)
        if not found.converged:
            notes.append("The optimiser did not converge from any start. Try a simpler model.")
        return State(
            model=found.state,
            converged=bool(found.converged),
            notes=notes,
            regressors=regressors,
            sample=placed.scaling,
            candidates=tried + [_tried(each, "model", placed.sample) for each in found.candidates],
        )

    def __init__(self, spec: Spec, inputs: Inputs, state: State):
        if state.sample is None:
            raise DataError("the state has no scaling")
        self._spec, self._inputs = spec, inputs
        self._placed = make_sample(inputs, inputs.period_for(spec), state.regressors, state.sample)
        kind, sample = self.adapter_class(spec), self._placed.sample
        own = state.model if kind.state_type is None else state.own(kind.state_type)
        with _dated(inputs, self._placed):
            self._adapter = adapter = kind(spec, sample, own)

        self.name, self.period = str(adapter.name), adapter.period
        self.n_params, self.arma_terms = adapter.n_params, adapter.arma_terms
        unit = 1.0 if adapter.relative else sample.scale
        self.fitted = self._on_rows(adapter.fitted * sample.scale)
        self.residuals = self._on_observed_rows(adapter.residuals * unit)
        self.sigma2 = float(adapter.sigma2) * unit * unit
        self.params = self._unscaled(adapter.params)
        self.gap_handling = "filled by interpolation"
        if adapter.filters_gaps:
            self.gap_handling = "kept in place and passed over"
        has_value = ~np.isnan(inputs.line.values[self._placed.start : self._placed.stop])
        lost = np.count_nonzero(has_value & ~sample.observed)
        if lost:
            self.notes = (f"Rows whose lags fall in a gap ({lost}) were passed over.",)

    def _on_rows(self, values: Floats) -> Floats:
        """An array over the sample's rows, as one over the series' rows."""
        out = np.full(len(self._inputs.line), np.nan)
        out[self._placed.start : self._placed.stop] = values
        return out

    def _on_observed_rows(self, values: Floats) -> Floats:
        return self._on_rows(np.where(self._placed.sample.observed, values, np.nan))

    def _unscaled(self, values: Mapping[str, float]) -> dict[str, float]:
        """Parameters, or their standard errors, in the units of the series and the regressors."""
        sample, x_scales = self._placed.sample, self._placed.scaling.x_scales
        factors = dict.fromkeys(self._adapter.in_units, sample.scale)
        for name, x_scale in zip(sample.names, x_scales, strict=True):
            factors[name] = sample.scale / x_scale
        return {name: float(value * factors.get(name, 1)) for name, value in values.items()}

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        # Empty rows at the end are forecast too, and dropped.
        empty = len(self._inputs.line) - self._placed.stop
        limits.whole_number(horizon + empty, "The horizon with the empty rows", limits.HORIZON)
        out = self._adapter.forecast(horizon + empty, self._future_matrix(horizon, future))
        if empty:
            out = Later(out, empty)
        return Affine(out, self._placed.sample.scale)

    def _future_matrix(self, horizon: int, future: Columns) -> Floats:
        n, first, design = len(self._inputs.line), self._placed.stop, self._placed.design
        if not design.regressors:
            return np.empty((n + horizon - first, 0))
        columns = joined(self._inputs.columns, future)
        design.require(columns, np.arange(n, n + horizon), "X_future")
        wanted = np.arange(first, n + horizon) >= n
        matrix = design.build(columns, first, n + horizon, strict=wanted)[0]
        matrix[~wanted] = 0
        matrix /= np.array(self._placed.scaling.x_scales)
        return matrix

    def needed_columns(self) -> dict[str, int]:
        needed: dict[str, int] = {}
        for regressor in self._placed.design.regressors:
            name, lag = column_of(regressor), min(lags_of(regressor))
            if name is not None:
                needed[name] = min(lag, needed.get(name, lag))
        return needed

    def drifts_off_the_clock(self, horizon: int) -> bool:
        calendar, n = self._inputs.line.calendar, len(self._inputs.line)
        if self.period in (1, 365) or getattr(calendar.origin, "tz", None) is None:
            return False
        slots = calendar.slots(self.period, max(n - 2 * self.period, 0), n + horizon)
        return bool((np.diff(slots) != 1).any())

    def criteria(self, transform: Transform | None) -> Criteria:
        adapter, sample = self._adapter, self._placed.sample
        n = _count_used(adapter, sample)
        loglik = adapter.loglik - n * math.log(sample.scale)
        basis = f"{adapter.family}, {transform}, {n} rows from {self._placed.start}"
        return Criteria.of(loglik, adapter.n_params, n, "" if math.isnan(loglik) else basis)

    def resolved(self) -> Spec:
        chosen = self._adapter.resolved or self._spec
        if not regressors_of(self._spec):
            return chosen
        settled = {"regressors": self._placed.design.regressors, "select_regressors": False}
        return chosen.model_copy(update=settled)

    def raw(self) -> Any:
        return self._adapter.raw(np.array(self._placed.scaling.x_scales))

    def standard_errors(self) -> dict[str, float]:
        return self._unscaled(self._adapter.standard_errors())

    def components(self) -> dict[str, Floats]:
        parts = {}
        for name, values in self._adapter.components().items():
            scale = 1.0 if name.endswith("_factor") else self._placed.sample.scale
            parts[name.removesuffix("_factor")] = self._on_rows(values * scale)
        return parts

    def regression_errors(self) -> Floats | None:
        errors = self._adapter.regression_errors()
        if errors is None:
            return None
        return self._on_observed_rows(errors * self._placed.sample.scale)


class ConstantModel(SingleModel):
    """What stands in for any spec when the series never changes."""

    @staticmethod
    def adapter_class(spec: Spec) -> type[Adapter]:
        return ConstantAdapter

    @classmethod
    def estimate(cls, spec: Spec, inputs: Inputs) -> State:
        # There is nothing for the spec's regressors to explain, so one with none takes its place.
        return super().estimate(Naive(), inputs)
