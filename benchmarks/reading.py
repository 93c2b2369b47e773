"""The reader's time and memory beside pandas'. See docs/benchmarks.md."""

import multiprocessing
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit as fk

Read = Callable[[Path], pd.Series]


def _resident(field: str) -> float:
    line = next(x for x in Path("/proc/self/status").read_text().splitlines() if field in x)
    return int(line.split()[1]) * 1024.0


def cost(read: Read, path: Path, small: Path) -> np.ndarray:
    """The best of five times, the peak of the memory that Python traces, and the process's growth.

    Python does not trace the text that pandas keeps in PyArrow. Only Linux tells the growth.
    """
    read(small)  # Imports are no part of the cost.
    grown, times = np.nan, []
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")
        before = _resident("VmRSS")
        read(path)
        grown = _resident("VmHWM") - before
    for _ in range(5):
        started = time.process_time()
        read(path)
        times.append(time.process_time() - started)
    tracemalloc.start()
    read(path)
    return np.array([min(times), tracemalloc.get_traced_memory()[1], grown])


def clean_by_us(path: Path) -> pd.Series:
    return fk.read_series(path, target="y")


def clean_by_pandas(path: Path) -> pd.Series:
    return pd.read_csv(path, index_col="time", parse_dates=["time"])["y"]


def export_by_us(path: Path) -> pd.Series:
    return fk.read_series(path, "Created at", "Total", freq="weekly", aggregate="sum")


def export_by_pandas(path: Path) -> pd.Series:
    lines = pd.read_csv(path, parse_dates=["Created at"])
    totals = lines["Total"].str.replace("$", "").str.replace(",", "").astype(float)
    return totals.groupby(lines["Created at"].dt.to_period("W")).sum()


def export(rows: int) -> pd.DataFrame:
    """Two years of a shop's order lines, of which seven in ten have been shipped."""
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 728 * 86_400, rows))
    times = pd.Timestamp("2023-01-02") + pd.to_timedelta(seconds, "s")
    shipped = (times + pd.to_timedelta(rng.integers(1, 6, rows), "D")).strftime("%Y-%m-%d")
    customers = [f"Buyer {n}, {title}" for n in range(5000) for title in ("Dr", "Ms")]
    products = [f'Desk {n}, oak, {n % 40 + 20}" wide' for n in range(400)]
    return pd.DataFrame(
        {
            "Order": [f"#{1001 + n}" for n in range(rows)],
            "Created at": times,
            "Shipped on": shipped.where(rng.random(rows) < 0.7),
            "Customer": rng.choice(customers, rows),
            "Product": rng.choice(products, rows),
            "Quantity": rng.integers(1, 6, rows),
            "Total": [f"${price:,.2f}" for price in rng.lognormal(5.5, 1.2, rows)],
        }
    ).set_index("Order")


def clean(rows: int) -> pd.DataFrame:
    times = pd.date_range("2020", periods=rows, freq="min", name="time")
    return pd.DataFrame({"y": np.random.default_rng(0).normal(500, 50, rows).round(2)}, times)


def wide(columns: int) -> pd.DataFrame:
    months = pd.date_range("2020", periods=60, freq="MS", name="time")
    values = np.random.default_rng(0).normal(500, 50, (60, columns)).round(2)
    return pd.DataFrame(values, months).add_prefix("y").rename(columns={f"y{columns // 2}": "y"})


def files() -> Iterator[tuple[str, Callable[[int], pd.DataFrame], int, Read, Read]]:
    for rows in (100_000, 1_000_000):
        yield f"A shop's export, {rows:,} lines", export, rows, export_by_us, export_by_pandas
    for rows in (100_000, 1_000_000):
        yield f"Clean, {rows:,} rows", clean, rows, clean_by_us, clean_by_pandas
    yield "Clean, 60 rows by 8,000 columns", wide, 8000, clean_by_us, clean_by_pandas


def main() -> None:
    print("| File | Ours | pandas | Time | Traced memory | Resident memory |")
    print("|---|---|---|---|---|---|")
    # Each reader gets a fresh process, so that none reuses the memory of another.
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        path, small = Path(folder) / "table.csv", Path(folder) / "small.csv"
        for name, table, size, *readers in files():
            for file, count in ((path, size), (small, size // 100 if table is wide else 5000)):
                table(count).to_csv(file)
            np.testing.assert_allclose(*(read(path) for read in readers))
            ours, theirs = pool.map(partial(cost, path=path, small=small), readers, chunksize=1)
            ratios = " | ".join(f"{ratio:.1f} times" for ratio in ours / theirs)
            print(f"| {name} | {ours[0]:.3f} s | {theirs[0]:.3f} s | {ratios} |")


if __name__ == "__main__":
    main()
