"""The likelihood of the forms without a season, whose errors are a linear filter of the series.

On a short series, a call to statsmodels' recursion is nearly all overhead. SciPy's filter gives the
same errors and their exact slopes in two calls, which makes the search about twice as fast.
"""

import numpy as np
from scipy.signal import lfilter

from forecastkit.arrays import Floats
from forecastkit.backends.ets.forms import ALPHA, BETA, LEVEL, PHI, SEASON, TREND
from forecastkit.backends.ets.likelihood import Likelihood

_ONE = np.ones(1)


class LinearLikelihood(Likelihood):
    """By the equivalent ARIMA(1,1,2) of Hyndman et al. (2008), section 11.5."""

    def _filtered(self, full: Floats) -> tuple[Floats, Floats, Floats]:
        """The errors, their moving-average polynomial, and the change before each row."""
        alpha, beta, _, phi, level, trend = full[:SEASON].tolist()
        phi = phi if self.form.trend else 0.0
        padded = np.concatenate([(level - trend, level), self.y])
        changes = padded[1:] - padded[:-1]
        polynomial = np.array([1, alpha + phi * (beta - 1) - 1, (1 - alpha) * phi])
        before = changes[:-1]
        return lfilter(_ONE, polynomial, changes[1:] - phi * before), polynomial, before

    def predict(self, full: Floats) -> Floats:
        return np.asarray(self.y - self._filtered(full)[0])

    def jacobian(self, x: Floats, r: Floats) -> Floats:
        """Each row is the same filter, run on the slope of its input."""
        full = self.params(x)
        errors, polynomial, before = self._filtered(full)
        alpha, beta, phi = full[ALPHA], full[BETA], full[PHI] if self.form.trend else 0.0
        lagged = np.concatenate([(0, 0), errors])
        once, twice = lagged[1:-1], lagged[:-2]
        inputs = np.zeros((SEASON, len(errors)))
        # The free parameter is beta's share of alpha, so beta moves with alpha.
        share = 0 if "beta" in self.held else beta / alpha
        inputs[ALPHA] = phi * twice - (1 + phi * share) * once
        inputs[BETA] = -phi * alpha * once
        inputs[PHI] = (1 - beta) * once - (1 - alpha) * twice - before
        inputs[LEVEL, :2] = -1, phi
        inputs[TREND, 0] = -phi
        slopes = lfilter(_ONE, polynomial, inputs[self.free])[:, self.rows]
        if self.form.error == "add":
            return np.asarray(slopes)
        y = self.y[self.rows]
        fitted = y - errors[self.rows]
        slopes /= fitted
        size = np.exp(np.log(fitted).sum() / len(y))
        return np.asarray(slopes * (size * y / fitted) - slopes.sum(axis=1)[:, None] / len(y) * r)
