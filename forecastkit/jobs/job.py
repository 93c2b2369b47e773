"""The job that users hold, and reading one from a file."""

import os
from pathlib import Path

from forecastkit.errors import SpecError
from forecastkit.jobs import running, yaml_text
from forecastkit.jobs.loading import validated
from forecastkit.jobs.result import JobResult
from forecastkit.jobs.settings import Settings, set_file


class Job(Settings):
    """A whole run. `fk.load_job` reads one, and paths in it are relative to its file.

    >>> airline.to_csv("airline.csv")
    >>> fk.Job(data="airline.csv", horizon=3, model="naive").run().to_frame()["mean"].tolist()
    [432.0, 432.0, 432.0]
    """

    def run(self) -> JobResult:
        """Read the data, forecast, and write the outputs: all of them, or none."""
        return running.run(self)


def job_from(document: yaml_text.Document) -> Job:
    """The job in a parsed file."""
    if isinstance(document.data, dict) and "type" in document.data:
        raise SpecError(f"{document.name} is a spec, not a job. Use load_spec, or --model.")
    job = validated(document, Job.model_validate)
    set_file(job, Path(document.name))
    return job


def load_job(path: str | os.PathLike[str]) -> Job:
    """Read a job file. `run()` then carries it out.

    >>> import pathlib
    >>> _ = pathlib.Path("job.yaml").write_text("{data: sales.csv, horizon: 6}")
    >>> fk.load_job("job.yaml").horizon
    6
    """
    return job_from(yaml_text.read(path))
