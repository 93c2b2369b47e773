"""Scoring a forecast file against a data file."""

import io
from pathlib import Path
from typing import get_args

import pandas as pd

from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.frequency import find_grid
from forecastkit.calendars.series import clean_index
from forecastkit.errors import DataError, listed, warn
from forecastkit.files.reading import naming
from forecastkit.files.text import from_cell
from forecastkit.jobs.tables import as_csv
from forecastkit.panels.inputs.layout import Layout
from forecastkit.panels.results.scoring import By, actual_values, scores
from forecastkit.reading import ReadOptions, read_dataset
from forecastkit.reading.options import as_list

# Stands in for the key of a file that holds one series.
_SERIES = "series"
# A name for the values that no key or time has.
_ACTUAL = "forecastkit actual"


def _read_forecasts(path: Path) -> tuple[pd.DataFrame, list[str], str]:
    """The table, its key columns and its time column."""
    with naming(path):
        raw = as_csv(path)
    try:
        table = pd.read_csv(io.BytesIO(raw), dtype=str, keep_default_na=False, index_col=False)
        table = table.rename(columns=from_cell)
        *keys, time = table.columns[: list(table.columns).index("mean")]
        lows = [name for name in table.columns.drop(keys) if name.startswith("lo_")]
        for name in ["mean", *lows, *(f"hi_{name[3:]}" for name in lows)]:
            table[name] = table[name].astype(float)
        zoned = table[time].str.contains(r":\d\d[+-]\d\d:\d\d$").all()
        numbered = table[time].str.fullmatch(r"-?\d+").all()
        labels = table[time].astype(int) if numbered else table[time]
        table[time] = clean_index(pd.Index(pd.to_datetime(labels, utc=True) if zoned else labels))
        if table.empty or table["mean"].isna().any():
            raise ValueError("a forecast is missing")
    except (ValueError, KeyError, OverflowError) as error:
        raise DataError(
            f"{path} is not a table of forecasts ({error}). Give the file that forecastkit "
            "wrote, with its keys, time, mean and bounds, and then the data."
        ) from None
    for name in table.columns.intersection([*keys, "model"]):
        table[name] = table[name].map(from_cell)
    return table, keys, time


def _calendar(labels: pd.Index, freq: str | None) -> Calendar:
    if len(labels) == 1 and freq is None:
        # One label shows no step, and is matched exactly.
        return Calendar(labels[0], 1)
    return find_grid(labels.unique().sort_values(), freq).calendar


def score_files(forecast: Path, data: Path, options: ReadOptions) -> dict[By, pd.DataFrame]:
    """The scores by series, by level and overall. Each of several models has its own rows."""
    table, keys, time = _read_forecasts(forecast)
    if options.id is not None and len(as_list(options.id)) != len(keys):
        raise DataError(f"{forecast} has the keys [{listed(keys)}]. Give as many in id, or none.")
    if keys:
        options = options.model_copy(update={"id": options.id or keys})
    # The steps are combined once the rows are a panel, which knows the table's last date.
    found = read_dataset(data, options, combine=False)
    frame = found.frame[[*found.id, found.target]].set_axis([*keys, _ACTUAL], axis=1)
    frame = frame.rename_axis(time)
    if not keys:
        keys = [_SERIES]
        table, frame = (each.assign(series=found.target) for each in (table, frame))
    if zone := getattr(frame.index, "tz", None):
        table[time] = table[time].dt.tz_convert(zone) if table[time].dt.tz else table[time]
    layout = Layout.of(keys, time, _ACTUAL, options.freq, options.aggregate, options.until)

    several = "model" in table and table.duplicated([*keys, time]).any()
    tables: dict[By, list[pd.DataFrame]] = {by: [] for by in get_args(By)}
    notes = [str(note) for note in found.notes]
    for model, own in table.groupby("model", sort=False) if several else [(None, table)]:
        own, known = own.reset_index(drop=True), dict[tuple[object, ...], Calendar]()
        calendars = {}
        for key, times in own.groupby(keys if len(keys) > 1 else keys[0])[time]:
            labels = tuple(times)
            if labels not in known:
                known[labels] = _calendar(pd.Index(times), options.freq)
            calendars[key] = known[labels]
        actual, more = actual_values(own, layout.ids, time, calendars, frame, layout)
        for by, parts in tables.items():
            scored = scores(own, layout.ids, actual, None, by)
            parts.append(scored.assign(model=model) if several else scored)
        notes += more
    warn(dict.fromkeys(notes))
    return {by: pd.concat(parts, ignore_index=True) for by, parts in tables.items()}
