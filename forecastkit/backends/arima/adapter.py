"""ARIMA, and regression with ARIMA errors, on statsmodels' `SARIMAX`."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt, PositiveInt, model_validator
from scipy.linalg import block_diag
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.arima.gaps import GappedLikelihood, anchored
from forecastkit.backends.arima.kalman import run_filter
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.backends.arima.orders import choose_differencing, given_shape, search_shape
from forecastkit.backends.arima.raw import CompletingSARIMAX, sarimax_form
from forecastkit.backends.arima.search import fit_orders
from forecastkit.backends.arima.shape import Regression, Shape
from forecastkit.backends.base import Adapter, Candidate, Estimate, Sample
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.normal import Normal
from forecastkit.errors import FitError, SpecError, guarded
from forecastkit.notes import Note
from forecastkit.numerics.differencing import Differencing
from forecastkit.numerics.optimise import FULL, Effort, Solution, gaussian_loglik, hessian_errors
from forecastkit.records import Record
from forecastkit.specs.arima import ARIMA, SARIMA, AutoARIMA
from forecastkit.specs.base import Spec

AnyARIMA = ARIMA | SARIMA | AutoARIMA
# The start is the optimum for the filled series, which is seldom far off.
_WITH_GAPS = Effort(1e-5, 60)


class ARIMAState(Record):
    """The shape, the ARMA coefficients, and those of the constant and the regressors."""

    order: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]
    seasonal_order: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt, PositiveInt]
    constant: bool
    arma: list[float]
    beta: list[float]

    @property
    def shape(self) -> Shape:
        """The model's shape."""
        p, d, q = self.order
        P, D, Q, period = self.seasonal_order
        return Shape(Orders(p, q, P, Q), Differencing(d, D, period), self.constant)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len(self.arma) != sum(self.shape.orders):
            raise ValueError(f"{self.shape.name()} has {sum(self.shape.orders)} ARMA terms")
        return self


def _fit_given(spec: ARIMA | SARIMA, regression: Regression, sample: Sample) -> Solution:
    orders, period = regression.shape.orders, regression.shape.differencing.period
    if spec.start is None:
        return fit_orders(regression.data, orders, period)
    start = np.array(spec.start)
    if not orders.stationary(start):
        raise SpecError("start is not stationary. Give smaller ar and sar values, or leave it out.")
    if not sample.observed.all():
        return Solution(start, -np.inf, False)
    return ArmaLikelihood(regression.data, orders, period).solve(start, FULL)


class ARIMAAdapter(Adapter):
    """`ARIMA`, `SARIMA` and `AutoARIMA`."""

    state_type = ARIMAState
    filters_gaps = True

    @classmethod
    def comparable(cls, spec: AnyARIMA, sample: Sample) -> AnyARIMA:
        if not isinstance(spec, AutoARIMA):
            return spec
        d, D, _ = choose_differencing(spec, sample)[0]
        # A bound has done its work once the order that it bounds is chosen.
        bounds = {"max_d": spec.d is None, "max_D": spec.D is None}
        used = {name: AutoARIMA.model_fields[name].default for name in bounds if bounds[name]}
        return spec.model_copy(update={"d": d, "D": D, **used})

    @classmethod
    def estimate(cls, spec: AnyARIMA, sample: Sample) -> Estimate:
        return Estimate(*cls._solve(spec, sample))

    @classmethod
    def _solve(
        cls, spec: AnyARIMA, sample: Sample
    ) -> tuple[ARIMAState, bool, list[Note], list[Candidate]]:
        notes: list[Note] = []
        candidates: list[Candidate] = []
        if isinstance(spec, AutoARIMA):
            regression, found, notes, candidates = search_shape(spec, sample)
            shape = regression.shape
        else:
            shape = given_shape(spec, sample)
            regression = Regression(sample, shape).check()
            found = _fit_given(spec, regression, sample)
        problem = ArmaLikelihood(regression.data, shape.orders, shape.differencing.period)
        directions = np.eye(len(regression.names))
        if not sample.observed.all():
            problem = GappedLikelihood(regression, sample.observed)
            found, directions = problem.solve(found.x, _WITH_GAPS), problem.directions
        best = problem.evaluate(found.x)
        if best is None:
            raise FitError(f"{shape.name()} has no likelihood on this series. Lower its orders.")
        found = found._replace(x=np.r_[found.x, directions @ best[1]])
        found = cls.finish(found, regression, sample)
        terms = sum(shape.orders)
        state = ARIMAState(
            order=shape.order,
            seasonal_order=shape.seasonal_order,
            constant=shape.constant,
            arma=found.x[:terms].tolist(),
            beta=regression.coefficients(found.x[terms:]).tolist(),
        )
        return state, found.converged, notes, candidates

    @classmethod
    def finish(cls, found: Solution, regression: Regression, sample: Sample) -> Solution:
        """Another back end's chance to take the estimate further."""
        return found

    def __init__(self, spec: AnyARIMA, sample: Sample, state: ARIMAState):
        self._sample, self._shape = sample, state.shape
        shape, differencing = self._shape, self._shape.differencing
        self._arma, self._beta = np.array(state.arma), np.array(state.beta)
        self._polynomials = shape.orders.polynomials(self._arma, differencing.period)
        self._errors = sample.y - shape.design(sample.X) @ self._beta
        self._known = anchored(sample.observed, differencing)
        self._filtered = run = run_filter(
            self._errors, self._known, *self._polynomials, differencing
        )
        self.fitted = sample.y - run.errors
        self.residuals = run.errors / np.sqrt(run.variances)

        self._names = [*shape.arma_names, *shape.constant_names, *sample.names]
        self.params = dict(zip(self._names, [*self._arma, *self._beta], strict=True))
        self.in_units = frozenset(shape.constant_names)
        trained = self.residuals[: sample.trained]
        freedom = max(int(np.isfinite(trained).sum()) - len(self._names), 1)
        self.sigma2 = float(np.nansum(trained**2)) / freedom
        scaled = run.residuals()
        self.loglik = gaussian_loglik(float(scaled @ scaled), len(scaled))
        self.n_params, self.arma_terms = len(self._names) + 1, len(self._arma)
        self.name = shape.name(bool(sample.names))
        self.period = differencing.period if shape.seasonal else 1
        self.family = f"ARIMA d={differencing.d}"
        if differencing.D:
            self.family += f" D={differencing.D} m={differencing.period}"
        self._spec = spec

    @cached_property
    def resolved(self) -> Spec | None:  # type: ignore[override]
        """The chosen shape, with `start` if a fit from scratch would end at another optimum."""
        if not isinstance(self._spec, AutoARIMA):
            return None
        shape = self._shape
        fixed: ARIMA | SARIMA
        fixed = ARIMA(order=shape.order, constant=shape.constant, backend=self._spec.backend)
        if shape.seasonal:
            fixed = SARIMA(**dict(fixed), seasonal_order=shape.seasonal_order)
        with guarded(fixed):
            afresh = self._solve(fixed, self._sample.training())[0]
        if np.allclose(afresh.arma, self._arma, rtol=0, atol=2e-4):
            return fixed
        return fixed.model_copy(update={"start": tuple(self._arma.tolist())})

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        run, differencing = self._filtered, self._shape.differencing
        limits.check_cells(horizon, len(run.state), "The forecast", "Shorten the horizon.")
        reach, row = np.empty((horizon, len(run.state))), run.design
        for step in range(horizon):
            reach[step], row = row, row @ run.transition
        mean = run.outside.undo(reach @ run.state) + differencing.undo(np.zeros(horizon), run.past)
        mean += self._shape.design(X, len(self._errors)) @ self._beta

        ar, ma = self._polynomials
        psi = differencing.undo(lfilter(ma, ar, np.eye(1, horizon)[0]))
        # The state's covariance holds the next shock, which psi counts, and what the data has
        # left unknown, which matters on short series and after gaps.
        shock = np.zeros(len(run.state))
        shock[: len(ma)] = ma
        sizes, axes = np.linalg.eigh(run.covariance - np.outer(shock, shock))
        unknown = axes[:, sizes > 1e-9] * np.sqrt(sizes[sizes > 1e-9])
        sigma = np.sqrt(self.sigma2)
        return Normal(mean, sigma * psi, self.residuals, sigma * run.outside.undo(reach @ unknown))

    def regression_errors(self) -> Floats:
        return np.asarray(self._errors)

    def standard_errors(self) -> dict[str, float]:
        shape, terms, sample = self._shape, len(self._arma), self._sample.training()
        regression = Regression(sample, shape)
        problem = ArmaLikelihood(regression.data, shape.orders, shape.differencing.period)
        directions = np.eye(len(self._beta))
        if not sample.observed.all():
            problem = GappedLikelihood(regression, sample.observed)
            directions = problem.directions

        def loglik(x: Floats) -> float:
            return problem.loglik(x[:terms], x[terms:])

        x = np.r_[self._arma, regression.on_basis(self._beta) @ directions]
        steps = np.r_[np.full(terms, 1e-4), np.full(len(x) - terms, 1e-2 * self.sigma2**0.5)]
        inverse = np.linalg.inv(regression.factor)
        errors = hessian_errors(loglik, x, steps, block_diag(np.eye(terms), inverse @ directions))
        # A coefficient that the observed rows do not fix has no standard error.
        fixed = np.linalg.norm(inverse @ directions, axis=1) / np.linalg.norm(inverse, axis=1)
        errors[terms:][fixed < 0.99] = np.nan
        return dict(zip(self._names, errors, strict=True))

    def raw_inputs(self, x_scales: Floats) -> tuple[Floats, Floats | None, Floats, dict[str, Any]]:
        """SARIMAX's series, regressors, parameters and options, in the user's units."""
        sample, shape, scale = self._sample, self._shape, self._sample.scale
        limits.check_cells(
            len(sample.y), len(self._filtered.state) ** 2, "`raw`", "Use the fit's own fields."
        )
        beta = self._beta * scale / np.r_[np.ones(int(shape.constant)), x_scales]
        variance = max(float(np.nanmean(self.residuals**2)), 1e-20) * scale**2
        options, arma = sarimax_form(shape, self._arma)
        # The default prior for the starting levels suits only data of moderate size.
        size = float(np.mean(self._errors[: shape.differencing.lost + 1] ** 2)) * scale**2
        options["initial_variance"] = max(1e6 * variance, 1e4 * size)
        y = np.where(self._known, sample.y * scale, np.nan)
        design = shape.design(sample.X * x_scales)
        return y, design if len(beta) else None, np.r_[beta, arma, variance], options

    def raw(self, x_scales: Floats) -> Any:
        y, design, params, options = self.raw_inputs(x_scales)
        kind = CompletingSARIMAX if self._shape.constant else SARIMAX
        return kind(y, design, **options).filter(params)
