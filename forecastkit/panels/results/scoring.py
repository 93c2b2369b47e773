"""How a panel's forecasts did, now that the values are known."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from forecastkit.aggregation.steps import ON_THE_TABLE
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar, show
from forecastkit.calendars.series import to_series
from forecastkit.errors import DataError, SpecError, listed
from forecastkit.notes import warnings_of
from forecastkit.panels.inputs.hierarchy import ALL, level_names
from forecastkit.panels.inputs.layout import Layout
from forecastkit.panels.inputs.panel import Panel
from forecastkit.panels.inputs.reading import read_leaves

By = Literal["series", "level", "overall"]


def _own_values(later: Panel, number: int, labels: pd.Index, calendar: Calendar) -> Floats:
    try:
        series = to_series(later.rows.frame(number).iloc[:, 0])
        rows = calendar.find(series.index, labels, "The data")
    except DataError as error:
        raise DataError(f"{later.keys[number]!r}: {error}") from None
    return np.where(rows >= 0, series.to_numpy()[rows], np.nan)


def actual_values(
    table: pd.DataFrame,
    keys: list[Hashable],
    time: Hashable,
    calendars: Mapping[Any, Calendar],
    frame: Any,
    layout: Layout,
) -> tuple[Floats, list[str]]:
    """What happened at each row of a table of forecasts, or NaN, and some notes.

    `calendars` has each series' own, by key. A sum is known where all of its leaves are.
    """
    later = read_leaves(frame, replace(layout, chains=[]), (), None)
    notes = [str(note) for note in warnings_of(later.notes) if note.kind in ON_THE_TABLE]
    summed = table[keys].astype(object) == ALL
    is_leaf = ~summed.any(axis=1).to_numpy()
    numbers = {key: number for number, key in enumerate(later.keys.tolist())}
    actual, times = np.full(len(table), np.nan), pd.Index(table[time])
    groups = table.groupby(keys if len(keys) > 1 else keys[0], sort=False, observed=True).indices
    for key, rows in groups.items():
        if not is_leaf[rows[0]]:
            continue
        labels, calendar = times[rows], calendars[key]
        if layout.aggregate and layout.aggregate.absent_is_zero:
            # Within the steps that the data covers, no row is no sale.
            covered = calendar.find(later.rows.times, labels, "The data") >= 0
            actual[rows[covered]] = 0
        if key in numbers:
            own = _own_values(later, numbers.pop(key), labels, calendar)
            actual[rows] = np.where(np.isnan(own), actual[rows], own)
    if np.isnan(actual).all():
        raise DataError(
            f"The data has no value for these series from {show(times.min())} to "
            f"{show(times.max())}, the forecast's dates. Check its keys and dates."
        )
    if numbers:
        notes.append(
            f"{len(numbers):,} series, such as {next(iter(numbers))!r}, have no forecast and were "
            "not scored."
        )

    leaves = table.loc[is_leaf, [*keys, time]].astype(dict.fromkeys(keys, object))
    for pattern in summed[~is_leaf].drop_duplicates().to_numpy():
        level, kept = (summed == pattern).all(axis=1), [*summed.columns[~pattern], time]
        values = pd.Series(actual[is_leaf], leaves.index).groupby([leaves[name] for name in kept])
        totals = values.sum().where(values.count() == values.size())
        wanted = table.loc[level, kept].set_index(kept).index
        actual[level] = totals.reindex(wanted).to_numpy()
    if unknown := int(np.isnan(actual).sum()):
        notes.append(f"{unknown:,} of the {len(actual):,} forecasts have no value to score yet.")
    return actual, notes


def scores(
    table: pd.DataFrame, keys: list[Hashable], actual: Floats, scales: Floats | None, by: By
) -> pd.DataFrame:
    """The measures for each series, each level, or all the leaves. `scales` are those of MASE."""
    if by not in get_args(By):
        raise SpecError(f"by must be one of {listed(get_args(By))}, not {by!r}.")
    known, errors = ~np.isnan(actual), table["mean"].to_numpy() - actual
    steps = {"size": np.abs(actual), "mae": np.abs(errors), "rmse": errors**2, "bias": errors}
    if scales is not None:
        steps["mase"] = np.abs(errors) / np.where(scales > 0, scales, np.nan)
    for name in table.columns.drop(keys):
        if str(name).startswith("lo_"):
            inside = (table[name] <= actual) & (actual <= table[f"hi_{name[3:]}"])
            steps[f"coverage_{name[3:]}"] = np.where(known, 100 * inside, np.nan)
    frame, groups = pd.DataFrame(steps), [table[name] for name in keys]
    if by == "level":
        groups = [level_names(table[keys])]
    elif by == "overall":
        # The sums would count each sale again.
        frame = frame[(table[keys].astype(object) != ALL).all(axis=1)]
        groups = [pd.Series("overall", frame.index, name="level")]
    grouped = frame.groupby(groups, sort=False, observed=True)
    out = grouped.mean()
    size = out.pop("size").where(lambda sizes: sizes > 0)
    out["rmse"] **= 0.5
    out.insert(0, "n", grouped["mae"].count())
    out.insert(3, "wape", 100 * out["mae"] / size)
    out.insert(5, "bias_percent", 100 * out["bias"] / size)
    for name in out.columns.intersection(out.index.names):
        raise DataError(f"The key column {name!r} has the name of a result column. Rename it.")
    return out.reset_index()
