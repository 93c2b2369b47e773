"""Parts of a season that the history never shows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from forecastkit.arrays import present, span, spread
from forecastkit.calendars.series import Timeline
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.derived import widened
from forecastkit.notes import Note


class Cycle(NamedTuple):
    """A season of a model. A value speaks for the slots up to `blur` away, as with smooth waves."""

    period: int
    blur: int = 0


def allow_for_unseen(
    forecast: Distribution, line: Timeline, cycles: Iterable[Cycle]
) -> Distribution:
    """The forecast, as wide as the series' whole swing wherever its season was never observed."""
    first, stop = span(line.values)
    observed, n = ~np.isnan(line.values), len(line)
    if observed[first:stop].all():
        return forecast
    unseen, longest = np.zeros(len(forecast.mean), dtype=bool), 1
    for period, blur in cycles:
        if period > stop - first:
            continue
        slots = line.calendar.slots(period, 0, n + len(unseen)) % period
        seen = np.bincount(slots[:n], observed, period)
        unseen |= maximum_filter1d(seen, 2 * blur + 1, mode="wrap")[slots[n:]] == 0
        longest = max(longest, period)
    if not unseen.any():
        return forecast
    swing = spread(present(line.values)[-3 * longest :])
    out = widened(forecast, np.where(unseen, swing, 0))
    out.notes += (
        Note(
            "unseen_season",
            "The model saw no value at the point of the season where "
            f"{line.calendar.label(n + int(unseen.argmax()))} falls. There the forecast is a guess "
            "from the steps beside it, with a wide interval.",
        ),
    )
    return out
