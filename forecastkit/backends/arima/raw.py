"""A fitted ARIMA as statsmodels' own result.

Our constant is the first regressor, which statsmodels would ask the user for. The classes here
supply it wherever a call leaves it out.
"""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace.sarimax import SARIMAX, SARIMAXResults

from forecastkit.arrays import Floats
from forecastkit.backends.arima.shape import Shape


def sarimax_form(shape: Shape, arma: Floats) -> tuple[dict[str, Any], Floats]:
    """SARIMAX's orders and ARMA parameters. Overlapping lags, which it refuses, are multiplied."""
    d, D, period = shape.differencing
    order, seasonal = shape.order, shape.seasonal_order if shape.seasonal else (0, 0, 0, 0)
    if shape.orders.overlap(period):
        ar, ma = shape.orders.polynomials(arma, period)
        order, seasonal = (len(ar) - 1, d, len(ma) - 1), (0, D, 0, period if D else 0)
        arma = np.r_[-ar[1:], ma[1:]]
    return {"order": order, "seasonal_order": seasonal}, arma


def with_constant(model: Any, exog: Any, start: int, count: int) -> Any:
    """`exog` for `count` rows from `start`, after the constant's column if it lacks that."""
    given = np.empty(0) if exog is None else np.asarray(exog)
    if count <= 0 or given.size != count * (model.k_exog - 1):
        return exog
    # The column is all ones for a mean, and counts the rows for a drift.
    step = 1 if model.k_diff or model.k_seasonal_diff else 0
    constant = model.exog[0, 0] + step * np.arange(start, start + count)
    return np.column_stack([constant, given.reshape(count, model.k_exog - 1)])


class CompletingResults(SARIMAXResults):  # type: ignore[misc]
    """`SARIMAXResults` whose `exog` may leave the constant out."""

    def get_prediction(self, start: Any = None, end: Any = None, *args: Any, **options: Any) -> Any:
        if isinstance(end, int | np.integer) and end >= self.nobs and len(args) < 5:
            count = int(end) + 1 - self.nobs
            options["exog"] = with_constant(self.model, options.get("exog"), self.nobs, count)
        return super().get_prediction(start, end, *args, **options)

    def simulate(self, nsimulations: int, *args: Any, **options: Any) -> Any:
        if options.get("anchor") in ("end", self.nobs):
            exog = options.get("exog")
            options["exog"] = with_constant(self.model, exog, self.nobs, nsimulations)
        return super().simulate(nsimulations, *args, **options)

    def append(self, endog: Any, exog: Any = None, *args: Any, **options: Any) -> Any:
        exog = with_constant(self.model, exog, self.nobs, np.size(endog))
        return super().append(endog, exog, *args, **options)

    def extend(self, endog: Any, exog: Any = None, **options: Any) -> Any:
        exog = with_constant(self.model, exog, self.nobs, np.size(endog))
        return super().extend(endog, exog, **options)


class CompletingSARIMAX(SARIMAX):  # type: ignore[misc]
    """A `SARIMAX` whose results, and those that come of them, are `CompletingResults`."""

    def filter(self, *args: Any, **options: Any) -> Any:
        return super().filter(*args, **({"results_class": CompletingResults} | options))

    def smooth(self, *args: Any, **options: Any) -> Any:
        return super().smooth(*args, **({"results_class": CompletingResults} | options))
