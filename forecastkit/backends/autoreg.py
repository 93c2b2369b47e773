"""Autoregression by least squares, on statsmodels' `AutoReg`."""

from typing import Any

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.distributions import Distribution, Normal
from forecastkit.search.optimise import gaussian_loglik
from forecastkit.specs.arima import AR


class AutoRegAdapter(Adapter):
    """`AR`. The series is centred first, as least squares loses a large level's last digits."""

    family = "AR"
    in_units = frozenset({"intercept"})

    @classmethod
    def estimate(cls, spec: AR, sample: Sample) -> Estimate:
        n, centre = len(sample.y), float(sample.y.mean())
        lags = spec.max_lags if spec.lags is None else spec.lags
        if lags is None:
            lags = min(int(10 * np.log10(n)), (int(sample.observed.sum()) - 1) // 3)
        sample.need(2 * lags + 2, f"AR({lags})")
        limits.check_cells(n, lags, f"AR({lags})", "Use fewer lags, or less history.")
        candidates = []
        if spec.lags is None and lags:
            y, most = sample.y - centre, lags
            lags = len(ar_select_order(y, most, ic="bic").ar_lags or ())
            candidates = [
                {
                    "name": f"AR({p})",
                    "loglik": _loglik(AutoReg(y, p, hold_back=most).fit().resid),
                    "n_params": p + 2,
                    "n_obs": n - most,
                    "status": "chosen" if p == lags else "fitted",
                }
                for p in range(most + 1)
            ]
        params = AutoReg(sample.y - centre, lags).fit().params
        return Estimate({"centre": centre, "params": params.tolist()}, candidates=candidates)

    def __init__(self, spec: AR, sample: Sample, state: dict[str, Any]):
        self._sample, self._centre = sample, state["centre"]
        self._params = params = np.array(state["params"])
        self.arma_terms = lags = len(params) - 1
        self._model = AutoReg(sample.y - self._centre, lags)
        self.fitted = self._centre + self._model.predict(params)
        self.residuals = sample.y - self.fitted
        self.name, self.n_params, self.n_obs = f"AR({lags})", lags + 2, len(sample.y) - lags
        self.sigma2 = sample.variance(self.residuals, lags + 1)
        self.loglik = _loglik(self.residuals[lags:])
        self.params = {f"ar{i}": params[i] for i in range(1, lags + 1)}
        self.params["intercept"] = params[0] + self._centre * (1 - params[1:].sum())
        self.resolved = AR(lags=lags)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        n = len(self._sample.y)
        mean = self._centre + self._model.predict(self._params, n, n + horizon - 1)
        psi = lfilter([1], np.r_[1, -self._params[1:]], np.eye(1, horizon)[0])
        return Normal(mean, np.sqrt(self.sigma2) * psi, self.residuals)

    def standard_errors(self) -> dict[str, float]:
        lags = self.arma_terms
        covariance = AutoReg(self._sample.training().y - self._centre, lags).fit().cov_params()
        rows = np.vstack([np.eye(lags + 1)[1:], np.r_[1, np.full(lags, -self._centre)]])
        return dict(zip(self.params, np.sqrt(np.diag(rows @ covariance @ rows.T)), strict=True))

    def raw(self, x_scales: Floats) -> Any:
        return AutoReg(self._sample.training().y * self._sample.scale, self.arma_terms).fit()


def _loglik(residuals: Floats) -> float:
    return gaussian_loglik(float(residuals @ residuals), len(residuals))
