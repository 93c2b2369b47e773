"""Outvoting a member that runs away from the rest, and holding a whole that runs away."""

from collections.abc import Sequence

import numpy as np

from forecastkit.arrays import Floats, span
from forecastkit.distributions.base import Branch
from forecastkit.notes import Note
from forecastkit.numerics.reach import RUNAWAY, reach

# How many of the typical member's deviations one member's mean may lie from the typical mean,
# and its own deviation may come to. Members that merely disagree stay well inside this.
_LEEWAY = 5.0


def outvoted(y: Floats, branches: Sequence[Branch]) -> tuple[list[Branch], list[int]]:
    """The members, each held near the median member step by step, and which of them had to be.

    One that keeps within the range of the history `y` is left as it is.
    """
    if len(branches) < 3:
        return list(branches), []
    centre = np.median([branch.mean for branch in branches], axis=0)
    leeway = _LEEWAY * np.median([branch.std for branch in branches], axis=0)
    leeway += 1e-9 * np.abs(centre)
    low, high = np.nanmin(y), np.nanmax(y)
    least, most = np.minimum(centre - leeway, low), np.maximum(centre + leeway, high)
    widest = np.maximum(leeway, (high - low) / 4)
    held, moved = [], []
    for i, (weight, mean, std) in enumerate(branches):
        if ((mean < least) | (mean > most) | (std > widest)).any():
            moved.append(i)
        held.append(Branch(weight, np.clip(mean, least, most), np.minimum(std, widest)))
    return held, moved


def within_reach(y: Floats, mean: Floats, std: Floats) -> tuple[Floats, Floats, list[Note]]:
    """The forecast, held just short of running away, for when most members do."""
    stop = span(y)[1]
    room = 0.99 * RUNAWAY * reach(y, len(y) - stop + np.arange(1, len(mean) + 1))
    move = np.clip(mean - y[stop - 1], -room / 2, room / 2)
    most = (room - np.abs(move)) / 2
    beyond = (np.abs(move) >= room / 2) | (std > most)
    if not beyond.any():
        return mean, std, []
    note = Note(
        "held_back",
        f"From step {beyond.argmax() + 1} Auto's members go far beyond what the history and its "
        "drift can reach, so Auto holds the forecast and its intervals back.",
    )
    return np.where(beyond, y[stop - 1] + move, mean), np.minimum(std, most), [note]
