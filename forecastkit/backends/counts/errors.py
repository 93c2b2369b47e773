"""From a slow seller's past errors to the distribution of its demand."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.distributions.demand import Demand
from forecastkit.distributions.normal import Normal
from forecastkit.records import Record

# It takes this many sales, all in multiples of one number, to show that they come in packs.
_SALES_FOR_A_PACK = 10


class Dispersion(Record):
    """Demand's variance as a multiple of its mean, and what each further step adds to that."""

    ratio: NonNegativeFloat
    growth: NonNegativeFloat
    # The size of one item, where the series counts items.
    unit: PositiveFloat | None

    def demand(self, mean: Floats, level_error: float, alive: float = 1) -> Demand:
        """The distribution. All steps have the share `level_error` of their variance in common.

        `alive` is the chance that there is any more demand at all.
        """
        steps = np.arange(len(mean))
        variance = mean * (self.ratio + self.growth * steps)
        variance = alive * (variance + (1 - alive) * mean**2)
        psi = np.full(len(mean), np.sqrt(self.growth))
        # Whether demand has ended is the same at every step.
        level_error = max(level_error, 0.9 * (1 - alive))
        psi[0] = np.sqrt(self.ratio * (1 - level_error))
        shared = np.full((len(mean), 1), np.sqrt(self.ratio * level_error))
        return Demand(alive * mean, variance, self.unit, Normal(0 * mean, psi, loadings=shared))


def _unit(sample: Sample) -> float | None:
    values = sample.y[sample.observed] * sample.scale
    whole = np.round(values)
    if sample.transformed or whole.max() > 1e9 or not np.allclose(values, whole, 1e-12, 0):
        return None
    sales = whole[whole > 0].astype(np.int64)
    pack = int(np.gcd.reduce(sales)) if len(sales) >= _SALES_FOR_A_PACK else 1
    return pack / sample.scale


def _ratio(y: Floats, levels: Floats, factors: Floats, step: int) -> float:
    """The squared errors so many steps ahead over the demand, with recent rows counting most."""
    actual, forecast = y[step:], levels[:-step] * factors[step:]
    age = np.arange(len(actual))[::-1] / max(len(actual) / 3, 30)
    weights = np.where(np.isnan(actual), 0, 0.5**age)
    actual = np.nan_to_num(actual)
    demand = weights @ (actual + forecast) / 2
    return float(weights @ (actual - forecast) ** 2 / demand) if demand > 0 else 0.0


def learn_dispersion(sample: Sample, levels: Floats, factors: Floats, far: int) -> Dispersion:
    """From the errors one step ahead and `far` steps ahead, since the first sale."""
    first = min(int(np.argmax(sample.y > 0)), len(sample.y) - 2)
    y = np.where(sample.observed, sample.y, np.nan)[first:]
    levels, factors, unit = levels[first:], factors[first:], _unit(sample)
    near, growth = _ratio(y, levels, factors, 1), 0.0
    far = min(far, len(y) // 3)
    if far > 1:
        growth = max(_ratio(y, levels, factors, far) - near, 0) / (far - 1)
    # Few sales say little of their spread, so the ratio leans to that of the sales' own sizes.
    sales = y[y > 0]
    lumpy = float(sales @ sales / sales.sum() * np.mean(~(y > 0)))
    near = (len(sales) * near + 2 * max(near, lumpy)) / (len(sales) + 2)
    return Dispersion(ratio=max(near, unit or 0), growth=growth, unit=unit)
