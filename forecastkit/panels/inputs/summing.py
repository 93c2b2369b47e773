"""A panel with its hierarchy's sums added as series of their own."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.frequency import Grid, find_grid
from forecastkit.calendars.series import Timeline
from forecastkit.errors import DataError, ForecastKitError
from forecastkit.notes import Note
from forecastkit.numerics.gaps import interpolated
from forecastkit.panels.inputs.hierarchy import Hierarchy, Method
from forecastkit.panels.inputs.panel import Panel, Rows


def _shared_column(cells: pd.Series, places: sparse.csr_array) -> Floats:
    """For each row of `places`, the mean of the cells that it marks, or their commonest text."""
    known = cells.notna().to_numpy()
    counts = places @ known.astype(float)
    if cells.dtype.kind in "biuf":
        totals = places @ cells.to_numpy(float, na_value=0)
        return np.asarray(totals / np.where(counts > 0, counts, np.nan))
    codes, texts = pd.factorize(cells)
    rows = np.flatnonzero(known)
    marks = sparse.csr_array(
        (np.ones(len(rows)), (rows, codes[rows])), (len(cells), len(texts) + 1)
    )
    votes = np.ravel((places @ marks).argmax(axis=1))
    return np.array([*texts, None], dtype=object)[np.where(counts > 0, votes, -1)]


def _shared_columns(
    table: pd.DataFrame, leaves: Floats, times: Floats, width: int, summing: sparse.csr_array
) -> pd.DataFrame:
    """The columns at each of `width` times for every series. A row whose leaf is -1 is unused."""
    rows = np.flatnonzero(leaves >= 0)
    pairs = summing.tocsc()[:, leaves[rows]].tocoo()
    cells = pairs.row.astype(np.int64) * width + times[rows][pairs.col]
    shape = summing.shape[0] * width, len(table)
    places = sparse.csr_array((pairs.data, (cells, rows[pairs.col])), shape)
    columns = {name: _shared_column(table[name], places) for name in table}
    return pd.DataFrame(columns, pd.RangeIndex(shape[0]))


def _read_leaves(panel: Panel) -> tuple[dict[int, Timeline], dict[Hashable, str]]:
    lines, faults = {}, {}
    for number, read in enumerate(panel.lines()):
        try:
            lines[number] = read()
        except ForecastKitError as error:
            faults[panel.keys[number]] = f"{error} The sums leave this series out."
    if not lines:
        raise DataError(
            f"No series can be read. The first, {panel.keys[0]!r}: {faults[panel.keys[0]]}"
        )
    return lines, faults


def with_sums(panel: Panel, chains: list[list[Hashable]], method: Method) -> Panel:
    """Every series on the table's calendar, from its first row to the table's last."""
    rows = panel.rows
    grid = panel.grid or find_grid(rows.times.rename(panel.time), panel.freq)
    lines, faults = _read_leaves(replace(panel, grid=grid, one_calendar=True))
    kept, width = np.array(list(lines)), int(grid.positions[-1]) + 1
    hierarchy = Hierarchy.over(panel.keys[kept], chains, method)
    summing = hierarchy.summing
    limits.check_cells(summing.shape[0], width, "The hierarchy", "Use a shorter history.")

    starts = grid.positions[rows.codes[rows.offsets[kept]]]
    own, filled = np.zeros((2, len(kept), width))
    for leaf, (start, line) in enumerate(zip(starts, lines.values(), strict=True)):
        own[leaf, start : start + len(line)] = line.values
        first = int(np.isfinite(line.values).argmax())
        filled[leaf, start + first : start + len(line)] = interpolated(line.values[first:])
    notes = []
    if ended := [
        n for n, start in zip(lines, starts, strict=True) if start + len(lines[n]) < width
    ]:
        notes.append(
            Note(
                "ends_early",
                f"{len(ended):,} series, such as {panel.keys[ended[0]]!r}, stop before the table's "
                "last date. So that the sums share their dates, they count as 0 from there.",
            )
        )
    if gaps := int(np.isnan(own).any(axis=1).sum()):
        notes.append(
            Note("sums_filled", f"The sums take straight lines across the gaps in {gaps:,} series.")
        )

    firsts = np.minimum.reduceat(starts[summing.indices], summing.indptr[:-1])
    series, times = np.nonzero(np.arange(width) >= firsts[:, None])
    leaves = np.full(len(panel), -1)
    leaves[kept] = np.arange(len(kept))
    table = pd.DataFrame({rows.table.columns[0]: np.vstack([hierarchy.sums @ filled, own]).ravel()})
    if rows.table.shape[1] > 1:
        at = grid.positions[rows.codes]
        shared = _shared_columns(rows.table.iloc[:, 1:], leaves[rows.owners], at, width, summing)
        # A series that has stopped keeps its last regressors.
        table = table.join(shared.groupby(shared.index // width).ffill())
    offsets = np.r_[0, np.cumsum(width - firsts)]
    labels = grid.calendar.labels(0, width)
    every = Rows(table.iloc[series * width + times].reset_index(drop=True), labels, times, offsets)

    future = panel.future
    if isinstance(future, Rows):
        given = future.table[[name for name in panel.columns if name in future.table]]
        owners, steps = np.where(future.codes < 0, -1, leaves[future.owners]), len(future.times)
        shared = _shared_columns(given, owners, future.codes, steps, summing)
        count = len(hierarchy.keys)
        codes, offsets = np.tile(np.arange(steps), count), steps * np.arange(count + 1)
        future = Rows(shared, future.times, codes, offsets)
    return replace(
        panel,
        keys=hierarchy.keys,
        rows=every,
        future=future,
        grid=Grid(grid.calendar, np.arange(width)),
        one_calendar=True,
        hierarchy=replace(hierarchy, stopped=frozenset(panel.keys[ended].tolist())),
        faults=faults,
        notes=(*panel.notes, *grid.notes, *notes),
    )
