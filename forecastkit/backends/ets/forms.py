"""Which ETS model, the layout of its parameters, and statsmodels' model for it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from forecastkit.arrays import Floats

Kind = Literal["add", "mul"]
# The layout of a full parameter vector. The season's states follow, in the order they apply.
ALPHA, BETA, GAMMA, PHI, LEVEL, TREND, SEASON = range(7)


class Form(NamedTuple):
    """Which ETS model: each part is "add", "mul" or None."""

    error: Kind
    trend: Kind | None
    damped: bool
    seasonal: Kind | None
    period: int

    @property
    def name(self) -> str:
        """Such as ETS(M,Ad,M)."""
        error, trend, season = (
            (part or "n")[0].upper() for part in (self.error, self.trend, self.seasonal)
        )
        if self.damped:
            trend += "d"
        return f"ETS({error},{trend},{season})"

    @property
    def multiplicative(self) -> bool:
        """Whether the model needs positive data."""
        return "mul" in self

    def free(self, held: Mapping[str, float]) -> list[int]:
        """Which parameters are estimated. The last seasonal state follows from the others."""
        used = {
            ALPHA: "alpha" not in held,
            BETA: self.trend and not {"beta", "beta_share"} & set(held),
            GAMMA: self.seasonal and "gamma" not in held,
            PHI: self.damped and "phi" not in held,
            LEVEL: "level" not in held,
            TREND: self.trend,
        }
        return [i for i in used if used[i]] + list(range(SEASON, SEASON + self.period - 1))


def build_model(y: Floats, form: Form, params: Floats) -> Any:
    """The statsmodels model that starts from the states in `params`."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    return ETSModel(
        y,
        error=form.error,
        trend=form.trend,
        damped_trend=form.damped,
        seasonal=form.seasonal,
        seasonal_periods=form.period if form.seasonal else None,
        initialization_method="known",
        initial_level=params[LEVEL],
        initial_trend=params[TREND],
        initial_seasonal=params[SEASON:],
    )


def smoothing_positions(form: Form) -> Floats:
    """Where the parameters of `build_model`'s model are in a full vector."""
    return np.flatnonzero([True, bool(form.trend), bool(form.seasonal), form.damped])
