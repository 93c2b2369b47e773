"""From a spec and data to a state: transform, settle the regressors, scale, call the adapter."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.baselines import ConstantAdapter
from forecastkit.errors import DataError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.run import Composite
from forecastkit.fitting.sample import Prepared, prepare, regressor_rows, remembered
from forecastkit.fitting.steps import (
    State,
    count_used,
    dated,
    guarded,
    is_constant,
    period_of,
    transformed,
)
from forecastkit.fitting.transform import Transform
from forecastkit.registry import adapter_for
from forecastkit.regressors import selection
from forecastkit.regressors.design import with_period
from forecastkit.results.criteria import Criteria
from forecastkit.specs.base import Spec
from forecastkit.specs.terms import TERMS, Term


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
        inputs, values = transformed(inputs, transform)
        if transform and is_flat(values[~np.isnan(values)]):
            raise DataError(f"The {transform.name} transform leaves no variation. Drop it.")
        if issubclass(adapter, Composite):
            found = adapter.estimate(spec, inputs.with_values(values))
        else:
            if regressors:
                spec, regressors, tried = _settle(spec, adapter, inputs, values, period)
                state["regressors"] = [TERMS.dump(regressor) for regressor in regressors]
            prepared = prepare(inputs, values, period, regressors)
            with dated(inputs, prepared):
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


def _settle(
    spec: Any, adapter: Any, inputs: Inputs, values: Floats, period: int
) -> tuple[Spec, tuple[str | Term, ...], list[dict[str, Any]]]:
    """The spec and the concrete regressors to fit, with the candidates tried for them."""
    seasonal = [with_period(term, inputs.line.calendar, period) for term in spec.regressors]
    ladders = [selection.ladder(term, int(np.isfinite(values).sum())) for term in seasonal]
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
        row = {
            "loglik": model.loglik,
            "n_params": model.n_params,
            "n_obs": count_used(model, prepared),
        }
        row = _candidate(row, "regressors", prepared)
        rows[regressors] = row | {"name": selection.describe(regressors), "status": "fitted"}
        criteria = Criteria.of(row["loglik"], row["n_params"], row["n_obs"])
        return float(getattr(criteria, getattr(spec, "criterion", "aicc")))

    chosen = selection.select(ladders, optional, score)
    rows[chosen]["status"] = "chosen"
    return spec, chosen, list(rows.values())
