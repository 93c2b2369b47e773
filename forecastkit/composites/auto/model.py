"""`Auto` as a model: its recipe's members, combined and calibrated."""

from dataclasses import replace

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from forecastkit.arrays import span
from forecastkit.composites.auto.calibration import TAIL_DF, Calibrated
from forecastkit.composites.auto.recipe import choose_members
from forecastkit.composites.ensemble import Combination
from forecastkit.distributions.base import Distribution
from forecastkit.errors import ForecastKitError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate
from forecastkit.fitting.state import State
from forecastkit.records import Record
from forecastkit.regressors.columns import Columns
from forecastkit.specs.base import AnySpec
from forecastkit.specs.baselines import Naive
from forecastkit.specs.combined import Auto


class AutoState(Record):
    """The members are stored, so that a saved model outlives a change of recipe."""

    specs: list[AnySpec] = Field(min_length=1)
    weights: list[PositiveFloat]
    members: list[State]
    df: float = Field(gt=2)
    # How many values the members were estimated on.
    values: PositiveInt


class AutoModel(Combination):
    """`Auto`."""

    kind = "Auto"

    @classmethod
    def estimate(cls, spec: Auto, inputs: Inputs) -> State:
        recipe, notes = choose_members(spec, inputs)
        inputs = replace(inputs, shared={})
        specs, weights, members = [], [], []
        for model, weight in recipe:
            try:
                members.append(estimate(model, inputs))
            except ForecastKitError as error:
                notes.append(f"Auto left out {model!r}: {error}")
            else:
                specs.append(model)
                weights.append(weight)
        if not members:
            notes.append("Auto fell back on the naive forecast.")
            specs, weights, members = [Naive()], [1], [estimate(Naive(), inputs)]
        converged = all(member.converged for member in members)
        if not converged:
            notes.append("The optimiser of one of Auto's members did not converge.")
        own = AutoState(
            specs=specs,
            weights=[weight / sum(weights) for weight in weights],
            members=members,
            df=TAIL_DF,
            values=int(np.isfinite(inputs.line.values).sum()),
        )
        return State(model=own, converged=converged, notes=notes)

    def __init__(self, spec: Auto, inputs: Inputs, state: State):
        self._state = own = state.own(AutoState)
        self.combine(own.specs, np.array(own.weights), own.members, inputs)
        values = inputs.line.values
        self._empty = len(values) - span(values)[1]
        never_negative = np.nanmin(values) >= 0 and not inputs.transformed
        self._floor = 0 if never_negative else -np.inf

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        # An estimated drift adds this share to a random walk's variance. It stands here for all
        # the parameters, and the members' disagreement and the tails for the choice of model.
        steps = self._empty + np.arange(1, horizon + 1)
        widening = np.sqrt(1 + steps / self._state.values)
        return Calibrated(self.mixture(horizon, future), widening, self._state.df, self._floor)
