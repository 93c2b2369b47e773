"""Where a job's files go, and what is in them."""

import os
from pathlib import Path

from forecastkit.errors import (
    SpecError,
)
from forecastkit.evaluation.comparison import Comparison
from forecastkit.files.text import for_markup
from forecastkit.files.writing import check_writable
from forecastkit.fitting.fitted import FittedModel, saved_bytes
from forecastkit.jobs.result import JobResult
from forecastkit.jobs.settings import Settings, input_paths, saved_model
from forecastkit.jobs.tables import check_writer, table_bytes
from forecastkit.specs.base import to_yaml


def _identity(path: Path) -> object:
    """The same for any two names of one file, as where the file system ignores case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def output_paths(job: Settings) -> dict[str, Path]:
    """Where each output goes, if none would overwrite an input or another output."""
    taken = {_identity(path): "an input" for path in input_paths(job)}
    loaded = None
    if isinstance(job.model, str) and saved_model(job) is not None:
        loaded = _identity(job.locate(job.model))
    paths = {key: job.locate(path) for key, path in job.output if path is not None}
    for key, path in paths.items():
        check_writable(path)
        check_writer(path)
        real = _identity(path)
        brought_up_to_date = key == "model" and real == loaded
        if real in taken and not brought_up_to_date:
            raise SpecError(f"output.{key}: {path} is also {taken[real]}. Choose another name.")
        taken[real] = f"output.{key}"
    return paths


def contents(
    key: str, path: Path, job: Settings, result: JobResult, fit: FittedModel | None
) -> bytes:
    """The bytes of the output under `key`."""
    if key == "model" and fit is not None:
        return saved_bytes(fit, path)
    if key == "report":
        from forecastkit.report.page import render
        from forecastkit.report.run import Run

        text = to_yaml({"version": 1} | job.model_dump(mode="json", exclude_defaults=True))
        run = Run(result.forecasts, result.comparison, result.failures, result.notes, text)
        return for_markup(render(run)).encode()
    if key == "chart":
        from forecastkit.plots.style import off_screen, rendered

        with off_screen():
            drawn = rendered(result.best.plot(), kind := path.suffix.lower()[1:])
        return for_markup(drawn.decode()).encode() if kind == "svg" else drawn
    if key == "comparison" and result.comparison is not None:
        table = result.comparison.table
        table = table.reset_index() if isinstance(result.comparison, Comparison) else table
    elif key == "totals":
        table = result.totals
    else:
        table = result.to_frame()
    return table_bytes(table, path)
