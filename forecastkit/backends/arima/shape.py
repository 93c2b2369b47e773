"""An ARIMA model's shape, and its regression on a constant and the user's regressors."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.backends.arima.likelihood import Orders
from forecastkit.backends.base import Sample, refuse_long_season
from forecastkit.errors import SpecError, UselessRegressors
from forecastkit.numerics.differencing import Differencing


class Shape(NamedTuple):
    """Everything about an ARIMA model but the values of its coefficients."""

    orders: Orders
    differencing: Differencing
    constant: bool

    @property
    def order(self) -> tuple[int, int, int]:
        """(p, d, q)."""
        return self.orders.p, self.differencing.d, self.orders.q

    @property
    def seasonal_order(self) -> tuple[int, int, int, int]:
        """(P, D, Q, m)."""
        return self.orders.P, self.differencing.D, self.orders.Q, self.differencing.period

    @property
    def seasonal(self) -> bool:
        """Whether there is any seasonal part."""
        return any(self.seasonal_order[:3])

    @property
    def constant_names(self) -> list[str]:
        """The constant's name, if there is one."""
        if not self.constant:
            return []
        return ["drift" if self.differencing.lost else "intercept"]

    @property
    def arma_names(self) -> list[str]:
        """ar1, ma1, sar1 and so on, in the order of a parameter vector."""
        kinds = zip(("ar", "ma", "sar", "sma"), self.orders, strict=True)
        return [f"{kind}{i + 1}" for kind, count in kinds for i in range(count)]

    def name(self, regressors: bool = False) -> str:
        """Such as ARIMA(0,1,1)(0,1,1)[12]."""
        name = "ARIMA({},{},{})".format(*self.order)
        if self.seasonal:
            name += "({},{},{})[{}]".format(*self.seasonal_order)
        if regressors:
            name = f"Regression with {name} errors"
        if self.constant_names == ["drift"]:
            name += " and drift" if regressors else " with drift"
        return name

    def design(self, X: Floats, start: int = 0) -> Floats:
        """`X` after the constant's column, for rows from `start` on."""
        if not self.constant:
            return X
        time = np.arange(start + 1.0, start + len(X) + 1)
        return np.column_stack([time if self.differencing.lost else np.ones(len(X)), X])

    def check_size(self, n: int) -> None:
        """Refuse a model whose matrices would not fit in memory."""
        (p, q, P, Q), period = self.orders, self.differencing.period
        if self.seasonal:
            refuse_long_season(period, self.name())
        band = max(p + P * period, q + Q * period + 1)
        if band + self.differencing.lost > limits.ARIMA_STATES:
            raise SpecError(
                f"{self.name()} has {band + self.differencing.lost} states, past the limit of "
                f"{limits.ARIMA_STATES}. Lower the seasonal orders, or use Fourier terms or STL."
            )
        limits.check_cells(n, band, self.name(), "Use Fourier terms, STL, or less history.")


class Regression:
    """The differenced series less its least-squares fit, over an orthonormal basis of the design.

    The search then works with numbers near 1, whatever the level of the series or its regressors.
    """

    def __init__(self, sample: Sample, shape: Shape):
        self.shape, self.names = shape, [*shape.constant_names, *sample.names]
        self._design = shape.design(sample.X)
        changes = shape.differencing.apply(sample.y)
        columns = shape.differencing.apply(self._design.T).T
        if len(changes) <= columns.shape[1]:
            sample.need(shape.differencing.lost + columns.shape[1] + 1, shape.name(True))
        basis, factor = np.linalg.qr(columns) if self.names else (columns, np.empty((0, 0)))
        sizes = np.linalg.norm(self._design, axis=0)
        self.redundant = [
            name
            for name, left, size in zip(self.names, factor.diagonal(), sizes, strict=True)
            if abs(left) <= 1e-11 * size
        ]
        root = np.sqrt(len(changes))
        basis, self.factor = basis * root, factor / root
        self._fit = basis.T @ changes / len(changes)
        self.data = np.vstack([changes - basis @ self._fit, basis.T])

    def check(self) -> "Regression":
        """Refuse a regressor that adds nothing."""
        if self.redundant:
            after = " once the series is differenced" if self.shape.differencing.lost else ""
            raise UselessRegressors(
                f"The regressor {self.redundant[0]!r} adds nothing to the constant and the "
                f"regressors before it{after}. Remove it, or its twin.",
                self.redundant[:1],
            )
        return self

    def coefficients(self, extra: Floats) -> Floats:
        """The design's coefficients, given those that the search found on the basis."""
        if not len(extra):
            return extra
        return np.asarray(solve_triangular(self.factor, self._fit + extra))

    def basis_in_levels(self) -> Floats:
        """The basis as in `data`, but not differenced, and in columns."""
        return np.asarray(self._design @ np.linalg.inv(self.factor))

    def on_basis(self, beta: Floats) -> Floats:
        """The inverse of `coefficients`."""
        return np.asarray(self.factor @ beta - self._fit)
