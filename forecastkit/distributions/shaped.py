"""A forecast whose errors have the shape of past ones."""

from collections.abc import Callable

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.distributions.base import SCORES, Draws, Tabulated, grid_moments


class Shaped(Tabulated):
    """Each step has a grid of quantiles, and the steps move together as `scores` do."""

    def __init__(self, grids: Floats, scores: Callable[[Draws], Floats]):
        self._grids, self._scores = grids, scores
        self.mean, self.std = grid_moments(grids)

    @property
    def grids(self) -> Floats:
        return self._grids

    def scores(self, draws: Draws) -> Floats:
        return self._scores(draws)

    def paths(self, draws: Draws) -> Floats:
        steps = zip(self.scores(draws).T, self._grids, strict=True)
        return np.column_stack([np.interp(scores, SCORES, grid) for scores, grid in steps])
