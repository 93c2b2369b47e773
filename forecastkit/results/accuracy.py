"""Scores for a forecast against what happened."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from forecastkit.arrays import Floats
from forecastkit.distributions.base import Distribution
from forecastkit.notes import Note

ZERO_NOTE = Note(
    "mape_undefined", "MAPE is NaN: it divides by the actual values, and one is zero. Use MASE."
)
SCALE_NOTE = Note(
    "mase_undefined",
    "MASE, RMSSE and MSIS are NaN: the history's naive errors, their scale, are zero.",
)
_ROOTS = {"mse": "rmse", "_msse": "rmsse"}


def naive_errors(history: Floats, period: int) -> Floats:
    """The in-sample errors of the seasonal naive method, or the naive one if it has none."""
    for lag in (period, 1):
        errors = history[lag:] - history[:-lag]
        errors = errors[~np.isnan(errors)]
        if len(errors):
            break
    return errors


def _crps(distribution: Distribution, actual: Floats) -> Floats:
    """Twice the quantile loss, integrated over evenly spaced normal scores."""
    scores = np.linspace(-4.8, 4.8, 161)[:, None]
    weights, q = np.exp(-(scores**2) / 2), special.ndtr(scores)
    errors = actual - distribution.quantile(q)
    return np.asarray((2 * errors * (q - (errors < 0)) * weights).sum(axis=0) / weights.sum())


def step_scores(
    distribution: Distribution, actual: Floats, levels: Sequence[float], naive: Floats
) -> dict[str, Floats]:
    """Each measure at each step. `averaged` turns these into the measures proper."""
    forecast = distribution.mean
    error = forecast - actual
    size = np.abs(error)
    usable = bool(naive.any())
    scale, square = (np.abs(naive).mean(), (naive**2).mean()) if usable else (np.nan, np.nan)
    with np.errstate(all="ignore"):
        scores = {
            "mae": size,
            "mse": error**2,
            "mape": np.where(actual == 0, np.nan, 100 * size / np.abs(actual)),
            "smape": np.where(size == 0, 0, 200 * size / (np.abs(actual) + np.abs(forecast))),
            "mase": size / scale,
            "_msse": error**2 / square,
            "bias": error,
            "crps": _crps(distribution, actual),
        }
        for level in levels:
            tail = (100 - level) / 200
            low, high = distribution.quantile(np.array([[tail], [1 - tail]]))
            outside = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
            scores[f"coverage_{level:g}"] = np.where(outside == 0, 100.0, 0.0)
            scores[f"msis_{level:g}"] = (high - low + outside / tail) / scale
    return scores


def averaged(scores: dict[str, Floats], keep: Floats) -> dict[str, float]:
    """The measures over the steps that `keep` marks."""
    out = {}
    for name, values in scores.items():
        mean = float(values[keep].mean()) if keep.any() else np.nan
        if not name.startswith("_"):
            out[name] = mean
        if name in _ROOTS:
            out[_ROOTS[name]] = mean**0.5
    return out


def score_notes(scores: dict[str, Floats], keep: Floats) -> list[Note]:
    """Why a measure is NaN, if one is."""
    notes = {"mape": ZERO_NOTE, "mase": SCALE_NOTE}
    return [note for name, note in notes.items() if np.isnan(scores[name][keep]).any()]
