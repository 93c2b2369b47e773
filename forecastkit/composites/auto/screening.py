"""What `Auto` does about disturbances: it sets them aside, follows them, or hedges."""

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt
from scipy import special

from forecastkit.arrays import Floats
from forecastkit.backends.counts.zeros import chance_still_sold
from forecastkit.calendars.series import Timeline
from forecastkit.composites.auto.disturbances import FEWEST_ROWS, LONG_RUN, Disturbance, Judge
from forecastkit.composites.auto.expectation import Expectation
from forecastkit.composites.auto.jumps import find_jumps
from forecastkit.numerics.gaps import interpolated
from forecastkit.records import Record

# The log odds of a new level, against a slip, rise with each further step that agrees and fall with
# the log of the jump, up to sevenfold. They are a judgement: one halved month is most likely
# unfinished, two have a 70% chance, and three confirm it. A tenfold jump needs four.
FIRST_ODDS, ODDS_PER_STEP, ODDS_PER_SIZE, LARGEST_SIZE = -1.0, 4.0, 3.2, 2.0
# Days come in runs, such as a long weekend, so 2.5 make a step, as do 2.5 of a slow seller's rows.
# Shorter rows count by the day, but at most 96: data finer than 15 minutes has shorter horizons.
DAYS_A_STEP, LONGEST_STEP = 2.5, 96
# Above the first chance a level is followed. Below the second, a hedge would move the mean and not
# the 95% interval, so there is none.
CONFIRMED, NEGLIGIBLE = 0.8, 0.05
# A slump of over three rows that ended within twice its length, and left the series plainly
# short, has even odds of being made good in a third of that length. Set on tourism after 2020.
SHORTEST_SLUMP, RECENT_SLUMP, RECOVERY_CHANCE, RECOVERY_TIME = 3, 2, 0.5, 1 / 3
# Plainly short is beyond the noise, and beyond a tenth of the slump's depth.
SHORT_DEVIATIONS, SHORT_SHARE = 2.0, 0.1


class LevelShift(Record):
    """From `row` on, the level is times `factor` plus `shift`. `restart` sets the past aside."""

    row: PositiveInt
    factor: PositiveFloat = 1
    shift: float = 0
    restart: bool = False


class Alternative(Record):
    """Another level, likewise, that has probability `chance` and is reached over `steps`."""

    chance: float = Field(gt=0, lt=1)
    factor: PositiveFloat = 1
    shift: float = 0
    steps: PositiveInt = 1


class Screening(Record):
    """The rows set aside among the first `length`, and the values expected there. Those before
    `launch` are zeros, and those from `doubtful` on may be at the `alternative` level."""

    length: NonNegativeInt
    launch: NonNegativeInt = 0
    rows: list[NonNegativeInt] = Field(default_factory=list)
    expected: list[float] = Field(default_factory=list)
    doubtful: NonNegativeInt | None = None
    alternative: Alternative | None = None
    shifts: list[LevelShift] = Field(default_factory=list)

    def to_latest_level(self, n: int) -> tuple[Floats, Floats]:
        """The factor and the shift that take each of `n` rows to the latest level."""
        factor, shift = np.ones(n), np.zeros(n)
        for each in self.shifts:
            factor[: each.row] *= np.nan if each.restart else each.factor
            shift[: each.row] = shift[: each.row] * each.factor + each.shift
        return factor, shift

    def cleaned(self, values: Floats) -> Floats:
        """`values` at the latest level, with NaN in the rows that were set aside."""
        factor, shift = self.to_latest_level(len(values))
        factor[: self.launch] = factor[self.rows] = np.nan
        return np.asarray(values * factor + shift)


def _change(old: Floats, new: Floats, lowest: float, is_log: bool) -> dict[str, float]:
    """A factor, unless a shift fits twice as well and keeps the `lowest` value above zero."""
    shift = float(np.mean(new - old))
    if not (is_log and old.any()):
        return {"shift": shift}
    factor = max(float(new.sum() / old.sum()), 1e-6)
    adds = 2 * np.abs(new - old - shift).sum() < np.abs(new - old * factor).sum()
    adds &= len(new) > FEWEST_ROWS and lowest + shift > 0
    return {"shift": shift} if adds else {"factor": factor}


def _chance_of_new_level(line: Timeline, expectation: Expectation, found: Disturbance) -> float:
    """For a disturbance that has not ended."""
    calendar, values = line.calendar, expectation.values[found.entries]
    if expectation.is_log and not (values.any() if expectation.sparse else np.median(values)):
        # Whether sales have stopped is for `Counts` to say, and until then this is under a half.
        return min(1 - chance_still_sold(line.values, calendar), 0.5)
    size = abs(found.depth)
    if expectation.is_log:
        # The log's offset would hide a jump from next to nothing.
        usual = expectation.values_at(found.reference, found.entries).sum()
        size = max(size, abs(np.log(values.sum() / max(usual, 1e-9 * values.sum()))))
    in_runs = calendar.is_daily_or_finer or expectation.sparse
    pace = np.clip(calendar.steps_a_day, DAYS_A_STEP, LONGEST_STEP) if in_runs else 1
    # Among a few rows, one at the old level cancels one at the new.
    agree = (expectation.level[found.entries] - found.reference) / found.depth > 0.5
    steps = len(values) - 1 - 2 * (~agree).sum() * (len(values) < LONG_RUN)
    odds = ODDS_PER_STEP * steps / pace - ODDS_PER_SIZE * min(size, LARGEST_SIZE)
    # Many rows that agree are no slip, even if they are only some hours.
    least = 2 * NEGLIGIBLE * (len(values) >= LONG_RUN)
    chance = max(float(special.expit(FIRST_ODDS + odds)), least)
    # A hedge may at most double the mean.
    return min(chance, float(np.exp(-size))) if chance <= CONFIRMED and found.depth > 0 else chance


def _recovery(expectation: Expectation, slump: Disturbance, judge: Judge) -> Alternative | None:
    """The level before a recent slump, if the series is still short of it."""
    length, later = len(slump.entries), np.arange(slump.entries[-1] + 1, len(judge.clean))
    latest = later[~np.isnan(judge.clean[later])][-FEWEST_ROWS:]
    if not (len(latest) and len(later) <= RECENT_SLUMP * length):
        return None
    now = float(np.median(judge.clean[latest]))
    least = max(SHORT_DEVIATIONS * judge.noise, -SHORT_SHARE * slump.depth)
    if not least < slump.reference - now < -slump.depth:
        return None
    old, new = (expectation.values_at(level, latest) for level in (now, slump.reference))
    change = _change(old, new, 0, expectation.is_log)
    return Alternative(chance=RECOVERY_CHANCE, steps=round(RECOVERY_TIME * length), **change)


def screen(line: Timeline, expectation: Expectation, X: Floats) -> Screening:
    """Judge every jump. `X` has the regressors, which may explain some."""
    jumps, noise = find_jumps(expectation)
    judge, rows, y = Judge(expectation, X, noise), expectation.rows, expectation.values
    shifts: list[tuple[Disturbance, int]] = []
    slump, doubtful, alternative, settled = None, None, None, -1

    def change(found: Disturbance, entries: Floats) -> dict[str, float]:
        usual = expectation.values_at(found.reference, entries)
        return _change(usual, y[entries], y[: entries[0]].min(), expectation.is_log)

    for at, scan in jumps:
        found = None if at <= settled else judge.judge(at, scan)
        if found is None or found.entries[0] <= settled:
            continue
        start = int(found.entries[0])
        chance = 0 if found.ended else _chance_of_new_level(line, expectation, found)
        if chance > CONFIRMED:
            # Its size will be measured on twice as many rows as the level before it was.
            shifts.append((found, 2 * max(scan.memory, FEWEST_ROWS)))
            judge.clean[:start] += found.depth
            slump, settled = None, start
            continue
        # `Counts` takes no hedge. Its level moves part of the way, which comes to the same.
        if expectation.sparse and not found.ended and (chance > NEGLIGIBLE or not y[-1]):
            continue
        if chance > NEGLIGIBLE:
            doubtful = int(rows[start])
            alternative = Alternative(chance=chance, steps=1, **change(found, found.entries))
        judge.clean[found.entries], settled = np.nan, int(found.entries[-1])
        slump = found if len(found.entries) > SHORTEST_SLUMP else slump
    if slump and not (alternative or expectation.sparse):
        alternative = _recovery(expectation, slump, judge)

    aside, followed = np.isnan(judge.clean), []
    stops = [*(found.entries[0] for found, _ in shifts[1:]), len(rows)]
    for (found, count), stop in zip(shifts, stops, strict=False):
        # Only now is it known which of the new level's values are outliers.
        own = found.entries[(found.entries < stop) & ~aside[found.entries]][:count]
        row = int(rows[found.entries[0]])
        followed.append(LevelShift(row=row, restart=expectation.sparse, **change(found, own)))
    level = interpolated(np.where(aside, np.nan, expectation.level))
    return Screening(
        length=len(line),
        rows=rows[aside].tolist(),
        expected=expectation.values_at(level[aside], aside).tolist(),
        doubtful=doubtful,
        alternative=alternative,
        shifts=followed,
    )
