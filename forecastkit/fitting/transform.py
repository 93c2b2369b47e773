"""Stage 2: the transform, and the forecast distribution after undoing it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, Numbers, present, span
from forecastkit.calendars.series import Timeline
from forecastkit.distributions.base import Branch, Distribution, Draws
from forecastkit.distributions.derived import pooled
from forecastkit.errors import DataError, OutsideDomain, quiet
from forecastkit.fitting.check import Inputs
from forecastkit.limits import MAGNITUDE
from forecastkit.numerics.gaps import filled
from forecastkit.specs.base import Bounded, BoxCox

_LAMBDA_RANGE = (-1, 2)
# With lambda at or below 0 a bound can be infinite. It stops at this multiple of the data's top.
_CEILING = 1e6
# Where a value lies on a bound, the bound is moved out by this share of the series' range.
_MARGIN = 0.02


def estimate_lambda(values: Floats, method: str, period: int) -> float:
    """The Box-Cox lambda for positive values, by maximum likelihood or Guerrero's method."""
    from scipy import optimize, stats
    from statsmodels.base.transform import BoxCox as Guerrero

    values = values / np.exp(np.nanmean(np.log(values)))
    with quiet():
        if method == "mle":
            known = values[~np.isnan(values)]
            best = optimize.minimize_scalar(
                lambda power: -stats.boxcox_llf(power, known), bounds=_LAMBDA_RANGE
            )
            return float(best.x)
        window = max(period, 2)
        if len(values) < 2 * window:
            raise DataError(f"Guerrero's method needs {2 * window} values. Use method='mle'.")
        options = {"method": "guerrero", "bounds": _LAMBDA_RANGE, "window_length": window}
        return float(Guerrero().transform_boxcox(values, **options)[1])


@dataclass(frozen=True)
class Transform:
    """Box-Cox of `y / unit`, or the plain square root, or the log of the distance to bounds.

    That distance has `margin` added, so that a value may lie on a bound.
    """

    power: float
    root: bool = False
    unit: float = 1.0
    lower: float | None = None
    upper: float | None = None
    margin: float = 0.0

    @classmethod
    def choose(cls, asked: str | BoxCox | Bounded, line: Timeline, period: int) -> "Transform":
        """The transform that a spec asks for, with its lambda estimated if need be."""
        if isinstance(asked, Bounded):
            bounds = [bound for bound in (asked.lower, asked.upper) if bound is not None]
            touches = np.isin(line.values, bounds).any()
            margin = _MARGIN * float(np.ptp(present(line.values))) if touches else 0.0
            return cls(0.0, lower=asked.lower, upper=asked.upper, margin=margin)
        if isinstance(asked, str):
            named = {
                "sqrt": cls(0.5, root=True),
                "log": cls(0.0),
                "log1p": cls(0.0, lower=0, margin=1),
            }
            return named[asked]
        power = asked.lmbda
        if power is None:
            cls(0.0).check(line, "Estimating a Box-Cox lambda")
            values = line.values[slice(*span(line.values))]
            if asked.method == "guerrero":
                values = filled(values, period)
            power = estimate_lambda(values, asked.method, period)
        # Where y**lambda is tiny, subtracting 1 would wipe out its digits; where huge, it
        # would overflow. A change of unit avoids both and leaves the forecast as it is.
        digits = np.log10(np.nanmax(np.abs(line.values)))
        return cls(power, unit=1.0 if -3 < power * digits < 50 else float(10 ** round(digits)))

    @property
    def bounded(self) -> bool:
        """Whether it is the log of the distance to one bound or two."""
        return self.lower is not None or self.upper is not None

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that a value can be."""
        if not self.bounded:
            return 0.0, np.inf
        return (
            -np.inf if self.lower is None else self.lower,
            np.inf if self.upper is None else self.upper,
        )

    @property
    def name(self) -> str:
        """For messages."""
        if self.bounded:
            return "log1p" if (self.lower, self.upper, self.margin) == (0, None, 1) else "bounded"
        if self.root:
            return "sqrt"
        return f"Box-Cox {self.power:.4g}" if self.power else "log"

    def check(self, line: Timeline, what: str = "") -> None:
        """Refuse a value outside the domain."""
        (low, high), y = self.limits, line.values
        edge_allowed = self.margin > 0 if self.bounded else self.power > 0
        bad = (y < low) | (y > high) if edge_allowed else (y <= low) | (y >= high)
        if not bad.any():
            return
        at = int(bad.argmax())
        if y[at] >= high:
            needs = f"of {high:g} or less"
        else:
            needs = f"of {low:g} or more" if edge_allowed or self.bounded else f"above {low:g}"
        raise OutsideDomain(
            f"{what or f'The {self.name} transform'} needs values {needs}, and the value at "
            f"{line.calendar.label(at)} is {y[at]:g}. Drop the transform, or correct that value."
        )

    def apply(self, inputs: Inputs) -> Inputs:
        """The inputs as a model under this transform sees them."""
        self.check(inputs.line)
        values = self.forward(inputs.line.values)
        if not np.nanmax(np.abs(values)) <= MAGNITUDE:
            raise DataError(f"The {self.name} transform overflows. Use a lambda nearer to 1.")
        return replace(inputs.with_values(values), transformed=True)

    def forward(self, y: Numbers) -> Floats:
        """To the model's scale."""
        if self.bounded:
            above = 0 if self.lower is None else np.log(y - self.lower + self.margin)
            below = 0 if self.upper is None else np.log(self.upper - y + self.margin)
            return np.asarray(above - below)
        return np.asarray(np.sqrt(y) if self.root else special.boxcox(y / self.unit, self.power))

    def backward(self, z: Floats, ceiling: float) -> Floats:
        """To the user's scale. Past the edge of the domain the value is that at the edge."""
        with np.errstate(all="ignore"):
            if self.bounded:
                y = np.clip(self._within_bounds(z), *self.limits)
            elif self.root:
                y = np.maximum(z, 0) ** 2
            else:
                edge = 0 if self.power > 0 else np.inf
                y = np.where(self.power * z <= -1, edge, special.inv_boxcox(z, self.power))
            return np.asarray(np.minimum(y * self.unit, ceiling))

    def _within_bounds(self, z: Floats) -> Floats:
        low, high = self.limits[0] - self.margin, self.limits[1] + self.margin
        if self.upper is None:
            return np.asarray(low + np.exp(z))
        if self.lower is None:
            return np.asarray(high - np.exp(-z))
        return np.asarray(low + (high - low) * special.expit(z))

    def ceiling(self, line: Timeline) -> float:
        """The most that a value may be once it is transformed back."""
        if self.power > 0 or self.upper is not None:
            return np.inf
        return _CEILING * float(np.nanmax(np.abs(line.values)))


@cache
def _hermite() -> tuple[Floats, Floats]:
    """Nodes and weights for the mean of a function of a standard normal."""
    nodes, weights = special.roots_hermitenorm(61)
    return nodes, weights / weights.sum()


class BackTransformed(Distribution):
    """A distribution on the transformed scale, seen on the user's."""

    def __init__(self, inner: Distribution, transform: Transform, ceiling: float, adjust: bool):
        self.inner, self.transform, self.ceiling = inner, transform, ceiling
        self.df, self.notes = inner.df, inner.notes
        with np.errstate(all="ignore"):
            self._branches = [self._moments(branch) for branch in inner.branches()]
            self._expected, self.std = pooled(self._branches)
        self.mean = self._expected if adjust else self.quantile(0.5)

    def _moments(self, branch: Branch) -> Branch:
        """Those of one Gaussian branch, once it is transformed back."""
        centre, power = self._back(branch.mean), self.transform.power
        if power > 0 or self.transform.bounded:
            nodes, weights = _hermite()
            values = self._back(branch.mean + branch.std * nodes[:, None])
            mean = weights @ values
            std = np.hypot.reduce(np.sqrt(weights)[:, None] * (values - mean))
        elif power == 0:
            mean = centre * np.exp(branch.std**2 / 2)
            std = mean * np.sqrt(np.expm1(branch.std**2))
        else:
            # The true mean is infinite here, so these are the usual Taylor approximations.
            relative = branch.std / np.maximum(1 + power * branch.mean, 1e-300)
            mean, std = centre * (1 + relative**2 * (1 - power) / 2), centre * relative
        return Branch(branch.weight, np.fmin(mean, self.ceiling), np.fmin(std, self.ceiling))

    @property
    def expected(self) -> Floats:
        return self._expected

    def branches(self) -> list[Branch]:
        return self._branches

    def scores(self, draws: Draws) -> Floats:
        return self.inner.scores(draws)

    def _back(self, z: Floats) -> Floats:
        return self.transform.backward(z, self.ceiling)

    def quantile(self, q: Numbers) -> Floats:
        return self._back(self.inner.quantile(q))

    def cdf(self, x: Numbers) -> Floats:
        low, high = self.transform.limits
        with np.errstate(all="ignore"):
            inside = self.inner.cdf(self.transform.forward(np.clip(x, low, high)))
        return np.where(x < low, 0.0, np.where(x >= min(high, self.ceiling), 1.0, inside))

    def paths(self, draws: Draws) -> Floats:
        return self._back(self.inner.paths(draws))
