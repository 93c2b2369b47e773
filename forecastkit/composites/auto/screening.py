"""What `Auto` sets aside, as no guide to the future."""

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from forecastkit.arrays import ONE_DAY, Floats, present, span
from forecastkit.backends.counts.zeros import usual_pause
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.days import days_from_easter
from forecastkit.composites.auto.episodes import Episode, Level, find_episodes, robust_season
from forecastkit.notes import Note
from forecastkit.numerics.gaps import interpolated
from forecastkit.records import Record

_FEWEST_VALUES = 10
# How many deviations make an episode. Days and hours have long tails, which their model bears.
_DEVIATIONS, _DAILY_DEVIATIONS = 6.0, 8.0
# On the log scale, a smaller departure than this does little harm, and is often real.
_LEAST_SHARE = 0.25
_SEVERAL_TIMES = 1.2
# A long episode must be this deep on the log scale, or it is the business cycle.
_LEAST_SHOCK = 0.45
_SHORT = 3
# A short series without a season is mostly one of years, whose jumps are real unless gross.
_FEW_YEARS = 50
# A last value this far down on the log scale looks like that of an unfinished period.
_UNFINISHED = 0.4
# One this far up, which is about double, looks mistyped or counted twice.
_DOUBLED = 0.62
# So many episodes of one sign are a habit of the series. Only one far beyond them is set aside.
_HABIT, _BEYOND_HABIT = 4, 1.5
# The chance that the last values are a new level. One that looks unfinished or mistyped seldom is.
_EVEN, _SELDOM = 0.5, 0.01

# The rows from an episode to each of its likes, and by how many rows those may be off.
Likes = tuple[list[int], int]


class Alternative(Record):
    """Another level that the series may be at, as a `factor` on the forecast or a `shift` of it.

    It has probability `chance`, and is reached over so many `steps`.
    """

    chance: float = Field(gt=0, lt=1)
    factor: PositiveFloat = 1
    shift: float = 0
    steps: PositiveInt = 1


class Screening(Record):
    """The rows set aside among the first `length`, and the values expected there.

    The rows from `doubtful` on may instead be a new level.
    """

    length: NonNegativeInt
    launch: NonNegativeInt = 0
    rows: list[NonNegativeInt] = Field(default_factory=list)
    expected: list[float] = Field(default_factory=list)
    doubtful: NonNegativeInt | None = None
    alternative: Alternative | None = None

    def cleaned(self, values: Floats) -> Floats:
        """`values` with NaN in the rows that were set aside."""
        out = values.copy()
        out[: self.launch] = out[self.rows] = np.nan
        return out

    def before(self, row: int) -> "Screening":
        """What was found in the rows before this one, which have not changed."""
        row = min(row, self.length if self.doubtful is None else self.doubtful)
        kept = {at: value for at, value in zip(self.rows, self.expected, strict=True) if at < row}
        return Screening(
            length=row, launch=min(self.launch, row), rows=list(kept), expected=list(kept.values())
        )

    def notes(self, calendar: Calendar) -> list[Note]:
        """What was set aside, in words."""
        notes = []
        if self.launch:
            notes.append(
                Note("launch", f"The zeros before {calendar.label(self.launch)} were set aside.")
            )
        rows = [row for row in self.rows if self.doubtful is None or row < self.doubtful]
        if rows:
            runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
            where = [
                " to ".join(map(calendar.label, sorted({int(r[0]), int(r[-1])}))) for r in runs[-5:]
            ]
            earlier = " and earlier" if len(runs) > 5 else ""
            notes.append(
                Note(
                    "outliers",
                    f"Values far from those expected ({len(rows)}) were set aside: "
                    f"{', '.join(where)}{earlier}. See fit.outliers; outliers=False keeps them.",
                )
            )
        if self.alternative and self.doubtful is not None:
            notes.append(
                Note(
                    "possible_level_shift",
                    f"The values from {calendar.label(self.doubtful)} on are far from those "
                    "expected, as when a period is unfinished, and were set aside. The forecast "
                    f"gives {self.alternative.chance:.0%} to their being a new level; "
                    "outliers=False takes them as real.",
                )
            )
        elif self.alternative:
            notes.append(
                Note(
                    "possible_level_shift",
                    "The series has not fully come back from its latest shock. The forecast gives "
                    f"{self.alternative.chance:.0%} to its doing so.",
                )
            )
        return notes


def _shifts(episode: Episode, calendar: Calendar, offset: int, period: int) -> list[Likes]:
    """Where an episode's likes would be, for each way in which it may recur."""

    def every(rows: float, leeway: float) -> Likes:
        return [round(k * rows) for k in (-2, -1, 1, 2)], round(leeway)

    if not calendar.is_daily_or_finer:
        year = calendar.seasons[0] if calendar.seasons else period
        return [every(year, year / 20), every(period, 0)] if year > 1 else []
    year = calendar.seasons[-1] if calendar.seasons else 365.25 * calendar.steps_a_day
    day, row = year / 365.25, offset + episode.start
    date = calendar.wall_clock(row, row + 1).astype("M8[D]")
    others = date + 365 * np.array([-2, -1, 1, 2]) * ONE_DAY
    easters = (others - date).astype(int) - days_from_easter(others) + days_from_easter(date)
    return [
        *(every(season, 0) for season in calendar.seasons[:-1]),
        every(year / 12, 2 * day),
        every(year, 7 * day),
        ([round(days * day) for days in easters], round(day)),
    ]


def _recurs(episode: Episode, flat: Floats, ways: list[Likes]) -> bool:
    """Whether at least half of the same times in nearby years, or months, had the like."""
    sign, length = np.sign(episode.depth), episode.stop - episode.start
    for shifts, leeway in ways:
        alike = []
        for shift in shifts:
            start, stop = episode.start + shift - leeway, episode.stop + shift + leeway
            if 0 <= episode.start + shift < len(flat) and abs(shift) > length + leeway:
                margin = max(3, length, leeway)
                inside = present(flat[max(start, 0) : stop])
                outside = np.r_[flat[max(start - margin, 0) : max(start, 0)], flat[stop:][:margin]]
                if len(inside) and len(present(outside)):
                    furthest = np.max(sign * (inside - np.median(present(outside))))
                    alike.append(furthest > 0.4 * abs(episode.depth))
        if alike and np.mean(alike) >= 0.5:
            return True
    return False


def _beyond_habit(episodes: list[Episode], n: int) -> list[Episode]:
    kept, habit = [], max(_HABIT, n // 200)
    for sign in (-1, 1):
        own = [each for each in episodes if sign * each.depth > 0]
        depths = sorted((abs(each.depth) for each in own), reverse=True)
        least = _BEYOND_HABIT * depths[habit - 1] if len(own) >= habit else 0
        kept += [each for each in own if abs(each.depth) > least]
    return sorted(kept)


def _without_season(
    z: Floats, calendar: Calendar, period: int, offset: int
) -> tuple[Level, Floats]:
    """The series without the longest season that it has three cycles of, if that helps."""
    periods = {period}
    if calendar.is_intraday:
        periods |= {round(season) for season in calendar.seasons[:-1]}
    best = Level(z), np.zeros(len(z))
    for m in sorted(periods, reverse=True):
        if 1 < m <= len(z) / 3:
            season = robust_season(z, calendar.slots(m, offset, offset + len(z)), m)
            level = Level(z - season)
            # Each value had a say in its own season.
            level.noise *= 1 + 1.2 / min(len(z) / m, 7)
            return (level, season) if level.noise < best[0].noise else best
    return best


class _Scale:
    """The log if no value is negative, as a tenfold typo is then as plain at any level."""

    def __init__(self, seen: Floats):
        self.is_log = bool(seen.min() >= 0 and seen.max() > 0)
        # The shift gives zero a place on the scale.
        self._shift = 0.1 * float(np.median(seen[seen > 0])) if self.is_log else 0.0

    def forward(self, y: Floats) -> Floats:
        return np.log(y + self._shift) if self.is_log else y

    def backward(self, z: Floats) -> Floats:
        return np.maximum(np.exp(z) - self._shift, 0) if self.is_log else z

    def alternative(self, chance: float, other: float, usual: float, steps: int = 1) -> Alternative:
        if self.is_log and usual > 0:
            return Alternative(chance=chance, factor=max(other / usual, 1e-6), steps=steps)
        return Alternative(chance=chance, shift=other - usual, steps=steps)


def _candidates(level: Level, is_log: bool, calendar: Calendar, period: int) -> list[Episode]:
    """The episodes that are deep enough to matter."""
    n = len(level.values)
    noise = max(level.noise, 1e-3 * float(np.ptp(present(level.values))), 1e-12)
    least = noise * (_DAILY_DEVIATIONS if calendar.is_daily_or_finer else _DEVIATIONS)
    shock = 1.5 * least
    if is_log:
        # A value several times the usual stands out even in a noisy series.
        least = min(least, max(_SEVERAL_TIMES, least * 2 / 3))
        least, shock = max(least, min(_LEAST_SHARE, 30 * noise)), _LEAST_SHOCK
        if period == 1 and n < _FEW_YEARS:
            least = max(least, 2 * _UNFINISHED)
    year = calendar.seasons[-1] if calendar.seasons else period
    episodes = []
    for episode in find_episodes(level, least, max(min(round(2 * year), n // 3), 2)):
        length, sign = episode.stop - episode.start, np.sign(episode.depth)
        if length > _SHORT:
            # The fall from a peak is no shock, so the level before is taken over as long a time.
            before = present(level.flat[: episode.start])[-max(length, 7) :]
            inside = present(level.flat[episode.start : episode.stop])
            deep = np.quantile(sign * (inside - np.median(before)), 0.75)
            if min(abs(episode.depth), 1.25 * deep) < shock:
                continue
        episodes.append(episode)
    # A last period that is only partly in need not stand out as far as the rest.
    last = float(level.surprises[-1])
    drop = max(_UNFINISHED if period > 1 else 2 * _UNFINISHED, 3 * noise)
    if is_log and last < -drop and all(e.stop < n - 1 for e in episodes):
        episodes.append(Episode(n - 1, n, last, ended=False))
    return episodes


def _still_short(episodes: list[Episode], level: Level, clean: Floats) -> tuple[float, int]:
    """How far the series still is from its level before a recent shock, and that shock's length."""
    flat = np.where(np.isnan(clean), np.nan, level.flat)
    for episode in episodes:
        length = episode.stop - episode.start
        if episode.depth < 0 and length > _SHORT and len(flat) - episode.stop <= 2 * length:
            count = max(length // 4, 3)
            before, now = present(flat[: episode.start])[-count:], present(flat)[-count:]
            gap = float(np.median(before) - np.median(now))
            if max(2 * level.noise, -episode.depth / 16) < gap < -episode.depth / 2:
                return gap, length
    return 0.0, 0


def screen(values: Floats, calendar: Calendar, period: int) -> Screening:
    """The episodes that neither recur nor are a habit."""
    first, stop = span(values)
    y = values[first:stop]
    if len(present(y)) < _FEWEST_VALUES:
        return Screening(length=len(values))
    scale = _Scale(present(y))
    level, season = _without_season(scale.forward(y), calendar, period, first)
    episodes = _candidates(level, scale.is_log, calendar, period)
    clean, gone, calm = level.values.copy(), [], level.flat.copy()
    for episode in episodes:
        if episode.stop - episode.start > _SHORT:
            calm[episode.start : episode.stop] = np.nan
    for episode in _beyond_habit(episodes, len(y)):
        # A lockdown that covered the same month is not the like of a dip in that month alone.
        flat = level.flat if episode.stop - episode.start >= _SHORT else calm
        # Once enough values agree on a new level, it is real.
        patience = 2 if np.nansum(np.abs(y[episode.start :])) else usual_pause(calendar)
        real = not episode.ended and episode.stop - episode.start > patience
        if not real and not _recurs(episode, flat, _shifts(episode, calendar, first, period)):
            clean[episode.start : episode.stop] = np.nan
            gone.append(episode)
    trend = level.drift * np.arange(len(y))
    smooth = interpolated(clean - trend) + trend
    expected = scale.backward(smooth + season)

    doubtful, alternative = None, None
    gap, length = _still_short(gone, level, clean)
    if gone and not gone[-1].ended:
        start, depth = gone[-1].start, gone[-1].depth
        gross = scale.is_log and start == len(y) - 1 and not -_UNFINISHED < depth < _DOUBLED
        found, usual = float(np.nanmean(y[start:])), float(expected[start:].mean())
        doubtful, alternative = (
            first + start,
            scale.alternative(_SELDOM if gross else _EVEN, found, usual),
        )
    elif gap:
        usual, recovered = scale.backward(smooth[-1] + np.array([0, gap])).tolist()
        alternative = scale.alternative(_EVEN, recovered, usual, max(length // 3, 1))
    rows = np.flatnonzero(np.isnan(clean) & ~np.isnan(y))
    return Screening(
        length=len(values),
        rows=(first + rows).tolist(),
        expected=expected[rows].tolist(),
        doubtful=doubtful,
        alternative=alternative,
    )


def screen_counts(values: Floats) -> Screening:
    """A slow seller is lumpy by nature, so only a sale that dwarfs the largest others goes."""
    sales = np.sort(values[values > 0])
    rows = np.empty(0, dtype=int)
    if len(sales) >= 2 * _HABIT:
        rows = np.flatnonzero(values > max(10 * sales[-_HABIT], 20))
    usual = float(np.nanmean(np.delete(values, rows)))
    return Screening(length=len(values), rows=rows.tolist(), expected=[usual] * len(rows))
