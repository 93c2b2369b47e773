"""What a panel's last steps, held out, say of the learner's errors and of its worth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from forecastkit.arrays import Floats
from forecastkit.distributions.base import SCORES, grid_moments, quantile_grid
from forecastkit.panels.fits.pooled.features import Features, Rows
from forecastkit.panels.fits.pooled.learning import FREAK, Learner, chances, sample, young_ages
from forecastkit.panels.fits.pooled.stack import Stack

DECILES = np.arange(1, 10)[:, None] / 10
# Two horizons are held out, or this many of the stack's units, but at most a quarter of the past.
# The learner that is tested on them has half the rows.
FEWEST_UNITS, MOST_SHARE, SAMPLE_SHARE = 8, 0.25, 0.5
# The windows have about this many values in all. With under `FEWEST_VALUES`, tails are guesswork.
VALUES, MOST_WINDOWS, FEWEST_VALUES = 60_000, 4000, 50
# The local model is tried on a window for every so many series, and on as many young ones.
SERIES_A_TRIAL, FEWEST_TRIALS, MOST_TRIALS = 5, 24, 300
# The errors are sorted by their predicted spread into bins of at least this many.
VALUES_A_BIN, MOST_BINS = 200, 16
# The weights that are tried, and the correlations, which matter most near 0.
SHARES = np.linspace(0, 1, 11)
CORRELATIONS = SHARES**2
# A choice whose loss is this share above the least counts 1/e times as much. A weight's tolerance
# grows where there are few trials.
WEIGHT_TOLERANCE, TOLERANCE_OF_ONE, CORRELATION_TOLERANCE = 0.005, 0.1, 0.02
# Before any trial, the local model alone counts 1/e times as much at this age, and less if younger.
PRIOR_AGE = 20
# Ages and steps inform each other within about this distance, as logarithms; and any step a little.
BANDWIDTH, ANY_STEP = 0.7, 0.1
# Totals are judged at these quantiles of so many paths.
TAILS, PATHS = np.array([[0.05], [0.95]]), 200


class Windows(NamedTuple):
    """Series as if they began at `start`, forecast from `origin`."""

    series: Floats
    start: Floats
    origin: Floats

    def rows(self, h: int) -> Rows:
        """A row for each window and step."""
        steps = np.tile(np.arange(1, h + 1), len(self.series))
        return Rows(*np.vstack([np.repeat(self, h, axis=1), steps]))


def _windows(stack: Stack, h: int, held: int) -> Windows:
    """In random order. Every second one is of a series cut down to its latest rows."""
    rng, end = np.random.default_rng(0), stack.end
    count = int(np.clip(VALUES // h, 2 * MOST_TRIALS, MOST_WINDOWS))
    live = np.sign(np.isfinite(stack.values[:, end - held :]).sum(axis=1))
    series = rng.choice(len(live), count, p=chances(stack, live))
    origin = end - 1 - rng.integers(min(h, (held + 1) // 2), held, count, endpoint=True)
    start = np.maximum(origin + 1 - young_ages(stack, rng, count), 0) * (np.arange(count) % 2)
    every = np.array([series, start, origin])
    return Windows(*every[:, np.sort(np.unique(every, axis=1, return_index=True)[1])])


def _by_weight(mean: Floats) -> Floats:
    """Rows, each repeated in proportion to its mean, or closed days would swamp a shape."""
    weights = np.minimum(mean, 1).cumsum()
    return np.searchsorted(weights, np.linspace(0, weights[-1], 2 * len(mean) + 2)[1:-1])


@dataclass(frozen=True)
class Shapes:
    """The quantiles of a value over its mean, at some predicted spreads."""

    spreads: Floats
    grids: Floats

    @classmethod
    def of(cls, actual: Floats, mean: Floats, spreads: Floats) -> Self:
        """From values and their forecasts, as multiples of their series' size."""
        order = np.argsort(spreads, kind="stable")
        order = order[_by_weight(mean[order])]
        count = np.clip(len(mean) // VALUES_A_BIN, 2, MOST_BINS)
        bins, ratios = np.array_split(order, count), actual / mean
        # A bin of nothing but zeros gets one value, to carry the mean.
        grids = np.array([quantile_grid(np.r_[ratios[rows], 1]) for rows in bins])
        grids /= grid_moments(grids)[0][:, None]
        # No spread at all gives the mean itself.
        centres = [0, *(np.median(spreads[rows]) for rows in bins)]
        return cls(np.array(centres), np.vstack([np.ones(len(SCORES)), grids]))

    def at(self, mean: Floats, spread: Floats) -> Floats:
        """A `quantile_grid` for each mean."""
        place = np.interp(spread, self.spreads, np.arange(len(self.spreads)))[..., None]
        below = np.minimum(place.astype(int), len(self.spreads) - 2)
        low, high = self.grids[below[..., 0]], self.grids[below[..., 0] + 1]
        return np.asarray(mean[..., None] * (low + (place - below) * (high - low)))


def _pinball(errors: Floats, q: Floats) -> Floats:
    return np.asarray(np.maximum(q * errors, (q - 1) * errors))


def _nearness(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (np.log(a[:, None] / b) / BANDWIDTH) ** 2))


def _places(scores: Floats) -> Floats:
    """The nearest columns of a grid."""
    return np.asarray(np.searchsorted((SCORES[1:] + SCORES[:-1]) / 2, scores))


def _weights(pooled: Floats, local: Floats, actual: Floats, ages: Floats, at: Floats) -> Floats:
    """For the ages `at` and each step, the pooled deciles' share that does best, or nearly."""
    blends = local + SHARES[:, None, None, None] * (pooled - local)
    losses = np.nan_to_num(_pinball(actual[:, None] - blends, DECILES).sum(axis=2))
    steps = np.arange(1, actual.shape[1] + 1)
    by_age, by_step = _nearness(at, ages), _nearness(steps, steps) + ANY_STEP
    losses = by_age @ losses @ by_step + 1e-300
    trials = by_age @ np.isfinite(local[:, 0, 0]) + 1e-9
    tolerance = WEIGHT_TOLERANCE + TOLERANCE_OF_ONE / np.sqrt(trials[:, None])
    prior = (1 - SHARES[:, None, None]) * PRIOR_AGE / at[:, None]
    return np.tensordot(SHARES, special.softmax(-np.log(losses) / tolerance - prior, axis=0), 1)


def _correlation(grids: Floats, actual: Floats) -> float:
    """The one between any two steps that does best for the windows' totals, or nearly."""
    own = np.random.default_rng(0).standard_normal((actual.shape[1], PATHS))
    shared = special.ndtri((np.arange(PATHS) + 0.5) / PATHS)
    grids, totals, losses = grids * np.isfinite(actual)[..., None], np.nansum(actual, axis=1), []
    for each in CORRELATIONS:
        places = _places(np.sqrt(each) * shared + np.sqrt(1 - each) * own)
        sums = sum(grids[:, step, columns] for step, columns in enumerate(places))
        losses.append(_pinball(totals - np.quantile(sums, TAILS[:, 0], axis=1), TAILS).sum())
    votes = special.softmax(-np.log(np.array(losses) + 1e-300) / CORRELATION_TOLERANCE)
    return float(votes @ CORRELATIONS)


@dataclass(frozen=True)
class HeldOut:
    """The shapes of the errors; and by age, each step's weight and the steps' correlation."""

    shapes: Shapes
    ages: Floats
    weights: Floats
    correlations: Floats
    # The shape and the correlation for a series with no values, if the panel has one.
    blank: tuple[Shapes, float] | None

    def for_age(self, age: float) -> tuple[Shapes, Floats, float]:
        """The shapes, the weights and the correlation."""
        if not age and self.blank:
            return self.blank[0], np.ones(self.weights.shape[1]), self.blank[1]
        at = int(np.abs(np.log(self.ages / age)).argmin())
        return self.shapes, self.weights[at], float(self.correlations[at])


def _blank(learner: Learner, stack: Stack, until: int, h: int) -> tuple[Shapes, float]:
    """From series with all their past hidden. Most of the error is then in their size."""
    series = np.flatnonzero(np.isfinite(stack.values[:, until : until + h]).any(axis=1))
    series = series[:: 1 + len(series) * h // VALUES]
    rows = Windows(series, np.full(len(series), until), np.full(len(series), until - 1)).rows(h)
    mean = learner.predict(rows).mean.reshape(-1, h)
    actual = stack.values[rows.series, rows.target].reshape(-1, h)
    actual, mean = (each / mean.mean(axis=1, keepdims=True) for each in (actual, mean))
    seen = np.isfinite(actual)
    # The grid keeps its own mean, as large items are much further above a guess than small below.
    grid = quantile_grid((actual / mean)[seen][_by_weight(mean[seen])])
    shapes = Shapes(np.arange(2.0), np.array([grid, grid]))
    return shapes, _correlation(shapes.at(mean, mean), actual)


def held_out(features: Features, h: int, local: Callable[[Windows], Floats]) -> HeldOut | None:
    """None if the panel is too small. `local` gives that model's deciles by window and step."""
    stack = features.stack
    held = min(max(2 * h, FEWEST_UNITS * stack.unit), int(MOST_SHARE * stack.end))
    until, steps = stack.end - held, min(h, held)
    if not (np.nansum(stack.values[:, :until]) and np.nansum(stack.values[:, until:])):
        return None
    windows, taught = _windows(stack, steps, held), sample(stack, h, until, SAMPLE_SHARE)
    rows, sizes = windows.rows(steps), stack.scales[windows.series, None]
    actual = np.minimum(stack.values[rows.series, rows.target].reshape(-1, steps) / sizes, FREAK)
    seen = np.isfinite(actual)
    if min(seen.sum(), len(taught.step)) < FEWEST_VALUES:
        return None
    learner = Learner(features, taught)
    mean, spread, age = (each.reshape(-1, steps) for each in learner.predict(rows))
    mean, age = mean / sizes, np.maximum(age[:, 0], 1)
    shapes = Shapes.of(actual[seen], mean[seen], spread[seen])
    grids, ages = shapes.at(mean, spread), 2.0 ** np.arange(np.log2(stack.end) + 1)

    count = 2 * np.clip(len(stack.values) // SERIES_A_TRIAL, FEWEST_TRIALS, MOST_TRIALS)
    tried = Windows(*(each[:count] for each in windows))
    own = (local(tried)[..., :steps] + stack.lifts[tried.series, None, None]) / sizes[:count, None]
    deciles = grids[:count, :, _places(special.ndtri(DECILES[:, 0]))].swapaxes(1, 2)
    weights = _weights(deciles, own, actual[:count], age[:count], ages)
    weights = np.pad(weights, ((0, 0), (0, h - steps)), "edge")

    halves = age <= np.median(age), age >= np.median(age)
    ends = [_correlation(grids[half], actual[half]) for half in halves]
    correlations = np.interp(np.log(ages), np.log(np.quantile(age, [0.25, 0.75])), ends)
    blank = None if stack.counts.all() else _blank(learner, stack, until, held)
    return HeldOut(shapes, ages, weights, correlations, blank)
