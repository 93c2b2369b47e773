"""The exact likelihood of a regression with ARIMA errors, for a series with gaps.

Gómez, Maravall and Peña (1999) show that passing over a gap is the same as filling it with any
value and giving it a dummy regressor, with a correction to the determinant. The dummies are as
banded as the errors' covariance, so one banded system holds both, and the cost stays linear in n
however many gaps there are.
"""

import math

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dgbsv

from forecastkit import limits
from forecastkit.arrays import Floats, Mask
from forecastkit.backends.arima.likelihood import (
    ArmaLikelihood,
    ar_filtered,
    covariance_bands,
    whiten,
)
from forecastkit.backends.arima.shape import Regression
from forecastkit.numerics.differencing import Differencing
from forecastkit.numerics.gaps import by_cycle

# The regression stays as the filled series has it in any direction that the observed rows see
# less than this share of, against the share of rows that they are.
_BARELY_SEEN = 0.05


def anchored(observed: Mask, differencing: Differencing) -> Mask:
    """The observed rows, and the last filled ones of any slot with too few to difference.

    Such a row sets its slot's level, which would otherwise be free, and affects nothing else.
    """
    if not differencing.D or observed.all():
        return observed
    table = by_cycle(observed.astype(float), differencing.period)
    lacking = differencing.D - np.nansum(table, axis=0)
    from_the_end = np.cumsum((table == 0)[::-1], axis=0)[::-1]
    anchors = (table == 0) & (from_the_end <= lacking)
    return np.asarray(observed | anchors.ravel()[: len(observed)])


def _seen_directions(regression: Regression, observed: Mask) -> Floats:
    """Columns that span the coefficients, on the search's basis, that the observed rows fix."""
    levels = regression.basis_in_levels()
    count = levels.shape[1]
    if not count:
        return np.empty((0, 0))
    seen = levels[observed]
    if regression.shape.differencing.lost:
        levels, seen = levels - levels.mean(axis=0), seen - seen.mean(axis=0)
    shares, axes = eigh(seen.T @ seen, levels.T @ levels)
    keep = shares > _BARELY_SEEN * observed.mean()
    return np.eye(count) if keep.all() else np.asarray(np.linalg.qr(axes[:, keep])[0])


class GappedLikelihood(ArmaLikelihood):
    """The likelihood of the observed rows. Its regressors are the basis times `directions`."""

    def __init__(self, regression: Regression, observed: Mask):
        shape = regression.shape
        self.differencing = shape.differencing
        self.directions = _seen_directions(regression, observed)
        data = np.vstack([regression.data[0], self.directions.T @ regression.data[1:]])
        super().__init__(data, shape.orders, shape.differencing.period)
        self.gaps = np.flatnonzero(~anchored(observed, shape.differencing))
        self.count = data.shape[1] - len(self.gaps)
        self._layout: _Layout | None = None

    def whitened(self, x: Floats, data: Floats) -> tuple[Floats, float] | None:
        """As without gaps, once each row has its best values put in them."""
        ar, ma = self.orders.polynomials(x, self.period)
        bands = covariance_bands(ar, ma, data.shape[1])
        if bands is None or not len(self.gaps):
            return whiten(data, ar, ma)
        if self._layout is None:
            self._layout = _Layout(self.gaps, self.differencing, len(ar) - 1, bands.shape)
        solved = self._layout.solve(ar, bands, ar_filtered(data, ar))
        if solved is None:
            return None
        excess = np.zeros((len(data), data.shape[1] + self.differencing.lost))
        excess[:, self.gaps], log_determinant = solved
        white = whiten(data - self.differencing.apply(excess), ar, ma)
        return None if white is None else (white[0], log_determinant)


class _Layout:
    """Where each number goes in [[covariance, dummies], [dummies', 0]], put in time order."""

    def __init__(self, gaps: Floats, differencing: Differencing, p: int, shape: tuple[int, ...]):
        (n, bands), lost = shape, differencing.lost
        self.differences = differencing.polynomial()
        reach = p + lost
        order = np.argsort(np.r_[np.arange(n), gaps - lost + reach / 2], kind="stable")
        places = np.argsort(order)
        self.rows, self.gaps = places[:n], places[n:]

        time, lag = np.indices((n, bands)).reshape(2, -1)
        inside = time + lag < n
        self.covariances = np.flatnonzero(inside)
        gap, delay = np.indices((len(gaps), reach + 1)).reshape(2, -1)
        row = gaps[gap] - lost + delay
        touched = (row >= 0) & (row < n)
        # The first p rows are differenced, but not filtered by the AR polynomial.
        self.effects = np.where(row < p, reach + 1 + delay, delay)[touched]

        a = np.r_[self.rows[time[inside]], self.gaps[gap[touched]]]
        b = np.r_[self.rows[(time + lag)[inside]], self.rows[row[touched]]]
        self.width = int(np.abs(a - b).max())
        height = 3 * self.width + 1
        self.shape = (len(places), height)
        limits.check_cells(*self.shape, "The gaps", "Use Fourier terms, STL, or less history.")
        self.cells = (a * height + 2 * self.width + b - a, b * height + 2 * self.width + a - b)

    def solve(self, ar: Floats, bands: Floats, filtered: Floats) -> tuple[Floats, float] | None:
        """The dummies' coefficients for each row of `filtered`, and the log-determinant."""
        effects = np.concatenate([np.convolve(ar, self.differences), self.differences, 0 * ar[1:]])
        values = np.concatenate([bands.ravel()[self.covariances], effects[self.effects]])
        matrix = np.zeros(math.prod(self.shape))
        for cells in self.cells:
            matrix[cells] = values
        right = np.zeros((self.shape[0], len(filtered)))
        right[self.rows] = filtered.T
        factors, _, solution, failed = dgbsv(
            self.width, self.width, matrix.reshape(self.shape).T, right, overwrite_ab=1
        )
        if failed:
            return None
        return solution[self.gaps].T, float(np.log(np.abs(factors[2 * self.width])).sum())
