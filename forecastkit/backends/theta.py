"""The Theta method, as Hyndman and Billah (2003) show it to be: smoothing with a drift.

It is put together from statsmodels' decomposition and smoothing, because `ThetaModel` has no
residuals, and takes its intervals' variance from the series with the season still in it.
"""

from typing import Any

import numpy as np
from statsmodels.tsa.seasonal import seasonal_decompose
from statsmodels.tsa.stattools import acf

from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.ets import search as ets
from forecastkit.distributions import Affine, Distribution, Normal
from forecastkit.specs.smoothing import Theta

_SES = ets.Form("add", None, False, None, 1)


def _has_season(y: Floats, period: int) -> bool:
    """The method's own test: the autocorrelation at the period, at 10%."""
    r = acf(y, nlags=period)
    return bool(abs(r[-1]) > 1.645 * np.sqrt((1 + 2 * (r[1:-1] ** 2).sum()) / len(y)))


def _season(state: dict[str, Any], start: int, stop: int) -> tuple[Floats, Floats]:
    """The factors and the shifts that put the season back on rows `start` to `stop - 1`."""
    values = np.array(state["season"])[np.arange(start, stop) % len(state["season"])]
    if state["multiplicative"]:
        return values, np.zeros(stop - start)
    return np.ones(stop - start), values


class ThetaAdapter(Adapter):
    """`Theta`."""

    in_units = frozenset({"drift", "initial_level"})

    @classmethod
    def estimate(cls, spec: Theta, sample: Sample) -> Estimate:
        y, period, n = sample.y, sample.period, len(sample.y)
        sample.need(max(4, 2 * (spec.period or 1)), "Theta")
        state: dict[str, Any] = {"season": [0.0], "multiplicative": False}
        notes = []
        if period > 1 and n < 2 * period:
            notes = [f"Theta left out the season: period {period} needs {2 * period} values."]
        elif period > 1 and _has_season(y, period):
            ratio = not sample.transformed and bool(y.min() > 0)
            season = seasonal_decompose(y, "mul" if ratio else "add", period=period).seasonal
            if ratio and season.min() < 0.01:
                ratio, season = False, seasonal_decompose(y, "add", period=period).seasonal
            state = {"season": season[:period].tolist(), "multiplicative": ratio}
        factor, shift = _season(state, 0, n)
        adjusted = (y - shift) / factor
        if is_flat(adjusted):
            return Estimate(state | {"alpha": 0.5, "level": float(adjusted[0]), "drift": 0.0})
        found = ets.fit_form(adjusted, sample.trusted(2), _SES, {})
        time = np.arange(n) - (n - 1) / 2
        state["drift"] = float(time @ (adjusted - adjusted.mean()) / (time @ time)) / 2
        state["alpha"], state["level"] = found.params[[ets.ALPHA, ets.LEVEL]].tolist()
        return Estimate(state, found.solution.converged, notes)

    def __init__(self, spec: Theta, sample: Sample, state: dict[str, Any]):
        self._sample, self._state, self.period = sample, state, len(state["season"])
        alpha, n = state["alpha"], len(sample.y)
        factor, shift = _season(state, 0, n)
        adjusted = (sample.y - shift) / factor
        model = ets.build_model(adjusted, _SES, np.array([alpha, 0, 0, 1, state["level"], 0, 0]))
        self._levels = np.r_[state["level"], model.smooth([alpha], return_raw=True)[1][:, 0]]
        # Smoothing lags behind a trend by this many steps, which the drift makes up.
        self._ahead = self._levels + state["drift"] * (1 - (1 - alpha) ** np.arange(n + 1)) / alpha
        self.fitted, self.residuals = self._ahead[:-1] * factor + shift, adjusted - self._ahead[:-1]
        self.name = "Theta" + f"[{self.period}]" * (self.period > 1)
        self.params = {"alpha": alpha, "drift": state["drift"], "initial_level": state["level"]}
        self.n_params = 3 + self.period
        self.sigma2 = sample.variance(self.residuals, self.n_params - 1)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        state, n = self._state, len(self._sample.y)
        mean = self._ahead[-1] + state["drift"] * np.arange(horizon)
        psi = np.sqrt(self.sigma2) * np.r_[1, np.full(horizon - 1, state["alpha"])]
        return Affine(Normal(mean, psi, self.residuals), *_season(state, n, n + horizon))

    def components(self) -> dict[str, Floats]:
        factor, shift = _season(self._state, 0, len(self._sample.y))
        season = {"season_factor": factor} if self._state["multiplicative"] else {"season": shift}
        return {"level": self._levels[1:]} | (season if self.period > 1 else {})

    def raw(self, x_scales: Floats) -> Any:
        from statsmodels.tsa.forecasting.theta import ThetaModel, ThetaModelResults

        state, scale, ratio = self._state, self._sample.scale, self._state["multiplicative"]
        model = ThetaModel(
            self._sample.y * scale,
            period=self.period,
            deseasonalize=self.period > 1,
            use_test=False,
            method="mul" if ratio else "add",
        )
        return ThetaModelResults(
            2 * state["drift"] * scale,
            state["alpha"],
            self.sigma2 * scale**2,
            self._levels[-1] * scale,
            np.array(state["season"]) * (1 if ratio else scale),
            False,
            model,
        )
