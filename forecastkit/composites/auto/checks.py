"""The checks on a forecast: a vote among the members, and a last one on the finished whole."""

from collections.abc import Sequence

import numpy as np

from forecastkit.arrays import Floats, span
from forecastkit.distributions.base import Branch, Distribution
from forecastkit.distributions.derived import Affine, Mixture, moved
from forecastkit.notes import Note
from forecastkit.numerics.reach import RUNAWAY, reach

# How many of the median member's deviations a member's mean may lie from the median mean, and its
# own deviation may come to. Members that merely disagree stay well inside this.
LEEWAY = 5.0
# The promise on a finished forecast: its mean and 95% bounds lie within this many times the reach.
# A hedge or a long tail may thus go somewhat further than the members may.
FURTHEST = 4.0
LOPSIDED = Note(
    "held_back",
    "A long tail took the mean outside its own 95% interval, so Auto left it out, with any hedge.",
    "tail",
)
_BOUNDS = np.array([[0.025], [0.975]])


def outvoted(y: Floats, branches: Sequence[Branch]) -> list[Branch]:
    """The members winsorised about their median, step by step, once they leave the range of `y`."""
    if len(branches) < 3:
        return list(branches)
    centre = np.median([branch.mean for branch in branches], axis=0)
    leeway = LEEWAY * np.median([branch.std for branch in branches], axis=0) + 1e-9 * np.abs(centre)
    low, high = np.nanmin(y), np.nanmax(y)
    least, most = np.minimum(centre - leeway, low), np.maximum(centre + leeway, high)
    # A range is about four deviations.
    widest = np.maximum(leeway, (high - low) / 4)
    return [Branch(w, np.clip(mean, least, most), np.minimum(s, widest)) for w, mean, s in branches]


def within_reach(
    y: Floats, mean: Floats, std: Floats, times: float = RUNAWAY
) -> tuple[Floats, Floats, list[Note]]:
    """The moments held just short of running away. The mean may take half of the room."""
    stop = span(y)[1]
    room = 0.99 * times * reach(y, len(y) - stop + np.arange(1, len(mean) + 1))
    move = np.clip(mean - y[stop - 1], -room / 2, room / 2)
    most = (room - np.abs(move)) / 2
    rounding = 1e-9 * np.nanmax(np.abs(y))
    beyond = np.maximum(np.abs(mean - y[stop - 1]) - room / 2, std - most) > rounding
    text = (
        f"From step {beyond.argmax() + 1} Auto's members go far beyond what the history and its "
        "drift can reach, so Auto holds the forecast and its intervals back."
    )
    notes = [Note("held_back", text)] * bool(beyond.any())
    return np.where(beyond, y[stop - 1] + move, mean), np.minimum(std, most), notes


def is_lopsided(forecast: Distribution) -> bool:
    """Whether a long tail takes the mean outside its own 95% interval at any step."""
    low, high = forecast.quantile(_BOUNDS)
    slack = 1e-9 * np.abs(forecast.mean).max()
    return bool(((forecast.mean < low - slack) | (forecast.mean > high + slack)).any())


def _deviation(forecast: Distribution) -> Floats:
    return np.asarray(np.abs(forecast.quantile(_BOUNDS) - forecast.mean).max(axis=0) / 2)


def held(y: Floats, forecast: Distribution) -> tuple[Distribution, list[Note]]:
    """The forecast within the reach of `y`. What was never negative stays so."""
    # By Cantelli's inequality no 95% bound is over 6.25 deviations out, which spares the quantiles.
    if not within_reach(y, forecast.mean, 6.25 / 2 * forecast.std, FURTHEST)[2]:
        return forecast, []
    mean, _, notes = within_reach(y, forecast.mean, _deviation(forecast), FURTHEST)
    most = within_reach(y, mean, np.full(len(mean), np.inf), FURTHEST)[1]
    # A mean that had to be moved is not known to within that distance, so the spread grows to fit.
    apart = np.clip(2 * (most - _deviation(forecast)), 0, np.abs(forecast.mean - mean))
    if (apart := np.minimum(apart, np.abs(mean))).any():
        sides = [moved(forecast, mean + side * apart) for side in (-1, 0, 1)]
        forecast = Mixture(sides, np.array([0.25, 0.5, 0.25]))
    forecast = moved(forecast, mean)
    narrower = np.clip(most / np.maximum(_deviation(forecast), 1e-300), 1e-12, 1)
    fits = not notes or narrower.min() == 1
    return forecast if fits else Affine(forecast, narrower, mean * (1 - narrower)), notes
