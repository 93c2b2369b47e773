"""Samples for the tests of the calendar regression's parts."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

import forecastkit as fk
from forecastkit.backends.calendar import adapter, recipe
from forecastkit.backends.calendar.clock import Clock
from forecastkit.calendars.calendar import Calendar

MONDAY = "2018-01-01"


def dates(n, freq="D"):
    return pd.date_range(MONDAY, periods=n, freq=freq)


def sample_of(y, freq="D", X=None, sources=(), **changes):
    """NaN in `y` is a gap, filled with a value that would spoil whatever used it."""
    y, first = np.asarray(y, dtype=float), dates(1, freq)
    calendar = Calendar(first[0], first.freq)
    sample = fk.Sample(
        np.nan_to_num(y, nan=999),
        ~np.isnan(y),
        len(y),
        calendar.period,
        X=np.empty((len(y), 0)) if X is None else np.column_stack(X).astype(float),
        names=tuple(f"{source}{i}" for i, source in enumerate(sources)),
        sources=tuple(sources),
        groups=tuple(map(sources.index, sources)),
        calendar=calendar,
    )
    return replace(sample, **changes)


def clock_of(y, *args, first=0, **changes):
    return Clock(sample_of(y, *args, **changes), first, len(y))


def recipe_of(clock, **changes):
    return recipe.choose_recipe(clock.sample, clock).model_copy(update=changes)


def recorded(monkeypatch, owner, name):
    """The arguments and result of each later call."""
    calls, real = [], getattr(owner, name)

    def spy(*args):
        result = real(*args)
        # The caller may go on to change an array in place.
        calls.append((args, deepcopy(result)))
        return result

    monkeypatch.setattr(owner, name, spy)
    return calls


def run(sample):
    state = adapter.CalendarAdapter.estimate(None, sample.training()).state
    return adapter.CalendarAdapter(None, sample, state), state
