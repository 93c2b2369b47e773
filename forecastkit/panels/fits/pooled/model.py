"""`Pooled`'s fit: the series' own fits, the learner, and the held-out windows that weigh them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats
from forecastkit.errors import quiet
from forecastkit.panels.fits.parallel import Workers
from forecastkit.panels.fits.pooled.features import Features
from forecastkit.panels.fits.pooled.held_out import DECILES, HeldOut, Windows, held_out
from forecastkit.panels.fits.pooled.learning import Learner, sample
from forecastkit.panels.fits.pooled.local import LocalTrial, Member
from forecastkit.panels.fits.pooled.stack import Stack
from forecastkit.panels.inputs.panel import Panel
from forecastkit.specs.base import Bounded
from forecastkit.specs.combined import Pooled


@dataclass(frozen=True)
class Shared:
    """What was learnt across the series. Each array has a row for each of those in `numbers`."""

    numbers: Floats
    # The learner's forecast by step, of the values plus `lifts`.
    means: Floats
    spreads: Floats
    lifts: Floats
    ages: Floats
    whole: Floats
    held: HeldOut
    # The lower and the upper one, if the local model has any.
    bounds: Floats | None


def _bounds(spec: Pooled) -> Floats | None:
    given = spec.local.transform
    if not isinstance(given, Bounded):
        return None
    ends = np.array([given.lower, given.upper], dtype=float)
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends)


def _groups(spec: Pooled, panel: Panel, numbers: Floats) -> list[Floats]:
    """For each way to group these series, the number of each one's group, or -1."""
    keys = panel.keys[numbers]
    table = keys.to_frame(index=False)
    if spec.groups and panel.groups is not None:
        table = panel.groups.iloc[panel.groups.index.get_indexer(keys)][list(spec.groups)]
    found = [pd.factorize(cells)[0] for _, cells in table.items()]
    return [each for each in found if 0 < each.max() < len(each) - 1]


def _local_deciles(
    work: LocalTrial, panel: Panel, numbers: Floats, workers: Workers, windows: Windows
) -> Floats:
    """By window, decile and step. They are NaN where the local model fails."""
    some = panel.take(numbers[windows.series])
    firsts = some.rows.codes[some.rows.offsets[:-1]]
    spans = np.maximum(np.array([windows.start, windows.origin + 1]) - firsts, 0).T.tolist()
    out = np.full((len(spans), len(DECILES), work.h), np.nan)
    for cells, (deciles, _) in zip(out, workers.map(work, some, spans), strict=True):
        if deciles is not None:
            cells[:, : deciles.shape[1]] = deciles
    return out


def learn(
    spec: Pooled, panel: Panel, members: Sequence[Member | None], h: int, workers: Workers
) -> Shared | None:
    """From the series that could be read, less a hierarchy's sums. None if they are too few."""
    assert panel.grid is not None
    first = panel.hierarchy.sums.shape[0] if panel.hierarchy else 0
    used = {i: m for i, m in enumerate(members) if i >= first and m and m.columns is not None}
    if len(used) < 2:
        return None
    numbers, calendar = np.array(list(used)), panel.grid.calendar
    with quiet(), workers.threads():
        stack = Stack.of(
            [member.values for member in used.values()],
            [member.columns or {} for member in used.values()],
            panel.rows.codes[panel.rows.offsets[numbers]].astype(int),
            _groups(spec, panel, numbers),
            spec.regressors,
            calendar,
            getattr(spec.local, "period", None),
            h,
        )
        features, quietly = Features(stack), replace(workers, progress=False)
        local = partial(_local_deciles, LocalTrial(spec, h), panel, numbers, quietly)
        if (held := held_out(features, h, local)) is None:
            return None
        every = np.arange(len(numbers))
        rows = Windows(every, 0 * every, stack.ends - 1).rows(h)
        means, spreads, _ = Learner(features, sample(stack, h, stack.end)).predict(rows)
    by_step = means.reshape(-1, h), spreads.reshape(-1, h)
    return Shared(numbers, *by_step, stack.lifts, stack.counts, stack.whole, held, _bounds(spec))
