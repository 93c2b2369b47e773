"""What a jump turns out to be: an outlier, a temporary change or a level shift.

These rival hypotheses (Chen and Liu, 1993) differ in length, so one CUSUM (Page, 1954) follows each
jump until the series comes back. A regressor, other years or a trend may explain it instead.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from forecastkit.arrays import Floats, present
from forecastkit.composites.auto.expectation import Expectation
from forecastkit.composites.auto.jumps import GROSS, Scan

# A median of three is the least that one slip cannot move.
FEWEST_ROWS = 3
# A rival explanation stands if it accounts for this share of the jump: the nearer of the two wins.
EXPLAINED = 0.5
# A regressor has jumped too if it moves by this many times its usual change, two normal deviations.
REGRESSOR_JUMP = 3.0
# Easter and the weather move a season by up to about three weeks, as a share of the year.
LEEWAY = 0.05
# The usual level is that of two years of months, or of four times the scan's own memory.
USUAL_ROWS, USUAL_MEMORIES = 24, 4
# A long run is compared with other cycles at about this many rows, which bounds the cost.
ROWS_COMPARED = 24
# A peak that may be a season seen once, or a burst of sales, is a typo if eightfold and brief.
# Christmas weeks in store sales reach five times the usual, and a slipped digit ten.
LARGEST_PEAK, LONGEST_TYPO = 2.0, 2
# A change that lasts longer than the pandemic's two years is a new level, even if it ends.
LONGEST_YEARS = 2
# The evidence, in deviations of the noise, on which a few last rows end a disturbance. One low row
# cannot end a rise of half a year of months, as it is more likely unfinished.
RETURN_DEVIATIONS, LONG_RUN = 3.0, 6
# A shock fades. Its rows are those beyond both this many deviations and this share of its depth,
# for up to so many times its own length. Set on simulated lockdowns in M1's series.
FADED_DEVIATIONS, FADED_SHARE, FADING_TIME = 2.0, 0.05, 8


class Disturbance(NamedTuple):
    """`entries` lie about `depth` from the `reference` level. An open one runs to the end."""

    entries: Floats
    reference: float
    depth: float
    ended: bool


def _cusum(away: Floats, allowance: Floats | float) -> Floats:
    """The running evidence for being further away than the allowance. Clipping makes it the
    log-likelihood ratio under Laplace errors, in which no single row can decide."""
    return np.cumsum(np.r_[0, np.clip(away - allowance, -allowance, allowance)])


def _length(cusum: Floats) -> int:
    """Where the evidence peaks, before it is all used up."""
    spent = np.r_[cusum[1:] <= cusum[0] + 1e-9, True].argmax() + 1
    return max(int(cusum[:spent].argmax()), 1)


class Judge:
    """Takes the jumps in order. `clean` is the level as corrected for those before."""

    def __init__(self, expectation: Expectation, X: Floats, noise: float):
        self.expectation, self.X, self.noise = expectation, X[expectation.rows], noise
        self.clean = expectation.level.copy()
        # A slow seller's median flickers between 0 and 1.
        self.centre: Callable[..., Any] = np.mean if expectation.sparse else np.median

    def _regressor_jumps(self, at: int, scan: Scan) -> bool:
        X, before = self.X, slice(max(at - scan.memory, 0), max(at, 1))
        moved = np.median(X[at : at + scan.width], axis=0) - np.median(X[before], axis=0)
        usual = np.median(np.abs(X[scan.width :] - X[: -scan.width]), axis=0)
        return bool((np.abs(moved) > REGRESSOR_JUMP * usual).any())

    def _beyond_likes(self, run: slice, core: slice, sign: float, cycle: float) -> list[float]:
        """How far the run's `core` goes beyond the same time in each nearby cycle, once the growth
        between the two is allowed for."""
        expectation, rows = self.expectation, self.expectation.rows + 1
        # By row, with NaN at both ends for the rows beyond them. The run is no like of itself.
        z = np.full(rows[-1] + 2, np.nan)
        z[rows] = sign * (self.clean + expectation.yearly)
        own = rows[core][:: 1 + len(rows[core]) // ROWS_COMPARED]
        height, z[rows[run]], beyond = self.centre(z[own]), np.nan, []
        leeway = max(round(LEEWAY * cycle * (cycle == expectation.year)) - len(rows[core]) // 2, 0)
        before = np.arange(max(rows[run.start] - round(cycle), 0), rows[run.start])
        lags = np.rint(cycle * np.array([-2, -1, 1, 2])).astype(int)
        # The leeway alone reaching into the history is no second sight of this time of year.
        for lag in lags[(own[-1] + lags > 0) & (own[0] + lags <= rows[-1])]:
            likes = z.take(own + lag + np.c_[-leeway : leeway + 1], mode="clip")
            like = self.centre(np.nan_to_num(likes, nan=-1e300), axis=1).max()
            growth = present(z[before] - z.take(before + lag, mode="clip"))
            beyond.append(height - like - np.median(growth if len(growth) else 0))
        return [each for each in beyond if each < 1e200 and cycle > 1]

    def _is_explained(self, run: slice, core: slice, sign: float, rows: int, least: float) -> bool:
        """Whether the run is within `least` of the usual level, other years or other weeks."""
        expectation, year, n = self.expectation, self.expectation.year, len(self.clean)
        # The end of a peak or a dip that was kept is a jump too, but back to the usual level.
        earlier = present(np.r_[self.clean[run.stop :][:FEWEST_ROWS], self.clean[: run.start]])
        usual = self.centre(earlier[-max(USUAL_ROWS, USUAL_MEMORIES * rows) :])
        beyond = sign * (self.centre(self.clean[core]) - usual)
        # A typo is gross and brief, and a season or a burst of sales need be neither.
        brief = run.stop - run.start <= LONGEST_TYPO
        mild = run.stop < n and (beyond < GROSS if sign < 0 else beyond < LARGEST_PEAK or not brief)
        if not beyond > least or (mild and expectation.sparse and sign > 0):
            return True
        years, weeks = (self._beyond_likes(run, core, sign, m) for m in (year, expectation.period))
        seen_once = mild and not years and 1 < year < n
        return bool(seen_once or any(np.median(each) <= least for each in (years, weeks) if each))

    def _is_gradual(self, start: int, width: int, sign: float) -> bool:
        """Whether the level moves much as at `start` in the rows before, or in those after."""
        before, after = present(self.clean[:start])[::-1], self.clean[start:][: 2 * width]
        halves = after[: len(after) // 2], after[(len(after) + 1) // 2 :]
        windows = before[width:][:width], before[:width], after[:width], *halves
        levels = [self.centre(each) if len(each) else np.nan for each in windows]
        earlier, step, _, later = sign * np.diff(levels)
        return bool(np.fmax(earlier, later) > EXPLAINED * step)

    def _faded(self, run: slice, away: Floats) -> Floats:
        """The entries of a shock with its tail, and with a first step that was smaller."""
        start, length = run.start, run.stop - run.start
        if length == 1:
            return np.array([start])
        allowance = max(FADED_DEVIATIONS * self.noise, FADED_SHARE * away[run].max())
        tail = away[start : start + FADING_TIME * length]
        # The series may settle short of where it was.
        settled = np.clip(np.median(tail[-FEWEST_ROWS:]), 0, EXPLAINED * tail.max())
        stop = max(run.stop, start + _length(_cusum(tail - settled, allowance)))
        leads = start > 0 and stop - start >= FEWEST_ROWS and away[start - 1] > allowance
        return np.arange(start - leads, stop)

    def _extent(self, at: int, scan: Scan, reference: float, depth: float) -> tuple[slice, bool]:
        """The entries that are nearer to the jump than to the reference, and whether that ended."""
        expectation, n = self.expectation, len(self.clean)
        width, first = scan.width, max(at - scan.memory + 1, 0)
        longest = min(round(LONGEST_YEARS * max(expectation.year, 2)), n // 2)
        near = slice(first, at + width + longest)
        shares = np.nan_to_num((self.clean[near] - reference) / depth)
        # Where little is expected, as at night, the log's offset leaves a change little to show.
        expected = np.abs(expectation.values_at(reference, near)) + 1e-9 * expectation.unit
        shows = (expected / (expected + expectation.unit)) ** expectation.is_log
        allowance = np.minimum(shows / shows[at - first :][:width].mean(), 1) / 2
        # A value as far out on the other side is a slip of its own, and speaks for neither level.
        cusum = _cusum(np.where(shares < -1, allowance, shares), allowance)
        skipped = int(cusum[: at - first + width].argmin())
        start, length = first + skipped, _length(cusum[skipped:])
        back = cusum[skipped + length :]
        clear = (back[0] - back[-1]) * abs(depth) > RETURN_DEVIATIONS * self.noise
        unfinished = depth > 0 and len(back) == 2 and length >= LONG_RUN
        ended = len(back) > length or (clear and not unfinished)
        return slice(start, start + length if ended else n), bool(ended)

    def judge(self, at: int, scan: Scan) -> Disturbance | None:
        """The disturbance that a jump begins, if it still stands out and nothing explains it."""
        width, sign = scan.width, np.sign(scan.jumps[at])
        # The first entries are judged by those after them.
        before = present(np.r_[self.clean[at + 1 :][: max(FEWEST_ROWS - at, 0)], self.clean[:at]])
        reference = float(self.centre(before[-max(scan.memory, FEWEST_ROWS) :]))
        away = sign * (self.expectation.level - reference)
        depth = float(self.centre(away[at : at + width]))
        if depth < EXPLAINED * scan.limits[at] or self._regressor_jumps(at, scan):
            return None
        run, ended = self._extent(at, scan, reference, sign * depth)
        # A new level is judged by up to half a year of it, and a shock where it is deepest.
        core = slice(run.start, run.start + max(round(self.expectation.year / 2), FEWEST_ROWS))
        if ended:
            onsets = away[run.start : max(run.stop - width, run.start) + 1]
            deepest = run.start + int(onsets.argmax())
            core = slice(deepest, min(deepest + width, run.stop))
        elif run.start < max(width, FEWEST_ROWS):
            return None
        least = EXPLAINED * max(depth, scan.limits[at])
        explained = self._is_explained(run, core, sign, scan.memory, least)
        # An outage that begins at night looks gradual, as only the day shows its depth.
        sells = self.expectation.values[core].any()
        if explained or (sells and self._is_gradual(run.start, width, sign)):
            return None
        entries = self._faded(run, away) if ended else np.arange(run.start, run.stop)
        return Disturbance(entries, reference, sign * depth, ended)
