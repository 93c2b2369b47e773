"""Names for the array types in use, and what every layer asks of an array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Always float64 at run time. NumPy's stubs lose the dtype in most arithmetic.
Floats: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
# One number for every step, or one for each.
Numbers: TypeAlias = float | Floats

ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


def is_flat(y: Floats, size: float = 0.0) -> bool:
    """Whether `y` varies by no more than the rounding error of its values, or of `size`."""
    low, high = float(y.min()), float(y.max())
    return high - low <= 1e-15 * max(size, abs(low), abs(high))


def spread(y: Floats) -> float:
    """The standard deviation, safe from overflow and underflow."""
    size = float(np.abs(y).max())
    return size * float((y / size).std()) if size else 0.0


def present(y: Floats) -> Floats:
    """The values that are not NaN."""
    return np.asarray(y[~np.isnan(y)])


def span(y: Floats) -> tuple[int, int]:
    """The first position with a value, and the position after the last."""
    rows = np.flatnonzero(~np.isnan(y))
    return int(rows[0]), int(rows[-1]) + 1
