"""Interval levels and probabilities, as users give them."""

import numbers
from collections.abc import Iterable

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.errors import SpecError

Levels = float | Iterable[float]
LEVELS = (80, 95)


def _number_within(value: object, low: float, high: float, message: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise SpecError(f"{message}, not {value!r}.")
    if not low < float(value) < high:
        raise SpecError(f"{message}, not {value!r}.")
    return float(value)


def check_levels(levels: Levels) -> tuple[float, ...]:
    """Interval levels in per cent, sorted and distinct; whole ones as ints."""
    given = levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    message = "A level is a percentage above 1 and below 100, such as 95"
    values = sorted({_number_within(level, 1, 100, message) for level in given})
    return tuple(int(level) if level.is_integer() else level for level in values)


def tails(level: float) -> Floats:
    """The probabilities of an interval's two bounds, as a column."""
    tail = (100 - check_levels([level])[0]) / 200
    return np.array([[tail], [1 - tail]])


def check_probability(q: object) -> float:
    """`q`, if it lies between 0 and 1."""
    return _number_within(q, 0, 1, "q is a probability between 0 and 1, such as 0.95")


def check_threshold(x: object) -> float:
    """`x`, if it is a finite number."""
    return _number_within(x, -np.inf, np.inf, "x must be a finite number")


def column_names(levels: Iterable[float]) -> list[str]:
    """The columns of a forecast table."""
    return ["mean", *(f"{side}_{level:g}" for level in levels for side in ("lo", "hi"))]
