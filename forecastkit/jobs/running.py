"""Carrying a job out."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from forecastkit.calendars.series import Timeline, to_timeline
from forecastkit.errors import (
    DataError,
    FitError,
    ForecastKitError,
    ForecastWarning,
    SpecError,
    import_extra,
    nearest,
    warn,
)
from forecastkit.evaluation.comparison import Comparison, compare
from forecastkit.files import to_csv, write_files
from forecastkit.fitting.api import forecast
from forecastkit.fitting.forecast import REMARKS, warnings_of
from forecastkit.jobs.job import Job
from forecastkit.jobs.result import JobResult
from forecastkit.panels.evaluating import compare_many
from forecastkit.panels.forecasting import forecast_many
from forecastkit.reading import Dataset, ReadOptions, match_column, read_dataset
from forecastkit.reading.options import folded
from forecastkit.regressors.design import require_future

# What a file of future values has in common with the history's. The rest is found afresh.
_SHARED_OPTIONS = {"time", "id", "date_format", "dayfirst", "timezone", "decimal", "missing"}


@dataclass(frozen=True)
class Loaded:
    """A job's data, with the regressor columns named as the specs name them."""

    frame: pd.DataFrame
    # The series, unless the job is a panel.
    line: Timeline | None
    target: str
    ids: list[str]
    future: Any
    notes: tuple[str, ...]


def _renamed(frame: pd.DataFrame, names: tuple[str, ...], path: Path) -> pd.DataFrame:
    try:
        return frame.assign(**{name: frame[match_column(name, frame)] for name in names})
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _future_table(job: Job, path: Path, history: Dataset) -> tuple[pd.DataFrame, tuple[str, ...]]:
    alike = {"encoding", "delimiter"} if path.suffix == Path(job.data.path).suffix else set()
    options = job.data.model_dump(include=_SHARED_OPTIONS | alike)
    read = partial(read_dataset, path, need_target=False, exclude=job.columns)
    table = read(ReadOptions(**options))
    present = {folded(name) for name in table.frame}
    where = {k: v for k, v in (job.data.where or {}).items() if folded(k) in present}
    if where:
        table = read(ReadOptions(**options, where=where))
    frame = _renamed(table.frame, job.columns, path).rename_axis(history.frame.index.name)
    return frame.rename(columns=dict(zip(table.id, history.id, strict=True))), table.notes


def load_data(job: Job) -> Loaded:
    """Read the history and the regressors' future, and check all that needs no fit."""
    path, future = job.locate(job.data.path), job.data.future
    require_future(job.specs.values(), future, job.horizon)
    for name, values in future.items() if isinstance(future, dict) else ():
        if name not in job.columns:
            raise SpecError(f"data.future: no model names {name!r}. {nearest(name, job.columns)}")
        if isinstance(values, list) and len(values) != job.horizon:
            raise SpecError(f"data.future.{name}: give {job.horizon} values, or one constant.")
    data = read_dataset(path, job.data, exclude=job.columns)
    table, notes = (
        _future_table(job, job.locate(future), data) if isinstance(future, str) else (future, ())
    )
    frame, target = _renamed(data.frame, job.columns, path), str(data.target)
    try:
        line = None if data.id else to_timeline(frame[target], job.data.freq)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    return Loaded(frame, line, target, list(data.id), table, (*data.notes, *notes))


def _one_series(job: Job, data: Loaded) -> JobResult:
    y = data.line
    if job.backtest is not None:
        X = data.frame if job.columns else None
        options: dict[str, Any] = {"levels": job.levels, "X": X, "X_future": data.future}
        ranking = compare(y, job.horizon, job.specs, **dict(job.backtest), **options)
        notes = dict.fromkeys(
            [*ranking.notes, *(n for n in ranking[ranking.best].notes if n in REMARKS)]
        )
        return JobResult(ranking.forecasts, ranking, dict(ranking.failures), tuple(notes))
    results, failures, several = {}, {}, len(job.specs) > 1
    for name, spec in job.specs.items():
        given = {"X": data.frame, "X_future": data.future} if spec.columns else {}
        try:
            results[name] = forecast(y, job.horizon, spec, levels=job.levels, **given)
        except ForecastKitError as error:
            if not several:
                raise
            failures[name] = str(error)
    lines = [f"{name} failed: {cause}" for name, cause in failures.items()]
    if not results:
        raise FitError(" ".join(lines))
    return JobResult(results, None, failures, (*lines, *_labelled(results)))


def _labelled(results: dict[str, Any]) -> list[str]:
    """Every result's notes, under the model's name where there are several."""
    plain = len(results) == 1
    notes = (
        note if plain or note in REMARKS else f"{name}: {note}"
        for name, result in results.items()
        for note in result.notes
    )
    return list(dict.fromkeys(notes))


@contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        client = import_extra("distributed", "dask").Client(
            address, timeout=15, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise SpecError(f"scheduler: {address!r} does not answer ({error}). Check it.") from error
    with client:
        yield client


def _panel(job: Job, data: Loaded) -> JobResult:
    frame, time = data.frame, data.frame.index.name
    if time is None:
        raise DataError(f"{job.data.path}: a panel needs a column of dates or steps. Set `time`.")
    options = {"id": data.ids, "time": time, "target": data.target, "freq": job.data.freq}
    options |= {"levels": job.levels, "fallback": job.fallback, "n_jobs": job.n_jobs}
    ranking = None
    with _client(job.scheduler) as options["executor"]:
        if job.backtest is not None:
            options |= dict(job.backtest)
            ranking = compare_many(frame, job.horizon, job.specs, X_future=data.future, **options)
            results = {"best": ranking.forecasts}
        else:
            results = {}
            for name, spec in job.specs.items():
                future = data.future if spec.columns or (job.fallback or spec).columns else None
                results[name] = forecast_many(frame, job.horizon, spec, X_future=future, **options)
    failures = {
        (n, key): cause for n, each in results.items() for key, cause in each.failures.items()
    }
    notes = _labelled(results)
    if ranking is not None:
        failures |= {(n, key): c for key, each in ranking.items() for n, c in each.failures.items()}
        rest = ranking.notes[bool(ranking.failures) :]
        notes = list(
            dict.fromkeys(
                [*notes[: bool(ranking.failures)], *rest, *(n for n in notes if n in REMARKS)]
            )
        )
    if not any(results.values()):
        raise FitError(notes[0])
    return JobResult(results, ranking, failures, tuple(notes))


def output_paths(job: Job) -> dict[str, Path]:
    """Where each output goes, if none would overwrite an input or another output."""
    future = job.data.future
    inputs = [job._file, *(job.locate(p) for p in (job.data.path, future) if isinstance(p, str))]
    taken = {os.path.realpath(path): "an input" for path in inputs if path}
    paths = {key: job.locate(path) for key, path in job.output if path is not None}
    for key, path in paths.items():
        real = os.path.realpath(path)
        if real in taken:
            raise SpecError(f"output.{key}: {path} is also {taken[real]}. Choose another name.")
        taken[real] = f"output.{key}"
    return paths


def _contents(key: str, path: Path, job: Job, result: JobResult) -> bytes:
    if key == "report":
        from forecastkit.jobs.report import report

        return report(job, result).encode()
    if key == "chart":
        from forecastkit.plots.style import off_screen, rendered

        with off_screen():
            return rendered(result.best.plot().figure, path.suffix.lower()[1:])
    if key == "comparison" and result.comparison is not None:
        table = result.comparison.table
        table = table.reset_index() if isinstance(result.comparison, Comparison) else table
    else:
        table = result.to_frame()
    text = to_csv(table)
    # Spreadsheets take a file without the mark to be in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def run(job: Job) -> JobResult:
    """What `Job.run` does."""
    paths = output_paths(job)
    data = load_data(job)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ForecastWarning)
        result = (_panel if data.ids else _one_series)(job, data)
    result = replace(result, notes=(*data.notes, *result.notes), written=tuple(paths.values()))
    write_files({path: _contents(key, path, job, result) for key, path in paths.items()})
    warn(warnings_of(result.notes[:20]))
    return result
