"""Each method as a function from (y, period, h) to rows: mean, lo_80, hi_80, lo_95, hi_95.

Run as a script, this serves statsforecast's methods over standard input and output, from the
environment of its own that statsforecast needs.
"""

import itertools
import json
import sys
import time
import warnings

import numpy as np


def ours(name: str, y: np.ndarray, period: int, h: int) -> np.ndarray:
    import forecastkit as fk

    return fk.forecast(y, h, getattr(fk, name)(period=period)).to_frame().to_numpy().T


def statsforecast(name: str, y: np.ndarray, period: int, h: int) -> np.ndarray:
    from statsforecast import models

    out = getattr(models, name)(season_length=period).forecast(y, h, level=[80, 95])
    return np.array([out[key] for key in ("mean", "lo-80", "hi-80", "lo-95", "hi-95")])


def pmdarima(name: str, y: np.ndarray, period: int, h: int) -> np.ndarray:
    import pmdarima

    model = getattr(pmdarima, name)(y, m=period, error_action="ignore")
    (mean, inner), (_, outer) = (
        model.predict(h, return_conf_int=True, alpha=alpha) for alpha in (0.2, 0.05)
    )
    return np.vstack([mean, inner.T, outer.T])


def statsmodels(name: str, y: np.ndarray, period: int, h: int) -> np.ndarray:
    """The loop that a user of statsmodels would write: fit each usual ETS form, keep the best."""
    import pandas as pd
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    kinds = ["add", "mul"] if y.min() > 0 else ["add"]
    seasons = [None, *kinds] if 1 < period <= len(y) / 2 else [None]
    trends = [(None, False), ("add", False), ("add", True)]
    fits = [
        ETSModel(pd.Series(y), error, trend, damped, season, period).fit(disp=False)
        for error, (trend, damped), season in itertools.product(kinds, trends, seasons)
        if (error, season) != ("add", "mul")
    ]
    ahead = min(fits, key=lambda fit: fit.aicc).get_prediction(len(y), len(y) + h - 1)
    bounds = [np.asarray(ahead.pred_int(alpha)).T for alpha in (0.2, 0.05)]
    return np.vstack([ahead.predicted_mean, *bounds])


def timed(
    library: str, name: str, y: list[float], period: int, h: int
) -> tuple[float, list | None]:
    """The processor seconds that a method takes, and its forecast, or None if it fails."""
    method = {"forecastkit": ours}.get(library) or globals()[library]
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        start = time.process_time()
        try:
            rows = method(name, np.array(y), period, h)
        except Exception:
            rows = np.array([np.nan])
        seconds = time.process_time() - start
    return seconds, rows.tolist() if np.isfinite(rows).all() else None


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(timed(*json.loads(line))), flush=True)
