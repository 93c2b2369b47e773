"""`CalendarRegression`."""

from collections.abc import Sequence

import numpy as np
from pydantic import NonNegativeInt
from scipy.ndimage import median_filter

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample
from forecastkit.backends.calendar.effects import Problem, Table, find_special_days, robust_size
from forecastkit.backends.calendar.features import (
    Block,
    Clock,
    Recipe,
    choose_bends,
    day_blocks,
    regressor_blocks,
)
from forecastkit.backends.calendar.remainder import (
    Smoothing,
    Smooths,
    choose_smoothing,
    learn_weights,
)
from forecastkit.backends.calendar.seasons import gain_from_waves
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.normal import Normal
from forecastkit.distributions.shaped import Shaped
from forecastkit.numerics.smoothing import smoothed
from forecastkit.numerics.track_record import TrackRecord, anchor_steps, learn_track_record
from forecastkit.records import Record
from forecastkit.specs.business import CalendarRegression

# Older rows would count for next to nothing: 16 years of days, or 4 of shorter steps.
_MOST_DAYS, _MOST_INTRADAY_DAYS, _MOST_ROWS = 5844, 1461, 200_000
_FEWEST_ROWS = 8
# The past errors never include a change that the history has not shown, and the future may.
_CAUTION = 1.12


class Effects(Record):
    """The columns, the coefficients that all slots of the day share, and each slot's own."""

    recipe: Recipe
    shared: list[float]
    by_slot: list[list[float]]
    profile: list[float]


class CalendarState(Record):
    """The effects, learnt from row `first` on, and how to forecast what they leave."""

    first: NonNegativeInt
    effects: Effects
    smoothing: Smoothing
    weights: list[list[float]]
    record: TrackRecord


def _first_row(sample: Sample) -> int:
    days = _MOST_INTRADAY_DAYS if sample.calendar.is_intraday else _MOST_DAYS
    seen = np.flatnonzero(sample.observed)
    return int(seen[-min(round(days * sample.calendar.steps_a_day), _MOST_ROWS, len(seen))])


def _shows_a_year(sample: Sample, clock: Clock, year: float) -> bool:
    """Over a few cycles, waves could follow any wandering level, so they must earn their place."""
    rows = clock.stop - clock.first
    if year <= 30 or rows < 1.05 * year:
        return False
    if rows >= 4 * year:
        return True
    y, day = sample.y[clock.first :], clock.days[1]
    means = np.bincount(day, y) / np.bincount(day)
    if sample.calendar.is_daily_or_finer:
        weekday = clock.cycle(7)
        sums, counts = np.bincount(weekday, means), np.maximum(np.bincount(weekday), 1)
        means -= (sums / counts)[weekday]
    changes, days_a_year = np.diff(means), year * len(means) / rows
    # A holiday is no part of a smooth year, and would hide one.
    most = 3 * robust_size(changes)
    if sample.calendar.is_daily_or_finer and most:
        around = median_filter(means, 7, mode="mirror")
        changes = np.diff(np.clip(means, around - most, around + most))
    # In simulations, about one wandering level in fifty gains this much by chance.
    return gain_from_waves(changes, days_a_year) > 8 + 10 / (rows / year) ** 2


def _choose_recipe(sample: Sample, clock: Clock) -> Recipe:
    calendar, rows = sample.calendar, clock.stop - clock.first
    year = calendar.seasons[-1] if calendar.seasons and sample.period > 1 else 0
    waves = min(15, int(year / 4)) if _shows_a_year(sample, clock, year) else 0
    period = sample.period if sample.period <= 30 and rows > sample.period else 1
    if calendar.is_daily_or_finer:
        period = 7 if len(clock.days[0]) > 7 and sample.period > 1 else 1
    per_day = sample.calendar.steps_a_day
    return Recipe(
        period=period,
        waves=waves,
        weeks=52 if calendar.is_weekly and year and rows >= 1.05 * year else 0,
        times=clock.slot_times(),
        special={},
        bends=choose_bends(sample.X[clock.first :]),
        lingering=[min(4 / per_day, 0.5), 0.7 / per_day] if per_day > 1 else [],
    )


def _add_up(blocks: list[Block], coefficients: Floats, day: Floats) -> list[Floats]:
    """Each block's effect on each row. `coefficients` is one row, or one for each row."""
    effects, start = [], 0
    for block in blocks:
        own = coefficients[..., start : start + block.columns.shape[1]]
        start += block.columns.shape[1]
        by_day = len(block.columns) != len(day)
        if own.ndim == 1:
            effects.append((block.columns @ own)[day] if by_day else block.columns @ own)
        else:
            effects.append(((block.columns[day] if by_day else block.columns) * own).sum(axis=1))
    return effects


def _slot_blocks(blocks: list[Block], shared: Floats) -> list[Block]:
    """The blocks whose effect differs by slot. A block of many rare days counts as one column."""
    out, start = [], 0
    for block in blocks:
        own = shared[start : start + block.columns.shape[-1]]
        start += len(own)
        if block.by_slot:
            out.append(block)
        elif not block.part.startswith(("season_", "day_of_month")):
            out.append(block._replace(columns=(block.columns @ own)[..., None]))
    return out


def _daily_name(sample: Sample) -> str:
    return f"season_{round((sample.calendar.seasons[-3:] or (sample.calendar.steps_a_day,))[0])}"


def _parts(effects: Effects, clock: Clock, X: Floats) -> dict[str, Floats]:
    """What each season and regressor adds to each of the clock's rows."""
    recipe, sample, day = effects.recipe, clock.sample, clock.days[1]
    blocks = regressor_blocks(X, clock, recipe) + day_blocks(clock, recipe)
    shared, slots = np.array(effects.shared), clock.slots(recipe.times)
    added = list(zip(blocks, _add_up(blocks, shared, day), strict=True))
    parts = {}
    if len(recipe.times) > 1:
        parts[_daily_name(sample)] = np.array(effects.profile)[slots]
    if effects.by_slot:
        blocks = _slot_blocks(blocks, shared)
        added += zip(blocks, _add_up(blocks, np.array(effects.by_slot)[slots], day), strict=True)
    for block, values in added:
        parts[block.part] = parts.get(block.part, 0) + values
    return parts


def _learn_effects(sample: Sample, clock: Clock) -> tuple[Effects, Floats]:
    """The effects, and how much further off each row would be had it been left out of them."""
    recipe, rows = _choose_recipe(sample, clock), slice(clock.first, None)
    y, X = sample.y[rows], sample.X[rows]
    slots = clock.slots(recipe.times)
    table = Table(clock.days[1], slots, len(recipe.times), sample.observed[rows])
    problem = Problem(y, table, regressor_blocks(X, clock, recipe))

    def all_blocks() -> list[Block]:
        return problem.regressors + [problem.by_day(each) for each in day_blocks(clock, recipe)]

    blocks = all_blocks()
    shared = problem.fit_shared(blocks, problem.fit_shared(blocks, None))
    if clock.keys and sample.period > 1:
        special = find_special_days(clock, table, shared.remainder)
        recipe = recipe.model_copy(update={"special": special})
        blocks = all_blocks()
        shared = problem.fit_shared(blocks, shared)
    shared = problem.fit_shared(blocks, shared)
    leverage = np.minimum(shared.leverage, 0.8)[:, None]
    daily_errors = shared.errors.sum(axis=1, keepdims=True) / problem.present.sum(axis=1)[:, None]
    flattery = daily_errors * leverage / (1 - leverage) * problem.present

    by_slot, varying = np.empty((0, 0)), _slot_blocks(blocks, shared.coefficients)
    if len(recipe.times) > 1 and varying:
        by_slot, more = problem.fit_slots(varying, shared)
        flattery += more
    effects = Effects(
        recipe=recipe,
        shared=shared.coefficients.tolist(),
        by_slot=by_slot.tolist(),
        profile=[0.0] * len(recipe.times),
    )
    if len(recipe.times) > 1:
        left = table.of(y - sum(_parts(effects, clock, X).values()))
        left -= left.sum(axis=1, keepdims=True) / problem.present.sum(axis=1)[:, None]
        weights = problem.present * 0.5 ** (np.arange(len(left))[::-1, None] / 90)
        # A day with only some of its slots has a mean that is not the day's.
        weights *= problem.present.mean(axis=1, keepdims=True) ** 8
        profile = (left * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        effects = effects.model_copy(update={"profile": profile.tolist()})
        share = np.minimum(weights / np.maximum(weights.sum(axis=0), 1e-300), 0.5)
        flattery += (left - profile) * share / (1 - share)
    on_rows = np.zeros(len(y))
    on_rows[table.rows] = flattery.ravel()[table.cells]
    return effects, on_rows


class _Rows:
    """The clock's rows split into the calendar's part and the remainder."""

    def __init__(self, effects: Effects, clock: Clock, X: Floats):
        sample, recipe = clock.sample, effects.recipe
        self.parts = _parts(effects, clock, X)
        self.explained = sum(self.parts.values(), np.zeros(len(X)))
        known = len(sample.y) - clock.first
        values = sample.y[clock.first :] - self.explained[:known]
        self.remainder = np.where(sample.observed[clock.first :], values, np.nan)
        self.slots, self.slot_count = clock.slots(recipe.times), len(recipe.times)
        self.profile = np.array(effects.profile)[self.slots] / (np.ptp(effects.profile) or 1)
        if self.slot_count == 1:
            self.slots, self.slot_count = clock.cycle(recipe.period)[clock.days[1]], recipe.period


class CalendarAdapter(Adapter):
    """`CalendarRegression`."""

    state_type = CalendarState
    filters_gaps = True
    penalised = True
    name = "Calendar regression"

    @classmethod
    def estimate(cls, spec: CalendarRegression, sample: Sample) -> Estimate:
        sample.need(_FEWEST_ROWS, "CalendarRegression")
        clock = Clock(sample, _first_row(sample), len(sample.y))
        effects, flattery = _learn_effects(sample, clock)
        rows = _Rows(effects, clock, sample.X[clock.first :])
        seasons = sample.calendar.seasons[:-1] if sample.calendar.is_daily_or_finer else ()
        periods = [round(season) for season in seasons] or [effects.recipe.period]
        smoothing = choose_smoothing(rows.remainder, periods if sample.period > 1 else [])
        steps = anchor_steps(
            min(len(rows.remainder) // 4, round(400 * sample.calendar.steps_a_day))
        )
        smooths = Smooths(rows.remainder, smoothing)
        weights, errors = learn_weights(smooths, rows.remainder, rows.profile, steps)
        memory = 28 * sample.calendar.steps_a_day
        record = learn_track_record(
            _CAUTION * (errors + flattery), steps, rows.slots, rows.slot_count, memory
        )
        state = CalendarState(
            first=clock.first,
            effects=effects,
            smoothing=smoothing,
            weights=weights.tolist(),
            record=record,
        )
        return Estimate(state)

    def __init__(self, spec: CalendarRegression, sample: Sample, state: CalendarState):
        self._sample, self._state = sample, state
        self._past = rows = self._rows(sample.X[:0])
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
        # The straight lines' coefficients come first, regressor by regressor.
        order = list(dict.fromkeys(sample.sources))
        names = sorted(
            zip(sample.sources, sample.names, strict=True), key=lambda c: order.index(c[0])
        )
        self.params = {name: at for (_, name), at in zip(names, state.effects.shared, strict=False)}

    def _rows(self, future: Floats) -> _Rows:
        sample, first = self._sample, self._state.first
        clock = Clock(sample, first, len(sample.y) + len(future))
        return _Rows(self._state.effects, clock, np.vstack([sample.X[first:], future]))

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        state, rows, steps = self._state, self._rows(X), np.arange(1, horizon + 1)
        origins = np.full(horizon, len(rows.remainder) - 1)
        ahead = self._smooths.forecast(
            origins, steps, rows.profile[-horizon:], self._weights(steps)
        )
        centre = rows.explained[-horizon:] + ahead
        grids = centre[:, None] + state.record.error_grids(steps, rows.slots[-horizon:])
        # An error lasts as far as is needed for the errors to grow as they do.
        psi = np.sqrt(np.maximum(np.diff(state.record.size_at(steps) ** 2, prepend=0), 0))
        return Shaped(grids, Normal(centre, psi).scores)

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
        parts = (self._rows(X) if len(X) else self._past).parts
        # A season of a week or less, or any season of longer steps, is every model's own business.
        seasons = sample.calendar.seasons
        seasons = seasons[:-1] if sample.calendar.is_daily_or_finer else seasons
        own = {f"season_{round(m)}" for m in (*seasons, sample.period)} | {_daily_name(sample)}
        kept = [each for name, each in parts.items() if name not in own - set(sample.sources)]
        total = sum(kept, np.zeros(len(sample.y) + len(X) - first))
        return np.asarray(
            np.r_[np.zeros(first), total - np.median(total[: sample.trained - first])]
        )

    def _weights(self, steps: Floats) -> Floats:
        """The smooths' weights at any steps, from those at the steps that were learnt."""
        known, learnt = np.log(self._state.record.steps), np.array(self._state.weights).T
        return np.array([np.interp(np.log(steps), known, each) for each in learnt]).T

    def seasons(self, horizon: int, X: Floats) -> dict[str, Floats]:
        parts = self._rows(X).parts
        return {k: v[-horizon:] for k, v in parts.items() if k not in self._sample.sources}

    def components(self) -> dict[str, Floats]:
        parts = {"level": smoothed(self._past.remainder, 1 / (4 * self.period + 4))}
        before = np.full(self._state.first, np.nan)
        return {name: np.r_[before, values] for name, values in (parts | self._past.parts).items()}
