"""A mixture of models."""

from collections.abc import Iterable, Sequence

import numpy as np

from forecastkit.arrays import Floats, present
from forecastkit.composites.base import Composite, member_name
from forecastkit.distributions.base import Distribution
from forecastkit.distributions.derived import Mixture
from forecastkit.errors import distinct
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import estimate, run
from forecastkit.fitting.model import Fit
from forecastkit.fitting.state import State
from forecastkit.notes import Note, under_names
from forecastkit.records import Record
from forecastkit.regressors.columns import Columns
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Ensemble


class Combination(Composite):
    """Members side by side, each with a share of the weight."""

    kind: str

    def combine(
        self, members: Sequence[Fit], shares: Floats, values: Floats, fitted: Floats
    ) -> None:
        """Set what follows from the members. `fitted` has their predictions of `values`."""
        self.members = tuple(members)
        self.shares = shares
        self.name = f"{self.kind}({', '.join(self.weights())})"
        self.params = {f"weight {name}": share for name, share in self.weights().items()}
        self.fitted = shares @ fitted
        self.residuals = values - self.fitted
        errors = present(self.residuals)
        self.sigma2 = float(np.mean(errors**2)) if len(errors) else np.nan
        self.n_params = sum(member.model.n_params for member in self.members)
        self.outliers = dict(
            sorted(o for member in self.members for o in member.outliers().items())
        )
        self.notes = tuple(dict.fromkeys(n for member in self.members for n in member.model.notes))
        self.period = max(member.model.period for member in self.members)

    def parts(self, horizon: int, future: Columns) -> dict[str, Floats]:
        parts: dict[str, Floats] = {}
        for share, member in zip(self.shares, self.members, strict=True):
            for name, values in member.parts(horizon, future).items():
                parts[name] = parts.get(name, 0) + share * values
        return parts

    def past_errors(self, steps: Sequence[int]) -> Floats:
        errors = np.array([member.past_errors(steps) for member in self.members])
        return np.tensordot(self.shares, errors, 1)

    def title(self) -> str:
        if len(self.members) == 1:
            return self.name
        return f"{self.kind}, a combination of {len(self.members)} models"

    def weights(self) -> dict[str, float]:
        names = distinct(member_name(member) for member in self.members)
        return dict(zip(names, self.shares.tolist(), strict=True))

    def resolved(self) -> Spec:
        models = tuple(member.resolved() for member in self.members)
        return Ensemble(models=models, weights=tuple(self.shares.tolist()))

    def raw(self) -> tuple[object, ...]:
        return tuple(member.model.raw() for member in self.members)


class EnsembleState(Record):
    """The state of each member whose weight is above 0."""

    members: list[State]


def _counted(spec: Ensemble) -> tuple[list[Spec], Floats]:
    """The members that count, and their weights as shares."""
    weights = np.array(spec.weights or np.ones(len(spec.models)))
    models = [model for model, weight in zip(spec.models, weights, strict=True) if weight]
    return models, weights[weights > 0] / weights.sum()


def _named(spec: Ensemble, notes: Iterable[Iterable[Note]]) -> list[Note]:
    """The members' notes. One that is not true of them all says whose it is."""
    return under_names(dict(zip(distinct(map(repr, _counted(spec)[0])), notes, strict=True)))


class EnsembleModel(Combination):
    """`Ensemble`."""

    kind = "Ensemble"

    @classmethod
    def estimate(cls, spec: Ensemble, inputs: Inputs) -> State:
        members = [estimate(model, inputs) for model in _counted(spec)[0]]
        return State(
            model=EnsembleState(members=members),
            converged=all(member.converged for member in members),
            notes=_named(spec, (member.notes for member in members)),
        )

    def __init__(self, spec: Ensemble, inputs: Inputs, state: State):
        models, shares = _counted(spec)
        states = zip(models, state.own(EnsembleState).members, strict=True)
        members = [run(model, inputs, own) for model, own in states]
        fitted = np.array([member.fitted() for member in members])
        self.combine(members, shares, inputs.line.values, fitted)
        self._spec = spec
        self.notes = tuple(_named(spec, (member.model.notes for member in members)))

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        members = [member.distribution(horizon, future) for member in self.members]
        out = Mixture(members, self.shares)
        out.notes = tuple(_named(self._spec, (member.notes for member in members)))
        return out
