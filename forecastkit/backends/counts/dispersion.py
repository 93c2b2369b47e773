"""From past errors to the distribution of intermittent demand."""

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from forecastkit.arrays import Floats, present
from forecastkit.backends.base import Sample
from forecastkit.distributions.demand import Demand
from forecastkit.distributions.normal import Normal
from forecastkit.records import Record

# It takes this many sales, all in multiples of one number, to show that they come in packs. Were
# odd and even sizes equally likely, ten would all be even one time in a thousand.
_SALES_FOR_A_PACK = 10
# Values above this are not treated as counts, as rounding error could make them look whole.
_LARGEST_COUNT = 1e9
# The errors' half-life is a third of the history, and at least 30 rows. By trial.
_HALF_LIVES, _SHORTEST_HALF_LIFE = 3, 30
# The far horizon is at most a third of the history, which leaves most rows to measure it on.
_ROWS_PER_STEP = 3
# The prior for the variance-to-mean ratio counts as this many sales. By trial.
_PRIOR_SALES = 2
# Whether demand has ended is the same at every step, so the steps' correlation rises with that
# chance. It rises to this and not to 1, as an item that is still sold has noise of its own.
_CORRELATION_IF_ENDED = 0.9


class Dispersion(Record):
    """The variance of demand h steps ahead is its mean times ratio + growth * (h - 1)."""

    ratio: NonNegativeFloat
    growth: NonNegativeFloat
    # The size of one item or pack, where the series counts them.
    unit: PositiveFloat | None

    def demand(self, mean: Floats, level_error: float, alive: float = 1) -> Demand:
        """The distribution of each step, with a Gaussian copula to join them.

        `level_error` is the share of the variance that comes from the level's estimate, and so is
        common to all steps. For an EWMA at rate a it is a / 2. `alive` is the chance that there is
        any more demand at all.
        """
        steps = np.arange(len(mean))
        variance = mean * (self.ratio + self.growth * steps)
        # That of a mixture: this demand with chance `alive`, and otherwise 0.
        variance = alive * (variance + (1 - alive) * mean**2)
        # In the copula, a step has its own noise, a lasting share of each earlier step's, and the
        # common error.
        psi = np.full(len(mean), np.sqrt(self.growth))
        common = max(level_error, _CORRELATION_IF_ENDED * (1 - alive))
        psi[0] = np.sqrt(self.ratio * (1 - common))
        loadings = np.full((len(mean), 1), np.sqrt(self.ratio * common))
        return Demand(alive * mean, variance, self.unit, Normal(0 * mean, psi, loadings=loadings))


def _unit(sample: Sample) -> float | None:
    """One item or pack on the sample's scale, or None where the values are not whole."""
    values = sample.y[sample.observed] * sample.scale
    whole = np.round(values)
    is_whole = np.allclose(values, whole, rtol=1e-12, atol=0)
    if sample.transformed or whole.max() > _LARGEST_COUNT or not is_whole:
        return None
    sales = whole[whole > 0].astype(np.int64)
    pack = int(np.gcd.reduce(sales)) if len(sales) >= _SALES_FOR_A_PACK else 1
    return pack / sample.scale


def _variance_to_mean(y: Floats, levels: Floats, factors: Floats, step: int) -> float:
    """The squared errors `step` ahead over the demand, with recent rows counting most.

    The demand is the mean of the actual and the forecast, since either alone may be all but 0.
    """
    actual, forecast = y[step:], levels[:-step] * factors[step:]
    age = np.arange(len(actual))[::-1] / max(len(actual) / _HALF_LIVES, _SHORTEST_HALF_LIFE)
    weights = np.where(np.isnan(actual), 0, 0.5**age)
    actual = np.nan_to_num(actual)
    demand = weights @ (actual + forecast) / 2
    return float(weights @ (actual - forecast) ** 2 / demand) if demand > 0 else 0.0


def learn_dispersion(sample: Sample, levels: Floats, factors: Floats, far: int) -> Dispersion:
    """From the errors one step ahead and `far` steps ahead, since the first sale."""
    first = min(int(np.argmax(sample.observed & (sample.y > 0))), len(sample.y) - 2)
    y = np.where(sample.observed, sample.y, np.nan)[first:]
    levels, factors, unit = levels[first:], factors[first:], _unit(sample)
    near, growth = _variance_to_mean(y, levels, factors, 1), 0.0
    far = min(far, len(y) // _ROWS_PER_STEP)
    if far > 1:
        growth = max(_variance_to_mean(y, levels, factors, far) - near, 0) / (far - 1)
    # A few errors can understate the spread, so the ratio is shrunk up towards the one that the
    # sales' sizes imply: E[size^2] / E[size], times the share of steps without a sale.
    sales = y[y > 0]
    from_sizes = float(sales @ sales / sales.sum() * np.mean(present(y) == 0))
    near = (len(sales) * near + _PRIOR_SALES * max(near, from_sizes)) / (len(sales) + _PRIOR_SALES)
    # Counts are never given less spread than a Poisson's.
    return Dispersion(ratio=max(near, unit or 0), growth=growth, unit=unit)
