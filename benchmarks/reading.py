"""The reader's time and memory beside `pandas.read_csv`. See docs/benchmarks.md."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit as fk


def cost(read: Callable[[], object]) -> np.ndarray:
    """The best of three times in seconds, and the peak of the memory that Python traces, in MB."""
    times = []
    for _ in range(3):
        started = time.process_time()
        read()
        times.append(time.process_time() - started)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(times), peak / 1e6])


def tables() -> dict[str, pd.DataFrame]:
    rng, out = np.random.default_rng(0), {}
    for rows in (100_000, 1_000_000):
        times = pd.date_range("2020", periods=rows, freq="min", name="time")
        out[f"{rows:,} rows"] = pd.DataFrame({"y": rng.normal(500, 50, rows).round(2)}, times)
    months = pd.date_range("2020", periods=60, freq="MS", name="time")
    wide = pd.DataFrame(rng.normal(500, 50, (60, 8000)).round(2), months).add_prefix("y")
    return out | {"60 rows by 8,000 columns": wide.rename(columns={"y4000": "y"})}


def main() -> None:
    print("| File | Ours | pandas | Time | Memory |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for name, table in tables().items():
            table.to_csv(path)
            ours = cost(lambda: fk.read_series(path, target="y"))
            theirs = cost(lambda: pd.read_csv(path, index_col="time", parse_dates=["time"]))
            ratios = " | ".join(f"{ratio:.1f} times" for ratio in ours / theirs)
            print(f"| {name} | {ours[0]:.2f} s | {theirs[0]:.2f} s | {ratios} |")


if __name__ == "__main__":
    main()
