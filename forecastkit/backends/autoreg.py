"""Autoregression by least squares, on statsmodels' `AutoReg`."""

from typing import Any

import numpy as np
from pydantic import Field
from scipy.signal import lfilter
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.ar_model import AutoReg, AutoRegResults

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Candidate, Estimate, Sample
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.normal import Normal
from forecastkit.errors import DataError
from forecastkit.numerics.criteria import information
from forecastkit.numerics.optimise import gaussian_loglik
from forecastkit.records import Record
from forecastkit.specs.arima import AR


class ARState(Record):
    """The intercept and then each lag's coefficient, for the series less `centre`."""

    centre: float
    params: list[float] = Field(min_length=1)


def _whole_rows(sample: Sample, lags: int) -> Floats:
    """The rows that were observed with all their lags. A filled value would look correlated."""
    gaps = np.r_[0, np.cumsum(~sample.observed)]
    return lags + np.flatnonzero(gaps[lags + 1 :] == gaps[: max(len(gaps) - lags - 1, 0)])


def _least_squares(y: Floats, lags: int, rows: Floats) -> Any:
    """`AutoReg`'s regression, on some of the rows."""
    design = np.column_stack([np.ones(len(rows)), y[rows[:, None] - np.arange(1, lags + 1)]])
    return OLS(y[rows], design).fit()


def _choose_lags(y: Floats, most: int, rows: Floats) -> tuple[int, list[Candidate]]:
    """The order with the least BIC, every order being fitted on the same rows."""
    n = len(rows)
    logliks = [gaussian_loglik(_least_squares(y, p, rows).ssr, n) for p in range(most + 1)]
    best = min(range(most + 1), key=lambda p: information("bic", logliks[p], p + 2, n))
    candidates = [
        Candidate(name=f"AR({p})", loglik=loglik, n_params=p + 2, n_obs=n, status="fitted")
        for p, loglik in enumerate(logliks)
    ]
    candidates[best]["status"] = "chosen"
    return best, candidates


class AutoRegAdapter(Adapter):
    """`AR`. The series is centred first, as least squares loses a large level's last digits."""

    state_type = ARState
    family = "AR"
    in_units = frozenset({"intercept"})

    @classmethod
    def estimate(cls, spec: AR, sample: Sample) -> Estimate:
        n, centre = len(sample.y), float(sample.y.mean())
        most = spec.max_lags if spec.lags is None else spec.lags
        if most is None:
            orders = range(int(10 * np.log10(n)) + 1)
            most = max(p for p in orders if not p or len(_whole_rows(sample, p)) > 2 * p)
        sample.need(2 * most + 2, f"AR({most})")
        limits.check_cells(n, most, f"AR({most})", "Use fewer lags, or less history.")
        y, rows = sample.y - centre, _whole_rows(sample, most)
        if len(rows) < most + 2:
            raise DataError(
                f"AR({most}) needs {most + 2} rows with no gap among their lags, and the series "
                f"has {len(rows)}. Use fewer lags, or ARIMA, which passes over gaps."
            )
        lags, candidates = most, list[Candidate]()
        if spec.lags is None:
            lags, candidates = _choose_lags(y, most, rows)
        params = _least_squares(y, lags, _whole_rows(sample, lags)).params
        return Estimate(ARState(centre=centre, params=params.tolist()), candidates=candidates)

    def __init__(self, spec: AR, sample: Sample, state: ARState):
        self._sample, self._centre = sample, state.centre
        self._params = params = np.array(state.params)
        self.arma_terms = lags = len(params) - 1
        self._model = AutoReg(sample.y - self._centre, lags)
        self.fitted = self._centre + self._model.predict(params)
        rows = _whole_rows(sample, lags)
        errors = (sample.y - self.fitted)[rows]
        self.residuals = np.full(len(sample.y), np.nan)
        self.residuals[rows] = errors
        self.name, self.n_params, self.n_obs = f"AR({lags})", lags + 2, len(rows)
        trained = errors[rows < sample.trained]
        self.sigma2 = float(trained @ trained) / (len(trained) - lags - 1)
        self.loglik = gaussian_loglik(float(errors @ errors), len(errors))
        self.params = {f"ar{i}": params[i] for i in range(1, lags + 1)}
        self.params["intercept"] = params[0] + self._centre * (1 - params[1:].sum())
        self.resolved = AR(lags=lags)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        n = len(self._sample.y)
        mean = self._centre + self._model.predict(self._params, n, n + horizon - 1)
        psi = lfilter([1], np.r_[1, -self._params[1:]], np.eye(1, horizon)[0])
        return Normal(mean, np.sqrt(self.sigma2) * psi, self.residuals)

    def _covariance(self) -> Floats:
        """Of the intercept and then the lags, at the maximum likelihood variance as `AutoReg`."""
        lags, sample = self.arma_terms, self._sample.training()
        found = _least_squares(sample.y - self._centre, lags, _whole_rows(sample, lags))
        uncentre = np.eye(lags + 1)
        uncentre[0, 1:] = -self._centre
        covariance = found.normalized_cov_params * found.ssr / found.nobs
        return np.asarray(uncentre @ covariance @ uncentre.T)

    def standard_errors(self) -> dict[str, float]:
        errors = np.roll(np.sqrt(self._covariance().diagonal()), -1)
        return dict(zip(self.params, errors, strict=True))

    def raw(self, x_scales: Floats) -> Any:
        units = np.r_[self._sample.scale, np.ones(self.arma_terms)]
        params = np.r_[self.params["intercept"], self._params[1:]] * units
        covariance = self._covariance() * np.outer(units, units)
        model = AutoReg(self._sample.y * self._sample.scale, self.arma_terms)
        return AutoRegResults(model, params, covariance, covariance)
