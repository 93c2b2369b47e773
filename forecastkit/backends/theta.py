"""The Theta method, as Hyndman and Billah (2003) show it to be: smoothing with a drift.

It is put together from statsmodels' decomposition and smoothing, because `ThetaModel` has no
residuals, and takes its intervals' variance from the series with the season still in it.
"""

from typing import Any

import numpy as np
from pydantic import Field
from statsmodels.tsa.seasonal import seasonal_decompose
from statsmodels.tsa.stattools import acf

from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.ets.forms import ALPHA, LEVEL, Form, build_model
from forecastkit.backends.ets.search import fit_form
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.derived import Affine
from forecastkit.distributions.normal import Normal
from forecastkit.notes import Note
from forecastkit.records import Record
from forecastkit.specs.smoothing import Theta

_SES = Form("add", None, False, None, 1)


class Season(Record):
    """One cycle of factors, or of shifts, from the first row on."""

    season: list[float] = Field(min_length=1)
    multiplicative: bool

    def over(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """The factors and the shifts that put the season back on rows `start` to `stop - 1`."""
        values = np.array(self.season)[np.arange(start, stop) % len(self.season)]
        if self.multiplicative:
            return values, np.zeros(stop - start)
        return np.ones(stop - start), values


class ThetaState(Season):
    """The season, and the smoothing and drift of the series without it."""

    alpha: float = Field(gt=0, le=1)
    level: float
    drift: float


def _has_season(y: Floats, period: int) -> bool:
    """The method's own test: the autocorrelation at the period, at 10%."""
    r = acf(y, nlags=period)
    return bool(abs(r[-1]) > 1.645 * np.sqrt((1 + 2 * (r[1:-1] ** 2).sum()) / len(y)))


def _find_season(sample: Sample) -> Season:
    y, period = sample.y, sample.period
    if period == 1 or len(y) < 2 * period or not _has_season(y, period):
        return Season(season=[0.0], multiplicative=False)
    if not sample.transformed and y.min() > 0:
        factors = seasonal_decompose(y, "mul", period=period).seasonal[:period]
        if factors.min() >= 0.01:
            return Season(season=factors.tolist(), multiplicative=True)
    shifts = seasonal_decompose(y, "add", period=period).seasonal[:period]
    return Season(season=shifts.tolist(), multiplicative=False)


class ThetaAdapter(Adapter):
    """`Theta`."""

    state_type = ThetaState
    in_units = frozenset({"drift", "initial_level"})

    @classmethod
    def estimate(cls, spec: Theta, sample: Sample) -> Estimate:
        period, n = sample.period, len(sample.y)
        sample.need(max(4, 2 * (spec.period or 1)), "Theta")
        notes = []
        if period > 1 and n < 2 * period:
            text = f"Theta left out the season: period {period} needs {2 * period} values."
            notes.append(Note("season_left_out", text))
        season = _find_season(sample)
        factor, shift = season.over(0, n)
        adjusted = (sample.y - shift) / factor
        if is_flat(adjusted):
            return Estimate(ThetaState(**dict(season), alpha=0.5, level=adjusted[0], drift=0.0))
        found = fit_form(adjusted, sample.trusted(2), _SES, {})
        time = np.arange(n) - (n - 1) / 2
        slope = float(time @ (adjusted - adjusted.mean()) / (time @ time))
        alpha, level = found.params[[ALPHA, LEVEL]].tolist()
        state = ThetaState(**dict(season), alpha=alpha, level=level, drift=slope / 2)
        return Estimate(state, found.solution.converged, notes)

    def __init__(self, spec: Theta, sample: Sample, state: ThetaState):
        self._sample, self._state = sample, state
        alpha, n = state.alpha, len(sample.y)
        factor, shift = state.over(0, n)
        adjusted = (sample.y - shift) / factor
        model = build_model(adjusted, _SES, np.array([alpha, 0, 0, 1, state.level, 0, 0]))
        self._levels = np.r_[state.level, model.smooth([alpha], return_raw=True)[1][:, 0]]
        # Smoothing lags behind a trend by this many steps, which the drift makes up.
        lag = (1 - (1 - alpha) ** np.arange(n + 1)) / alpha
        self._ahead = self._levels + state.drift * lag
        self.fitted = self._ahead[:-1] * factor + shift
        self.residuals = adjusted - self._ahead[:-1]
        self.period = len(state.season)
        self.name = f"Theta[{self.period}]" if self.period > 1 else "Theta"
        self.params = {"alpha": alpha, "drift": state.drift, "initial_level": state.level}
        self.n_params = 3 + self.period
        self.sigma2 = sample.variance(self.residuals, self.n_params - 1)

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        state, n = self._state, len(self._sample.y)
        mean = self._ahead[-1] + state.drift * np.arange(horizon)
        psi = np.sqrt(self.sigma2) * np.r_[1, np.full(horizon - 1, state.alpha)]
        return Affine(Normal(mean, psi, self.residuals), *state.over(n, n + horizon))

    def components(self) -> dict[str, Floats]:
        parts = {"level": self._levels[1:]}
        factor, shift = self._state.over(0, len(self._sample.y))
        if self._state.multiplicative:
            parts["season_factor"] = factor
        elif self.period > 1:
            parts["season"] = shift
        return parts

    def raw(self, x_scales: Floats) -> Any:
        from statsmodels.tsa.forecasting.theta import ThetaModel, ThetaModelResults

        state, scale, ratio = self._state, self._sample.scale, self._state.multiplicative
        model = ThetaModel(
            self._sample.y * scale,
            period=self.period,
            deseasonalize=self.period > 1,
            use_test=False,
            method="mul" if ratio else "add",
        )
        return ThetaModelResults(
            2 * state.drift * scale,
            state.alpha,
            self.sigma2 * scale**2,
            self._levels[-1] * scale,
            np.array(state.season) * (1 if ratio else scale),
            False,
            model,
        )
