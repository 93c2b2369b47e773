"""The steps that estimating a model and running it have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats, is_flat
from forecastkit.backends.base import Model, NotPositive
from forecastkit.errors import DataError, FitError, ForecastKitError, quiet
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.sample import Prepared
from forecastkit.fitting.transform import Transform
from forecastkit.specs.base import Spec

# All that is learnt from the data, as plain data.
State = dict[str, Any]


@contextmanager
def guarded(spec: Spec) -> Iterator[None]:
    """Keep the back ends' warnings in, and turn their failures into ours."""
    try:
        with quiet():
            yield
    except ForecastKitError:
        raise
    except (ArithmeticError, ValueError) as error:
        raise FitError(f"{spec!r} failed on this series ({error}). Try a simpler model.") from error


@contextmanager
def dated(inputs: Inputs, prepared: Prepared) -> Iterator[None]:
    """Put the date on an adapter's complaint about a value."""
    try:
        yield
    except NotPositive as error:
        row = prepared.start + error.position
        value = prepared.sample.y[error.position] * prepared.sample.scale
        raise DataError(
            f"{error.what} needs values above 0, and the "
            f"{'transformed ' * inputs.transformed}value at {inputs.line.calendar.label(row)} is "
            f"{value:g}. Use additive parts, or correct that value."
        ) from None


def period_of(spec: Spec, inputs: Inputs) -> int:
    """The seasonal period: the spec's, or else the calendar's."""
    given = getattr(spec, "period", None) or (*getattr(spec, "seasonal_order", ())[3:], 0)[0]
    return int(given or inputs.period or inputs.line.calendar.period)


def is_constant(inputs: Inputs) -> bool:
    """Whether every value is the same."""
    values = inputs.line.values
    return is_flat(values[~np.isnan(values)])


def transformed(inputs: Inputs, transform: Transform | None) -> tuple[Inputs, Floats]:
    """The inputs as a model under this transform sees them, and the transformed values."""
    if transform is None:
        return inputs, inputs.line.values
    transform.check(inputs.line)
    values = transform.forward(inputs.line.values)
    if not np.nanmax(np.abs(values)) <= limits.MAGNITUDE:
        raise DataError(f"The {transform.name} transform overflows. Use a lambda nearer to 1.")
    return replace(inputs, transformed=True), values


def count_used(model: Model, prepared: Prepared) -> int:
    """How many values the likelihood is of."""
    if model.n_obs is not None:
        return model.n_obs
    return int(np.count_nonzero(~np.isnan(model.residuals) & prepared.sample.observed))
