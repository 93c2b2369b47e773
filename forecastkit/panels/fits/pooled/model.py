"""`Pooled`'s fit: the series' own fits, the learner, and the held-out windows that weigh them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats, Mask
from forecastkit.errors import SpecError, listed, quiet
from forecastkit.notes import Note
from forecastkit.panels.fits.parallel import Workers
from forecastkit.panels.fits.pooled.features import Features
from forecastkit.panels.fits.pooled.held_out import DECILES, HeldOut, Windows, held_out
from forecastkit.panels.fits.pooled.learning import Learner, sample
from forecastkit.panels.fits.pooled.local import LocalTrial, Member
from forecastkit.panels.fits.pooled.stack import Stack
from forecastkit.panels.inputs.panel import Panel
from forecastkit.regressors.columns import Columns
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
    whole: Mask
    # Which ones reach the panel's last step.
    live: Mask
    notes: Mapping[int, tuple[Note, ...]]
    held: HeldOut
    # The lower and the upper one, if the local model has any.
    bounds: Floats | None
    # Whether the forecasts rest on the future of some columns.
    conditional: bool


def check_size(series: int, h: int) -> None:
    """Refuse a run whose quantiles, a kilobyte for each step, would not fit in memory."""
    limits.whole_number(h, "Pooled's horizon", limits.POOLED_HORIZON)
    if series * h > limits.POOLED_STEPS:
        raise SpecError(
            f"Pooled would forecast {series:,} series for {h:,} steps, past the limit of "
            f"{limits.POOLED_STEPS:,} in all. Split the panel, or use a shorter horizon."
        )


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


def _seen_categories(
    members: Sequence[Member],
) -> tuple[list[Columns], dict[int, tuple[Note, ...]]]:
    """The columns, with the commonest category for one that no series' past has, and the notes."""
    every, notes = [dict(member.columns or {}) for member in members], dict[int, tuple[Note, ...]]()
    for name in every[0]:
        rows = [row for row, own in enumerate(every) if own[name].dtype == object]
        past = Counter(c for row in rows for c in every[row][name][: len(members[row].values)] if c)
        for row in rows if past else ():
            if new := sorted(set(cells := every[row][name]) - {None, *past}):
                usual = max(past, key=past.__getitem__)
                every[row][name] = np.where(np.isin(cells, new), usual, cells)
                text = (
                    f"Column {name!r} has {listed(new)}, which no series has had, so that counts "
                    f"as the commonest category, {usual!r}."
                )
                notes[row] = (*notes.get(row, ()), Note("new_category", text, name))
    return every, notes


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
    """From the series that could be read, less a hierarchy's sums. None if they teach nothing."""
    assert panel.grid is not None
    first = panel.hierarchy.sums.shape[0] if panel.hierarchy else 0
    used = {i: m for i, m in enumerate(members) if i >= first and m and m.columns is not None}
    if len(used) < 2:
        return None
    numbers, calendar = np.array(list(used)), panel.grid.calendar
    columns, notes = _seen_categories(list(used.values()))
    with quiet(), workers.threads():
        stack = Stack.of(
            [member.values for member in used.values()],
            columns,
            panel.rows.codes[panel.rows.offsets[numbers]].astype(int),
            _groups(spec, panel, numbers),
            spec.regressors,
            calendar,
            getattr(spec.local, "period", None),
            h,
        )
        if not stack.sizes.any():
            return None
        features, quietly = Features(stack), replace(workers, progress=False)
        local = partial(_local_deciles, LocalTrial(spec, h), panel, numbers, quietly)
        if (held := held_out(features, h, local)) is None:
            return None
        every = np.arange(len(numbers))
        rows = Windows(every, 0 * every, stack.ends - 1).rows(h)
        means, spreads, _ = Learner(features, sample(stack, h, stack.end)).predict(rows)
    return Shared(
        numbers,
        means.reshape(-1, h),
        spreads.reshape(-1, h),
        stack.lifts,
        stack.counts,
        stack.whole,
        stack.ends == stack.end,
        notes,
        held,
        _bounds(spec),
        bool(spec.columns),
    )
