"""Why a series of a panel needs a look."""

import numpy as np

from forecastkit.evaluation.comparison import Comparison
from forecastkit.report.parts import short_number
from forecastkit.results.record import Forecast

# Last year's total is far off if it is outside the summed 80% bounds, and this many times away.
_FAR = 1.3
# Fewer in-sample errors than this say little.
_FEWEST_ERRORS = 12


def a_year_earlier(forecast: Forecast) -> float:
    """The total of the same steps a year earlier; NaN unless all are known."""
    line, steps = forecast.fit.line, forecast.table.shape[1]
    year = round(line.calendar.seasons[-1]) if line.calendar.seasons else 0
    if line.calendar.months == 12:
        year = 1
    if not steps <= year <= len(line):
        return np.nan
    return float(line.values[len(line) - year :][:steps].sum())


def _outliers(forecast: Forecast) -> str | None:
    rows = sorted(forecast.fit.outliers)
    if not rows:
        return None
    latest = forecast.fit.line.calendar.label(rows[-1])
    return f"Values set aside: {len(rows)}, the latest at {latest}."


def _baseline(forecast: Forecast, comparison: Comparison | None) -> str | None:
    if comparison is not None:
        beaten = comparison.best != comparison.baseline
        return None if beaten else "No model beat the naive baseline in the backtest."
    line, errors = forecast.fit.line, forecast.fit.errors
    lag = line.calendar.period if line.calendar.period < len(line) else 1
    naive = line.values[lag:] - line.values[:-lag]
    both = ~np.isnan(naive + errors[lag:])
    if forecast.fit.local_only or both.sum() < _FEWEST_ERRORS or not naive[both].any():
        return None
    # Squares, as a slow seller's naive zeros would win on absolute errors.
    if np.hypot.reduce(errors[lag:][both]) < (1 - 1e-9) * np.hypot.reduce(naive[both]):
        return None
    return "On its history, the model did no better than the naive baseline."


def _last_year(forecast: Forecast) -> str | None:
    before, now = a_year_earlier(forecast), float(forecast.table[0].sum())
    low, high = forecast.distribution.quantile(np.array([[0.1], [0.9]])).sum(axis=1)
    near = before / _FAR <= now <= before * _FAR
    if np.isnan(before) or near or low <= before <= high:
        return None
    return f"Far from a year earlier: {short_number(now)} in all, against {short_number(before)}."


def reasons(forecast: Forecast, comparison: Comparison | None) -> list[str]:
    """A sentence for each, or none."""
    found = [_outliers(forecast), _baseline(forecast, comparison), _last_year(forecast)]
    return [reason for reason in found if reason]
