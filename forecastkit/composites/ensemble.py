"""A mixture of models."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.base import Estimate
from forecastkit.distributions import Distribution, Mixture
from forecastkit.fitting.check import Columns, Inputs
from forecastkit.fitting.estimate import estimate
from forecastkit.fitting.run import Composite, Run
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Ensemble


def _weighted(spec: Ensemble) -> tuple[list[Spec], Floats]:
    """The members that count, and their weights as shares."""
    weights = np.array(spec.weights or [1.0] * len(spec.models))
    models = [model for model, weight in zip(spec.models, weights, strict=True) if weight]
    return models, weights[weights > 0] / weights.sum()


class EnsembleModel(Composite):
    """`Ensemble`."""

    @classmethod
    def estimate(cls, spec: Any, inputs: Inputs) -> Estimate:
        members = [estimate(model, inputs) for model in _weighted(spec)[0]]
        notes = list(dict.fromkeys(note for member in members for note in member["notes"]))
        return Estimate({"members": members}, all(m["converged"] for m in members), notes)

    def __init__(self, spec: Any, inputs: Inputs, state: dict[str, Any]):
        self._combine("Ensemble", *_weighted(spec), inputs, state["members"])

    def _combine(
        self, title: str, specs: Sequence[Spec], weights: Floats, inputs: Inputs, states: list[Any]
    ) -> None:
        self.members = [Run(s, inputs, state) for s, state in zip(specs, states, strict=True)]
        self.weights, names = weights, self.member_names()
        self.name = f"{title}({', '.join(names)})"
        self.params = {
            f"weight {name}": weight for name, weight in zip(names, weights, strict=True)
        }
        self.fitted = weights @ np.array([member.fitted() for member in self.members])
        self.residuals = inputs.line.values - self.fitted
        known = self.residuals[~np.isnan(self.residuals)]
        self.sigma2 = float(np.mean(known**2)) if len(known) else np.nan
        self.n_params = sum(member.model.n_params for member in self.members)
        self.period = max(member.model.period for member in self.members)

    def forecast(self, horizon: int, future: Columns) -> Distribution:
        return self._mixture(horizon, future)

    def _mixture(self, horizon: int, future: Columns) -> Mixture:
        members = [member.distribution(horizon, future) for member in self.members]
        return Mixture(members, self.weights)

    def resolve(self, spec: Any, members: list[Spec]) -> Spec:
        return Ensemble(models=tuple(members), weights=tuple(self.weights.tolist()))
