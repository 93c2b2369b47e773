"""Maximum likelihood for ETS, around statsmodels' recursion.

`ETSModel.fit` spends nearly all its time outside that recursion, so we call the recursion
directly and pose the likelihood as least squares.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forecastkit.arrays import Floats, Mask
from forecastkit.numerics.optimise import (
    FULL,
    GOOD,
    ROUGH,
    Effort,
    Solution,
    differences,
    gaussian_loglik,
    information,
    least_squares,
)

# The layout of a full parameter vector. The season's states follow, in the order they apply.
ALPHA, BETA, GAMMA, PHI, LEVEL, TREND, SEASON = range(7)
_EDGE = 1e-4
# Alpha, then beta and gamma as shares of their ranges, which are alpha and 1 - alpha.
_STARTS = ((0.3, 0.1, 0.1), (0.85, 0.1, 0.1), (0.03, 0.03, 0.03), (0.5, 0.6, 0.5), (0.05, 0.5, 0.7))
# On short series maximum likelihood takes a few recent moves for a new slope, and extrapolates
# them. So a search keeps beta within this share of alpha, unless passing it gains _CLEAR_GAIN in
# log-likelihood. Both were chosen on the odd-numbered M3 series.
CALM_SLOPE = 0.1
_CLEAR_GAIN = 5.0


class Form(NamedTuple):
    """Which ETS model: each part is "add", "mul" or None."""

    error: str
    trend: str | None
    damped: bool
    seasonal: str | None
    period: int

    @property
    def name(self) -> str:
        """Such as ETS(M,Ad,M)."""
        error, trend, season = (
            (part or "n")[0].upper() for part in (self.error, self.trend, self.seasonal)
        )
        return f"ETS({error},{trend}{'d' * self.damped},{season})"

    @property
    def multiplicative(self) -> bool:
        """Whether the model needs positive data."""
        return "mul" in self

    def free(self, held: Mapping[str, float]) -> list[int]:
        """Which parameters are estimated. The last seasonal state follows from the others."""
        used = {
            ALPHA: "alpha" not in held,
            BETA: self.trend and not {"beta", "beta_share"} & set(held),
            GAMMA: self.seasonal and "gamma" not in held,
            PHI: self.damped and "phi" not in held,
            LEVEL: "level" not in held,
            TREND: self.trend,
        }
        return [i for i in used if used[i]] + list(range(SEASON, SEASON + self.period - 1))


@dataclass(frozen=True)
class Estimate:
    """A form with its full parameter vector, beta and gamma in state-space terms."""

    form: Form
    params: Floats
    solution: Solution

    def score(self, criterion: str, n: int) -> float:
        """The information criterion."""
        return information(criterion, self.solution.loglik, len(self.solution.x) + 1, n)


def build_model(y: Floats, form: Form, params: Floats) -> Any:
    """The statsmodels model that starts from the states in `params`."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    return ETSModel(
        y,
        error=form.error,
        trend=form.trend,
        damped_trend=form.damped,
        seasonal=form.seasonal,
        seasonal_periods=form.period if form.seasonal else None,
        initialization_method="known",
        initial_level=params[LEVEL],
        initial_trend=params[TREND],
        initial_seasonal=params[SEASON:],
    )


def smoothing_positions(form: Form) -> Floats:
    """Where the parameters of `build_model`'s model are in a full vector."""
    return np.flatnonzero([True, bool(form.trend), bool(form.seasonal), form.damped])


class Likelihood:
    """One form's likelihood on one series, as a least-squares problem. Only `rows` count."""

    def __init__(
        self, y: Floats, rows: Mask, form: Form, held: Mapping[str, float], states: Floats
    ):
        self.rows = slice(None) if rows.all() else rows
        # An additive model is the same about any origin, and one at the mean saves digits.
        self.origin = 0.0 if form.multiplicative else float(y.mean())
        y = y - self.origin
        self.y, self.form, self.held = y, form, held
        self.free = np.array(form.free(held), dtype=int)
        self.base = np.r_[0, 0, 0, held.get("phi", 0.95 if form.damped else 1), states]
        self.base[LEVEL] = held.get("level", states[0]) - self.origin
        for position, name in ((ALPHA, "alpha"), (BETA, "beta_share")):
            self.base[position] = held.get(name, 0)
        self.model = build_model(y, form, self.base)
        self.smoothing = smoothing_positions(form)
        self.season_sum = form.period if form.seasonal == "mul" else 0

        low, high = np.full(len(self.base), -np.inf), np.full(len(self.base), np.inf)
        low[:LEVEL], high[:LEVEL] = (_EDGE, _EDGE, _EDGE, 0.8), (*[1 - _EDGE] * 3, 0.98)
        high[ALPHA] = min(1 - _EDGE, 1 - held.get("gamma", 0))
        low[ALPHA] = min(max(_EDGE, held.get("beta", 0)), high[ALPHA])
        self.bounds = low[self.free], high[self.free]

        # Steps grow with the rounding error, which matters when the level dwarfs the spread.
        spread, level = y.std(), np.abs(y).mean()
        steps = np.full(len(self.base), 1e-7 * np.sqrt(1 + level / spread))
        steps[LEVEL:] *= spread
        steps[TREND] /= level if form.trend == "mul" else 1
        steps[SEASON:] /= level if form.seasonal == "mul" else 1
        self.steps = steps[self.free]

    def params(self, x: Floats) -> Floats:
        """The full vector for the free parameters `x`."""
        full = self.base.copy()
        full[self.free] = x
        # statsmodels divides by alpha and by 1 - alpha.
        alpha = full[ALPHA] = min(max(full[ALPHA], 1e-12), 1 - 1e-12)
        full[BETA] = self.held.get("beta", full[BETA] * alpha)
        full[GAMMA] = self.held.get("gamma", full[GAMMA] * (1 - alpha))
        if self.form.seasonal:
            full[-1] = self.season_sum - full[SEASON:-1].sum()
        return np.asarray(full)

    def predict(self, full: Floats) -> Floats:
        """One-step predictions."""
        model = self.model
        model.initial_level, model.initial_trend = full[LEVEL], full[TREND]
        model.initial_seasonal = full[SEASON:]
        return np.asarray(model.smooth(full[self.smoothing], return_raw=True)[0])

    def residuals(self, x: Floats) -> Floats | None:
        """Errors, scaled so that least squares is maximum likelihood."""
        return self.errors(self.params(x))

    def errors(self, full: Floats) -> Floats | None:
        """`residuals`, at a full vector."""
        fitted = self.predict(full)
        if self.form.multiplicative and not fitted.min() > 0:
            return None
        y, fitted = self.y[self.rows], fitted[self.rows]
        if self.form.error == "add":
            return np.asarray(y - fitted)
        return np.asarray((y - fitted) / fitted * np.exp(np.log(fitted).sum() / len(fitted)))

    def loglik(self, full: Floats) -> float:
        """The log-likelihood at a full vector whose level is in the series' own terms."""
        r = self.errors(full - self.origin * (np.arange(len(full)) == LEVEL))
        return -np.inf if r is None else gaussian_loglik(float(r @ r), len(r))

    def jacobian(self, x: Floats, r: Floats) -> Floats:
        """Every row by finite differences."""
        return differences(self.residuals, x, r, self.steps)

    def quick_jacobian(self, x: Floats, r: Floats) -> Floats:
        """The same with one run for all seasonal states, whose effects are shifted copies.

        That is exact for a linear recursion, and close for a multiplicative one.
        """
        m, n = self.form.period, len(self.y)
        if m == 1:
            return self.jacobian(x, r)
        rows = differences(self.residuals, x, r, self.steps[: 1 - m])
        full = self.params(x)
        seasons, fitted = full[SEASON:].copy(), self.predict(full)
        full[SEASON] += self.steps[-1]
        effect = (self.predict(full) - fitted) / self.steps[-1]
        if self.form.seasonal == "mul":
            effect *= seasons[0] / fitted
        effects = np.r_[np.zeros(m - 1), effect][np.arange(n) + np.arange(m)[::-1, None]]
        if self.form.seasonal == "mul":
            effects *= fitted / seasons[:, None]
        effects, fitted = (effects[:-1] - effects[-1])[:, self.rows], fitted[self.rows]
        if self.form.error == "add":
            return np.vstack([rows, -effects])
        effects /= fitted
        size = np.exp(np.log(fitted).mean())
        seasonal = effects.mean(axis=1)[:, None] * r - effects * (size * self.y[self.rows] / fitted)
        return np.vstack([rows, seasonal])

    def start(self, rates: tuple[float, float, float]) -> Floats:
        """Free parameters with these smoothing rates and the heuristic states."""
        full = self.base.copy()
        full[:PHI] = rates
        return np.asarray(np.clip(full[self.free], *self.bounds))

    def solve(self, x: Floats, effort: Effort) -> Estimate:
        """The optimum nearest to `x`."""
        linear = "mul" not in (self.form.trend, self.form.seasonal)
        exact = effort is FULL and not linear and self.form.period <= 60
        jacobian = self.jacobian if exact else self.quick_jacobian
        solution = least_squares(self.residuals, jacobian, x, effort, self.bounds)
        params = self.params(solution.x)
        params[LEVEL] += self.origin
        return Estimate(self.form, params, solution)


def first_states(y: Floats, form: Form) -> Floats:
    """Rough level, trend and season at the start, from a classical decomposition."""
    m, seasons = form.period, np.zeros(1)
    if form.seasonal:
        early = y[: 5 * m]
        window = np.r_[0.5, np.ones(m - 1), 0.5] if m % 2 == 0 else np.ones(m)
        smooth = np.convolve(early, window / m, "valid")
        at = np.arange(len(smooth)) + m // 2
        parts = early[at] / smooth if form.seasonal == "mul" else early[at] - smooth
        seasons = np.bincount(at % m, parts, m) / np.bincount(at % m, minlength=m)
        seasons = seasons / seasons.mean() if form.seasonal == "mul" else seasons - seasons.mean()
    early = y[: max(10, 2 * m)]
    cycle = np.resize(seasons, len(early))
    early = early / cycle if form.seasonal == "mul" else early - cycle
    level, slope = float(early.mean()), 0.0
    if form.trend:
        time = np.arange(len(early)) - (len(early) - 1) / 2
        slope = float(time @ early / (time @ time))
        if form.multiplicative and level + slope * (time[0] - 1) < 0.2 * early[0]:
            level, slope = early[0], 0.0
        level += slope * (time[0] - 1)
    return np.asarray(np.r_[level, 1 + slope / level if form.trend == "mul" else slope, seasons])


def _best_of_starts(problem: Likelihood, effort: Effort, *more: Floats) -> Estimate:
    starts = [*more, *(problem.start(rates) for rates in _STARTS)]
    tries = sorted((problem.solve(x, effort) for x in starts), key=lambda t: -t.solution.loglik)
    best = problem.solve(tries[0].solution.x, FULL)
    for other in tries[1:]:
        if best.solution.converged:
            break
        best = max(best, problem.solve(other.solution.x, FULL), key=lambda t: t.solution.loglik)
    return best


def fit_form(y: Floats, rows: Mask, form: Form, held: Mapping[str, float]) -> Estimate:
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
    kinds = ("add", "mul") if positive else ("add",)
    seasons = (None, *kinds) if period > 1 else (None,)
    forms = [
        Form(error, trend, damped, seasonal, period if seasonal else 1)
        for seasonal in seasons
        for trend, damped in ((None, False), ("add", False), ("add", True))
        for error in kinds
        if (error, seasonal) != ("add", "mul")
    ]
    return forms[:1] + [form for form in forms[1:] if n > len(form.free({})) + 2]


def _calm_fit(y: Floats, rows: Mask, form: Form) -> tuple[Estimate, Likelihood]:
    """A rough fit whose slope changes slowly, unless the data insists on a quicker one."""
    problem = Likelihood(y, rows, form, {}, first_states(y, form))
    if form.trend:
        problem.bounds[1][BETA] = CALM_SLOPE
    calm = problem.solve(problem.start((0.5, 0.05, 0.1)), ROUGH)
    if form.trend and calm.solution.x[BETA] >= CALM_SLOPE:
        problem.bounds[1][BETA] = 1 - _EDGE
        quick = problem.solve(calm.solution.x, ROUGH)
        if quick.solution.loglik > calm.solution.loglik + _CLEAR_GAIN:
            return quick, problem
        problem.bounds[1][BETA] = CALM_SLOPE
    return calm, problem


def search_forms(y: Floats, rows: Mask, forms: list[Form], criterion: str) -> list[Estimate]:
    """Every form, fitted, the best first. Only the leaders get more than a rough fit."""

    def rank(pair: tuple[Estimate, Likelihood]) -> float:
        return pair[0].score(criterion, int(rows.sum()))

    found = sorted((_calm_fit(y, rows, form) for form in forms), key=rank)
    found[:3] = sorted(((p.solve(e.solution.x, GOOD), p) for e, p in found[:3]), key=rank)
    leader, problem = found[0]
    return [_best_of_starts(problem, ROUGH, leader.solution.x), *(e for e, _ in found[1:])]
