"""statsmodels' Kalman filter for ARIMA errors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import convolution_matrix, solve_discrete_lyapunov

from forecastkit.arrays import Floats, Mask
from forecastkit.numerics.differencing import Differencing

# The variance of an unknown starting level, where a shock's is 1, and that past which a
# prediction is taken to rest on one.
_UNKNOWN, _DIFFUSE = 1e6, 1e4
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


def _start_in_levels(ar: Floats, ma: Floats, lost: int) -> tuple[Floats, Floats]:
    """The first state's mean and covariance, for a model whose AR part has the differences in it.

    It is the stationary ARMA state, plus `lost` unknown levels. Such a state is about half as
    long as the one that SARIMAX makes for a differenced model, and so an eighth of the work.
    """
    own = max(len(ar) - 1, len(ma))
    transition = np.eye(own, k=1)
    transition[: len(ar) - 1, 0] = -ar[1:]
    shock = np.pad(ma, (0, own - len(ma)))
    size = max(len(ar) - 1 + lost, len(ma))
    covariance = np.zeros((size, size))
    covariance[:own, :own] = solve_discrete_lyapunov(transition, np.outer(shock, shock))
    if lost:
        levels = convolution_matrix(ar, lost)
        covariance[: len(levels), : len(levels)] += _UNKNOWN * levels @ levels.T
    return np.zeros(size), covariance


def run_filter(
    y: Floats, observed: Mask, ar: Floats, ma: Floats, differencing: Differencing
) -> Filtered:
    """Filter `y`, passing over the rows that were not observed."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    lost, past, outside = differencing.lost, y, differencing
    series, start = differencing.apply(y), None
    if not observed.all():
        # A gap would spoil every difference that it touches, so the model takes the levels. They
        # start from zero, where the prior for them is centred.
        levels = np.r_[np.zeros(lost), differencing.undo(series)]
        past, outside = y - levels, Differencing(0, 0, 1)
        series = np.where(observed, levels, np.nan)
        start = _start_in_levels(ar, ma, lost)
        ar = np.convolve(ar, differencing.polynomial())
    rows = max(_CELLS_AT_ONCE // max(len(ar), len(ma)) ** 2, 20)
    errors, variances = [], []
    for first in range(0, len(series), rows):
        # Multiplied out, the polynomials may overlap in their lags, which SARIMAX would refuse.
        model = SARIMAX(series[first : first + rows], order=(len(ar) - 1, 0, len(ma) - 1))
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
