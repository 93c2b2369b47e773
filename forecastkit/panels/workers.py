"""Running one function over every series: here, on local cores, or on an executor."""

import concurrent.futures as futures
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

import scipy.linalg  # noqa: F401  (threadpoolctl limits only the BLAS libraries already loaded)
from threadpoolctl import threadpool_limits

from forecastkit import registry
from forecastkit.errors import FitError, ForecastKitError, SpecError
from forecastkit.fitting.check import Inputs
from forecastkit.panels.panel import Panel
from forecastkit.regressors.columns import Table

# A series' result, if it has one, and the cause of its failure, if it failed.
Outcome = tuple[Any, str | None]
Work = Callable[[Inputs, Table], Outcome]

_MOST_IN_A_CHUNK = 500
# How long a cluster may have no worker at all before we stop waiting for one.
PATIENCE_SECONDS = 120.0


def cause_of(error: Exception) -> str:
    """An error as text. One that is not ours is named, as it may be a plug-in's bug."""
    return str(error) if isinstance(error, ForecastKitError) else f"{type(error).__name__}: {error}"


class Chunk:
    """Some series and the work to do on each, which can travel to another process."""

    def __init__(self, panel: Panel, work: Work, added: list[registry.Registration]):
        self.panel, self.work, self.added = panel, work, added

    def run(self) -> list[Outcome]:
        """Do the work. No series' failure stops it."""
        for spec, adapter, backend in self.added:
            registry.register(spec, adapter, backend=backend)
        outcomes: list[Outcome] = []
        # Fits are small, so more BLAS threads only contend; one also gives the same digits
        # wherever the chunk runs.
        with threadpool_limits(1):
            for read in self.panel.readers():
                try:
                    outcomes.append(self.work(*read()))
                except Exception as error:
                    outcomes.append((None, cause_of(error)))
        return outcomes


def _run(number: int, chunk: Chunk) -> tuple[int, list[Outcome]]:
    return number, chunk.run()


Finished = Iterator[tuple[int, list[Outcome]]]


def _on_cores(chunks: list[Chunk], n_jobs: int) -> Finished:
    from joblib import Parallel, delayed, parallel_config

    waiting = dict(enumerate(chunks))
    for last_try in (False, True):
        try:
            with parallel_config(backend="loky", inner_max_num_threads=1):
                pool = Parallel(
                    n_jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None
                )
            for number, outcomes in pool([delayed(_run)(*item) for item in waiting.items()]):
                del waiting[number]
                yield number, outcomes
            return
        except BrokenExecutor as error:
            if last_try:
                raise FitError(
                    "A worker process died, and again on a retry; it may have run out of memory. "
                    f"The first series not done is {chunks[min(waiting)].panel.keys[0]!r}. Lower "
                    "n_jobs, or use n_jobs=1 to find the series at fault."
                ) from error


def _on_executor(chunks: list[Chunk], executor: Any) -> Finished:
    client = executor if hasattr(executor, "get_executor") else None
    pending: set[futures.Future[Any]] = set()
    try:
        pool = executor if client is None else client.get_executor(pure=False)
        pending = {pool.submit(_run, *item) for item in enumerate(chunks)}
        staffed = time.monotonic()
        while pending:
            done, pending = futures.wait(pending, 2, futures.FIRST_COMPLETED)
            yield from (future.result() for future in done)
            if done or client is None or client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > PATIENCE_SECONDS:
                raise TimeoutError(f"no worker for {PATIENCE_SECONDS:g} seconds")
    except Exception as error:
        # Dask has by now run a lost task again, several times.
        raise FitError(
            f"The executor could not finish the work ({cause_of(error)}). Check that its workers "
            "are alive, have enough memory, and have forecastkit installed."
        ) from error
    finally:
        for future in pending:
            future.cancel()


def _progress_bar(total: int, progress: bool | None) -> Any:
    from tqdm import tqdm

    shown = progress
    if shown is None:
        shown = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(total=total, unit=" series", disable=not shown, delay=0 if progress else 2)


def for_each_series(
    panel: Panel, work: Work, n_jobs: int, executor: Any, progress: bool | None
) -> list[Outcome]:
    """Each series' outcome, in the panel's order."""
    from joblib import effective_n_jobs

    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0 or n_jobs > 1024:
        raise SpecError(f"n_jobs must be from 1 to 1024, or -1 for every core, not {n_jobs!r}.")
    if executor is not None and not hasattr(executor, "submit"):
        raise SpecError(f"executor must be a distributed.Client or an Executor, not {executor!r}.")
    if executor is not None and n_jobs != 1:
        raise SpecError("An executor has its own workers. Leave n_jobs out.")
    workers = effective_n_jobs(n_jobs)
    # Many chunks for each worker, so that all finish together and the bar moves.
    parts = 1000 if executor is not None else 50 * workers
    size = min(max(len(panel) // parts, 1), _MOST_IN_A_CHUNK)
    added = registry.added_classes()
    chunks = [
        Chunk(panel.cut(start, min(start + size, len(panel))), work, added)
        for start in range(0, len(panel), size)
    ]
    if executor is not None:
        finished = _on_executor(chunks, executor)
    elif workers > 1:
        finished = _on_cores(chunks, workers)
    else:
        finished = (_run(*item) for item in enumerate(chunks))
    parts_done = {}
    with _progress_bar(len(panel), progress) as bar:
        for number, outcomes in finished:
            parts_done[number] = outcomes
            bar.update(len(outcomes))
    every = [outcome for number in range(len(chunks)) for outcome in parts_done[number]]
    for key, (value, cause) in zip(panel.keys, every, strict=True) if panel.hierarchy else ():
        if value is None:
            raise FitError(f"The hierarchy cannot add up, as {key!r} has no forecast. {cause}")
    return every
