"""Calling an adapter to estimate: which regressors it gets, and what becomes of its complaints."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from forecastkit.backends.base import Adapter, Candidate, NotPositive, Sample
from forecastkit.errors import OutsideDomain, UselessRegressors, listed
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.sample import Placed, make_sample, regressor_matrix
from forecastkit.fitting.state import State, Tried
from forecastkit.notes import Note, as_note
from forecastkit.regressors import selection
from forecastkit.regressors.holidays import holiday_prefix
from forecastkit.regressors.terms import with_period
from forecastkit.results.criteria import Criteria
from forecastkit.specs.base import Spec
from forecastkit.specs.terms import Events, Holidays, Term, regressors_of

Regressors = tuple[str | Term, ...]


@contextmanager
def dated(inputs: Inputs, placed: Placed) -> Iterator[None]:
    """Put the date on an adapter's complaint about a value."""
    try:
        yield
    except NotPositive as error:
        label = inputs.line.calendar.label(placed.start + error.position)
        value = placed.sample.y[error.position] * placed.sample.scale
        what = "transformed value" if inputs.transformed else "value"
        needs, remedy = "above 0", "Use additive parts"
        if error.zero_allowed:
            needs, remedy = "of 0 or more", "Use another model"
        raise OutsideDomain(
            f"{error.what} needs values {needs}, and the {what} at {label} is {value:g}. {remedy}, "
            "or correct that value."
        ) from None


def count_used(adapter: Adapter, sample: Sample) -> int:
    """How many values the likelihood is of."""
    if adapter.n_obs is not None:
        return adapter.n_obs
    return int(np.count_nonzero(~np.isnan(adapter.residuals) & sample.observed))


def _tried(candidate: Mapping[str, Any], search: str, sample: Sample) -> Tried:
    loglik = candidate["loglik"] - candidate["n_obs"] * math.log(sample.scale)
    return Tried.model_validate({**candidate, "search": search, "loglik": loglik})


def _settle_regressors(
    spec: Spec, kind: type[Adapter], inputs: Inputs, dropped: Sequence[str]
) -> tuple[Spec, Regressors, list[Tried]]:
    """The spec and the concrete regressors to fit, with the candidates tried for them."""
    period, count = inputs.period_for(spec), int(np.isfinite(inputs.line.values).sum())
    terms = [with_period(term, inputs.line.calendar, period) for term in regressors_of(spec)]
    if kind.penalised:
        terms = list(selection.with_own_effects(terms, inputs.line.calendar.is_daily_or_finer))
    ladders = [selection.ladder(term, count) for term in terms]
    optional = getattr(spec, "select_regressors", False)
    if kind.penalised or (not optional and all(len(options) == 1 for options in ladders)):
        return spec, tuple(options[-1] for options in ladders), []
    # Criteria compare only on the same rows and after the same differencing.
    fullest = regressor_matrix(inputs, [options[-1] for options in ladders], dropped)
    spec = kind.comparable(spec, make_sample(inputs, period, fullest).sample)
    tried: dict[Regressors, Tried] = {}

    def score(regressors: Regressors) -> float:
        matrix = regressor_matrix(inputs, regressors, dropped)
        sample = make_sample(inputs, period, matrix, only=fullest.usable).sample
        adapter = kind(spec, sample, kind.estimate(spec, sample).state)
        candidate = Candidate(
            name=selection.describe(regressors),
            loglik=adapter.loglik,
            n_params=adapter.n_params,
            n_obs=count_used(adapter, sample),
            status="fitted",
        )
        row = tried[regressors] = _tried(candidate, "regressors", sample)
        criteria = Criteria.of(row.loglik, row.n_params, row.n_obs)
        return float(getattr(criteria, getattr(spec, "criterion", "aicc")))

    chosen = selection.select(ladders, optional, score)
    tried[chosen] = tried[chosen].model_copy(update={"status": "chosen"})
    return spec, chosen, list(tried.values())


def _is_holidays_own(name: str, spec: Spec) -> bool:
    terms = (term for term in regressors_of(spec) if isinstance(term, Holidays))
    return any(name.startswith(holiday_prefix(term) + "_") for term in terms)


def _estimate_without(spec: Spec, kind: type[Adapter], inputs: Inputs, dropped: list[str]) -> State:
    spec, regressors, tried = _settle_regressors(spec, kind, inputs, dropped)
    matrix = regressor_matrix(inputs, regressors, dropped)
    if kind.penalised and inputs.period_for(spec) > 1:
        dropped = [*dropped, *matrix.design.seasonal_holidays(len(inputs.line))]
    if dropped:
        regressors = tuple(r for r in regressors if matrix.design.names_of(r, inputs.columns))
        matrix = regressor_matrix(inputs, regressors, dropped)
    placed = make_sample(inputs, inputs.period_for(spec), matrix)
    with dated(inputs, placed):
        found = kind.estimate(spec, placed.sample)
    notes = [as_note(note) for note in found.notes]
    # A holiday with no effect of its own still has the one that they share.
    if named := [name for name in dropped if not (kind.penalised and _is_holidays_own(name, spec))]:
        text = (
            f"Regressors that never change here, or repeat others, were dropped: {listed(named)}."
        )
        if any(isinstance(term, Events) and term.name in named for term in regressors_of(spec)):
            text += " An event has no effect unless one of its dates is in the history."
        notes.append(Note("regressors_dropped", text, listed(named)))
    if not found.converged:
        text = "The optimiser did not converge from any start. Try a simpler model."
        notes.append(Note("not_converged", text))
    return State(
        model=found.state,
        converged=bool(found.converged),
        notes=notes,
        regressors=regressors,
        sample=placed.scaling,
        candidates=tried + [_tried(each, "model", placed.sample) for each in found.candidates],
    )


def estimate_with(kind: type[Adapter], spec: Spec, inputs: Inputs) -> State:
    """The state that an adapter learns. Regressors of no use are dropped, where that is allowed."""
    lenient = inputs.lenient or getattr(spec, "select_regressors", False)
    dropped: list[str] = []
    while True:
        try:
            return _estimate_without(spec, kind, inputs, dropped)
        except UselessRegressors as error:
            # The user did not choose a holiday's own columns one by one.
            allowed = lenient or all(_is_holidays_own(name, spec) for name in error.names)
            if not allowed or set(error.names) <= set(dropped):
                raise
            dropped += error.names
