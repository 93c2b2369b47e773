"""`Auto`'s loss and coverage on public business data. See docs/benchmarks.md."""

import os

os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import forecastkit as fk

DECILES = np.arange(1, 10) / 10


class Design(NamedTuple):
    """How a set is tested. The sample is one series in `thin`."""

    freq: str
    horizon: int
    windows: int = 1
    thin: int = 1
    fewest_values: int = 11
    columns: tuple[str, ...] = ()
    country: str | None = None
    zone: str | None = None


SETS = {
    "m4_hourly": Design("h", 48, thin=4),
    "m4_weekly": Design("W", 13, thin=4),
    "nn5_daily": Design("D", 56, thin=2),
    "hospital": Design("MS", 12, thin=4),
    "carparts": Design("MS", 12, thin=8, fewest_values=33),
    "pasta_sales": Design("D", 30, 7, thin=8, columns=("promo",), country="IT"),
    "us_births": Design("D", 30, 20, country="US"),
    "bike_hourly": Design("h", 48, 20, columns=("temp", "hum", "weathersit"), country="US"),
    "vic_elec": Design(
        "30min", 336, 10, columns=("Temperature", "Holiday"), zone="Australia/Melbourne"
    ),
    "walmart_stores": Design("W-FRI", 39, country="US"),
    "swiss_tourism": Design("MS", 12, 3),
}


def on_calendar(rows: pd.DataFrame, design: Design) -> pd.DataFrame:
    """One series with a row for every step. Numbered steps get dates from a Monday on."""
    if pd.api.types.is_integer_dtype(rows["ds"]):
        numbers = (rows["ds"] - rows["ds"].min()).to_numpy()
        labels = pd.date_range("1970-01-05", periods=numbers[-1] + 1, freq=design.freq)[numbers]
    else:
        labels = pd.DatetimeIndex(rows["ds"])
    frame = rows.set_index(labels)[["y", *design.columns]].astype(float).asfreq(design.freq)
    for column in design.columns:
        frame[column] = frame[column].ffill().bfill()
    return frame.tz_localize("UTC").tz_convert(design.zone) if design.zone else frame


def splits(path: Path, design: Design, full: bool) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each history with the rows that follow it. The tests cover the end and do not overlap."""
    for number, (_, rows) in enumerate(pd.read_csv(path).groupby("unique_id", sort=False)):
        if full or number % design.thin == 0:
            frame, h = on_calendar(rows, design), design.horizon
            for origin in range(len(frame) - h, 0, -h)[: design.windows]:
                past, test = frame.iloc[:origin], frame.iloc[origin : origin + h]
                if past["y"].count() >= design.fewest_values and test["y"].count():
                    yield past, test


def scores(model: fk.Auto, past: pd.DataFrame, test: pd.DataFrame) -> dict[str, float]:
    started = time.process_time()
    given = {"X": past, "X_future": test} if model.columns else {}
    result = fk.forecast(past["y"], len(test), model, **given)
    seconds = time.process_time() - started
    known = test["y"].notna().to_numpy()
    actual, loss = test["y"].to_numpy()[known], 0.0
    for q in DECILES:
        error = actual - result.quantile(q).to_numpy()[known]
        loss += 2 * np.sum(error * (q - (error < 0))) / len(DECILES)
    row = {"ms": 1000 * seconds, "loss": loss, "size": np.abs(actual).sum()}
    for level in (80, 95):
        low, high = result.interval(level).to_numpy()[known].T
        row[f"{level}%"] = 100 * np.mean((low <= actual) & (actual <= high))
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds SET.csv or SET.csv.gz for some sets")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--full", action="store_true", help="every series, not the sample")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fk.ForecastWarning)
    print("| Set | Given | WQL | 80% | 95% | ms |\n|---|---|---|---|---|---|")
    for name in args.sets:
        design, path = SETS[name], next(args.folder.glob(f"{name}.csv*"), None)
        if path is None:
            print(f"| {name} | not in {args.folder} |")
            continue
        holidays = [fk.Holidays(country=design.country)] if design.country else []
        models = {"the series": fk.Auto()}
        if design.columns or holidays:
            models["regressors"] = fk.Auto(regressors=(*design.columns, *holidays))
        for given, model in models.items():
            tests = splits(path, design, args.full)
            mean = pd.DataFrame(scores(model, *split) for split in tests).mean()
            cells = f"{mean['loss'] / mean['size']:.4f} | {mean['80%']:.1f} | {mean['95%']:.1f}"
            print(f"| {name} | {given} | {cells} | {mean['ms']:.0f} |", flush=True)


if __name__ == "__main__":
    main()
