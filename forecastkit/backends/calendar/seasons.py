"""Which of the calendar's seasons a series shows."""

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.numerics.optimise import ROUGH

# The level of the F test for a short season. It is strict, as a false season costs a parameter for
# every slot.
_CONFIDENCE = 0.99
# Below this autocorrelation a season is not worth the noise in its estimate: it explains about 2%
# of the variance.
_LEAST_AUTOCORRELATION = 0.15
# It must also be this many standard errors, of 1 / sqrt(n), above 0. For white noise p = 0.0002.
_STANDARD_ERRORS = 3.5
# The harmonics that a smooth season is tested with. Each has a sine and a cosine.
_HARMONICS = (1, 2, 3)
# The gain in log-likelihood at which a likelihood-ratio test of those six terms has p = 0.0001.
_CLEAR_SEASON = 14.0
# The ARMA(1,1) likelihood can have two peaks, so the optimiser starts once near a noisy level's
# (a negative MA term) and once near a persistent trend's (a positive AR term).
_STARTS = ((0.0, -0.8), (0.5, 0.0))
# Changes that vary by less than this many rounding errors of the values are taken as constant.
_ROUNDING_ERRORS = 100


def has_pattern(y: Floats, period: int) -> bool:
    """Whether the changes differ from slot to slot, by a one-way analysis of variance."""
    changes = np.diff(y)
    slots = np.arange(len(changes)) % period
    means = (np.bincount(slots, changes) / np.bincount(slots))[slots]
    between, within = means.var() / (period - 1), (changes - means).var() / (len(changes) - period)
    critical = special.fdtri(period - 1, len(changes) - period, _CONFIDENCE)
    # The small constant keeps a straight line's rounding errors from counting as a pattern.
    return bool(between > within * critical + 1e-20)


def repeats(y: Floats, period: float) -> bool:
    """Whether a long season shows, in the autocorrelation at its lag or in Fourier terms.

    Both tests are on the changes, as a random walk's levels often line up over a few cycles.
    """
    lag = round(period)
    if len(y) <= 2 * lag:
        return False
    changes = np.diff(y)
    if is_flat(changes, _ROUNDING_ERRORS * np.abs(y).max()):
        return False
    changes = changes - changes.mean()
    # A spiky season, such as a holiday's, shows here and not in a few harmonics.
    autocorrelation = np.corrcoef(changes[lag:], changes[:-lag])[0, 1]
    if autocorrelation > max(
        _LEAST_AUTOCORRELATION, _STANDARD_ERRORS / np.sqrt(len(changes) - lag)
    ):
        return True
    return gain_from_harmonics(changes, period) > _CLEAR_SEASON


def gain_from_harmonics(changes: Floats, period: float) -> float:
    """What Fourier terms add to the log-likelihood of an ARIMA(1,1,1) with drift."""
    angles = np.outer(_HARMONICS, 2 * np.pi * np.arange(len(changes)) / period)
    rows = np.vstack([changes, np.ones(len(changes)), np.sin(angles), np.cos(angles)])
    without, with_terms = (
        max(
            ArmaLikelihood(data, Orders(1, 1, 0, 0), 1).solve(np.array(start), ROUGH).loglik
            for start in _STARTS
        )
        for data in (rows[:2], rows)
    )
    return with_terms - without
