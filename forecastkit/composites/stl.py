"""STL around another model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from forecastkit.arrays import Floats, present, span
from forecastkit.calendars.calendar import Calendar
from forecastkit.composites.base import Composite, member_name
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.derived import Affine, widened
from forecastkit.errors import DataError, SpecError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate, run
from forecastkit.fitting.slopes import Slope
from forecastkit.fitting.state import State
from forecastkit.fitting.unseen import Cycle
from forecastkit.numerics.gaps import filled
from forecastkit.numerics.seasons import decompose_seasons, stl_window
from forecastkit.records import Record
from forecastkit.regressors.columns import Columns
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import STL


class Seasons(Record):
    """For each period, its season over the training rows, which begin at row `start`."""

    periods: list[PositiveInt] = Field(min_length=1)
    start: NonNegativeInt
    seasons: list[list[float]]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for period, season in zip(self.periods, self.seasons, strict=True):
            if len(season) < period:
                raise ValueError(f"the season of {period} is shorter than one cycle")
        return self

    def over(self, calendar: Calendar, stop: int) -> Floats:
        """Each season over rows 0 to `stop - 1`. Past the training rows, its last cycle repeats."""
        out = np.zeros((len(self.periods), stop))
        for row, period, season in zip(out, self.periods, self.seasons, strict=True):
            slots = calendar.slots(period, self.start, stop)
            slots = slots - slots[: len(season)].min()
            later = np.resize(season[-period:], max(slots.max() + 1 - len(season), 0))
            row[self.start :] = np.r_[season, later][slots]
        return out


class STLState(Seasons):
    """The seasons, and the model of the series without them."""

    member: State


def _periods(spec: STL, inputs: Inputs) -> list[int]:
    """The spec's periods, or those of the calendar's that the series is long enough for."""
    if spec.periods:
        wanted = sorted(spec.periods)
    elif inputs.period is None:
        wanted = [round(season) for season in inputs.line.calendar.seasons]
    else:
        wanted = [inputs.period] if inputs.period > 1 else []
    if not wanted:
        raise SpecError("STL needs periods, and the index shows none. Give periods=[12], say.")
    start, stop = span(inputs.line.values)
    periods = [period for period in wanted if stop - start > 2 * period]
    if not periods or (spec.periods and periods != wanted):
        period = wanted[len(periods)]
        raise DataError(
            f"STL needs at least {2 * period + 1} values for period {period}, and the series "
            f"has {stop - start}. Give it more history, or use Fourier terms."
        )
    return periods


def _decompose(inputs: Inputs, periods: list[int]) -> Seasons:
    """The seasons. Members of one combination that see the same values decompose them once."""
    start, stop = span(inputs.line.values)
    shared = {} if inputs.shared is None else inputs.shared
    key = ("seasons", *periods, inputs.line.values.tobytes())
    if key not in shared:
        values = filled(inputs.line.values[start:stop], periods[0])
        slots = [inputs.line.calendar.slots(period, start, stop) for period in periods]
        shared[key] = decompose_seasons(values, periods, [each - each.min() for each in slots])
    return Seasons(periods=periods, start=start, seasons=[each.tolist() for each in shared[key]])


def _adjusted(inputs: Inputs, season: Floats) -> Inputs:
    return replace(inputs.with_values(inputs.line.values - season), period=1, transformed=True)


class STLModel(Composite):
    """`STL`."""

    @classmethod
    def estimate(cls, spec: STL, inputs: Inputs) -> State:
        seasons = _decompose(inputs, _periods(spec, inputs))
        season = seasons.over(inputs.line.calendar, len(inputs.line)).sum(axis=0)
        member = estimate(spec.model, _adjusted(inputs, season))
        own = STLState(**dict(seasons), member=member)
        # What the seasons leave may be constant, though the series is not.
        notes = [note for note in member.notes if note.kind != "constant"]
        return State(model=own, converged=member.converged, notes=notes)

    def __init__(self, spec: STL, inputs: Inputs, state: State):
        self._state = own = state.own(STLState)
        self._line = inputs.line
        season = own.over(inputs.line.calendar, len(inputs.line)).sum(axis=0)
        self._member = run(spec.model, _adjusted(inputs, season), own.member)
        self.members = (self._member,)
        inner = self._member.model
        self.name = f"STL[{','.join(map(str, own.periods))}] + {inner.name}"
        self.period = own.periods[0]
        self.cycles = [Cycle(period) for period in own.periods]
        self.fitted = self._member.fitted() + season
        self.residuals, self.sigma2, self.params = inner.residuals, inner.sigma2, inner.params
        self.notes = inner.notes
        self.outliers = {row: at + season[row] for row, at in self._member.outliers().items()}
        self.n_params, self.arma_terms = inner.n_params, inner.arma_terms

    def fills_gaps(self) -> set[bool]:
        # The decomposition takes no gaps.
        return {True} | super().fills_gaps()

    def _season_error(self) -> float:
        # A season averaged over k cycles takes 1/k of the noise out of the past, and brings as
        # much into the future: the variance is too small by a factor of (k + 1) / (k - 1).
        state = self._state
        rows = len(state.seasons[0])
        cycles = [min(rows / m, 0.7 * stl_window(i)) for i, m in enumerate(state.periods)]
        errors = present((self._line.values - self.fitted)[: state.start + rows])
        noise = np.hypot.reduce(errors) / np.sqrt(len(errors)) if len(errors) else 0.0
        return float(noise * np.sqrt(sum(2 / (k - 1) for k in cycles)))

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        n, rest = len(self._line), self._member.distribution(horizon, future)
        season = self._state.over(self._line.calendar, n + horizon).sum(axis=0)[n:]
        return Affine(widened(rest, self._season_error()), 1.0, season)

    def past_errors(self, steps: Sequence[int]) -> Floats:
        errors = self._member.past_errors(steps)
        sizes = np.sqrt(np.nanmean(errors**2, axis=1, keepdims=True))
        return np.asarray(errors * np.hypot(1, self._season_error() / np.maximum(sizes, 1e-300)))

    def parts(self, horizon: int, future: Columns) -> dict[str, Floats]:
        n = len(self._line)
        seasons = self._state.over(self._line.calendar, n + horizon)[:, n:]
        parts = {f"season_{m}": each for m, each in zip(self._state.periods, seasons, strict=True)}
        for name, values in self._member.parts(horizon, future).items():
            parts[name] = parts.get(name, 0) + values
        return parts

    def components(self) -> dict[str, Floats]:
        periods = self._state.periods
        seasons = self._state.over(self._line.calendar, len(self._line))
        parts = {"adjusted": self._line.values - seasons.sum(axis=0)}
        for period, season in zip(periods, seasons, strict=True):
            parts[f"season_{period}" if len(periods) > 1 else "season"] = season
        return parts

    def weights(self) -> dict[str, float]:
        return {member_name(self._member): 1.0}

    def standard_errors(self) -> Mapping[str, float]:
        return self._member.model.standard_errors()

    def slopes(self) -> Sequence[Slope]:
        return self._member.slopes()

    def resolved(self) -> Spec:
        return STL(periods=tuple(self._state.periods), model=self._member.resolved())

    def raw(self) -> Any:
        return self._member.model.raw()
