"""Reading a job's data."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from forecastkit.calendars.series import Timeline, to_timeline
from forecastkit.errors import (
    DataError,
    SpecError,
    nearest,
)
from forecastkit.fitting.fitted import FittedModel
from forecastkit.jobs.settings import Settings, key_columns, saved_model
from forecastkit.notes import Note
from forecastkit.panels.inputs.reading import on_unused
from forecastkit.reading import Dataset, ReadOptions, match_column, read_dataset
from forecastkit.reading.options import folded
from forecastkit.regressors.columns import Table, require_future
from forecastkit.specs.combined import groups_of

# What a file of future values has in common with the history's. The rest is found afresh.
_SHARED_OPTIONS = {"time", "id", "date_format", "dayfirst", "timezone", "decimal", "missing"}


@dataclass(frozen=True)
class Loaded:
    """A job's data, with the regressor columns named as the specs name them."""

    frame: pd.DataFrame
    # The series, unless the job is a panel or goes on with a saved model.
    line: Timeline | None
    saved: FittedModel | None
    target: str
    ids: list[str]
    future: Table
    notes: tuple[Note, ...]


def _renamed(frame: pd.DataFrame, names: tuple[str, ...], path: Path) -> pd.DataFrame:
    try:
        return frame.assign(**{name: frame[match_column(name, frame)] for name in names})
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _future_table(
    job: Settings, path: Path, history: Dataset
) -> tuple[pd.DataFrame, tuple[Note, ...]]:
    alike = {"encoding", "delimiter"} if path.suffix == Path(job.data.path).suffix else set()
    options = job.data.model_dump(include=_SHARED_OPTIONS | alike)
    options["id"] = key_columns(job) or None
    read = partial(read_dataset, path, need_target=False, exclude=job.columns)
    table = read(ReadOptions(**options))
    present = {folded(name) for name in table.frame}
    where = {k: v for k, v in (job.data.where or {}).items() if folded(k) in present}
    if where:
        table = read(ReadOptions(**options, where=where))
    frame = _renamed(table.frame, job.columns, path).rename_axis(history.frame.index.name)
    return frame.rename(columns=dict(zip(table.id, history.id, strict=True))), table.notes


def load_data(job: Settings) -> Loaded:
    """Read the history and the regressors' future, and check all that needs no fit."""
    path, future = job.locate(job.data.path), job.data.future
    columns, saved = job.columns, saved_model(job)
    require_future(job.specs.values(), future, job.horizon)
    if future is not None and not columns:
        raise SpecError("data.future: no model names a column. Add regressors, or remove this key.")
    for name, values in future.items() if isinstance(future, dict) else ():
        if name not in columns:
            raise SpecError(f"data.future: no model names {name!r}. {nearest(name, columns)}")
        if isinstance(values, list) and len(values) != job.horizon:
            raise SpecError(f"data.future.{name}: give {job.horizon} values, or one constant.")
    options = job.data.model_copy(update={"id": key_columns(job) or None})
    # A panel combines its own rows, and then knows that all its series share one calendar.
    named = tuple(dict.fromkeys([*columns, *groups_of(job.specs.values())]))
    data = read_dataset(path, options, exclude=named, combine=not options.id)
    table, notes = future, tuple[Note, ...]()
    if isinstance(future, str):
        table, notes = _future_table(job, job.locate(future), data)
    frame, target = _renamed(data.frame, named, path), str(data.target)
    try:
        line = None if data.id or saved else to_timeline(frame[target], job.data.freq)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    notes = (*data.notes, *notes, *on_unused(data.unused if data.id else ()))
    return Loaded(frame, line, saved, target, list(data.id), table, notes)
