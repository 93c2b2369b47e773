"""Which of the calendar's seasons a series shows."""

import numpy as np

from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.arima.likelihood import ArmaLikelihood, Orders
from forecastkit.numerics.optimise import ROUGH

# Below this correlation a season is not worth the noise in its estimate.
_REPEATING = 0.15
# The gain in log-likelihood at which a test of six terms has p = 0.0001.
_CLEAR_SEASON = 14.0


def repeats(y: Floats, period: float, shortest: int) -> bool:
    """Whether a long season shows by more than chance, once the shortest is taken out.

    Both tests are on the changes, as a random walk's levels often line up over a few cycles.
    """
    lag = round(period)
    if len(y) <= 2 * lag:
        return False
    if 1 < shortest < lag:
        # A season of one fixed shape, so that it takes nothing of the longer one with it.
        phase = np.arange(len(y)) % shortest
        y = y - (np.bincount(phase, y) / np.bincount(phase))[phase]
    changes = np.diff(y)
    if is_flat(changes, 100 * np.abs(y).max()):
        return False
    changes = changes - changes.mean()
    # A spiky season, such as a holiday's, repeats in single steps.
    alike = np.corrcoef(changes[lag:], changes[:-lag])[0, 1]
    if alike > max(_REPEATING, 3.5 / np.sqrt(len(changes) - lag)):
        return True
    # A smooth one is three harmonics that an ARIMA(1,1,1) cannot do without.
    angles = np.outer([1, 2, 3], 2 * np.pi * np.arange(len(changes)) / period)
    rows = np.vstack([changes, np.ones(len(changes)), np.sin(angles), np.cos(angles)])
    without, waves = (
        max(
            ArmaLikelihood(data, Orders(1, 1, 0, 0), 1).solve(np.array(start), ROUGH).loglik
            for start in ([0.0, -0.8], [0.5, 0.0])
        )
        for data in (rows[:2], rows)
    )
    return waves - without > _CLEAR_SEASON
