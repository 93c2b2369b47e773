"""`Auto` as a model: its recipe's members, combined and calibrated."""

from dataclasses import replace

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from forecastkit.arrays import Floats, span
from forecastkit.composites.auto.calibration import TAIL_DF, Calibrated, Consensus
from forecastkit.composites.auto.recipe import choose_members
from forecastkit.composites.auto.vote import outvoted, within_reach
from forecastkit.composites.ensemble import Combination
from forecastkit.distributions.base import Branch, Distribution
from forecastkit.errors import FitError, ForecastKitError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate
from forecastkit.fitting.state import State
from forecastkit.numerics.gaps import interpolated
from forecastkit.records import Record
from forecastkit.regressors.columns import Columns
from forecastkit.results.notes import kind_of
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
        self._values = inputs.line.values
        self._floor = bool(np.nanmin(self._values) >= 0) and not inputs.transformed

    def _consensus(self, horizon: int, future: Columns) -> tuple[Consensus, list[str]]:
        """The members' forecasts, with any that runs away outvoted, and one that overflows gone."""
        forecasts, weights, notes = {}, self.weights(), list[str]()
        for name, member in zip(weights, self.members, strict=True):
            try:
                forecasts[name] = member.distribution(horizon, future)
            except FitError:
                if len(notes) == len(weights) - 1:
                    raise
                notes.append(f"Auto left out {name}, whose forecast overflows.")
        names, total = list(forecasts), sum(weights[name] for name in forecasts)
        branches, moved = outvoted(
            self._values,
            [
                Branch(weights[name] / total, each.mean, each.std)
                for name, each in forecasts.items()
            ],
        )
        notes += [
            f"{names[i]} runs away from Auto's other members, which outvote it." for i in moved
        ]
        notes += {
            kind_of(note): note for each in forecasts.values() for note in each.notes
        }.values()
        return Consensus(list(forecasts.values()), branches), notes

    def _trends_below_zero(self, mean: Floats, std: Floats) -> bool:
        """Whether the level does. A season that dips below zero is no trend."""
        if mean.min() >= 0:
            return False
        recent = interpolated(self._values)[-self.period :]
        levels = np.convolve(np.r_[recent, mean], np.ones(len(recent)) / len(recent), "valid")
        return bool((levels[1:] < np.minimum(-0.05 * std, -1e-9 * recent.max())).any())

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        consensus, notes = self._consensus(horizon, future)
        # An estimated drift adds this share to a random walk's variance. It stands here for all
        # the parameters, and the members' disagreement and the tails for the choice of model.
        steps = len(self._values) - span(self._values)[1] + np.arange(1, horizon + 1)
        std = consensus.std * np.sqrt(1 + steps / self._state.values)
        mean, std, held = within_reach(self._values, consensus.mean, std)
        if self._floor and self._trends_below_zero(mean, std):
            notes.append(
                "The models' trend leads below zero. As the history never does, Auto holds the "
                "forecast at 0 or just above; use a single model if the series can be negative."
            )
        out = Calibrated(consensus, mean, std, self._state.df, self._floor)
        out.notes = (*notes, *held)
        return out
