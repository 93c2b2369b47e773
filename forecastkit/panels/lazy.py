"""`forecast_many` on a Dask DataFrame: neither data nor results pass through the driver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from forecastkit import registry
from forecastkit.aggregation.steps import ON_THE_TABLE
from forecastkit.calendars.series import clean_index, unreadable_dates
from forecastkit.errors import DataError, SpecError, import_extra, nearest
from forecastkit.frames import as_pandas
from forecastkit.panels.fits.panel_fit import PanelFit
from forecastkit.panels.fits.parallel import Chunk
from forecastkit.panels.fits.series import Fitting
from forecastkit.panels.inputs.layout import DEFAULT_TARGET, Layout
from forecastkit.panels.inputs.reading import read_leaves
from forecastkit.panels.results.forecast import PanelResult
from forecastkit.regressors.columns import Table
from forecastkit.results.levels import column_names

_FUTURE = "forecastkit future row"


@dataclass(frozen=True, eq=False)
class _Partition:
    """The work on one partition, which holds whole series."""

    work: Fitting
    layout: Layout
    scenario: Table
    added: list[registry.Registration]
    meta: pd.DataFrame

    def __call__(self, part: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
        future = self.scenario
        if _FUTURE in part:
            later = part[_FUTURE].to_numpy(dtype=bool)
            part, future = part[~later].drop(columns=_FUTURE), part[later]
        if part.empty:
            return self.meta
        panel = read_leaves(part, self.layout, self.work.columns, future, pd.Index(times.dropna()))
        outcomes = Chunk(panel, self.work, self.added).run()
        series, causes = zip(*outcomes, strict=True)
        result = PanelResult(PanelFit(panel, series, causes), self.work.levels, self.layout)
        frame = result.to_frame()
        shared = [note for note in panel.notes if note.kind in ON_THE_TABLE]
        frame["notes"] = np.repeat(
            [" ".join([*shared, *r.notes]) or None for r in result.values()], self.work.h
        )
        frame["error"] = np.repeat([result.failures.get(key) for key in result], self.work.h)
        # A series with no forecast keeps one row, at its last date, to carry its cause.
        lost = np.flatnonzero([value is None for value, _ in outcomes])
        if len(lost):
            rows = panel.keys[lost].to_frame(index=False)
            rows[self.layout.time] = panel.rows.times[
                panel.rows.codes[panel.rows.offsets[lost + 1] - 1]
            ]
            rows["error"] = [outcomes[i][1] for i in lost]
            rows = rows.reindex(columns=self.meta.columns).astype(self.meta.dtypes)
            frame = pd.concat([frame.astype(self.meta.dtypes), rows], ignore_index=True)
        return frame.astype(self.meta.dtypes)


def _label_type(times: Any) -> object:
    """The type of the forecasts' labels. Text may be years or dates, in a zone or not."""
    if times.dtype.kind == "M" or isinstance(times.dtype, pd.PeriodDtype):
        return times.dtype
    if times.dtype.kind in "iuf":
        return np.int64
    for part in times.partitions:
        labels = pd.Index(part.dropna().compute().astype(object).unique())
        if len(labels):
            return clean_index(labels[~unreadable_dates(labels)]).dtype
    return object


def forecast_partitions(
    frame: Any,
    work: Fitting,
    layout: Layout,
    X_future: Any,
) -> Any:
    """A lazy frame with the columns of `PanelResult.to_frame`, and `notes` and `error`."""
    dask = import_extra("dask.dataframe", "dask")
    if layout.chains:
        raise SpecError(
            "A hierarchy is reconciled from all of its series at once, which a lazy Dask DataFrame "
            "never has in one place. Pass frame.compute(), with executor= to use the cluster."
        )
    ids, time, target = layout.ids, layout.time, layout.target
    X_future = as_pandas(X_future)
    layout.refuse_unused(X_future, work.columns)
    if layout.counts_rows and target == DEFAULT_TARGET and target not in frame.columns:
        frame = frame.assign(**{DEFAULT_TARGET: 1.0})
    wanted = list(dict.fromkeys([*ids, time, target, *work.columns]))
    absent = [name for name in wanted if name not in frame.columns]
    if absent or not ids:
        name = absent[0] if absent else "id"
        raise DataError(
            f"A Dask DataFrame must be long, and it has no column {name!r}. "
            f"{nearest(name, frame.columns)} The arguments id, time and target name the columns."
        )
    types = frame.dtypes
    # Categories differ between partitions.
    kinds = {
        name: getattr(getattr(types[name], "categories", None), "dtype", types[name])
        for name in ids
    }
    kinds[time] = _label_type(frame[time])
    if layout.aggregate and isinstance(kinds[time], pd.PeriodDtype):
        kinds[time] = pd.PeriodIndex([], dtype=kinds[time]).to_timestamp().dtype
    kinds |= dict.fromkeys(column_names(work.levels), float)
    kinds |= dict.fromkeys(["model", "notes", "error"], "string")
    meta = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})

    frame = frame[wanted]
    # Every partition needs the table's step and its last date.
    times = frame[time].drop_duplicates(split_out=1)
    if isinstance(X_future, pd.DataFrame):
        X_future = dask.from_pandas(X_future)
    if hasattr(X_future, "map_partitions"):
        # One shuffle brings each series' future rows to the partition that has its past.
        later = X_future[[name for name in wanted if name in X_future.columns]]
        frame = dask.concat([frame.assign(**{_FUTURE: False}), later.assign(**{_FUTURE: True})])
        X_future = None
    job = _Partition(work, layout, X_future, registry.added_classes(), meta)
    return frame.shuffle(on=ids, ignore_index=True).map_partitions(job, times, meta=meta)
