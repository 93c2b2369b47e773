"""`Counts`: a smoothed level, times shrunk factors for the seasons and the regressors."""

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat
from scipy.special import kl_div

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Estimate, Sample, usual_values
from forecastkit.backends.counts import level, regression, seasons
from forecastkit.backends.counts.dispersion import Dispersion, learn_dispersion
from forecastkit.backends.counts.outlook import lasting_error, outlook
from forecastkit.backends.counts.zeros import chance_still_sold
from forecastkit.distributions.base import Distribution
from forecastkit.notes import Note
from forecastkit.records import Record
from forecastkit.specs.business import Counts

# Rounds of backfitting. The second has a level that is free of the factors.
_ROUNDS = 2
# A quiet step's zero is no sign that the item has ended. In formats 1 and 2, quiet was this factor.
_CLOSED_FACTOR = 0.05

Ranges = dict[NonNegativeInt, tuple[float, float]]


class CountsState(Record):
    """The rate is level * seasonal factors * exp((X - centres) @ effects)."""

    # The rates of the level's EWMAs, slowest first.
    rates: list[PositiveFloat] = Field(min_length=1)
    # For each season that was kept, a factor for each slot.
    seasons: list[list[NonNegativeFloat]]
    # The regressors' medians, and their coefficients on the log scale.
    centres: list[float]
    effects: list[float]
    dispersion: Dispersion
    # Format 3 added the rest. For steps of a day or less, a factor for each date from 1 March.
    year: list[NonNegativeFloat] = Field(default_factory=list)
    # By position, the range that a centred column with wild values is held within.
    ranges: Ranges = Field(default_factory=dict)
    # The level's error, as a variance over the mean. Without it, the model runs as it did before.
    lasting: NonNegativeFloat | None = None


def _centred(X: Floats, centres: list[float], ranges: Ranges) -> Floats:
    out: Floats = X - np.array(centres)
    for column, (low, high) in ranges.items():
        out[:, column] = np.clip(out[:, column], low, high)
    return out


def _backfit(
    spec: Counts, sample: Sample, centres: list[float], ranges: Ranges
) -> tuple[float, CountsState]:
    """The Poisson deviance and the state, with each kind of factor fitted in turn."""
    n, rates, on_sale = len(sample.y), level.rates_for(sample), level.on_sale(sample)
    y, X = np.where(sample.observed, sample.y, 0), _centred(sample.X, centres, ranges)
    rows = sample.start, sample.start + n
    (periods, year), by_date = seasons.periods_of(spec, sample), sample.calendar.is_daily_or_finer
    slots = [sample.calendar.slots(period, *rows) % period for period in periods]
    count = seasons.year_slots(sample.calendar, *rows) if year else np.arange(n)
    cycles, curve, effects = [np.ones(period) for period in periods], np.ones(1), np.zeros(len(X.T))
    # What each season, then the year, and then the regressors multiply each row by.
    parts = np.ones((len(periods) + 2, n))
    for _ in range(_ROUNDS):
        local = level.local_levels(sample, parts.prod(axis=0)) if periods else 0
        for i, period in enumerate(periods):
            # What is expected must leave out the season that is being measured.
            parts[i] = 1
            cycles[i] = seasons.seasonal_factors(y, local * parts.prod(axis=0), slots[i], period)
            parts[i] = cycles[i][slots[i]]
        effects = regression.learn_effects(sample, X, parts[:-1].prod(axis=0), effects)
        parts[-1] = regression.multipliers(X, effects)
        if year:
            parts[-2] = 1
            exposure = parts.prod(axis=0)[on_sale]
            curve = seasons.yearly_factors(y[on_sale], exposure, count[on_sale], year)
            parts[-2] = curve[count % year]
        # A season that is not there at first is seldom found later, and the search takes time.
        year *= bool(np.ptp(curve))
        if not np.ptp(parts[:-1]):
            break
    factors = parts.prod(axis=0)
    # Where a short season holds the year's sales, the level should span it, and not only its end.
    slower = (np.array(rates) / np.mean(curve**2)).tolist()
    levels = level.levels(sample, factors, slower, np.minimum(factors, 1))
    dispersion = learn_dispersion(sample, levels, factors, round(1 / rates[1]))
    state = CountsState(
        rates=slower,
        seasons=[each.tolist() for each in cycles + [curve] * (not by_date) if np.ptp(each)],
        centres=centres,
        effects=effects.tolist(),
        dispersion=dispersion,
        year=curve.tolist() if by_date and np.ptp(curve) else [],
        ranges=ranges,
        lasting=lasting_error(dispersion, y[on_sale], factors[on_sale], rates[1]),
    )
    return float(kl_div(y, levels * factors)[on_sale].sum()), state


class CountsAdapter(Adapter):
    """`Counts`. The level, each season and the regressors are fitted in turn, by backfitting."""

    state_type = CountsState
    filters_gaps = True
    penalised = True
    log_effects = True

    @classmethod
    def estimate(cls, spec: Counts, sample: Sample) -> Estimate:
        sample.need(2, "Counts")
        sample.need_no_negative("Counts")
        centres = np.median(sample.X, axis=0)
        wild = regression.tame_ranges((sample.X - centres)[sample.observed])
        # A wild value is a slip or a real event, and only the sales can say which.
        fits = [
            _backfit(spec, sample, centres.tolist(), each) for each in [{}, wild][: 1 + bool(wild)]
        ]
        return Estimate(min(fits, key=lambda fit: fit[0])[1])

    def __init__(self, spec: Counts, sample: Sample, state: CountsState):
        sample.need_no_negative("Counts")
        self._sample, self._state, is_old = sample, state, state.lasting is None
        self._past = factors = self._factors(0, sample.X)
        pace = np.ones(len(factors)) if is_old else np.minimum(factors, 1)
        self._levels = level.levels(sample, factors, state.rates, pace)
        sales, on_sale = np.flatnonzero(sample.observed & (sample.y > 0)), level.on_sale(sample)
        telling = factors > (_CLOSED_FACTOR if is_old else seasons.QUIET)
        # An off season that it came back from is a pause like any other, so a late start is no end.
        telling[: 0 if is_old else sales[-1] + 1] = True
        values = np.where(sample.observed & telling, sample.y, np.nan)
        self._alive = chance_still_sold(values, sample.calendar, learning=not is_old)
        self._long_run = float(sample.y[on_sale].sum() / factors[on_sale].sum())
        self._zeros = float(np.mean(values[sales[0] : sales[-1] + 1] == 0))
        self.notes = self._notes(int(sales[-1]))
        self.period = min(map(len, state.seasons), default=1)
        self.name = f"Counts[{self.period}]" if self.period > 1 else "Counts"
        self.fitted = np.r_[np.nan, self._levels[:-1]] * factors
        # Up to the first sale there was nothing to forecast from.
        self.fitted[1 : sales[0] + 1] = 0
        self.residuals = sample.y - self.fitted
        errors = self.residuals[1 : sample.trained][sample.observed[1 : sample.trained]]
        self.sigma2 = float(np.mean(errors**2))
        self.params = dict(zip(sample.names, state.effects, strict=True))
        # The level and the dispersion are two. A season's factors average 1, which fixes one. The
        # curve over the dates is smooth, and counts as a season of months.
        slots = [*map(len, state.seasons), *[12] * bool(state.year)]
        self.n_params = 2 + len(state.effects) + sum(slots) - len(slots)

    def _notes(self, last_sale: int) -> tuple[Note, ...]:
        sample, notes = self._sample, []
        for name in (sample.names[column] for column in self._state.ranges):
            text = (
                f"Column {name!r} has values far from its others, which the sales do not follow. "
                "Counts holds the column within the range of the others; check it for a slip."
            )
            notes.append(Note("beyond_range", text, f"{name}, in the history"))
        if self._alive < 0.5:
            last = sample.calendar.label(sample.start + last_sale)
            text = f"Nothing has sold since {last}, so the series looks discontinued."
            notes.append(Note("discontinued", text))
        return tuple(notes)

    def _seasons(self, start: int, stop: int) -> dict[str, Floats]:
        calendar, state, found = self._sample.calendar, self._state, {}
        rows = self._sample.start + start, self._sample.start + stop
        for season in state.seasons:
            slots = calendar.slots(len(season), *rows) % len(season)
            found[f"season_{len(season)}"] = np.array(season)[slots]
        if state.year:
            slots = seasons.year_slots(calendar, *rows) % len(state.year)
            found[f"season_{round(calendar.seasons[-1])}"] = np.array(state.year)[slots]
        return found

    def _factors(self, start: int, X: Floats) -> Floats:
        state = self._state
        X = _centred(X, state.centres, state.ranges)
        parts = self._seasons(start, start + len(X)).values()
        return np.asarray(np.prod([regression.multipliers(X, np.array(state.effects)), *parts], 0))

    def forecast(self, horizon: int, X: Floats) -> Distribution:
        state, factors = self._state, self._factors(len(self._sample.y), X)
        if state.lasting is None:
            mean = self._levels[-1] * factors
            return state.dispersion.demand(mean, state.rates[1] / 2, self._alive)
        return outlook(
            state.dispersion,
            state.lasting,
            factors,
            level=self._levels[-1],
            long_run=self._long_run,
            alive=self._alive,
            zeros=self._zeros,
            rate=state.rates[-1],
        )

    def seasons(self, horizon: int, X: Floats) -> dict[str, Floats]:
        n, mean, parts = len(self._sample.y), self.forecast(horizon, X).mean, {}
        # The shortest season swings about the longer ones, so it comes off first.
        for name, factors in self._seasons(n, n + horizon).items():
            rest = mean / np.maximum(factors, 1e-300)
            parts[name], mean = mean - rest, rest
        return parts

    def standard_errors(self) -> dict[str, float]:
        sample, state = self._sample.training(), self._state
        if not state.effects:
            return {}
        X, factors = _centred(sample.X, state.centres, state.ranges), self._past[: sample.trained]
        errors = regression.standard_errors(sample, X, factors, np.array(state.effects))
        return dict(zip(sample.names, errors.tolist(), strict=True))

    def components(self) -> dict[str, Floats]:
        """The level at the regressors' usual values, and what each season and regressor adds."""
        sample, sources = self._sample, np.array(self._sample.sources)
        X = np.tile(usual_values(sample.X[: sample.trained]), (len(sample.y), 1))
        rate = before = self._levels * self._factors(0, X)
        parts = {}
        for name, factors in self._seasons(0, len(X)).items():
            rest = rate / np.maximum(factors, 1e-300)
            parts[name], rate = rate - rest, rest
        for source in dict.fromkeys(sample.sources):
            X[:, sources == source] = sample.X[:, sources == source]
            after = self._levels * self._factors(0, X)
            parts[source], before = parts.get(source, 0) + after - before, after
        return {"level": rate} | parts
