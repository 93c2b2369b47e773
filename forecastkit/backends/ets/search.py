"""Finding the best optimum of an ETS form, and the best form."""

from collections.abc import Mapping

import numpy as np

from forecastkit.arrays import Floats, Mask
from forecastkit.backends.ets.forms import (
    BETA,
    Form,
    Kind,
)
from forecastkit.backends.ets.likelihood import EDGE, Likelihood, Optimum, first_states
from forecastkit.numerics.optimise import (
    FULL,
    GOOD,
    ROUGH,
    Effort,
)

# Alpha, then beta and gamma as shares of their ranges, which are alpha and 1 - alpha.
_STARTS = ((0.3, 0.1, 0.1), (0.85, 0.1, 0.1), (0.03, 0.03, 0.03), (0.5, 0.6, 0.5), (0.05, 0.5, 0.7))
# On short series maximum likelihood takes a few recent moves for a new slope, and extrapolates
# them. So a search keeps beta within this share of alpha, unless passing it gains _CLEAR_GAIN in
# log-likelihood. Both were chosen on the odd-numbered M3 series.
CALM_SLOPE = 0.1
_CLEAR_GAIN = 5.0


def _best_of_starts(problem: Likelihood, effort: Effort, *more: Floats) -> Optimum:
    starts = [*more, *(problem.start(rates) for rates in _STARTS)]
    tries = sorted((problem.solve(x, effort) for x in starts), key=lambda t: -t.solution.loglik)
    best = problem.solve(tries[0].solution.x, FULL)
    for other in tries[1:]:
        if best.solution.converged:
            break
        best = max(best, problem.solve(other.solution.x, FULL), key=lambda t: t.solution.loglik)
    return best


def fit_form(y: Floats, rows: Mask, form: Form, held: Mapping[str, float]) -> Optimum:
    """The best optimum from several starts. Its likelihood is -inf if every start failed."""
    best = _best_of_starts(Likelihood(y, rows, form, held, first_states(y, form)), GOOD)
    if np.isfinite(best.solution.loglik):
        return best
    # With no trend or season to begin with, predictions are least likely to go negative.
    flat = [y[0], float(form.trend == "mul"), *[float(form.seasonal == "mul")] * form.period]
    problem = Likelihood(y, rows, form, held, np.array(flat))
    return _best_of_starts(problem, GOOD, problem.start((0.01, 0, 0)))


def candidate_forms(n: int, period: int, positive: bool) -> list[Form]:
    """The forms that Hyndman et al. (2008) find stable, and that n values can carry."""
    kinds: tuple[Kind, ...] = ("add", "mul") if positive else ("add",)
    seasons = (None, *kinds) if period > 1 else (None,)
    trends: list[tuple[Kind | None, bool]] = [(None, False), ("add", False), ("add", True)]
    forms = [
        Form(error, trend, damped, seasonal, period if seasonal else 1)
        for seasonal in seasons
        for trend, damped in trends
        for error in kinds
        if (error, seasonal) != ("add", "mul")
    ]
    return forms[:1] + [form for form in forms[1:] if n > len(form.free({})) + 2]


def _calm_fit(y: Floats, rows: Mask, form: Form) -> tuple[Optimum, Likelihood]:
    """A rough fit whose slope changes slowly, unless the data insists on a quicker one."""
    problem = Likelihood(y, rows, form, {}, first_states(y, form))
    if form.trend:
        problem.bounds[1][BETA] = CALM_SLOPE
    calm = problem.solve(problem.start((0.5, 0.05, 0.1)), ROUGH)
    if form.trend and calm.solution.x[BETA] >= CALM_SLOPE:
        problem.bounds[1][BETA] = 1 - EDGE
        quick = problem.solve(calm.solution.x, ROUGH)
        if quick.solution.loglik > calm.solution.loglik + _CLEAR_GAIN:
            return quick, problem
        problem.bounds[1][BETA] = CALM_SLOPE
    return calm, problem


def search_forms(y: Floats, rows: Mask, forms: list[Form], criterion: str) -> list[Optimum]:
    """Every form, fitted, the best first. Only the leaders get more than a rough fit."""

    def rank(pair: tuple[Optimum, Likelihood]) -> float:
        return pair[0].score(criterion, int(rows.sum()))

    found = sorted((_calm_fit(y, rows, form) for form in forms), key=rank)
    found[:3] = sorted(((p.solve(e.solution.x, GOOD), p) for e, p in found[:3]), key=rank)
    leader, problem = found[0]
    return [_best_of_starts(problem, ROUGH, leader.solution.x), *(e for e, _ in found[1:])]
