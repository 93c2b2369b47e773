"""STL around another model."""

from typing import Any

import numpy as np

from forecastkit.arrays import Floats, span
from forecastkit.backends.base import Estimate
from forecastkit.calendars.calendar import Calendar
from forecastkit.distributions import Affine, Distribution
from forecastkit.errors import DataError, SpecError
from forecastkit.fitting.check import Columns, Inputs
from forecastkit.fitting.estimate import estimate
from forecastkit.fitting.run import Composite, Run
from forecastkit.numerics.gaps import filled
from forecastkit.numerics.seasons import decompose_seasons, stl_window
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import STL


def _calendar_periods(inputs: Inputs) -> list[int]:
    """The calendar's seasons in whole steps."""
    if inputs.period is not None:
        return [inputs.period] * (inputs.period > 1)
    return [round(season) for season in inputs.line.calendar.seasons]


def _seasons(state: dict[str, Any], calendar: Calendar, stop: int) -> Floats:
    """Each season over rows 0 to `stop - 1`. Past the training rows, its last cycle repeats."""
    out, start = np.zeros((len(state["periods"]), stop)), state["start"]
    for row, period, season in zip(out, state["periods"], state["seasons"], strict=True):
        slots = calendar.slots(period, start, stop)
        slots = slots - slots[: len(season)].min()
        later = np.resize(season[-period:], max(slots.max() + 1 - len(season), 0))
        row[start:] = np.r_[season, later][slots]
    return out


def _adjusted(inputs: Inputs, season: Floats) -> Inputs:
    return inputs.with_values(inputs.line.values - season, period=1, transformed=True)


class STLModel(Composite):
    """`STL`."""

    @classmethod
    def estimate(cls, spec: STL, inputs: Inputs) -> Estimate:
        start, stop = span(inputs.line.values)
        wanted = sorted(spec.periods or _calendar_periods(inputs))
        if not wanted:
            raise SpecError("STL needs periods, and the index shows none. Give periods=[12], say.")
        periods = [period for period in wanted if stop - start > 2 * period]
        if not periods or (spec.periods and periods != wanted):
            period = wanted[len(periods)]
            raise DataError(
                f"STL needs at least {2 * period + 1} values for period {period}, and the series "
                f"has {stop - start}. Give it more history, or use Fourier terms."
            )
        values = inputs.line.values[start:stop]
        values = filled(values, periods[0]) if np.isnan(values).any() else values
        slots = [inputs.line.calendar.slots(period, start, stop) for period in periods]
        seasons = decompose_seasons(values, periods, [each - each.min() for each in slots])
        state = {"periods": periods, "start": start, "seasons": [s.tolist() for s in seasons]}
        season = _seasons(state, inputs.line.calendar, len(inputs.line)).sum(axis=0)
        state["member"] = member = estimate(spec.model, _adjusted(inputs, season))
        return Estimate(state, member["converged"], member["notes"])

    def __init__(self, spec: STL, inputs: Inputs, state: dict[str, Any]):
        self._state, self._inputs = state, inputs
        season = _seasons(state, inputs.line.calendar, len(inputs.line)).sum(axis=0)
        member = Run(spec.model, _adjusted(inputs, season), state["member"])
        self.members, self.weights = [member], np.ones(1)
        self.name = f"STL[{','.join(map(str, state['periods']))}] + {member.name}"
        self.fitted = member.fitted() + season
        self.residuals, self.period = member.residuals, state["periods"][0]
        self.sigma2 = member.model.sigma2 * member.unit * member.unit
        self.params = member.in_user_units(member.model.params)
        self.n_params, self.arma_terms = member.model.n_params, member.model.arma_terms

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        state, n = self._state, len(self._inputs.line)
        rest = self.members[0].distribution(horizon, future)
        # A season averaged over k cycles takes 1/k of the noise out of the past, and brings as
        # much into the future: the variance is too small by a factor of (k + 1) / (k - 1).
        rows = len(state["seasons"][0])
        cycles = [min(rows / m, 0.7 * stl_window(i)) for i, m in enumerate(state["periods"])]
        errors = (self._inputs.line.values - self.fitted)[: state["start"] + rows]
        errors = errors[~np.isnan(errors)]
        noise = np.hypot.reduce(errors) / np.sqrt(len(errors)) if len(errors) else rest.std[0]
        extra = noise * np.sqrt(sum(2 / (k - 1) for k in cycles))
        stretch = np.hypot(1, np.divide(extra, rest.std, np.zeros(horizon), where=rest.std > 0))
        season = _seasons(state, self._inputs.line.calendar, n + horizon).sum(axis=0)[n:]
        return Affine(rest, stretch, season + rest.mean * (1 - stretch))

    def components(self) -> dict[str, Floats]:
        values, periods = self._inputs.line.values, self._state["periods"]
        seasons = _seasons(self._state, self._inputs.line.calendar, len(values))
        names = [f"season_{period}" if len(periods) > 1 else "season" for period in periods]
        return {"adjusted": values - seasons.sum(axis=0), **dict(zip(names, seasons, strict=True))}

    def standard_errors(self) -> dict[str, float]:
        return self.members[0].in_user_units(self.members[0].model.standard_errors())

    def resolve(self, spec: Any, members: list[Spec]) -> Spec:
        return STL(periods=self._state["periods"], model=members[0])

    def raw(self) -> Any:
        return self.members[0].raw()
