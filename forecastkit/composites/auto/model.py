"""`Auto` as a model: its members run, combined, calibrated and checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecastkit.arrays import Floats, span
from forecastkit.composites.auto import checks, estimation
from forecastkit.composites.auto.estimation import AutoState
from forecastkit.composites.auto.reading import Reading, notes_on, read_series
from forecastkit.composites.auto.recipe import FEWEST_DAYS
from forecastkit.composites.auto.screening import Screening
from forecastkit.composites.ensemble import Combination
from forecastkit.distributions.base import Branch, Distribution
from forecastkit.distributions.derived import Affine, Closed, Mixture
from forecastkit.distributions.pooled import Pool, PooledT, with_empirical_shape
from forecastkit.errors import FitError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import run
from forecastkit.fitting.slopes import Slope
from forecastkit.fitting.state import State
from forecastkit.notes import Note, latest
from forecastkit.numerics.gaps import interpolated
from forecastkit.numerics.reach import RUNAWAY, reach
from forecastkit.regressors.columns import Columns
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Auto

# A level within this many deviations below zero is zero, for all that the forecast can tell.
BELOW_ZERO = 0.05
_FLOOR = Note(
    "floor",
    "The models' trend leads below zero. As the history never does, Auto holds the forecast at 0 "
    "or just above; use a single model if the series can be negative.",
)


class AutoModel(Combination):
    """`Auto`. The calendar regression, if there is one, supplies every member's effects."""

    kind = "Auto"
    refits = True

    @classmethod
    def estimate(cls, spec: Auto, inputs: Inputs) -> State:
        return estimation.estimate_auto(spec, inputs)

    def __init__(self, spec: Auto, inputs: Inputs, state: State):
        own, n, inputs = state.own(AutoState), len(inputs.line), replace(inputs, lenient=True)
        reading = own.reading or Reading(screening=Screening(length=n))
        if reading.screening.length != n:
            # The parameters belong to the level, the closed steps and the kind of model that they
            # were estimated for. So only the outliers can change without a new estimate.
            later = read_series(spec, inputs)
            self.surprise = reading.surprise(later)
            young = own.values < FEWEST_DAYS or any(x.kind == "short_history" for x in state.notes)
            if young and np.isfinite(later.cleaned(inputs.line)).sum() >= 2 * own.values:
                self.surprise = self.surprise or "A short history has doubled"
            screening = later.screening.model_copy(update={"shifts": reading.screening.shifts})
            reading = reading.model_copy(update={"screening": screening})
        self.revised = self._state = own.model_copy(update={"reading": reading})
        self._spec, self._reading, self._line = spec, reading, inputs.line
        self._values, self.rationale = reading.cleaned(inputs.line), own.recipe
        seen = inputs.with_values(self._values)
        self._floor = seen.is_never_negative

        self._regression = run(own.guide.spec, seen, own.guide.state) if own.guide else None
        plain = self._regression.without_effects() if self._regression and own.specs else seen
        members = [run(s, plain, each) for s, each in zip(own.specs, own.members, strict=True)]
        effects = self._values - plain.line.values if own.guide else 0
        shares, fitted = list(own.weights), [member.fitted() + effects for member in members]
        if own.guide and self._regression and own.guide.weight:
            members.insert(0, self._regression)
            shares.insert(0, own.guide.weight)
            fitted.insert(0, self._regression.fitted())
        self.combine(members, np.array(shares), self._values, np.array(fitted))
        self._factor, self._shift = reading.screening.to_latest_level(n)
        self.fitted = (self.fitted - self._shift) / self._factor
        # Every value, at the latest level.
        self._whole = inputs.line.values * np.nan_to_num(self._factor, nan=1) + self._shift
        self._with_regressors = self._regression or members[0]
        self.ranges = self._with_regressors.model.ranges
        self._report()

    def _report(self) -> None:
        screening, line = self._reading.screening, self._line
        before_launch = np.flatnonzero(line.values[: screening.launch] == 0).tolist()
        self.outliers = dict.fromkeys(before_launch, float(line.values[screening.launch]))
        self.outliers |= dict(zip(screening.rows, screening.expected, strict=True))
        notes = [*self.notes, *self._with_regressors.model.notes, *notes_on(screening, line)]
        self.notes = tuple(dict.fromkeys(notes))

    def _pool(self, horizon: int, future: Columns) -> tuple[Pool, list[Note]]:
        """The members' forecasts, with any that runs away outvoted, and one that overflows gone."""
        forecasts, weights, notes = {}, self.weights(), list[Note]()
        regression = self._regression if self._state.specs else None
        effects = regression.model.effects(horizon, future)[-horizon:] if regression else 0.0
        for name, member in zip(weights, self.members, strict=True):
            try:
                forecasts[name] = out = member.distribution(horizon, future)
            except FitError:
                if len(notes) == len(weights) - 1:
                    raise
                text = f"Auto left out {name}, whose forecast overflows."
                notes.append(Note("member_left_out", text, name))
            else:
                if regression and member is not regression:
                    added = regression.with_effects(out.mean, effects) - out.mean
                    forecasts[name] = Affine(out, 1.0, added)
        total = sum(weights[name] for name in forecasts)
        own = [Branch(weights[name] / total, f.mean, f.std) for name, f in forecasts.items()]
        counted = checks.outvoted(self._values, own)
        for name, before, after in zip(forecasts, own, counted, strict=True):
            if not np.array_equal(before[1:], after[1:]):
                text = f"{name} runs away from Auto's other members, which outvote it."
                notes.append(Note("outvoted", text, name))
        notes += latest(each.notes for each in forecasts.values())
        return Pool(list(forecasts.values()), counted), notes

    def _trends_below_zero(self, mean: Floats, std: Floats) -> bool:
        """Whether the level does. A season that dips below zero is no trend."""
        recent = interpolated(self._values)[-self.period :]
        levels = np.convolve(np.r_[recent, mean], np.ones(len(recent)) / len(recent), "valid")
        return bool((levels[1:] < np.minimum(-BELOW_ZERO * std, -1e-9 * recent.max())).any())

    def _combined(self, horizon: int, future: Columns) -> tuple[Distribution, list[Note]]:
        state, (pool, notes) = self._state, self._pool(horizon, future)
        steps = len(self._values) - span(self._values)[1] + np.arange(1, horizon + 1)
        # An estimated drift adds the share h / n to a random walk's variance. That stands here for
        # all the parameters, and the members' disagreement and the tails for the choice of model.
        mean, std = pool.mean, pool.std * np.sqrt(1 + state.doubt * steps / state.values)
        std *= np.interp(steps, *np.array(state.widths or [(1, 1)]).T)
        # The pool is held before it is cut off at zero, which would lift the mean of a wide one. A
        # few values after a launch can show a steep drift that the whole history does not.
        # Regressors may rightly go further, so with them there is only the last check.
        for history in () if self._spec.regressors else (self._values, self._whole):
            mean, std, held = checks.within_reach(history, mean, std)
            notes = latest([notes, held])
        if self._floor and self._trends_below_zero(mean, std):
            notes.append(_FLOOR)
        plain = PooledT(pool, mean, std, state.df, self._floor)
        out: Distribution = plain
        if self.members[0] is self._regression and len(pool.members) == len(self.members):
            out = with_empirical_shape(
                plain, state.values, RUNAWAY / 2 * reach(self._values, steps)
            )
        if other := self._reading.screening.alternative:
            reached = np.minimum(np.arange(1, horizon + 1) / other.steps, 1)
            there = Affine(out, other.factor**reached, other.shift * reached)
            out = Mixture([out, there], np.array([1 - other.chance, other.chance]))
        return (plain, [*notes, checks.LOPSIDED]) if checks.is_lopsided(out) else (out, notes)

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        if self._reading.counts:
            out = self.members[0].distribution(horizon, future)
            notes = list(out.notes)
        else:
            out, notes = self._combined(horizon, future)
        out, held = checks.held(self._whole, out)
        n = len(self._line)
        if (closed := self._reading.closing.over(self._line.calendar, n, n + horizon)).any():
            # The members never saw the closed steps, and would say so.
            out, notes = Closed(out, closed), [n for n in notes if n.kind != "unseen_season"]
        on_regressors = self._with_regressors.model.future_notes(horizon, future)
        out.notes = tuple(latest([notes, on_regressors, held]))
        return out

    def unread(self) -> AutoState:
        screening = self._reading.screening.model_copy(update={"length": 0})
        reading = self._reading.model_copy(update={"screening": screening})
        return self._state.model_copy(update={"reading": reading})

    def needed_columns(self) -> dict[str, int]:
        return self._with_regressors.model.needed_columns()

    def slopes(self) -> Sequence[Slope]:
        return self._with_regressors.slopes()

    def parts(self, horizon: int, future: Columns) -> dict[str, Floats]:
        parts = super().parts(horizon, future)
        if self._regression:
            # Its effects hold for every member, so they count in full.
            others = [member.model for member in self.members if member is not self._regression]
            own = {f"season_{cycle.period}" for model in others for cycle in model.cycles}
            if len(self._values) >= 2 * (period := self._line.calendar.period) + 2:
                own.add(f"season_{period}")
            effects = self._regression.parts(horizon, future)
            parts |= {name: values for name, values in effects.items() if name not in own}
        return parts

    def components(self) -> dict[str, Floats]:
        """The regression's, or else those of the first member with any."""
        found = [self._regression.additive_components()] if self._regression else []
        found += [dict(fit.model.components()) for fit in self.members if not fit.state.transform]
        parts = next(filter(None, found), {"level": self.fitted * self._factor + self._shift})
        # Each goes back to the level that it had. A multiplicative season has no units.
        for i, (name, values) in enumerate(parts.items()):
            is_ratio = name == "season" and np.nanmin(values) > 0
            parts[name] = values if is_ratio else (values - self._shift * (not i)) / self._factor
        return parts

    def resolved(self) -> Spec:
        # No plain ensemble would repeat a forecast from other values than the series' own.
        untouched = np.array_equal(self._values, self._line.values, equal_nan=True)
        return super().resolved() if untouched and not self._regression else self._spec
