"""The calendar's and the regressors' effects: estimating them, and adding them up on any rows."""

from typing import NamedTuple

import numpy as np
from pydantic import Field, NonNegativeInt

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.backends.calendar.clock import Clock
from forecastkit.backends.calendar.features import (
    DRIFT,
    Block,
    Recipe,
    by_column,
    day_blocks,
    regressor_blocks,
)
from forecastkit.backends.calendar.gaussian_process import fit_process
from forecastkit.backends.calendar.recipe import choose_recipe, is_small
from forecastkit.backends.calendar.regression import Regression, Table, leave_one_out_correction
from forecastkit.backends.calendar.slopes import average_slopes
from forecastkit.backends.calendar.special_days import find_special_days
from forecastkit.numerics.ridge import Posterior
from forecastkit.records import Record

# The shape of the day drifts with the time of year, so it has a half-life of a quarter. By trial.
_PROFILE_HALF_LIFE_DAYS = 90
# A day with slots missing has a mean that is not the whole day's. Its weight in the profile is the
# share present to this power: 0.7 with one hour of 24 missing, and 0.004 with half.
_PARTIAL_DAY_POWER = 8
# A slot seen on one day has a leverage of 1. It is treated as if seen on two.
_MOST_PROFILE_LEVERAGE = 0.5


class Effects(Record):
    """The columns and their coefficients."""

    recipe: Recipe
    # The coefficients that all slots of the day share, and how each slot's differ from them.
    shared: list[float]
    by_slot: list[list[float]]
    # The daily season: each slot's distance from its day's mean.
    profile: list[float]
    # Each regressor's column's average slope, and its standard error. Format 3 added them.
    slopes: list[float] = Field(default_factory=list)
    errors: list[float] = Field(default_factory=list)
    # Which of `shared` are for a holiday, or a step of the year, that was seen only once.
    seen_once: list[NonNegativeInt] = Field(default_factory=list)


class Learnt(NamedTuple):
    """The effects, and how much further off each row would be had it been left out of the fit.

    That is given row by row, as `corrections`, or for all rows by their mean `leverage`.
    """

    effects: Effects
    posterior: Posterior
    corrections: Floats | float = 0
    leverage: float = 0


def daily_season_name(sample: Sample) -> str:
    """The name of the time of day's component, such as "season_24"."""
    # The calendar's seasons end with the day, the week and the year.
    return f"season_{round((sample.calendar.seasons[-3:] or (sample.calendar.steps_a_day,))[0])}"


def _block_effects(blocks: list[Block], coefficients: Floats, day: Floats) -> list[Floats]:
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
    """The blocks whose effect differs by slot.

    Rare days are too few for a coefficient in every slot. Their block's shared effect becomes one
    column, so that a slot learns only how strongly it feels them all.
    """
    out, start = [], 0
    for block in blocks:
        own = shared[start : start + block.columns.shape[-1]]
        start += len(own)
        if block.by_slot:
            out.append(block)
        elif not block.part.startswith(("season_", "day_of_month")):
            out.append(block._replace(columns=(block.columns @ own)[..., None]))
    return out


def _parts(effects: Effects, clock: Clock, X: Floats) -> dict[str, Floats]:
    """What each season and regressor adds to each of the clock's rows."""
    recipe, sample, day = effects.recipe, clock.sample, clock.days[1]
    blocks = regressor_blocks(X, clock, recipe) + day_blocks(clock, recipe)
    shared, slots = np.array(effects.shared), clock.slots(recipe.times)
    added = list(zip(blocks, _block_effects(blocks, shared, day), strict=True))
    parts = {}
    if len(recipe.times) > 1:
        parts[daily_season_name(sample)] = np.array(effects.profile)[slots]
    if effects.by_slot:
        blocks, by_row = _slot_blocks(blocks, shared), np.array(effects.by_slot)[slots]
        added += zip(blocks, _block_effects(blocks, by_row, day), strict=True)
    for block, values in added:
        parts[block.part] = parts.get(block.part, 0) + values
    return parts


def _daily_profile(cells: Floats, present: Floats) -> tuple[Floats, Floats]:
    """Each slot's mean distance from its day's mean, and each cell's leave-one-out correction."""
    cells = cells - cells.sum(axis=1, keepdims=True) / present.sum(axis=1)[:, None]
    weights = present * 0.5 ** (np.arange(len(cells))[::-1, None] / _PROFILE_HALF_LIFE_DAYS)
    weights *= present.mean(axis=1, keepdims=True) ** _PARTIAL_DAY_POWER
    totals = np.maximum(weights.sum(axis=0), 1e-300)
    profile = (cells * weights).sum(axis=0) / totals
    leverage = np.minimum(weights / totals, _MOST_PROFILE_LEVERAGE)
    return profile, leave_one_out_correction(cells - profile, leverage)


def _seen_once(blocks: list[Block], observed: Floats) -> list[int]:
    counts = (np.count_nonzero(b.columns[observed], axis=0) * b.heavy_tailed for b in blocks)
    return np.flatnonzero(by_column(blocks, counts) == 1).tolist()


def unconfirmed(effects: Effects, clock: Clock, X: Floats) -> Floats:
    """The part of each row's effects that rests on one past value, which may have been a fluke."""
    once = np.zeros(len(effects.shared))
    once[effects.seen_once] = np.array(effects.shared)[effects.seen_once]
    blocks = regressor_blocks(X, clock, effects.recipe) + day_blocks(clock, effects.recipe)
    return np.asarray(np.sum(_block_effects(blocks, once, clock.days[1]), axis=0))


def _by_process(sample: Sample, clock: Clock, recipe: Recipe) -> Learnt:
    rows = slice(clock.first, None)
    blocks = regressor_blocks(sample.X[rows], clock, recipe) + day_blocks(clock, recipe)
    found, leverage = fit_process(sample.y[rows], sample.observed[rows], blocks, recipe.year_steps)
    once = _seen_once(blocks, sample.observed[rows])
    effects = Effects(
        recipe=recipe, shared=found.coefficients.tolist(), by_slot=[], profile=[0], seen_once=once
    )
    return Learnt(effects, found, leverage=leverage)


def _by_filters(sample: Sample, clock: Clock, recipe: Recipe) -> Learnt:
    """In three stages: the shared regression, the slots' own, and the daily profile."""
    rows = slice(clock.first, None)
    y, X = sample.y[rows], sample.X[rows]
    slots = clock.slots(recipe.times)
    table = Table(clock.days[1], slots, len(recipe.times), sample.observed[rows])
    regression = Regression(y, table, regressor_blocks(X, clock, recipe))
    present = regression.present

    def all_blocks() -> list[Block]:
        days = [regression.by_day(each) for each in day_blocks(clock, recipe)]
        return regression.regressors + days

    # Each round takes its Huber weights and its AR(1) coefficient from the round before.
    blocks = all_blocks()
    shared = regression.fit_shared(blocks, regression.fit_shared(blocks, None))
    if clock.keys and sample.period > 1:
        special = find_special_days(clock, table, shared.remainder)
        recipe = recipe.model_copy(update={"special": special})
        blocks = all_blocks()
        shared = regression.fit_shared(blocks, shared)
    shared = regression.fit_shared(blocks, shared)
    daily_errors = shared.errors.sum(axis=1, keepdims=True) / present.sum(axis=1)[:, None]
    correction = leave_one_out_correction(daily_errors, shared.leverage[:, None]) * present

    by_slot, varying = np.empty((0, 0)), _slot_blocks(blocks, shared.coefficients)
    if len(recipe.times) > 1 and varying:
        by_slot, from_slots = regression.fit_slots(varying, shared)
        correction += from_slots
    effects = Effects(
        recipe=recipe,
        shared=shared.coefficients.tolist(),
        by_slot=by_slot.tolist(),
        profile=[0.0] * len(recipe.times),
    )
    if len(recipe.times) > 1:
        unexplained = table.of(y - sum(_parts(effects, clock, X).values()))
        profile, from_profile = _daily_profile(unexplained, present)
        effects = effects.model_copy(update={"profile": profile.tolist()})
        correction += from_profile
    on_rows = np.zeros(len(y))
    on_rows[table.rows] = correction.ravel()[table.cells]
    return Learnt(effects, shared.posterior, on_rows)


def learn_effects(sample: Sample, clock: Clock) -> Learnt:
    """Choose the columns, and estimate their coefficients and the regressors' slopes."""
    learnt = (_by_process if is_small(clock) else _by_filters)(
        sample, clock, choose_recipe(sample, clock)
    )
    effects = learnt.effects
    slopes, errors = average_slopes(
        sample.X[clock.first :], clock, effects.recipe, learnt.posterior
    )
    return learnt._replace(effects=effects.model_copy(update={"slopes": slopes, "errors": errors}))


class Decomposition:
    """The clock's rows, split into the effects' `parts` and the `remainder`.

    The remainder stops where the series does, and is NaN in its gaps. `profile` is each row's daily
    season, scaled to a range of 1. `slots` group the rows whose errors are of like size: by time
    of day, or else by place in the short season.
    """

    def __init__(self, effects: Effects, clock: Clock, X: Floats):
        sample, recipe = clock.sample, effects.recipe
        self.parts = _parts(effects, clock, X)
        self.explained = sum(self.parts.values(), np.zeros(len(X)))
        self.drift = self.parts.pop(DRIFT, np.zeros(len(X)))
        known = len(sample.y) - clock.first
        values = sample.y[clock.first :] - self.explained[:known]
        self.remainder = np.where(sample.observed[clock.first :], values, np.nan)
        self.slots, self.slot_count = clock.slots(recipe.times), len(recipe.times)
        self.profile = np.array(effects.profile)[self.slots] / (np.ptp(effects.profile) or 1)
        if self.slot_count == 1:
            self.slots, self.slot_count = clock.cycle(recipe.period)[clock.days[1]], recipe.period
