"""From an ARIMA spec to the model's shape: as given, or by Hyndman and Khandakar's search."""

import numpy as np
from scipy.signal import lfilter

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.arima.gaps import GappedLikelihood
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.backends.arima.search import Choice, OrderSearch
from forecastkit.backends.arima.shape import Regression, Shape
from forecastkit.backends.base import Candidate, Sample, usable_period
from forecastkit.errors import FitError
from forecastkit.notes import Note
from forecastkit.numerics.differencing import Differencing, count_differences
from forecastkit.numerics.optimise import GOOD, Solution
from forecastkit.numerics.reach import RUNAWAY, overshoot, trial_horizon
from forecastkit.numerics.seasons import STRONG_SEASON, seasonal_strength
from forecastkit.specs.arima import ARIMA, SARIMA, AutoARIMA

_NO_TERMS = Orders(0, 0, 0, 0)


def given_shape(spec: ARIMA | SARIMA, sample: Sample) -> Shape:
    """The shape that a fixed-order spec asks for, if the sample can carry it."""
    (p, d, q), (P, D, Q), period = spec.order, (0, 0, 0), 1
    if isinstance(spec, SARIMA) and spec.is_seasonal:
        P, D, Q, *given = spec.seasonal_order
        if not given:
            sample.need_season("SARIMA")
        period = given[0] if given else sample.period
    constant = d + D == 0 if spec.constant is None else spec.constant
    shape = Shape(Orders(p, q, P, Q), Differencing(d, D, period), constant)
    shape.check_size(len(sample.y))
    estimated = sum(shape.orders) + constant + len(sample.names)
    sample.need(shape.differencing.lost + max(estimated, max(P, Q) * period) + 1, shape.name())
    return shape


def choose_differencing(spec: AutoARIMA, sample: Sample) -> tuple[Differencing, list[Note]]:
    """D by seasonal strength and then d by KPSS, both on the regression's residuals."""
    period, notes = 1, list[Note]()
    if spec.D:
        sample.need_season("AutoARIMA with D")
        period = sample.period
    elif spec.seasonal:
        period, notes = usable_period(sample, spec.period, "AutoARIMA")
    for order, bound in (("d", "max_d"), ("D", "max_D")):
        given = getattr(spec, order)
        if given is not None and getattr(spec, bound) != AutoARIMA.model_fields[bound].default:
            text = f"{bound} had no effect, as {order}={given} is given. Leave one out."
            notes.append(Note("option_unused", text))
    fixed = Differencing(spec.d or 0, spec.D or 0, period)
    Shape(_NO_TERMS, fixed, False).check_size(len(sample.y))
    sample.need(fixed.lost + len(sample.names) + 3, "AutoARIMA")
    errors = sample.y
    if sample.names:
        errors = Regression(sample, Shape(_NO_TERMS, Differencing(0, 0, 1), True)).check().data[0]

    def allowed(d: int, D: int) -> bool:
        shape = Shape(_NO_TERMS, Differencing(d, D, period), bool(spec.constant))
        if spec.constant and d + D > 1:
            return False
        if sample.observed.sum() < shape.differencing.lost + len(sample.names) + 2:
            return False
        # A regressor such as a trend or a seasonal dummy must survive the differencing.
        return not (sample.names and Regression(sample, shape).redundant)

    D = spec.D
    if D is None:
        strong = spec.max_D > 0 and seasonal_strength(errors, period) > STRONG_SEASON
        D = int(strong and allowed(spec.d or 0, 1))
    d = spec.d
    if d is None:
        changes = Differencing(0, D, period).apply(np.where(sample.observed, errors, np.nan))
        # With few changes between observed rows, the filled series is the better witness.
        if np.isnan(changes).mean() > 0.3 and D:
            changes = Differencing(0, D, period).apply(errors)
        d = count_differences(changes, spec.max_d, float(np.abs(sample.y).max()))
        while d and not allowed(d, D):
            d -= 1
    return Differencing(d, D, period), notes


def _overshoot(sample: Sample, regression: Regression, arma: Floats) -> float:
    """How far the model's forecast runs, by a quick recursion with the regressors held still."""
    orders, differencing, constant = regression.shape
    ar, ma = orders.polynomials(arma, differencing.period)
    horizon = trial_horizon(len(sample.y))
    shocks = lfilter(ar, ma, regression.data[0])
    changes = lfilter(ma, ar, np.r_[shocks, np.zeros(horizon)])[-horizon:]
    if constant:
        changes += differencing.apply(sample.y).mean()
    mean = differencing.undo(changes, sample.y[len(sample.y) - differencing.lost :])
    psi = differencing.undo(lfilter(ma, ar, np.eye(1, horizon)[0]))
    errors = ArmaLikelihood(regression.data, orders, differencing.period).residuals(arma)
    std = np.sqrt(np.mean((shocks if errors is None else errors) ** 2) * np.cumsum(psi**2))
    return float(overshoot(sample.y, mean, std).max())


Found = tuple[Regression, Solution, list[Note], list[Candidate]]


def search_shape(spec: AutoARIMA, sample: Sample) -> Found:
    """The best model's regression and coefficients, with notes and what else was tried.

    If every model runs away after two differences, the search takes one less.
    """
    differencing, notes = choose_differencing(spec, sample)
    tries = [(differencing, RUNAWAY)]
    if spec.d is None and differencing.d and differencing.d + differencing.D > 1:
        tries.append((differencing._replace(d=differencing.d - 1), RUNAWAY))
    for each, most in [*tries, (differencing, np.inf)]:
        found = _search(spec, sample, each, most, notes)
        if found is not None:
            return found
    raise FitError("AutoARIMA found no model with a likelihood. Try AutoETS or a baseline.")


def _search(
    spec: AutoARIMA, sample: Sample, differencing: Differencing, limit: float, notes: list[Note]
) -> Found | None:
    d, D, period = differencing
    constants = [False, True] if d + D < 2 else [False]
    if spec.constant is not None:
        constants = [spec.constant]
    elif sample.transformed and d + D == 0:
        # Zero on a transformed scale depends on the units, so it is no candidate for the mean.
        constants = [True]
    regressions = {c: Regression(sample, Shape(_NO_TERMS, differencing, c)) for c in constants}
    regressions[constants[0]].check()
    data = {c: each.data for c, each in regressions.items() if not each.redundant}

    n = len(sample.y)
    third = int(sample.observed.sum()) // 3
    plain = [min(most, third) for most in (spec.max_p, spec.max_q)]
    room = min(limits.ARIMA_STATES - differencing.lost, limits.CELLS // n) - max(plain) - 1
    cycles = max(min(third, room), 0) // period if period > 1 else 0
    most = Orders(plain[0], plain[1], min(spec.max_P, cycles), min(spec.max_Q, cycles))
    search = OrderSearch(data, period, most, spec.criterion, spec.max_order)
    if spec.stepwise:
        search.stepwise()
    else:
        search.exhaustive()

    def shaped(choice: Choice) -> Regression:
        regression = regressions[choice.constant]
        regression.shape = Shape(choice.orders, differencing, choice.constant)
        return regression

    # With gaps, what counts is the optimum that passes over them.
    optima: dict[Choice, Floats] = {}

    def runs_away(choice: Choice, arma: Floats) -> bool:
        if not sample.observed.all():
            arma = GappedLikelihood(shaped(choice), sample.observed).solve(arma, GOOD).x
        optima[choice] = arma
        return _overshoot(sample, shaped(choice), arma) > limit

    search.polish(runs_away)
    if search.best is None:
        return None

    candidates = []
    for choice, trial in sorted(search.trials.items(), key=lambda item: item[1].score):
        name = Shape(choice.orders, differencing, choice.constant).name()
        if not choice.constant and d + D == 0:
            name += " with zero mean"
        if np.isfinite(trial.solution.loglik):
            candidate = Candidate(
                name=name,
                loglik=trial.solution.loglik,
                n_params=len(trial.solution.x) + len(data[choice.constant]),
                n_obs=n - differencing.lost,
                status="chosen" if choice == search.best else trial.status,
            )
            candidates.append(candidate)
    found = search.trials[search.best].solution._replace(x=optima[search.best])
    return shaped(search.best), found, notes, candidates
