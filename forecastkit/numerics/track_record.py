"""Empirical prediction intervals (Williams and Goodman, 1971), from a series' own past errors.

An error is taken to be its horizon's size, times its slot's factor, times a draw from one shape.
A constant marked "by trial" was set on the business series of docs/benchmarks.md.
"""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator
from scipy import special

from forecastkit.arrays import Floats
from forecastkit.distributions.base import SCORES, quantile_grid
from forecastkit.records import Record

# The shape that few errors are shrunk to: Student's t on 7 degrees of freedom, for tails somewhat
# heavier than the normal's. It is divided by its mean absolute value, and stops at a score of 5.
_PRIOR_DEGREES, _PRIOR_MEAN_SIZE, _FURTHEST_SCORE = 7, 0.898, 5
_PRIOR_SHAPE = (
    special.stdtrit(
        _PRIOR_DEGREES, special.ndtr(np.clip(SCORES, -_FURTHEST_SCORE, _FURTHEST_SCORE))
    )
    / _PRIOR_MEAN_SIZE
)
# How many errors the prior shape counts as, and a slot's prior factor of 1. By trial.
_SHAPE_PRIOR, _SLOT_PRIOR = 60, 12
# A horizon adds to the shape only if it has this many errors that do not overlap.
_FEWEST_INDEPENDENT = 10
# The slots' sampling variance is raised by this, as their errors are not independent. By trial.
_SLOT_VARIANCE_INFLATION = 1.2
# Each horizon is about this many times the last, so that 13 of them span a year of days.
_STEP_RATIO = 1.6
# Past the last horizon, errors grow as a power of it, measured over the last 4 horizons. The power
# is at most a random walk's, and above 0 because no level holds for ever.
_GROWTH_STEPS, _LEAST_POWER, _RANDOM_WALK_POWER = 4, 0.1, 0.5
# An error's size is the mean of a recent and a long-run estimate. The first has a half-life of at
# least 4 horizons, as errors overlap within one, and the second of 8 times that. By trial.
_HORIZONS_PER_HALF_LIFE, _LONG_RUN = 4, 8


def anchor_steps(most: int) -> list[int]:
    """Steps up to `most` that lie close enough together to interpolate between."""
    steps = [1]
    while (step := max(steps[-1] + 1, round(_STEP_RATIO * steps[-1]))) <= most:
        steps.append(step)
    return steps


class TrackRecord(Record):
    """The size and the shape of past errors."""

    # Some horizons, and the mean absolute error at each.
    steps: list[PositiveInt] = Field(min_length=1)
    sizes: list[NonNegativeFloat]
    # What that is multiplied by in each slot, such as an hour or a weekday.
    slot_factors: list[PositiveFloat] = Field(min_length=1)
    # The quantiles of the standardised errors, at `SCORES`.
    shape: list[float] = Field(min_length=len(SCORES), max_length=len(SCORES))

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len(self.sizes) != len(self.steps):
            raise ValueError("every step has one size")
        return self

    def size_at(self, steps: Floats) -> Floats:
        """The errors' size. Past the last step it grows as it did, at most as a random walk's."""
        known, sizes = np.array(self.steps), np.array(self.sizes)
        power, back = _RANDOM_WALK_POWER, -_GROWTH_STEPS
        if len(known) >= _GROWTH_STEPS and sizes[back] > 0:
            power = np.log(sizes[-1] / sizes[back]) / np.log(known[-1] / known[back])
        power = np.clip(power, _LEAST_POWER, _RANDOM_WALK_POWER)
        beyond = np.maximum(steps / known[-1], 1) ** power
        return np.asarray(np.interp(np.sqrt(steps), np.sqrt(known), sizes) * beyond)

    def error_grids(self, steps: Floats, slots: Floats) -> Floats:
        """The quantiles of the error at each of these steps, which fall in these slots."""
        sizes = self.size_at(steps) * np.array(self.slot_factors)[slots]
        return np.outer(sizes, self.shape)


def _mean_size(sizes: Floats, half_life: float) -> float:
    known = np.flatnonzero(~np.isnan(sizes))
    return float(np.average(sizes[known], weights=0.5 ** ((known[-1] - known) / half_life)))


def _slot_factors(sizes: Floats, slots: Floats, slot_count: int) -> Floats:
    """Each slot's mean of `sizes`, which average 1, shrunk to 1 by empirical Bayes."""
    counts = np.bincount(slots, (~np.isnan(sizes)).mean(axis=0), slot_count)
    sums = np.bincount(slots, np.nan_to_num(sizes).mean(axis=0), slot_count)
    factors = (sums + _SLOT_PRIOR) / (counts + _SLOT_PRIOR)
    if slot_count > 1:
        # As in James and Stein (1961), the share of their variance that is chance is taken off.
        noise = _SLOT_VARIANCE_INFLATION * float(np.nanvar(sizes / factors[slots]))
        chance = noise / (counts.mean() + _SLOT_PRIOR)
        factors = 1 + (factors - 1) * max(1 - chance / max(factors.var(), 1e-12), 0)
    return np.asarray(factors)


def learn_track_record(
    errors: Floats, steps: list[int], slots: Floats, slot_count: int, memory: float
) -> TrackRecord:
    """From a row of errors for each of `steps`, each placed at the row that was forecast.

    `memory` is the half-life, in rows, of the errors that tell how wide the intervals are now.
    """
    sizes = np.abs(errors)
    typical = np.maximum(np.nanmean(sizes, axis=1, keepdims=True), 1e-300)
    known = ~np.isnan(sizes)
    factors = _slot_factors(sizes / typical, slots, slot_count)
    recent = []
    for step, row in zip(steps, sizes / factors[slots], strict=True):
        half_life = max(memory, _HORIZONS_PER_HALF_LIFE * step)
        recent.append((_mean_size(row, half_life) + _mean_size(row, _LONG_RUN * half_life)) / 2)
    independent = known.sum(axis=1) / np.array(steps)
    standard = errors / (typical * factors[slots])
    shape = _PRIOR_SHAPE
    if (enough := independent >= _FEWEST_INDEPENDENT).any():
        share = independent[0] / (independent[0] + _SHAPE_PRIOR)
        own = quantile_grid(standard[enough][known[enough]])
        # The median is put at 0, so that a past bias does not move the forecast.
        shape = share * (own - np.interp(0, SCORES, own)) + (1 - share) * _PRIOR_SHAPE
    return TrackRecord(
        steps=steps,
        sizes=np.maximum.accumulate(recent).tolist(),
        slot_factors=factors.tolist(),
        shape=shape.tolist(),
    )
