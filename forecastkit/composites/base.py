"""What the models made of other specs share."""

import math

import numpy as np

from forecastkit.fitting.model import Fit, Model
from forecastkit.fitting.transform import Transform
from forecastkit.results.criteria import Criteria


def member_name(member: Fit) -> str:
    """A member's name, with its transform."""
    transform = member.state.transform
    return member.model.name if transform is None else f"{member.model.name} on {transform.name}"


class Composite(Model):
    """A model whose members each go down the same path as it does."""

    gap_handling = "kept in place: ARIMA passes over gaps, and other models interpolate"

    def needed_columns(self) -> dict[str, int]:
        needed: dict[str, int] = {}
        for member in self.members:
            for name, lag in member.model.needed_columns().items():
                needed[name] = min(lag, needed.get(name, lag))
        return needed

    def drifts_off_the_calendar(self, horizon: int) -> bool:
        return any(member.model.drifts_off_the_calendar(horizon) for member in self.members)

    def criteria(self, transform: Transform | None) -> Criteria:
        return Criteria.of(math.nan, self.n_params, int(np.isfinite(self.residuals).sum()))
