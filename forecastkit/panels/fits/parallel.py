"""Running one function over every series: here, on local cores, or on an executor."""

import concurrent.futures as futures
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, cast

import scipy.linalg  # noqa: F401  (threadpoolctl limits only the BLAS libraries already loaded)
from threadpoolctl import threadpool_limits

from forecastkit import registry
from forecastkit.errors import FitError, ForecastKitError, SpecError
from forecastkit.panels.inputs.panel import Panel

# A series' result, if it has one, and the cause of its failure, if it failed.
Outcome = tuple[Any, str | None]
# It takes a series' inputs and its future regressors, and then its own extra argument, if any.
Work = Callable[..., Outcome]

_MOST_IN_A_CHUNK = 500
# How long a cluster may have no worker at all before we stop waiting for one.
PATIENCE_SECONDS = 120.0


def cause_of(error: Exception) -> str:
    """An error as text. One that is not ours is named, as it may be a plug-in's bug."""
    return str(error) if isinstance(error, ForecastKitError) else f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Chunk:
    """Some series and the work to do on each, which can travel to another process."""

    panel: Panel
    work: Work
    added: list[registry.Registration]
    extras: Sequence[object] | None = None

    def run(self) -> list[Outcome]:
        """Do the work. No series' failure stops it."""
        for spec, adapter, backend in self.added:
            registry.register(spec, adapter, backend=backend)
        outcomes: list[Outcome] = []
        # Fits are small, so more BLAS threads only contend; one also gives the same digits
        # wherever the chunk runs.
        with threadpool_limits(1):
            for n, read in enumerate(self.panel.readers()):
                extra = () if self.extras is None else (self.extras[n],)
                try:
                    outcomes.append(self.work(*read(), *extra))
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


@dataclass(frozen=True)
class Workers:
    """Where the work is done: `n_jobs`, `executor` and `progress`, checked."""

    n_jobs: int = 1
    executor: Any = None
    progress: bool | None = False

    def __post_init__(self) -> None:
        n_jobs, executor = self.n_jobs, self.executor
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or n_jobs == 0 or n_jobs > 1024:
            raise SpecError(f"n_jobs must be from 1 to 1024, or -1 for every core, not {n_jobs!r}.")
        if executor is not None and not hasattr(executor, "submit"):
            raise SpecError(
                f"executor must be a distributed.Client or an Executor, not {executor!r}."
            )
        if executor is not None and n_jobs != 1:
            raise SpecError("An executor has its own workers. Leave n_jobs out.")

    def threads(self) -> AbstractContextManager[object]:
        """For work in this process: `n_jobs` threads for OpenMP, and one for BLAS."""
        import sklearn.ensemble  # noqa: F401  (it has the OpenMP library to be limited)
        from joblib import effective_n_jobs

        limits: Any = threadpool_limits({"blas": 1, "openmp": effective_n_jobs(self.n_jobs)})
        return cast(AbstractContextManager[object], limits)

    def map(
        self, work: Work, panel: Panel, extras: Sequence[object] | None = None
    ) -> list[Outcome]:
        """Each series' outcome, in the panel's order. `extras` has an argument for each series."""
        from joblib import effective_n_jobs

        workers = effective_n_jobs(self.n_jobs)
        # Many chunks for each worker, so that all finish together and the bar moves.
        parts = 1000 if self.executor is not None else 50 * workers
        size = min(max(len(panel) // parts, 1), _MOST_IN_A_CHUNK)
        added = registry.added_classes()
        spans = [(start, min(start + size, len(panel))) for start in range(0, len(panel), size)]
        chunks = [Chunk(panel.cut(a, b), work, added, extras and extras[a:b]) for a, b in spans]
        if self.executor is not None:
            finished = _on_executor(chunks, self.executor)
        elif workers > 1:
            finished = _on_cores(chunks, workers)
        else:
            finished = (_run(*item) for item in enumerate(chunks))
        parts_done = {}
        with _progress_bar(len(panel), self.progress) as bar:
            for number, outcomes in finished:
                parts_done[number] = outcomes
                bar.update(len(outcomes))
        return [outcome for number in range(len(chunks)) for outcome in parts_done[number]]
