"""The ARIMA specs on pmdarima.

pmdarima's own search and starting values share SARIMAX's faults, and its intercept is neither the
mean nor the drift. So it takes the orders and the start from our search, and the constant as a
regressor, and makes the final estimate.
"""

from typing import Any

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.arima.adapter import ARIMAAdapter, sarimax_form
from forecastkit.backends.arima.likelihood import ArmaLikelihood
from forecastkit.backends.arima.shape import Regression
from forecastkit.backends.base import Sample
from forecastkit.numerics.optimise import Solution


class PmdarimaAdapter(ARIMAAdapter):
    """`ARIMA`, `SARIMA` and `AutoARIMA` with `backend="pmdarima"`."""

    @classmethod
    def finish(cls, found: Solution, regression: Regression, sample: Sample) -> Solution:
        import pmdarima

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
        import pmdarima

        y, design, params, options = self.raw_inputs(x_scales)
        # No iterations: the model is to hold these parameters. Unenforced, a root may be 1.
        model = pmdarima.ARIMA(
            **options,
            start_params=params,
            method="bfgs",
            maxiter=0,
            with_intercept=False,
            suppress_warnings=True,
            enforce_invertibility=False,
        )
        return model.fit(y, design)
