"""Times on the wall clock to moments: by their UTC offsets, or in the zone that the user names."""

import datetime as dt
from collections.abc import Callable

import numpy as np
import pandas as pd

from forecastkit.aggregation.steps import is_of_days
from forecastkit.calendars.calendar import in_zone
from forecastkit.errors import DataError
from forecastkit.notes import Note
from forecastkit.reading.cells import Array
from forecastkit.reading.days import Place
from forecastkit.reading.options import ReadOptions


def _only_days_count(options: ReadOptions) -> bool:
    return options.aggregation is not None and is_of_days(options.aggregation.freq)


def with_offsets(
    wall: pd.DatetimeIndex, offsets: Array, options: ReadOptions, place: Place, notes: list[Note]
) -> pd.DatetimeIndex:
    """The moments, or where the offset changes and only the day counts, the times as written."""
    if (absent := np.isnan(offsets)).all():
        return wall
    if absent.any():
        raise DataError(
            f"{place(absent.argmax())}, with no UTC offset, but other rows have one. "
            "Write them all alike."
        )
    moments = (wall - (offsets * 1e6).astype("m8[us]")).tz_localize("UTC")
    if not np.ptp(offsets):
        return moments.tz_convert(dt.timezone(dt.timedelta(seconds=offsets[0])))
    if options.timezone:
        return moments
    if wall.is_normalized or _only_days_count(options):
        # Summer time moves the clocks by an hour. Offsets further apart are of several places.
        if np.ptp(offsets) > 3600 and not wall.is_normalized:
            text = "The times are of several zones, and each counts for its own day as written."
            notes.append(Note("dates_guessed", f"{text} For one zone's days, set `timezone`."))
        return wall
    waits = pd.Series(np.diff(np.unique(moments.asi8)))
    if options.aggregate or (len(waits) and waits.value_counts().max() < len(waits) / 2):
        text = "The UTC offset changes, so the times are in UTC, and days start at midnight there."
        notes.append(Note("dates_guessed", f"{text} For local days, set `timezone`."))
    return moments


def in_named_zone(
    index: pd.DatetimeIndex, rows: Array, options: ReadOptions, is_blank: Callable[[int], bool]
) -> tuple[pd.DatetimeIndex, Array]:
    """The times of these rows in the user's `timezone`, and the rows that remain."""
    if (zone := options.timezone) is None or index.tz is not None:
        return index.tz_convert(zone) if zone else index, rows
    if index.is_normalized or _only_days_count(options):
        return in_zone(index, zone), rows
    # A file of local times may keep an empty row for the hour that the clocks skip.
    skipped = in_zone(index, zone).tz_localize(None) != index
    places = np.flatnonzero(rows)
    skipped[skipped] = [is_blank(row) for row in places[skipped]]
    index, rows[places[skipped]] = index[~skipped], False
    try:
        return index.tz_localize(zone, ambiguous="infer"), rows
    except Exception:  # The type depends on the version of pandas.
        unclear = index[index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").isna()]
        raise DataError(
            f"The clocks of {zone} skip or repeat the time {unclear[0]}. Write the times "
            "with UTC offsets, or leave out `timezone`."
        ) from None
