"""The contract that every model keeps, as a check that a third party can run on its own."""

import pickle
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.errors import ForecastWarning
from forecastkit.fitting.fitted import FittedModel, load_model
from forecastkit.jobs.loading import load_spec
from forecastkit.results.forecast import ForecastResult
from forecastkit.specs.base import Spec

_H = 14


def _require(holds: Any, promise: str) -> None:
    if not holds:
        raise AssertionError(f"The model breaks the contract: {promise}.")


def _same(a: Any, b: Any, promise: str, within: float = 1e-9) -> None:
    _require(np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=within, atol=0), promise)


def _check_result(result: ForecastResult, labels: pd.Index) -> None:
    frame = result.to_frame()
    _require(list(frame) == ["mean", "lo_80", "hi_80", "lo_95", "hi_95"], "the same columns")
    _require(frame.index.equals(labels), "labels that continue the series")
    _require(np.isfinite(frame).all(axis=None), "a finite forecast")
    ordered = frame[["lo_95", "lo_80", "mean", "hi_80", "hi_95"]].to_numpy()
    _require((np.diff(ordered) > 0).all(), "80% intervals around the mean and inside the 95% ones")
    above = result.prob_above(frame["hi_80"])
    _require(np.allclose(above, 0.1, atol=0.002), "probabilities that agree with the bounds")
    paths = result.simulate(2000)
    inside = (paths.ge(frame["lo_80"], axis=0) & paths.le(frame["hi_80"], axis=0)).mean(axis=None)
    _require(abs(inside - 0.8) < 0.04, "paths that agree with the bounds")
    _same(result.total().mean, frame["mean"].sum(), "a total that is the sum of the means")
    _require(result.summary() and result.explain() and result.diagnostics.verdict, "words")


def _check_fit(fit: FittedModel, y: pd.Series) -> None:
    for series in (fit.fitted, fit.residuals, fit.errors):
        _require(series.index.equals(y.index), "in-sample values under the series' labels")
    _require(fit.residuals.notna().sum() > len(y) / 2, "residuals for most of the series")
    _require(fit.sigma2 > 0 and np.isfinite(fit.params).all(), "finite parameters")
    _require(fit.coefficients.index.equals(fit.params.index), "a row for each parameter")
    _require(fit.summary() and isinstance(fit.resolved, Spec), "a summary and a resolved spec")


def check_model(spec: Spec) -> None:
    """Raise `AssertionError` if a spec, on its back end, breaks the contract.

    It is fitted to a positive monthly series with trend and season, and given any columns that it
    names.

    >>> fk.check_model(fk.Drift())
    """
    rng = np.random.default_rng(7)
    time = np.arange(96 + _H)
    labels = pd.date_range("2015-01-01", periods=len(time), freq="MS")
    table = pd.DataFrame({name: rng.normal(size=len(time)) for name in spec.columns}, labels)
    values = 100 + 0.4 * time + 8 * np.sin(time * np.pi / 6) + rng.normal(0, 2, len(time))
    whole = pd.Series(values + rng.normal(0, 1, len(time)).cumsum(), labels) + table.sum(axis=1)
    y, X = whole.iloc[:96].copy(), table if spec.columns else None

    with warnings.catch_warnings(record=True) as raised, tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("always")
        fit = spec.fit(y, X)
        result = fit.forecast(_H, X)
        expected = result.to_frame()
        _check_result(result, labels[96:])
        _check_fit(fit, y)
        _require(y.equals(whole.iloc[:96]), "the input unchanged")
        _same(spec.fit(y, X).forecast(_H, X).to_frame(), expected, "the same numbers every time")
        _same(fit.forecast(3, X).to_frame(), expected[:3], "bounds that ignore the horizon")
        # A parameter held in the units of y would have to be rescaled with it.
        for scale in (1e-6, 1e9) if getattr(spec, "initial_level", None) is None else ():
            scaled = spec.fit(y * scale, X).forecast(_H, X).to_frame() / scale
            _same(scaled, expected, f"the same answer at {scale:g} times the scale", 1e-4)

        path = Path(folder, "spec.yaml")
        path.write_text(spec.to_yaml(), encoding="utf-8")
        _require(load_spec(path) == spec, "a YAML round trip")
        _require(
            type(spec).model_validate_json(spec.model_dump_json()) == spec, "a JSON round trip"
        )
        fit.save(Path(folder, "model.json"))
        for copy in (load_model(Path(folder, "model.json")), pickle.loads(pickle.dumps(fit))):
            _same(copy.forecast(_H, X).to_frame(), expected, "the same forecast once stored")
        _same(
            pickle.loads(pickle.dumps(result)).simulate(3),
            result.simulate(3),
            "a result that pickles",
        )
        updated = fit.update(whole.iloc[96:99], X)
        _same(updated.params, fit.params, "an update that estimates nothing")
        _check_result(updated.forecast(_H - 3, X), labels[99:])
    leaked = [str(each.message) for each in raised if each.category is not ForecastWarning]
    _require(not leaked, f"no warning but ForecastWarning, and it gave {leaked[:1]}")
