"""statsmodels' Kalman filter for ARIMA errors, and the likelihood of a series with gaps."""

import math
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats, Mask
from forecastkit.backends.arima.likelihood import Orders
from forecastkit.numerics.differencing import Differencing
from forecastkit.numerics.optimise import (
    Effort,
    Solution,
    differences,
    gaussian_loglik,
    least_squares,
)

# statsmodels gives unknown starting levels a variance of 1e6, where a shock's is 1.
_DIFFUSE = 1e4
# statsmodels keeps a covariance matrix for every row, so long series go through in pieces.
_CELLS_AT_ONCE = 4_000_000


class Filtered(NamedTuple):
    """One-step errors and their variances in units of sigma2, and the state that follows."""

    errors: Floats
    variances: Floats
    state: Floats
    covariance: Floats
    design: Floats
    transition: Floats
    # The differencing done before the filter, which a forecast must undo, and the forecast's
    # own starting values.
    outside: Differencing
    past: Floats

    def residuals(self) -> Floats:
        """Rescaled errors, without the NaN, whose least squares is maximum likelihood."""
        used = ~np.isnan(self.errors)
        variances = self.variances[used]
        return np.asarray(self.errors[used] / np.sqrt(variances / np.exp(np.log(variances).mean())))


def run_filter(
    y: Floats, observed: Mask, ar: Floats, ma: Floats, differencing: Differencing
) -> Filtered:
    """Filter `y`, passing over the rows that were not observed."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    d, D, period = differencing
    lost, past, outside = differencing.lost, y, differencing
    series = differencing.apply(y)
    if observed.all():
        d = D = 0
    else:
        # A gap would spoil every difference that it touches, so the model takes the levels. They
        # start from zero, where statsmodels' prior for them is centred.
        levels = np.r_[np.zeros(lost), differencing.undo(series)]
        past, outside = y - levels, Differencing(0, 0, 1)
        series = np.where(observed, levels, np.nan)
    rows = max(_CELLS_AT_ONCE // (max(len(ar), len(ma)) + d + D * period) ** 2, 20)
    errors, variances, start = [], [], None
    for first in range(0, len(series), rows):
        # Multiplied out, the polynomials may overlap in their lags, which SARIMAX would refuse.
        model = SARIMAX(
            series[first : first + rows],
            order=(len(ar) - 1, d, len(ma) - 1),
            seasonal_order=(0, D, 0, period if D else 0),
        )
        if start is not None:
            model.initialize_known(*start)
        result = model.filter(np.r_[-ar[1:], ma[1:], 1.0], return_ssm=True)
        start = result.predicted_state[:, -1].copy(), result.predicted_state_cov[:, :, -1].copy()
        errors.append(result.forecasts_error[0])
        variances.append(result.forecasts_error_cov[0, 0])
    assert start is not None
    padding = np.full(outside.lost, np.nan)
    error, variance = np.concatenate([padding, *errors]), np.concatenate([padding, *variances])
    if not observed.all():
        error[np.flatnonzero(observed & (variance > _DIFFUSE))[:lost]] = np.nan
        error[~observed] = np.nan
    matrices = result.design[0, :, 0].copy(), result.transition[:, :, 0].copy()
    return Filtered(error, variance, *start, *matrices, outside, past[len(y) - lost :])


class GappedLikelihood:
    """The exact likelihood in the ARMA and regression coefficients together."""

    def __init__(
        self, y: Floats, X: Floats, observed: Mask, orders: Orders, differencing: Differencing
    ):
        self.y, self.X, self.observed = y, X, observed
        self.orders, self.differencing = orders, differencing

    def residuals(self, x: Floats) -> Floats | None:
        """As `Filtered.residuals`, at ARMA coefficients followed by the regression's."""
        if not self.orders.stationary(x):
            return None
        ar, ma = self.orders.polynomials(x, self.differencing.period)
        errors = self.y - self.X @ x[sum(self.orders) :]
        return run_filter(errors, self.observed, ar, ma, self.differencing).residuals()

    def loglik(self, x: Floats) -> float:
        """The log-likelihood, at the best variance."""
        r = self.residuals(x)
        return -math.inf if r is None else gaussian_loglik(float(r @ r), len(r))

    def solve(self, x: Floats) -> Solution:
        """The optimum nearest to `x`."""
        # The diffuse start costs six digits, so steps and tolerance are coarser than elsewhere.
        steps = np.full(len(x), 1e-5)
        found = least_squares(
            self.residuals,
            lambda at, r: differences(self.residuals, at, r, steps),
            x,
            Effort(1e-5, 60),
        )
        return found._replace(x=self.orders.made_invertible(found.x))
