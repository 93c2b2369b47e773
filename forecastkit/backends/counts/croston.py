"""Croston's (1972) method, and those of Syntetos and Boylan (2005) and Teunter et al. (2011)."""

import numpy as np
from scipy.signal import lfilter

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.counts.dispersion import Dispersion, learn_dispersion
from forecastkit.distributions.base import Distribution
from forecastkit.specs.business import Croston

_NAMES = {"classic": "Croston", "sba": "Croston (SBA)", "tsb": "Croston (TSB)"}
# The horizon at which the errors' growth is measured: a year of months, and about the memory of the
# usual alpha of 0.1.
_FAR_STEP = 12


def _smooth(values: Floats, alpha: float) -> Floats:
    """Simple exponential smoothing that starts at the first value."""
    return np.asarray(lfilter([alpha], [1, alpha - 1], values, zi=[(1 - alpha) * values[0]])[0])


def _rates(spec: Croston, sample: Sample) -> Floats:
    """The forecast after each row. Gaps are closed up.

    It is the smoothed size of a sale, over the smoothed interval between sales. TSB multiplies by
    the smoothed chance of a sale instead, and so decays while nothing sells.
    """
    y = sample.y[sample.observed]
    sold = y > 0
    latest = np.maximum(np.cumsum(sold) - 1, 0)
    sizes = _smooth(y[sold], spec.alpha)[latest]
    if spec.variant == "tsb":
        rates = sizes * _smooth(sold.astype(float), spec.alpha)
    else:
        intervals = np.diff(np.flatnonzero(sold), prepend=-1).astype(float)
        rates = sizes / _smooth(intervals, spec.alpha)[latest]
    if spec.variant == "sba":
        # The ratio of two smooths is biased upwards, by about this much.
        rates *= 1 - spec.alpha / 2
    rates[: sold.argmax()] = 0
    return np.asarray(rates[np.cumsum(sample.observed) - 1])


class CrostonAdapter(Adapter):
    """`Croston`. The method has no distribution of its own, so it borrows that of `Counts`."""

    state_type = Dispersion
    filters_gaps = True

    @classmethod
    def estimate(cls, spec: Croston, sample: Sample) -> Estimate:
        sample.need(2, "Croston")
        sample.need_no_negative("Croston")
        rates = _rates(spec, sample)
        return Estimate(learn_dispersion(sample, rates, np.ones(len(rates)), _FAR_STEP))

    def __init__(self, spec: Croston, sample: Sample, state: Dispersion):
        sample.need_no_negative("Croston")
        rates = _rates(spec, sample)
        self._state, self._rate, self._alpha = state, rates[-1], spec.alpha
        self.name, self.params = _NAMES[spec.variant], {"alpha": spec.alpha}
        self.fitted = np.r_[np.nan, rates[:-1]]
        self.residuals = sample.y - self.fitted
        errors = self.residuals[1 : sample.trained][sample.observed[1 : sample.trained]]
        self.sigma2 = float(np.mean(errors**2))

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        return self._state.demand(np.full(horizon, self._rate), self._alpha / 2)
