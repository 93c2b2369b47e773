"""ARIMA, and regression with ARIMA errors, on statsmodels' `SARIMAX`."""

from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt, PositiveInt, model_validator
from scipy.signal import lfilter

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.arima.kalman import GappedLikelihood, run_filter
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.backends.arima.orders import choose_differencing, given_shape, search_shape
from forecastkit.backends.arima.search import fit_orders
from forecastkit.backends.arima.shape import Regression, Shape
from forecastkit.backends.base import Adapter, Candidate, Estimate, Sample
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.normal import Normal
from forecastkit.errors import FitError
from forecastkit.numerics.differencing import Differencing
from forecastkit.numerics.optimise import Solution, gaussian_loglik, hessian_errors
from forecastkit.records import Record
from forecastkit.specs.arima import ARIMA, SARIMA, AutoARIMA

AnyARIMA = ARIMA | SARIMA | AutoARIMA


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


def _gapped(sample: Sample, regression: Regression) -> GappedLikelihood:
    shape = regression.shape
    y, basis = regression.in_levels(sample.y)
    return GappedLikelihood(y, basis, sample.observed, shape.orders, shape.differencing)


class ARIMAAdapter(Adapter):
    """`ARIMA`, `SARIMA` and `AutoARIMA`."""

    state_type = ARIMAState
    filters_gaps = True

    @classmethod
    def comparable(cls, spec: AnyARIMA, sample: Sample) -> AnyARIMA:
        if not isinstance(spec, AutoARIMA):
            return spec
        d, D, _ = choose_differencing(spec, sample)[0]
        return spec.model_copy(update={"d": d, "D": D})

    @classmethod
    def estimate(cls, spec: AnyARIMA, sample: Sample) -> Estimate:
        notes: list[str] = []
        candidates: list[Candidate] = []
        if isinstance(spec, AutoARIMA):
            regression, found, notes, candidates = search_shape(spec, sample)
            shape = regression.shape
        else:
            shape = given_shape(spec, sample)
            regression = Regression(sample, shape).check()
            found = fit_orders(regression.data, shape.orders, shape.differencing.period)
        problem = ArmaLikelihood(regression.data, shape.orders, shape.differencing.period)
        best = problem.evaluate(found.x)
        if best is None:
            raise FitError(f"{shape.name()} has no likelihood on this series. Lower its orders.")
        found = found._replace(x=np.r_[found.x, best[1]])
        if not sample.observed.all():
            found = _gapped(sample, regression).solve(found.x)
        found = cls.finish(found, regression, sample)
        terms = sum(shape.orders)
        state = ARIMAState(
            order=shape.order,
            seasonal_order=shape.seasonal_order,
            constant=shape.constant,
            arma=found.x[:terms].tolist(),
            beta=regression.coefficients(found.x[terms:]).tolist(),
        )
        return Estimate(state, found.converged, notes, candidates)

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
        self._filtered = run = run_filter(
            self._errors, sample.observed, *self._polynomials, differencing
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
        if isinstance(spec, AutoARIMA):
            self.resolved = ARIMA(order=shape.order, constant=shape.constant, backend=spec.backend)
            if shape.seasonal:
                self.resolved = SARIMA(**dict(self.resolved), seasonal_order=shape.seasonal_order)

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
        first = differencing.lost - run.outside.lost
        shock[first : first + len(ma)] = ma
        sizes, axes = np.linalg.eigh(run.covariance - np.outer(shock, shock))
        unknown = axes[:, sizes > 1e-9] * np.sqrt(sizes[sizes > 1e-9])
        sigma = np.sqrt(self.sigma2)
        return Normal(mean, sigma * psi, self.residuals, sigma * run.outside.undo(reach @ unknown))

    def regression_errors(self) -> Floats:
        return np.asarray(self._errors)

    def standard_errors(self) -> dict[str, float]:
        shape, terms, sample = self._shape, len(self._arma), self._sample.training()
        regression = Regression(sample, shape)
        whole = ArmaLikelihood(regression.data, shape.orders, shape.differencing.period)
        gapped = _gapped(sample, regression)

        def loglik(x: Floats) -> float:
            if sample.observed.all():
                return whole.loglik(x[:terms], x[terms:])
            return gapped.loglik(x)

        x = np.r_[self._arma, regression.on_basis(self._beta)]
        steps = np.r_[np.full(terms, 1e-4), np.full(len(self._beta), 1e-2 * self.sigma2**0.5)]
        back = np.eye(len(x))
        back[terms:, terms:] = np.linalg.inv(regression.factor)
        return dict(zip(self._names, hessian_errors(loglik, x, steps, back), strict=True))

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
        y = np.where(sample.observed, sample.y * scale, np.nan)
        design = shape.design(sample.X * x_scales)
        return y, design if len(beta) else None, np.r_[beta, arma, variance], options

    def raw(self, x_scales: Floats) -> Any:
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        y, design, params, options = self.raw_inputs(x_scales)
        return SARIMAX(y, design, **options).filter(params)


def sarimax_form(shape: Shape, arma: Floats) -> tuple[dict[str, Any], Floats]:
    """SARIMAX's orders and ARMA parameters. Overlapping lags, which it refuses, are multiplied."""
    d, D, period = shape.differencing
    order, seasonal = shape.order, shape.seasonal_order if shape.seasonal else (0, 0, 0, 0)
    if shape.orders.overlap(period):
        ar, ma = shape.orders.polynomials(arma, period)
        order, seasonal = (len(ar) - 1, d, len(ma) - 1), (0, D, 0, period if D else 0)
        arma = np.r_[-ar[1:], ma[1:]]
    return {"order": order, "seasonal_order": seasonal}, arma
