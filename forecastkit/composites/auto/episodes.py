"""Finding where a series leaves its level abruptly, and comes back.

A typo, a dropout and a lockdown are all such an episode. One that never ends is a real change.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from forecastkit.arrays import Floats
from forecastkit.numerics.gaps import interpolated


class Episode(NamedTuple):
    """Rows `start` to `stop - 1`, and the furthest that they go from the level, with its sign."""

    start: int
    stop: int
    depth: float
    ended: bool = True


def _row_medians(rows: Floats) -> Floats:
    """The median along the last axis without the NaN, much quicker than `np.nanmedian`."""
    ordered, count = np.sort(rows), (~np.isnan(rows)).sum(axis=-1, keepdims=True)
    middle = [np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2)]
    return np.asarray((middle[0] + middle[1])[..., 0] / 2)


def robust_season(z: Floats, slots: Floats, period: int) -> Floats:
    """Each row's season: the median of its slot over the nearest cycles, around a median trend."""
    whole, season = interpolated(z), np.zeros(len(z))
    slots = slots - slots.min()
    for window in (period + 1, max(period // 2, 5)):
        table = np.full((slots.max() // period + 1) * period, np.nan)
        table[slots] = z - median_filter(whole - season, window | 1, mode="mirror")
        cycles = table.reshape(-1, period)
        nearest = min(len(cycles), 7)
        medians = _row_medians(sliding_window_view(cycles, nearest, axis=0))
        which = np.clip(np.arange(len(cycles)) - nearest // 2, 0, len(medians) - 1)
        season = np.nan_to_num(medians[which].ravel()[slots])
    return season


class Level:
    """A series without its season, and how well its last few values foretell the next."""

    def __init__(self, values: Floats):
        self.values, whole = values, interpolated(values)
        lag = min(max(len(values) // 6, 1), 12)
        self.drift = float(np.median(whole[lag:] - whole[:-lag])) / lag
        self.flat = values - self.drift * np.arange(len(values))
        tries = [(*self._surprises(window), window) for window in (1, 3, 7)]
        self.noise, self.surprises, self.window = min(tries, key=lambda each: each[0])

    def _surprises(self, window: int) -> tuple[float, Floats]:
        seen = ~np.isnan(self.flat)
        values = self.flat[seen]
        recent = median_filter(values, window, origin=window // 2, mode="nearest")
        # The first value has no past, so it is judged by the next few.
        errors = values - np.r_[np.median(values[1:4]), recent[:-1]]
        out = np.zeros(len(seen))
        out[seen] = errors
        sizes = np.quantile(np.abs(errors), [0.5, 0.75]) / [0.674, 1.15]
        return float(sizes.mean()), out


def _follow(level: Level, clean: Floats, start: int, longest: int, least: float) -> Episode | None:
    """The episode that begins at `start`, if the series leaves its level there by `least`."""
    before = clean[max(start - 10 * level.window, 0) : start]
    before = before[~np.isnan(before)][-level.window :]
    if len(before) < min(level.window, 2):
        # Too little has gone before, so only a lone value can be told from those that follow.
        later = clean[start + 1 :]
        depth = float(clean[start] - np.median(later[~np.isnan(later)][:3]))
        return Episode(start, start + 1, depth) if abs(depth) > least else None
    reference = np.median(before)
    sign = np.sign(clean[start] - reference)
    away = sign * (clean[start : start + longest + 1] - reference)
    if away[0] < 0.5 * least:
        return None
    depths = np.fmax.accumulate(away)
    # The level may have moved meanwhile, the more so the longer it was away.
    near = np.minimum(2 * level.noise * np.sqrt(1 + np.arange(len(away)) / 4), depths / 2)
    back = away < np.maximum(near, depths / 8)
    if not back.any() and len(away) > 6:
        # It may have come most of the way back, and settled there.
        settled = _row_medians(away[-3:])
        back = (away < settled + near) & (settled < depths / 3)
    length = int(back.argmax()) if back.any() else len(away)
    depth = float(depths[length - 1])
    if depth < least or not (back.any() or start + length == len(clean)):
        return None
    # The first step down, or the last step up, may be smaller than the rest.
    if length > 2:
        if (
            start > 2
            and sign * (clean[start - 1] - _row_medians(clean[: start - 1][-3:])) > near[0]
        ):
            start, length, away = start - 1, length + 1, np.r_[np.nan, away]
        if (
            length + 2 < len(away)
            and away[length] > _row_medians(away[length + 1 :][:3]) + level.noise
        ):
            length += 1
    return Episode(start, start + length, sign * depth, bool(back.any()))


def find_episodes(level: Level, least: float, longest: int) -> list[Episode]:
    """Every departure by at least `least` that lasts at most `longest` rows, or to the end."""
    clean, episodes = level.flat.copy(), list[Episode]()
    for row in np.flatnonzero(np.abs(level.surprises) > 0.5 * least).tolist():
        if np.isnan(clean[row]) or np.isfinite(clean).sum() < 6:
            continue
        found = _follow(level, clean, row, longest, least)
        if found is not None:
            episodes.append(found)
            clean[found.start : found.stop] = np.nan
    return episodes
