"""`CalendarRegression`: the calendar's effects, plus a forecast of the remainder."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field, NonNegativeInt

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.calendar.clock import Clock
from forecastkit.backends.calendar.effects import (
    Decomposition,
    Effects,
    daily_season_name,
    learn_effects,
    unconfirmed,
)
from forecastkit.backends.calendar.recipe import first_row, is_small
from forecastkit.backends.calendar.regression import leave_one_out_correction
from forecastkit.backends.calendar.remainder import (
    Smoothing,
    Smooths,
    choose_smoothing,
    learn_weights,
)
from forecastkit.distributions.base import SCORES, Distribution
from forecastkit.distributions.normal import Normal
from forecastkit.distributions.shaped import Shaped
from forecastkit.numerics.smoothing import smoothed
from forecastkit.numerics.track_record import TrackRecord, anchor_steps, learn_track_record
from forecastkit.records import Record
from forecastkit.specs.business import CalendarRegression

# The longest horizon with weights of its own is a quarter of the history, which leaves most rows
# to learn them from, and at most a little over a year.
_ROWS_PER_STEP, _LONGEST_HORIZON_DAYS = 4, 400
# Enough rows for two such horizons.
_FEWEST_ROWS = 8
# Past errors are widened by this, as the future may hold a change that the history has not shown.
# By trial.
_ERROR_INFLATION = 1.12
# The half-life of the errors that set the intervals' present width: four of each weekday. By trial.
_ERROR_HALF_LIFE_DAYS = 28
# The level that `components` shows is an EWMA over about this many cycles. No forecast uses it.
_SHOWN_LEVEL_CYCLES = 4
# A drift may stop, and a peak that was seen once may not come again. This share of each is added
# as a standard deviation, which puts their absence near the edge of a 99% interval. A judgement.
_DOUBT = 1 / 3
# From few rows the level is known only roughly, and this share of the variance is its error, which
# all steps have in common. Set on the totals of earlier windows of weekly sales.
_LEVEL_SHARE = 0.15


class CalendarState(Record):
    """The effects, learnt from row `first` on, and how to forecast what they leave."""

    first: NonNegativeInt
    effects: Effects
    smoothing: Smoothing
    # The smooths' coefficients, with a row for each horizon in `record.steps`.
    weights: list[list[float]]
    record: TrackRecord
    # The share of the errors' variance that all steps have in common. Format 3 added it.
    lasting: float = Field(0, ge=0, le=1)


class CalendarAdapter(Adapter):
    """`CalendarRegression`. Its quantiles are the empirical ones of its past errors."""

    state_type = CalendarState
    filters_gaps = True
    penalised = True
    name = "Calendar regression"

    @classmethod
    def estimate(cls, spec: CalendarRegression, sample: Sample) -> Estimate:
        sample.need(_FEWEST_ROWS, "CalendarRegression")
        clock = Clock(sample, first_row(sample), len(sample.y))
        learnt = learn_effects(sample, clock)
        effects = learnt.effects
        rows = Decomposition(effects, clock, sample.X[clock.first :])
        seasons = sample.calendar.seasons[:-1] if sample.calendar.is_daily_or_finer else ()
        periods = [round(season) for season in seasons] or [effects.recipe.period]
        smoothing = choose_smoothing(rows.remainder, periods if sample.period > 1 else [])
        per_day = sample.calendar.steps_a_day
        steps = anchor_steps(
            min(len(rows.remainder) // _ROWS_PER_STEP, round(_LONGEST_HORIZON_DAYS * per_day))
        )
        smooths = Smooths(rows.remainder, smoothing)
        weights, errors = learn_weights(smooths, rows.remainder, rows.profile, steps)
        errors += learnt.corrections + leave_one_out_correction(errors, np.array(learnt.leverage))
        errors *= _ERROR_INFLATION
        record = learn_track_record(
            errors, steps, rows.slots, rows.slot_count, _ERROR_HALF_LIFE_DAYS * per_day
        )
        state = CalendarState(
            first=clock.first,
            effects=effects,
            smoothing=smoothing,
            weights=weights.tolist(),
            record=record,
            lasting=1 - (1 - learnt.leverage) * (1 - _LEVEL_SHARE * is_small(clock)),
        )
        return Estimate(state)

    def __init__(self, spec: CalendarRegression, sample: Sample, state: CalendarState):
        self._sample, self._state = sample, state
        self._latest: tuple[Floats, Decomposition] | None = None
        self._past = rows = self._decompose(sample.X[:0])
        self._smooths = Smooths(rows.remainder, state.smoothing)
        origins = np.arange(len(rows.remainder) - 1)
        ahead = self._smooths.forecast(
            origins, np.ones_like(origins), rows.profile[1:], np.array(state.weights[0])
        )
        self.fitted = np.r_[np.full(state.first + 1, np.nan), rows.explained[1:] + ahead]
        self.residuals = sample.y - self.fitted
        trained = slice(state.first + 1, sample.trained)
        self.sigma2 = float(np.mean(self.residuals[trained][sample.observed[trained]] ** 2))
        self.period = min(state.smoothing.periods, default=1)
        self.n_params = len(state.effects.shared) + len(state.weights[0])
        # Formats 1 and 2 have no slopes. The linear terms' coefficients come first, by regressor.
        order = list(dict.fromkeys(sample.sources))
        names = sorted(
            zip(sample.sources, sample.names, strict=True), key=lambda c: order.index(c[0])
        )
        self.params = {name: at for (_, name), at in zip(names, state.effects.shared, strict=False)}
        self.params |= dict(zip(sample.names, state.effects.slopes, strict=False))

    def standard_errors(self) -> dict[str, float]:
        return dict(zip(self._sample.names, self._state.effects.errors, strict=False))

    def _decompose(self, future: Floats) -> Decomposition:
        """The rows that the model learnt from, and then one for each of `future`'s."""
        # `Auto` asks for the effects and then for the forecast, over the same rows.
        if (latest := self._latest) is None or not np.array_equal(latest[0], future):
            sample, first = self._sample, self._state.first
            clock = Clock(sample, first, len(sample.y) + len(future))
            X = np.vstack([sample.X[first:], future])
            self._latest = latest = future.copy(), Decomposition(self._state.effects, clock, X)
        return latest[1]

    def _weights(self, steps: Floats) -> Floats:
        """The smooths' weights at any horizons, interpolated in log(horizon) from those learnt."""
        known, learnt = np.log(self._state.record.steps), np.array(self._state.weights).T
        return np.array([np.interp(np.log(steps), known, each) for each in learnt]).T

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        state, rows, steps = self._state, self._decompose(X), np.arange(1, horizon + 1)
        origins = np.full(horizon, len(rows.remainder) - 1)
        ahead = self._smooths.forecast(
            origins, steps, rows.profile[-horizon:], self._weights(steps)
        )
        centre = rows.explained[-horizon:] + ahead
        errors = state.record.error_grids(steps, rows.slots[-horizon:])
        doubt = rows.drift[-horizon:] - rows.drift[-horizon - 1]
        if state.effects.seen_once:
            n = len(self._sample.y)
            doubt = np.hypot(
                doubt, unconfirmed(state.effects, Clock(self._sample, n, n + horizon), X)
            )
        if doubt.any():
            errors = np.sign(errors) * np.hypot(errors, np.outer(_DOUBT * doubt, SCORES))
        grids = centre[:, None] + errors
        # A Gaussian copula joins the steps. It is that of the linear process whose errors grow as
        # ours did: its variance at step h is the sum of its first h squared psi weights.
        sizes = state.record.size_at(steps)
        psi = np.sqrt((1 - state.lasting) * np.maximum(np.diff(sizes**2, prepend=0), 0))
        # A level or a year that is known only roughly is wrong for many steps together.
        shared = np.sqrt(state.lasting) * sizes[:, None] if state.lasting else None
        return Shaped(grids, Normal(centre, psi, loadings=shared).scores)

    def past_errors(self, steps: Sequence[int]) -> Floats:
        rows, state = self._past, self._state
        errors = np.full((len(steps), len(self._sample.y)), np.nan)
        for own, step, weights in zip(errors, steps, self._weights(np.array(steps)), strict=True):
            origins = np.arange(len(rows.remainder) - step)
            ahead = self._smooths.forecast(origins, np.array(step), rows.profile[step:], weights)
            own[state.first + step :] = rows.remainder[step:] - ahead
        return errors

    def effects(self, X: Floats) -> Floats:
        sample, first = self._sample, self._state.first
        parts = (self._decompose(X) if len(X) else self._past).parts
        # Other models are fitted to the series less these effects, so the seasons that they can
        # model themselves are left out. That is every season but the year of daily or finer steps,
        # and a year that was seen under twice.
        seasons = sample.calendar.seasons
        seasons = seasons[:-1] if sample.calendar.is_daily_or_finer else seasons
        left_out = {f"season_{round(m)}" for m in (*seasons, sample.period)}
        left_out = (left_out | {daily_season_name(sample)}) - set(sample.sources)
        if sample.trained < 2 * (year := self._state.effects.recipe.year_steps) + 2:
            left_out.discard(f"season_{year}")
        kept = [each for name, each in parts.items() if name not in left_out]
        total = sum(kept, np.zeros(len(sample.y) + len(X) - first))
        return np.asarray(
            np.r_[np.zeros(first), total - np.median(total[: sample.trained - first])]
        )

    def seasons(self, horizon: int, X: Floats) -> dict[str, Floats]:
        parts = self._decompose(X).parts
        return {k: v[-horizon:] for k, v in parts.items() if k not in self._sample.sources}

    def components(self) -> dict[str, Floats]:
        rate = 1 / (_SHOWN_LEVEL_CYCLES * (self.period + 1))
        parts = {"level": smoothed(self._past.remainder, rate) + self._past.drift}
        before = np.full(self._state.first, np.nan)
        return {name: np.r_[before, values] for name, values in (parts | self._past.parts).items()}
