"""What the arguments of a `_many` call say of its frame."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from forecastkit.aggregation.options import Aggregation, How, Until
from forecastkit.calendars.calendar import frequency_alias
from forecastkit.errors import SpecError, listed
from forecastkit.frames import as_pandas
from forecastkit.panels.inputs.hierarchy import Chains, Method, check_chains
from forecastkit.registry import adapter_for
from forecastkit.regressors.columns import refuse_unused
from forecastkit.specs.base import Spec
from forecastkit.specs.combined import Pooled, groups_of

DEFAULT_ID, DEFAULT_TIME, DEFAULT_TARGET = "unique_id", "ds", "y"
# The key column, or several.
Keys = Hashable | list[Any]


@dataclass(frozen=True)
class Layout:
    """The roles of a frame's columns, its step, and its hierarchy if `chains` has any."""

    ids: list[Hashable]
    time: Hashable
    target: Hashable
    freq: str | None
    aggregate: Aggregation | None
    chains: list[list[Hashable]]
    method: Method
    # The group columns of a pooled model, or None if there is no such model.
    groups: tuple[str, ...] | None = None

    @classmethod
    def of(
        cls,
        id: Keys,
        time: Hashable,
        target: Hashable,
        freq: str | None,
        aggregate: How | None = None,
        until: Until = None,
        hierarchy: Chains | None = None,
        reconcile: Method | None = None,
    ) -> Self:
        """From the user's arguments, checked."""
        asked = Aggregation.of(aggregate, freq, until)
        chains = check_chains(hierarchy, reconcile)
        ids = [] if id is None else list(id) if isinstance(id, list | tuple) else [id]
        named = [name for chain in chains for name in chain]
        if chains and ids == [DEFAULT_ID]:
            ids = named
        if chains and ids and set(ids) != set(named):
            raise SpecError(
                f"hierarchy names {listed(named)}, but the key columns in id are {listed(ids)}. "
                "Name the same columns in both."
            )
        freq = None if freq is None else frequency_alias(freq)
        return cls(ids, time, target, freq, asked, chains, reconcile or "mint")

    def for_models(self, *specs: Spec) -> Self:
        """With the groups that these models need."""
        pooled = [spec for spec in specs if isinstance(spec, Pooled)]
        for spec in pooled:
            # It refuses a back end that there is not.
            adapter_for(spec)
        return replace(self, groups=groups_of(pooled) if pooled else None)

    @property
    def counts_rows(self) -> bool:
        """Whether the target's cells only mark the rows."""
        return self.aggregate is not None and self.aggregate.how == "count"

    def complete_to(self, until: Until) -> Self:
        """The layout of a later table."""
        how, freq = (self.aggregate.how, self.aggregate.freq) if self.aggregate else (None, None)
        return replace(self, aggregate=Aggregation.of(how, freq, until), groups=None)

    def refuse_unused(self, X_future: Any, columns: Sequence[str]) -> None:
        """Refuse a future that the model would ignore. Keys and time are no regressors."""
        X_future = as_pandas(X_future)
        if X_future is not None and hasattr(X_future, "columns"):
            roles = [*self.ids, self.time, self.target]
            X_future = dict.fromkeys(name for name in X_future.columns if name not in roles)
        refuse_unused(X_future, columns, "the model", "X_future")
