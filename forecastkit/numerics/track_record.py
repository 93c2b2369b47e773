"""Intervals from a series' own past errors: by step, by slot, and with their own shape."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator
from scipy import special

from forecastkit.arrays import Floats
from forecastkit.distributions.base import SCORES, quantile_grid
from forecastkit.records import Record

# The shape that few errors are shrunk to: Student's t on 7 degrees, with a mean size of 1.
_USUAL_SHAPE = special.stdtrit(7, special.ndtr(np.clip(SCORES, -5, 5))) / 0.898
# How many independent errors count as much as the usual shape, or as a slot's being like the rest.
_SHAPE_PRIOR, _SLOT_PRIOR = 60, 12


def anchor_steps(most: int) -> list[int]:
    """Steps up to `most` that lie close enough together to interpolate between."""
    steps = [1]
    while (step := max(steps[-1] + 1, round(1.6 * steps[-1]))) <= most:
        steps.append(step)
    return steps


class TrackRecord(Record):
    """The errors' mean size at some steps, its factor in each slot, and their quantiles over it."""

    steps: list[PositiveInt] = Field(min_length=1)
    sizes: list[NonNegativeFloat]
    slot_factors: list[PositiveFloat] = Field(min_length=1)
    shape: list[float] = Field(min_length=len(SCORES), max_length=len(SCORES))

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if len(self.sizes) != len(self.steps):
            raise ValueError("every step has one size")
        return self

    def size_at(self, steps: Floats) -> Floats:
        """The errors' size. Past the last step it grows as it did, at most as a random walk's."""
        known, sizes = np.array(self.steps), np.array(self.sizes)
        power = 0.5
        if len(known) > 3 and sizes[-4] > 0:
            power = np.log(sizes[-1] / sizes[-4]) / np.log(known[-1] / known[-4])
        beyond = np.maximum(steps / known[-1], 1) ** np.clip(power, 0.1, 0.5)
        return np.asarray(np.interp(np.sqrt(steps), np.sqrt(known), sizes) * beyond)

    def error_grids(self, steps: Floats, slots: Floats) -> Floats:
        """The quantiles of the error at each of these steps, which fall in these slots."""
        sizes = self.size_at(steps) * np.array(self.slot_factors)[slots]
        return np.outer(sizes, self.shape)


def _mean_size(sizes: Floats, half_life: float) -> float:
    known = np.flatnonzero(~np.isnan(sizes))
    return float(np.average(sizes[known], weights=0.5 ** ((known[-1] - known) / half_life)))


def learn_track_record(
    errors: Floats, steps: list[int], slots: Floats, slot_count: int, memory: float
) -> TrackRecord:
    """From a row of errors for each of `steps`, under the rows that they were forecasts of.

    `memory` is the half-life, in rows, of the errors that tell how wide the intervals are now.
    """
    sizes = np.abs(errors)
    typical = np.maximum(np.nanmean(sizes, axis=1, keepdims=True), 1e-300)
    known = ~np.isnan(sizes)
    counts = np.bincount(slots, known.mean(axis=0), slot_count)
    sums = np.bincount(slots, np.nan_to_num(sizes / typical).mean(axis=0), slot_count)
    factors = (sums + _SLOT_PRIOR) / (counts + _SLOT_PRIOR)
    if slot_count > 1:
        # Only as much of the slots' differences is kept as chance does not explain.
        chance = (
            1.2 * float(np.nanvar(sizes / typical / factors[slots])) / (counts.mean() + _SLOT_PRIOR)
        )
        factors = 1 + (factors - 1) * max(1 - chance / max(factors.var(), 1e-12), 0)

    recent = []
    for step, row in zip(steps, sizes / factors[slots], strict=True):
        half_life = max(memory, 4 * step)
        recent.append((_mean_size(row, half_life) + _mean_size(row, 8 * half_life)) / 2)
    independent = known.sum(axis=1) / np.array(steps)
    standard = errors / (typical * factors[slots])
    shape = _USUAL_SHAPE
    if (enough := independent >= 10).any():
        share = independent[0] / (independent[0] + _SHAPE_PRIOR)
        own = quantile_grid(standard[enough][known[enough]])
        shape = share * (own - np.interp(0, SCORES, own)) + (1 - share) * _USUAL_SHAPE
    return TrackRecord(
        steps=steps,
        sizes=np.maximum.accumulate(recent).tolist(),
        slot_factors=factors.tolist(),
        shape=shape.tolist(),
    )
