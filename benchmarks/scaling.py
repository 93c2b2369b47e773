"""Start-up, long series, cores and large panels. See docs/benchmarks.md.

Each measurement has a process of its own, so that its peak memory is its own.
"""

import os

os.environ.update(
    dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
)

import argparse
import json
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

import forecastkit as fk


def panel(count: int, length: int = 60) -> pd.DataFrame:
    """Monthly series with a wandering level, a season and noise."""
    rng = np.random.default_rng(0)
    y = 200 + rng.normal(0.2, 2, (count, length)).cumsum(axis=1) + rng.normal(0, 3, (count, length))
    y += rng.uniform(0, 20, (count, 1)) * np.sin(np.arange(length) * np.pi / 6)
    months = pd.date_range("2020", periods=length, freq="MS")
    ids = np.repeat(np.arange(count), length)
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(months, count), "y": y.ravel()})


def half_hourly(years: int) -> pd.Series:
    """Daily, weekly and yearly cycles, with errors that persist."""
    from scipy.signal import lfilter

    t = np.arange(17_520 * years)
    y = 5000 + lfilter([1], [1, -0.97], np.random.default_rng(0).normal(0, 60, len(t)))
    y += 700 * np.sin(t * np.pi / 24) - 500 * (t % 336 >= 240) + 300 * np.cos(t * np.pi / 8766)
    return pd.Series(y, pd.date_range("2014", periods=len(t), freq="30min"))


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def many(count: int, model: str, n_jobs: int) -> float:
    frame = panel(count)
    fk.forecast(frame["y"][:60], 12, "auto")
    return seconds(lambda: fk.forecast_many(frame, 12, model, n_jobs=n_jobs).to_frame())


def long(years: int) -> float:
    y = half_hourly(years)
    fk.forecast(y[:1000], 48)
    return min(seconds(lambda: fk.forecast(y, 48)) for _ in range(3))


def apart(name: str, *args: object) -> tuple:
    """A function's result and its peak memory in MB, from a new process."""
    command = [sys.executable, __file__, "--call", json.dumps([name, *args])]
    return tuple(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def start_up(statement: str) -> float:
    command = [sys.executable, "-c", statement]
    return min(seconds(lambda: subprocess.run(command, check=True)) for _ in range(7))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--call", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.call:
        warnings.simplefilter("ignore", fk.ForecastWarning)
        name, *arguments = json.loads(args.call)
        result = globals()[name](*arguments)
        unit = 1e6 if sys.platform == "darwin" else 1e3
        print(json.dumps([result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit]))
        return

    ours, theirs = start_up("import forecastkit"), start_up("import pandas, pydantic")
    print(f"import: {ours:.2f} s, {ours / theirs:.2f} times pandas and pydantic")
    print(f"import and a first forecast: {start_up(FIRST_FORECAST):.2f} s")
    for years in (1, 10):
        print("{} years, half-hourly: {:.2f} s, {:.0f} MB".format(years, *apart("long", years)))
    for count in (10_000, 100_000):
        taken, memory = apart("many", count, "seasonal_naive", 1)
        print(
            f"{count:,} series: {taken:.1f} s, {1000 * taken / count:.2f} ms each, {memory:.0f} MB"
        )
    one, two = (apart("many", 1000, "auto", n_jobs)[0] for n_jobs in (1, 2))
    print(
        f"Auto on 1,000 series: {one:.1f} s on one core, {two:.1f} s on two, {one / two:.2f} times"
    )


FIRST_FORECAST = "import forecastkit as fk; fk.forecast([t % 5 + t for t in range(30)], 3)"

if __name__ == "__main__":
    main()
