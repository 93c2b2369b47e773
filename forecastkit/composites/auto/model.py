"""`Auto` as a model: its members run, combined and calibrated."""

from dataclasses import replace

import numpy as np

from forecastkit.arrays import Floats, span
from forecastkit.composites.auto.calibration import (
    Calibrated,
    Consensus,
    like_the_guide,
)
from forecastkit.composites.auto.estimation import (
    AutoState,
    estimate_auto,
    with_effects,
    without_effects,
)
from forecastkit.composites.auto.preparation import Reading, is_never_negative, read_again
from forecastkit.composites.auto.screening import Screening
from forecastkit.composites.auto.vote import outvoted, within_reach
from forecastkit.composites.auto.zeros import Closing, is_discontinued
from forecastkit.composites.ensemble import Combination
from forecastkit.distributions.base import Branch, Distribution
from forecastkit.distributions.derived import Affine, Closed, Mixture
from forecastkit.errors import FitError
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import run
from forecastkit.fitting.model import Fit
from forecastkit.fitting.state import State
from forecastkit.notes import Note, latest
from forecastkit.numerics.gaps import interpolated
from forecastkit.numerics.reach import reach
from forecastkit.regressors.columns import Columns
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Auto

# At this many values, the guide's own errors and the default share the width of the intervals.
_HALF_TRUST = 20


class AutoModel(Combination):
    """`Auto`."""

    kind = "Auto"

    @classmethod
    def estimate(cls, spec: Auto, inputs: Inputs) -> State:
        return estimate_auto(spec, inputs)

    def __init__(self, spec: Auto, inputs: Inputs, state: State):
        own, n = state.own(AutoState), len(inputs.line)
        inputs = replace(inputs, lenient=True)
        reading = own.reading or Reading(
            closing=Closing(), counts=False, screening=Screening(length=n)
        )
        if reading.screening.length != n:
            reading = read_again(spec, inputs, reading)
        self.revised = self._state = own.model_copy(update={"reading": reading})
        self._spec, self._reading, self._line = spec, reading, inputs.line
        seen = reading.seen(inputs)
        self._values = seen.line.values
        self._floor = is_never_negative(seen)

        self._guide = run(own.guide.spec, seen, own.guide.state) if own.guide else None
        plain = without_effects(self._guide, seen) if own.specs else seen
        members = [run(s, plain, each) for s, each in zip(own.specs, own.members, strict=True)]
        shares, fitted = list(own.weights), [member.fitted() for member in members]
        if own.guide and self._guide:
            fitted = [each + (self._values - plain.line.values) for each in fitted]
            if own.guide.weight:
                members.insert(0, self._guide)
                shares.insert(0, own.guide.weight)
                fitted.insert(0, self._guide.fitted())
        self.combine(members, np.array(shares), self._values, np.array(fitted))
        self._report()

    def _report(self) -> None:
        """Say what was set aside, and what was seen in the zeros."""
        screening, calendar = self._reading.screening, self._line.calendar
        before_launch = np.flatnonzero(self._line.values[: screening.launch] == 0)
        first = float(self._values[span(self._values)[0]])
        self.outliers = dict.fromkeys(before_launch.tolist(), first)
        self.outliers |= dict(zip(screening.rows, screening.expected, strict=True))
        notes = [*self.notes, *(self._guide.model.notes if self._guide else ())]
        notes += screening.notes(calendar)
        if self._reading.counts and is_discontinued(self._values, calendar):
            last = calendar.label(int(np.flatnonzero(self._values > 0)[-1]))
            text = f"Nothing has sold since {last}, so the series looks discontinued."
            notes.append(Note("discontinued", text))
        self.notes = tuple(dict.fromkeys(notes))

    def _member_forecast(
        self, member: Fit, horizon: int, future: Columns, effects: Floats
    ) -> Distribution:
        out = member.distribution(horizon, future)
        if self._guide is None or member is self._guide:
            return out
        return Affine(out, 1.0, with_effects(self._guide, out.mean, effects) - out.mean)

    def _consensus(self, horizon: int, future: Columns) -> tuple[Consensus, list[Note]]:
        """The members' forecasts, with any that runs away outvoted, and one that overflows gone."""
        forecasts, weights, notes = {}, self.weights(), list[Note]()
        effects = np.zeros(horizon)
        if self._guide is not None and self._state.specs:
            effects = self._guide.model.effects(horizon, future)[-horizon:]
        for name, member in zip(weights, self.members, strict=True):
            try:
                forecasts[name] = self._member_forecast(member, horizon, future, effects)
            except FitError:
                if len(notes) == len(weights) - 1:
                    raise
                text = f"Auto left out {name}, whose forecast overflows."
                notes.append(Note("member_left_out", text, name))
        names, total = list(forecasts), sum(weights[name] for name in forecasts)
        branches, moved = outvoted(
            self._values,
            [
                Branch(weights[name] / total, each.mean, each.std)
                for name, each in forecasts.items()
            ],
        )
        notes += [
            Note(
                "outvoted",
                f"{names[i]} runs away from Auto's other members, which outvote it.",
                names[i],
            )
            for i in moved
        ]
        notes += latest(each.notes for each in forecasts.values())
        return Consensus(list(forecasts.values()), branches), notes

    def _trends_below_zero(self, mean: Floats, std: Floats) -> bool:
        """Whether the level does. A season that dips below zero is no trend."""
        if mean.min() >= 0:
            return False
        recent = interpolated(self._values)[-self.period :]
        levels = np.convolve(np.r_[recent, mean], np.ones(len(recent)) / len(recent), "valid")
        return bool((levels[1:] < np.minimum(-0.05 * std, -1e-9 * recent.max())).any())

    def _combined(self, horizon: int, future: Columns) -> Distribution:
        consensus, notes = self._consensus(horizon, future)
        # An estimated drift adds this share to a random walk's variance. It stands here for all
        # the parameters, and the members' disagreement and the tails for the choice of model.
        count = self._state.values
        steps = len(self._values) - span(self._values)[1] + np.arange(1, horizon + 1)
        mean, std, held = (
            consensus.mean,
            consensus.std * np.sqrt(1 + self._state.doubt * steps / count),
            list[Note](),
        )
        if self._state.widths:
            std *= np.interp(steps, *np.array(self._state.widths).T)
        # A regressor may rightly take the series where it has never been.
        if not self._spec.regressors:
            mean, std, held = within_reach(self._values, mean, std)
            # A few values after a launch would give a steep drift that the whole does not show.
            if self.outliers:
                mean, std, again = within_reach(self._line.values, mean, std)
                held = again or held
        if self._floor and self._trends_below_zero(mean, std):
            notes.append(
                Note(
                    "floor",
                    "The models' trend leads below zero. As the history never does, Auto holds the "
                    "forecast at 0 or just above; use a single model if the series can be "
                    "negative.",
                )
            )
        default = Calibrated(consensus, mean, std, self._state.df, self._floor)
        out: Distribution = default
        if self.members[0] is self._guide and len(consensus.members) == len(self.members):
            _, _, counted = consensus.branches[0]
            guide = consensus.members[0]
            # A guide that was outvoted has its errors cut down to size too.
            guide = Affine(
                guide, np.divide(counted, guide.std, where=guide.std > 0, out=np.ones(horizon))
            )
            trust, room = count / (count + _HALF_TRUST), 1.5 * reach(self._values, steps)
            out = like_the_guide(guide, default, trust, self._floor, room)
        out.notes = (*notes, *held)
        return out

    def _hedged(self, forecast: Distribution) -> Distribution:
        """With some chance of the other level that screening found possible."""
        other = self._reading.screening.alternative
        if other is None:
            return forecast
        reached = np.minimum(np.arange(1, len(forecast.mean) + 1) / other.steps, 1)
        moved = Affine(forecast, other.factor**reached, other.shift * reached)
        return Mixture([forecast, moved], np.array([1 - other.chance, other.chance]))

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        if self._reading.counts:
            out = self.members[0].distribution(horizon, future)
        else:
            out = self._hedged(self._combined(horizon, future))
        n = len(self._line)
        closed = self._reading.closing.over(self._line.calendar, n, n + horizon)
        if closed.any():
            # The members never saw the closed steps, and say so.
            notes = tuple(note for note in out.notes if note.kind != "unseen_season")
            out = Closed(out, closed)
            out.notes = notes
        return out

    def before(self, row: int) -> AutoState:
        reading = self._reading.model_copy(
            update={"screening": self._reading.screening.before(row)}
        )
        return self._state.model_copy(update={"reading": reading})

    def needed_columns(self) -> dict[str, int]:
        return (self._guide or self.members[0]).model.needed_columns()

    def parts(self, horizon: int, future: Columns) -> dict[str, Floats]:
        parts = super().parts(horizon, future)
        if self._guide is not None:
            # The guide's effects hold for every member, so they count in full.
            others = [member for member in self.members if member is not self._guide]
            own = {f"season_{cycle.period}" for each in others for cycle in each.model.cycles}
            own.add(f"season_{self._line.calendar.period}")
            guided = self._guide.parts(horizon, future)
            parts |= {name: values for name, values in guided.items() if name not in own}
        return parts

    def components(self) -> dict[str, Floats]:
        """Those of the guide, or else of the first member that has any, in the series' units."""
        for member in (self._guide, *self.members):
            parts = dict(member.model.components()) if member else {}
            if member is self._guide and member and "level" in parts:
                level = parts.pop("level")
                added = sum(parts.values(), np.zeros(len(level))) + 1e-9 * np.nanstd(level)
                slope = (member.restored(level + added) - member.restored(level)) / added
                return {"level": member.restored(level)} | {k: v * slope for k, v in parts.items()}
            if member and parts and member.state.transform is None:
                return parts
        return {"level": self.fitted}

    def resolved(self) -> Spec:
        reading = self._reading
        if (
            self._guide
            or self.outliers
            or reading.closing != Closing(period=reading.closing.period)
        ):
            # No plain ensemble would repeat this forecast.
            return self._spec
        return super().resolved()
