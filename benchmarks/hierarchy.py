"""What reconciling costs, on a hierarchy of M5's shape. See docs/benchmarks.md."""

import os

os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))

import argparse
import resource
import time
import warnings
from unittest import mock

import numpy as np
import pandas as pd

import forecastkit as fk
from forecastkit.panels.fits import panel_fit

CHAINS = [["state", "store"], ["category", "department", "item"]]


def simulated(items: int, days: int) -> pd.DataFrame:
    """A column of daily sales for each item in each of ten stores. Most sell slowly."""
    rng = np.random.default_rng(0)
    keys = [(s % 3, s, i % 7 % 3, i % 7, i) for s in range(10) for i in range(items)]
    rates = np.tile(rng.lognormal(-0.5, 1.3, items), 10) * rng.lognormal(0, 0.4, len(keys))
    dates = pd.date_range("2020-01-01", periods=days)
    busy = np.where(dates.day_of_week < 5, 1, 1.4) * rng.lognormal(0, 0.1, days)
    columns = pd.MultiIndex.from_tuples(keys, names=[name for chain in CHAINS for name in chain])
    return pd.DataFrame(rng.poisson(busy[:, None] * rates).astype(np.float32), dates, columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, nargs="+", default=[305, 3049])
    parser.add_argument("--days", type=int, default=365)
    args = parser.parse_args()
    warnings.simplefilter("ignore", fk.ForecastWarning)
    sample = simulated(100, args.days)
    fk.forecast_many(sample.iloc[:, :20], 28)
    started = time.process_time()
    fk.forecast_many(sample, 28)
    auto = time.process_time() - started
    print(f"Auto on 1,000 series: {auto:.1f} s")

    reconcile, spent = panel_fit.reconciled, []

    def timed(*inputs: object) -> object:
        started = time.process_time()
        out = reconcile(*inputs)
        spent.append(time.process_time() - started)
        return out

    for items in args.items:
        # A quick base model keeps the run short. The algebra is the same for any.
        with mock.patch.object(panel_fit, "reconciled", timed):
            plan = fk.forecast_many(simulated(items, args.days), 28, "naive", hierarchy=CHAINS)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{10 * items:,} series under {len(plan) - 10 * items:,} sums: {spent[-1]:.1f} s, "
            f"{spent[-1] / auto:.2f} times that; the whole run peaked at {peak:.1f} GB"
        )


if __name__ == "__main__":
    main()
