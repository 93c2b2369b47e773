"""Which of the calendar's seasons a series shows."""

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.numerics.optimise import ROUGH

# Below this correlation a season is not worth the noise in its estimate.
_REPEATING = 0.15
# The gain in log-likelihood at which a test of six terms has p = 0.0001.
_CLEAR_SEASON = 14.0


def has_pattern(y: Floats, period: int) -> bool:
    """Whether the changes differ from slot to slot by more than chance, at 1%."""
    changes = np.diff(y)
    slots = np.arange(len(changes)) % period
    means = (np.bincount(slots, changes) / np.bincount(slots))[slots]
    between, within = means.var() / (period - 1), (changes - means).var() / (len(changes) - period)
    return bool(between > within * special.fdtri(period - 1, len(changes) - period, 0.99) + 1e-20)


def repeats(y: Floats, period: float) -> bool:
    """Whether a long season shows by more than chance.

    Both tests are on the changes, as a random walk's levels often line up over a few cycles.
    """
    lag = round(period)
    if len(y) <= 2 * lag:
        return False
    changes = np.diff(y)
    if is_flat(changes, 100 * np.abs(y).max()):
        return False
    changes = changes - changes.mean()
    # A spiky season, such as a holiday's, repeats in single steps.
    alike = np.corrcoef(changes[lag:], changes[:-lag])[0, 1]
    if alike > max(_REPEATING, 3.5 / np.sqrt(len(changes) - lag)):
        return True
    return gain_from_waves(changes, period) > _CLEAR_SEASON


def gain_from_waves(changes: Floats, period: float) -> float:
    """What three harmonics add to the log-likelihood of an ARIMA(1,1,1), which can wander."""
    angles = np.outer([1, 2, 3], 2 * np.pi * np.arange(len(changes)) / period)
    rows = np.vstack([changes, np.ones(len(changes)), np.sin(angles), np.cos(angles)])
    without, waves = (
        max(
            ArmaLikelihood(data, Orders(1, 1, 0, 0), 1).solve(np.array(start), ROUGH).loglik
            for start in ([0.0, -0.8], [0.5, 0.0])
        )
        for data in (rows[:2], rows)
    )
    return waves - without
