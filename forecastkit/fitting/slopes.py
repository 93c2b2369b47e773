"""What one more unit of a regressor does, in the series' own units and in per cent."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from forecastkit.arrays import Floats, present
from forecastkit.backends.base import usual_values
from forecastkit.fitting.parts import is_season
from forecastkit.fitting.sample import Placed

_COLUMNS = ["estimate", "std_error", "pvalue", "lo_95", "hi_95"]
_REACH = float(special.ndtri(0.975))
# Derivatives are differences over this share of a column's spread, or of a standard error.
_SMALL = 1e-4
# A summary shows this many columns of one regressor: a week of lags, and the column itself.
_MOST_SHOWN = 8

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Slope:
    """A column's coefficient, on a `scale` from which `back` leads to the series' units.

    The effect is measured from `base`, the mean level on that scale, over `step` of the column.
    """

    name: str
    source: str
    coefficient: float
    std_error: float
    base: float
    step: float
    scale: Literal["units", "log", "other"]
    back: Curve

    def under(self, restore: Curve, is_log: bool) -> "Slope":
        """The same, for a series that was transformed."""
        scale: Literal["log", "other"] = "log" if is_log and self.scale == "units" else "other"
        return replace(self, scale=scale, back=lambda values: restore(self.back(values)))

    def in_units(self, coefficients: Floats) -> Floats:
        """What these coefficients would add to the series, for each unit of the column."""
        after = self.back(self.base + coefficients * self.step)
        return np.asarray((after - self.back(np.array(self.base))) / self.step)


def _in_per_cent(coefficients: Floats) -> Floats:
    return np.asarray(100 * np.expm1(coefficients))


def slopes_of(
    placed: Placed, params: Mapping[str, float], errors: Mapping[str, float], is_log: bool
) -> list[Slope]:
    """Each column's slope at the training rows' mean level, where it depends least on the scale.

    A dummy, or another column that is often 0, is measured from 0 to its usual other value. Any
    other has its marginal effect, as one whole unit may lie far outside its range.
    """
    sample, scales = placed.sample.training(), np.array(placed.scaling.x_scales)
    level, known = sample.y[sample.observed].mean() * sample.scale, placed.known * scales
    b = np.array([params.get(name, 0.0) for name in sample.names])
    added = sample.X[sample.observed] * scales * b
    added = special.logsumexp(added, axis=0) - np.log(len(added)) if is_log else added.mean(axis=0)
    is_dummy = np.isin(np.nan_to_num(known).round(9), (0, 1)).all(axis=0)
    switches, sources = is_dummy | (usual_values(placed.known) == 0), np.array(sample.sources)

    def back(values: Floats) -> Floats:
        return np.asarray(level * np.exp(values) if is_log else level + values)

    slopes = []
    for i, (name, source) in enumerate(zip(sample.names, sample.sources, strict=True)):
        base, step, on = 0.0, _SMALL * scales[i], np.abs(known[:, i]) > 0
        if switches[i] and on.any() and not is_season(source):
            # One holiday's column comes on top of that for all holidays, so their effects add.
            under = switches & (sources == source) & (known[on] != 0).all(axis=0)
            under &= np.arange(len(b)) < i
            base = (b * np.nanmean(known[on], axis=0))[under].sum() - added[under].sum() - added[i]
            # A column's other categories are off when this one is on.
            never = switches & (sources == source) & ~(np.abs(known[on]) > 0).any(axis=0)
            base -= added[never].sum()
            sizes = present(known[on, i])
            step = float(np.copysign(sizes @ sizes / np.abs(sizes).sum(), sizes.sum()))
        if name in params:
            error = errors.get(name, np.nan)
            scale: Literal["log", "units"] = "log" if is_log else "units"
            slopes.append(Slope(name, source, b[i], error, base, step, scale, back))
    return slopes


def _row(estimate: float, error: float, curve: Curve = np.asarray) -> list[float]:
    """The bounds go through the curve, and the standard error by the delta method."""
    at, lower, upper, near = curve(estimate + np.r_[0, error * np.array([-_REACH, _REACH, _SMALL])])
    pvalue = 2 * special.ndtr(-np.abs(np.divide(estimate, error)))
    return [at, error if curve is np.asarray else abs(near - at) / _SMALL, pvalue, lower, upper]


def _labels(slope: Slope, params: Mapping[str, float]) -> dict[str, Curve]:
    """The rows that a slope adds to a model's own."""
    rows: dict[str, Curve] = {} if slope.name in params else {slope.name: slope.in_units}
    if is_season(slope.source):
        return rows
    if slope.scale == "log":
        return rows | {f"{slope.name} (%)": _in_per_cent}
    return rows or ({f"{slope.name} (units)": slope.in_units} if slope.scale == "other" else {})


def coefficient_table(
    params: Mapping[str, float], errors: Mapping[str, float], slopes: Iterable[Slope]
) -> pd.DataFrame:
    """A row for each parameter, and then the regressors' effects."""
    with np.errstate(all="ignore"):
        rows = {name: _row(value, errors.get(name, np.nan)) for name, value in params.items()}
        for slope in slopes:
            for label, curve in _labels(slope, params).items():
                rows.setdefault(label, _row(slope.coefficient, slope.std_error, curve))
    return pd.DataFrame(list(rows.values()), list(rows) or None, _COLUMNS, dtype=float)


def minor_rows(params: Mapping[str, float], slopes: Sequence[Slope]) -> list[str]:
    """The rows that a summary leaves out: all but a regressor's first and largest columns."""
    hidden: list[str] = []
    for source in dict.fromkeys(slope.source for slope in slopes):
        others = [slope for slope in slopes if slope.source == source][1:]
        others.sort(key=lambda slope: -abs(slope.coefficient))
        for slope in others[_MOST_SHOWN - 1 :]:
            hidden += dict.fromkeys([slope.name, *_labels(slope, params)])
    return hidden
