"""Saved models, and the samples of every released format. Those samples are never rewritten."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import forecastkit as fk
from forecastkit.backends.arima.adapter import ARIMAAdapter

FORMATS = Path(__file__).parents[1] / "formats"
AS_RELEASED = json.loads((FORMATS / "model-v1.forecasts").read_text())


@pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
@pytest.mark.parametrize("name", AS_RELEASED)
def test_a_version_1_model_forecasts_as_it_did(name):
    fit = fk.load_model(FORMATS / f"model-v1-{name}.json")
    X = {"x": 0.5, "kind": "b"} if fit.spec.columns else None
    assert fit.forecast(3, X).to_frame().to_numpy() == approx(np.array(AS_RELEASED[name]), rel=1e-6)
    assert str(fit.update([200], X).forecast(1, X).index[0].date()) == "1952-06-01"
    assert fit.summary()


@pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
@pytest.mark.parametrize(
    ("name", "table"), json.loads((FORMATS / "model-v2.forecasts").read_text()).items()
)
def test_a_version_2_model_forecasts_as_it_did(name, table):
    fit = fk.load_model(FORMATS / f"model-v2-{name}.json")
    result = fit.forecast(3)
    assert result.to_frame().to_numpy() == approx(np.array(table), rel=1e-6, abs=1e-5)
    assert fit.update(result.median[:1]).forecast(1).index[0] == result.index[1]


@pytest.mark.parametrize(
    ("name", "saved"),
    [
        each
        for path in sorted(FORMATS.glob("model-v3*.forecasts"))
        for each in json.loads(path.read_text()).items()
    ],
)
def test_a_version_3_model_forecasts_as_it_did(name, saved):
    fit = fk.load_model(FORMATS / f"model-v3-{name}.json")
    table = fit.forecast(3).to_frame().to_numpy()
    assert table == approx(np.array(saved["table"]), rel=1e-6, abs=1e-5)
    assert [note.kind for note in fit.notes] == saved["notes"]


def test_a_version_1_spec():
    spec = fk.load_spec(FORMATS / "spec-v1.yaml")
    assert spec.columns == ("price", "adverts", "heat")
    assert spec.models[0].transform == fk.BoxCox(method="guerrero")
    assert spec.models[1:] == (
        fk.STL(periods=7, model=fk.ETS(trend="add", damped=True)),
        fk.Naive(),
    )


def test_a_version_1_job():
    job = fk.load_job(FORMATS / "job-v1.yaml")
    assert (job.levels, job.fallback, job.backtest.train_size) == ((50, 99.5), fk.Naive(), 36)
    assert job.models["priced"] == fk.ARIMA(order=(1, 1, 1), constant=True, regressors=["price"])


def test_loading_estimates_nothing_and_loses_nothing(airline, monkeypatch):
    fit = fk.AutoARIMA(transform=fk.BoxCox()).fit(airline)
    fit.save("model.json")
    monkeypatch.delattr(ARIMAAdapter, "estimate")
    loaded = fk.load_model("model.json")
    assert loaded.summary() == fit.summary()
    assert loaded.candidates.equals(fit.candidates)
    assert loaded.resolved == fit.resolved


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged.*not whole JSON"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace("112.0", "113.0"), "damaged.*checksum"),
        (lambda text: text.replace('"model": {"spec"', '"other": {"spec"'), "damaged"),
        (lambda text: text.replace('"version": 3', '"version": 9'), "version 9, newer.*Upgrade"),
        (lambda text: "[1, 2]", "not a saved model"),
    ],
)
def test_a_bad_file_is_refused(airline, change, words):
    fk.Drift().fit(airline).save("model.json")
    Path("model.json").write_text(change(Path("model.json").read_text()))
    with pytest.raises(fk.DataError, match=f"model.json.*{words}"):
        fk.load_model("model.json")


@pytest.mark.parametrize(
    ("sample", "path", "value", "words"),
    [
        ("sarima", ["sample", "scale"], 0, "sample.scale.*greater than 0"),
        ("sarima", ["sample"], None, "no scaling"),
        ("sarima", ["model", "arma"], [0.1] * 9, "ARMA terms"),
        ("auto_ets", ["model", "form", 0], "plus", "form.0.*'add' or 'mul'"),
        ("auto_ets", ["model", "params"], [0.5], "parameters"),
        ("drift", ["model", "drift"], "steep", "drift.*valid number"),
        ("theta", ["model", "extra"], 1, "extra"),
        ("stl", ["model", "seasons"], [[1.0]], "shorter than one cycle"),
        ("auto", ["model", "members", 0, "model"], [], "members.0.model.*mapping"),
    ],
)
def test_a_state_is_checked_even_under_a_good_checksum(sample, path, value, words):
    saved = json.loads((FORMATS / f"model-v1-{sample}.json").read_text())
    node = saved["model"]["state"]
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    text = json.dumps(saved["model"], sort_keys=True)
    saved["sha256"] = hashlib.sha256(text.encode()).hexdigest()
    Path("model.json").write_text(json.dumps(saved))
    with pytest.raises(fk.DataError, match=f"model.json is damaged.*{words}"):
        fk.load_model("model.json")


def test_a_failed_save_leaves_the_old_file(airline, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    fk.Drift().fit(airline).save("model.json")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(fk.DataError, match="No space"):
        fk.Naive().fit(airline).save("model.json")
    assert os.listdir() == ["model.json"]
    assert fk.load_model("model.json").name == "Drift"
