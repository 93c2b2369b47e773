"""The ARIMA specs on pmdarima.

pmdarima's own search and starting values share SARIMAX's faults, and its intercept is neither the
mean nor the drift. So it takes the orders and the start from our search, and the constant as a
regressor, and makes the final estimate.
"""

from typing import Any

import numpy as np
import pmdarima

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.arima.adapter import ARIMAAdapter
from forecastkit.backends.arima.likelihood import ArmaLikelihood
from forecastkit.backends.arima.raw import sarimax_form, with_constant
from forecastkit.backends.arima.shape import Regression
from forecastkit.backends.base import Sample
from forecastkit.numerics.optimise import Solution


class CompletingARIMA(pmdarima.ARIMA):  # type: ignore[misc]
    """A `pmdarima.ARIMA` whose `X` may leave the constant out."""

    def _completed(self, X: Any, count: int) -> Any:
        return with_constant(self.arima_res_.model, X, self.arima_res_.nobs, count)

    def predict(self, n_periods: int = 10, X: Any = None, *args: Any, **options: Any) -> Any:
        return super().predict(n_periods, self._completed(X, n_periods), *args, **options)

    def predict_in_sample(self, X: Any = None, *args: Any, **options: Any) -> Any:
        model = self.arima_res_.model
        return super().predict_in_sample(with_constant(model, X, 0, model.nobs), *args, **options)

    def update(self, y: Any, X: Any = None, *args: Any, **options: Any) -> Any:
        return super().update(y, self._completed(X, np.size(y)), *args, **options)


class PmdarimaAdapter(ARIMAAdapter):
    """`ARIMA`, `SARIMA` and `AutoARIMA` with `backend="pmdarima"`."""

    @classmethod
    def finish(cls, found: Solution, regression: Regression, sample: Sample) -> Solution:
        shape, data = regression.shape, regression.data
        orders, period, terms = shape.orders, shape.differencing.period, sum(shape.orders)
        states = max(map(len, orders.polynomials(found.x, period)))
        # pmdarima's result keeps several covariance matrices for every row.
        limits.check_cells(
            len(sample.y), states**2, "The pmdarima back end", "Use backend='statsmodels'."
        )
        problem = ArmaLikelihood(data, orders, period)
        start = problem.residuals(found.x[:terms], found.x[terms:])
        # What it cannot express, or has nothing to estimate in, stays as the search left it.
        if orders.overlap(period) or not sample.observed.all() or not len(found.x):
            return found
        if start is None or start.std() < 1e-8 or not orders.invertible(found.x):
            return found
        size = float(np.sqrt(np.mean(start**2)))
        options, _ = sarimax_form(
            shape._replace(differencing=shape.differencing._replace(d=0, D=0)), found.x
        )
        k = len(data) - 1
        model = pmdarima.ARIMA(
            **options,
            start_params=np.r_[found.x[terms:] / size, found.x[:terms], 1.0],
            with_intercept=False,
            suppress_warnings=True,
        )
        try:
            model.fit(data[0] / size, data[1:].T if k else None, cov_type="none")
        except (np.linalg.LinAlgError, ValueError):
            return found
        params = np.asarray(model.params())
        x = np.r_[params[k:-1], params[:k] * size]
        loglik = problem.loglik(x[:terms], x[terms:])
        # Its optimiser can also wander off to a worse point.
        if loglik < found.loglik - 1e-6:
            return found
        return Solution(
            x, loglik, found.converged or bool(model.arima_res_.mle_retvals["converged"])
        )

    def raw(self, x_scales: Floats) -> Any:
        y, design, params, options = self.raw_inputs(x_scales)
        # No iterations: the model is to hold these parameters. Unenforced, a root may be 1.
        kind = CompletingARIMA if self._shape.constant else pmdarima.ARIMA
        model = kind(
            **options,
            start_params=params,
            method="bfgs",
            maxiter=0,
            with_intercept=False,
            suppress_warnings=True,
            enforce_invertibility=False,
        )
        return model.fit(y, design)
