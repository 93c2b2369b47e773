"""What the learner is told of a series at an origin, for one step ahead of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from forecastkit.arrays import Floats
from forecastkit.panels.fits.pooled.peers import index_of, size_of
from forecastkit.panels.fits.pooled.stack import Stack

# The half-lives of the exponential means, in the stack's units. `LEVEL` is the one that scales all,
# and `RESPONSE` is for a regressor's slope. A season's is in cycles.
FAST, LEVEL, SLOW, RESPONSE, CYCLES = 1, 3, 16, 32, 1.5
# Past this age in units, more would only mark the date.
MATURE = 30
# The scale has this share of the whole mean, and is at least this share of a usual sale. Without
# them, a return after a pause would be thousands of times the scale, and the trees would diverge.
WHOLE_MEAN, LEAST_SCALE = 0.1, 0.05
# The others' size is a total less the series' own, from which trees would learn to read its own,
# future and all. So they learn from it with this much noise.
BLUR = 0.15
# The series are taken in blocks of this many cells, so that memory does not grow with the panel.
BLOCK_CELLS = 250_000


class Rows(NamedTuple):
    """Each row is a series as if it began at `start`, known up to `origin`, and a step after it."""

    series: Floats
    start: Floats
    origin: Floats
    step: Floats

    def only(self, which: Floats) -> "Rows":
        """Some of the rows."""
        return Rows(*(each[which] for each in self))

    @property
    def target(self) -> Floats:
        """The step that is forecast."""
        return np.asarray(self.origin + self.step)


def _sums(cells: Floats, decay: float, cycle: int) -> Floats:
    """Each row's exponentially weighted sums, and weights, over every `cycle`th known cell."""
    known = np.isfinite(cells)
    both = np.array([np.where(known, cells, 0), known])
    if cycle == 1:
        return np.asarray(lfilter([1], [1, -decay], both))
    for first in range(cycle, cells.shape[1], cycle):
        later = both[..., first : first + cycle]
        later += decay * both[..., first - cycle : first][..., : later.shape[-1]]
    return both


def smoothed(cells: Floats, half_life: float) -> Floats:
    """Each row's exponential mean at every step."""
    return np.asarray(np.divide(*_sums(cells, 0.5 ** (1 / half_life), 1)))


class _Block:
    """The features of some rows, from their series' values between `start` and `origin`."""

    def __init__(self, stack: Stack, rows: Rows):
        self.series, self.which = np.unique(rows.series, return_inverse=True)
        self.stack, self.rows, self.y = stack, rows, stack.values[self.series]
        self.known = np.isfinite(self.y)

    def at(self, cells: Floats, steps: Floats, start: Floats | int = 0) -> Floats:
        """Each row's cell at that step, or NaN before `start`."""
        return np.where(steps >= start, cells[..., self.which, np.maximum(steps, 0)], np.nan)

    def between(
        self, cells: Floats, start: Floats | int, last: Floats, half_life: float, cycle: int = 1
    ) -> Floats:
        """The exponential sum and weight of every `cycle`th cell, from `last` back to `start`."""
        decay = 0.5 ** (cycle / half_life)
        sums, terms = _sums(cells, decay, cycle), (last - start) // cycle + 1
        # What came before the start is taken off again, so that one pass serves every start.
        whole = self.at(sums, last, start)
        rest = whole - decay**terms * np.nan_to_num(self.at(sums, last - terms * cycle))
        return np.where(np.abs(rest) > 1e-9 * np.abs(whole), rest, 0)

    def mean(self, cells: Floats, half_life: float) -> Floats:
        """At the origin, over the steps at which the series has a value."""
        cells, rows = np.where(self.known, cells, np.nan), self.rows
        total, weight = self.between(cells, rows.start, rows.origin, half_life * self.stack.unit)
        return np.asarray(total / weight)

    def own(self) -> Iterator[Floats]:
        """In the series' units: its level at two speeds, its last values, and its noise."""
        y, rows = self.y, self.rows
        yield from (self.mean(y, life) for life in (FAST, SLOW))
        yield from (self.at(y, rows.origin - lag, rows.start) for lag in (0, 1))
        yield self.mean(np.sqrt(y), LEVEL) ** 2
        changes = np.abs(np.diff(y, prepend=np.nan))
        yield np.divide(*self.between(changes, rows.start + 1, rows.origin, SLOW * self.stack.unit))

    def zeros(self) -> Iterator[Floats]:
        """Their share, and the steps since the last sale."""
        yield from (self.mean(self.y == 0, life) for life in (FAST, SLOW))
        sales = np.where(self.y > 0, np.arange(self.y.shape[1]), -1)
        last = self.at(np.maximum.accumulate(sales, axis=1), self.rows.origin)
        yield np.where(last >= self.rows.start, self.rows.origin - last, np.nan)

    def seasons(self, cells: Floats, start: Floats | int, scale: Floats) -> Iterator[Floats]:
        """For each cycle: the same slot in earlier ones, against the level then and now."""
        rows, unit = self.rows, self.stack.unit
        for cycle in self.stack.cycles:
            back = cycle * -(-rows.step // cycle)
            # A week's shape is averaged over many weeks, and a year's over the last few years.
            life = max(SLOW * unit, CYCLES * cycle)
            same = np.divide(*self.between(cells, start, rows.target - back, life, cycle))
            yield same / scale
            if cycle <= unit:
                yield same / np.divide(*self.between(cells, start, rows.origin, life))
                continue
            levels, near = smoothed(cells, LEVEL * unit), smoothed(cells, FAST * unit)
            before = np.divide(*self.between(levels, start, rows.origin - back, life, cycle))
            after = np.minimum(rows.target - back + FAST * unit, rows.origin)
            yield same / before
            yield np.divide(*self.between(near, start, after, life, cycle)) / before

    def peers(self, index: Floats) -> Iterator[Floats]:
        """How the others stand now, and by season, against the time of the series' own values."""
        seen = np.nan_to_num(self.mean(index, LEVEL), nan=1)
        for life in (FAST, SLOW):
            yield self.at(smoothed(index, life * self.stack.unit), self.rows.origin) / seen
        yield from self.seasons(index, 0, seen)

    def regressor(self, cells: Floats, index: Floats) -> Iterator[Floats]:
        """Its value, its distance from what the level was measured at, and its likely effect."""
        x = cells[self.series]
        value, recent = self.at(x, self.rows.target), self.mean(x, LEVEL)
        yield from (value, value - recent, value - self.at(x, self.rows.target - 1))
        usual, square = self.mean(x, RESPONSE), self.mean(x**2, RESPONSE)
        yield value - usual
        # The slope of its own values, and of its peers', as a share of their level.
        for y in (self.y, index):
            y = np.where(np.isfinite(x), y, np.nan)
            covariance = self.mean(x * y, RESPONSE) / self.mean(y, RESPONSE) - usual
            slope = covariance / (square - usual**2)
            yield np.where(square > (1 + 1e-9) * usual**2, slope * (value - recent), np.nan)


class Features:
    """Makes rows into a matrix, and gives the scale of which each one's value is a multiple."""

    def __init__(self, stack: Stack):
        self.stack, self._index, self._size = stack, index_of(stack), size_of(stack)

    def _of(self, rows: Rows, noise: np.random.Generator | None) -> tuple[Floats, Floats, Floats]:
        stack, block = self.stack, _Block(self.stack, rows)
        age = block.between(block.y, rows.start, rows.origin, np.inf)[1]
        usual = np.exp(self._size.of(block.series)[block.which, 0])
        usual = np.where(np.isnan(usual), np.median(stack.scales), usual)
        if noise is not None:
            # A series with no values yet teaches a pattern only, or its size would be memorised.
            usual *= noise.lognormal(0, BLUR, len(usual))
            usual = np.where(age > 0, usual, stack.scales[rows.series])
        level, whole = block.mean(block.y, LEVEL), block.mean(block.y, np.inf)
        sale = block.mean(np.where(block.y > 0, block.y, np.nan), LEVEL)
        scale = np.maximum(level + WHOLE_MEAN * (whole - level), LEAST_SCALE * sale)
        # With no sale at all, it is what the peers sell, less for every zero.
        scale = np.where(scale > 0, scale, usual * np.maximum(1 / (1 + age), LEAST_SCALE))
        columns = [each / scale for each in (sale, whole, usual, *block.own())]
        columns += block.seasons(block.y, rows.start, scale)
        columns += block.peers(index := self._index.of(block.series))
        columns += [
            rows.step,
            np.minimum(age, MATURE * stack.unit),
            scale / np.median(stack.scales),
        ]
        columns += block.zeros()
        for cells in stack.regressors:
            columns += block.regressor(cells, index)
        matrix = np.array([*columns, *stack.dated[:, rows.target]], dtype=np.float32).T
        return np.where(np.isfinite(matrix), matrix, np.nan), scale, age

    def blocks(
        self, rows: Rows, to_learn: bool = False
    ) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """For one block of series after another: which rows, their matrix, scales and ages."""
        noise = np.random.default_rng(0) if to_learn else None
        size = max(BLOCK_CELLS // self.stack.values.shape[1], 1)
        blocks = np.unique(rows.series, return_inverse=True)[1] // size
        for block in range(blocks.max() + 1):
            chosen = np.flatnonzero(blocks == block)
            yield chosen, *self._of(rows.only(chosen), noise)
