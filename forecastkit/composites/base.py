"""What the models made of other specs share."""

import math

import numpy as np

from forecastkit.errors import ForecastKitError
from forecastkit.fitting.model import Fit, Model
from forecastkit.fitting.transform import Transform
from forecastkit.notes import Note
from forecastkit.results.criteria import Criteria
from forecastkit.specs.base import Spec


def member_name(member: Fit) -> str:
    """A member's name, with its transform."""
    transform = member.state.transform
    return member.model.name if transform is None else f"{member.model.name} on {transform.name}"


def left_out(member: Spec, error: ForecastKitError) -> Note:
    """The note on a member of `Auto` that failed."""
    # An error ends with its remedy, which is for a user who chose the model.
    cause = str(error).rsplit(". ", 1)[0].removesuffix(".")
    return Note("member_left_out", f"Auto left out {member!r}: {cause}.", repr(member))


class Composite(Model):
    """A model whose members each go down the same path as it does."""

    def fills_gaps(self) -> set[bool]:
        return {fills for member in self.members for fills in member.model.fills_gaps()}

    def needed_columns(self) -> dict[str, int]:
        needed: dict[str, int] = {}
        for member in self.members:
            for name, lag in member.model.needed_columns().items():
                needed[name] = min(lag, needed.get(name, lag))
        return needed

    def needs_whole_columns(self) -> bool:
        return any(member.model.needs_whole_columns() for member in self.members)

    def drifts_off_the_calendar(self, horizon: int) -> bool:
        return any(member.model.drifts_off_the_calendar(horizon) for member in self.members)

    def criteria(self, transform: Transform | None) -> Criteria:
        return Criteria.of(math.nan, self.n_params, int(np.isfinite(self.residuals).sum()))
