"""Easter and working days."""

import sys
from pathlib import Path

import holidays
import jsonschema
import numpy as np
import pandas as pd
import pytest
import sample_data as data
import yaml
from dateutil.easter import easter
from pydantic import ValidationError
from pytest import approx

import forecastkit as fk
from forecastkit.jobs.schema import schema

TERMS = [fk.Easter(before=7), fk.WorkingDays(country="NO")]
HOURS = pd.date_range("2015", "2026", freq="h", inclusive="left")


def column(term, labels):
    spec = fk.ARIMA(order=(0, 0, 0), constant=False, regressors=[term])
    fit = spec.fit(pd.Series(data.noise(1, 1, len(labels)), labels))
    return (fit.fitted / fit.params.iloc[0]).to_numpy()


def by_step(days, freq):
    """How much of these days is in each step, found by adding up their hours."""
    hours = pd.Series(HOURS.normalize().isin(pd.to_datetime(list(days))) / 24, HOURS)
    steps = hours.resample(freq).sum()[1:-1]
    return steps["2024-03-15":"2024-04-15"] if freq.endswith("h") else steps


def easter_days(before, after):
    window = pd.to_timedelta(range(-before, after + 1), unit="D")
    return [pd.Timestamp(easter(year)) + k for year in range(2015, 2026) for k in window]


@pytest.mark.parametrize("freq", ["h", "5h", "D", "W", "MS", "ME", "QS", "YE-MAR"])
@pytest.mark.parametrize(("before", "after"), [(0, 0), (9, 1)])
def test_easter_is_the_share_of_its_days(freq, before, after):
    expected = by_step(easter_days(before, after), freq) / (before + 1 + after)
    found = column(fk.Easter(before=before, after=after), expected.index)
    assert found == approx(expected.to_numpy())


@pytest.mark.parametrize("freq", ["h", "D", "SMS", "MS", "QE", "YS"])
def test_working_days_are_weekdays(freq, monkeypatch):
    monkeypatch.setitem(sys.modules, "holidays", None)
    expected = by_step(pd.bdate_range("2015", "2026"), freq)
    assert column(fk.WorkingDays(), expected.index) == approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("country", "part", "week"), [("GB", "SCT", "1111100"), ("EG", None, "1111001")]
)
def test_working_days_leave_out_the_countrys_weekend_and_holidays(country, part, week):
    months = np.arange("2019-01", "2025-01", dtype="M8[M]").astype("M8[D]")
    off = list(holidays.country_holidays(country, subdiv=part, years=range(2019, 2025)))
    expected = np.busday_count(months[:-1], months[1:], weekmask=week, holidays=off)
    term = fk.WorkingDays(country=country, subdivision=part)
    assert column(term, pd.DatetimeIndex(months[:-1])) == approx(expected)


@pytest.mark.parametrize(
    ("country", "start", "week"),
    [
        # Sunday 28 April was worked, and 1 to 3 May were off.
        ("CN", "2024-04-27", [0, 1, 1, 1, 0, 0, 0]),
        # Saturday 31 December was worked for 3 January, and earlier releases list it under 2012.
        ("CN", "2011-12-25", [0, 1, 1, 1, 1, 1, 1]),
        # The weekend was Friday and Saturday until 2022.
        ("AE", "2021-03-01", [1, 1, 1, 1, 0, 0, 1]),
        ("AE", "2022-03-07", [1, 1, 1, 1, 1, 0, 0]),
    ],
)
def test_working_days_follow_the_countrys_changes(country, start, week):
    assert column(fk.WorkingDays(country=country), pd.date_range(start, periods=7)) == approx(week)


def test_working_days_note_the_years_with_no_known_holidays():
    with pytest.warns(fk.ForecastWarning, match="none for DE"):
        column(fk.WorkingDays(country="DE"), pd.date_range("1985", periods=99, freq="MS"))


@pytest.fixture(scope="module")
def y():
    """Months with 10 for each of Norway's working days, and 80 for the week up to Easter."""
    working = pd.bdate_range("2015", "2026").difference(
        pd.to_datetime(list(holidays.NO(years=range(2015, 2026))))
    )
    y = 500 + 10 * by_step(working, "MS") + 80 * by_step(easter_days(7, 0), "MS") / 8
    return (y + data.noise(0, 1, len(y))).round()


@pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
@pytest.mark.parametrize(
    "spec",
    [
        fk.ARIMA(order=(0, 0, 0), regressors=TERMS),
        fk.AutoARIMA(period=1, regressors=TERMS),
        fk.CalendarRegression(regressors=TERMS),
        fk.Counts(regressors=TERMS),
        fk.Auto(regressors=TERMS),
    ],
    ids=lambda spec: spec.tag,
)
def test_models_learn_the_effects_and_keep_them_in_a_file(spec, y):
    fit = spec.fit(y[:"2023"])
    result = fit.forecast(12)
    # Easter came in March in 2024, which a season alone would miss.
    assert result.mean.to_numpy() == approx(y["2024"].to_numpy(), abs=20)
    assert {"easter", "working_days"} <= set(result.components)
    fit.save("model.json")
    assert fk.load_model("model.json").forecast(12).mean.to_numpy() == approx(result.mean)


def test_stl_gains_from_them(y):
    # Its season is taken out first, and keeps a part of their effects.
    specs = (fk.STL(model=fk.ARIMA(order=(0, 0, 0), regressors=terms)) for terms in (TERMS, []))
    informed, plain = ((fk.forecast(y[:"2023"], 12, s).mean - y["2024"]).abs().sum() for s in specs)
    assert informed < plain


def test_in_a_panel(y):
    spec = fk.ARIMA(order=(0, 0, 0), regressors=TERMS)
    plan = fk.forecast_many(pd.DataFrame({"a": y, "b": 2 * y})[:"2023"], 12, spec)
    assert plan["b"].mean.to_numpy() == approx(2 * y["2024"].to_numpy(), abs=8)


def test_in_yaml_and_the_schema():
    spec = fk.Auto(regressors=TERMS)
    Path("spec.yaml").write_text(
        "type: auto\nregressors: [{type: easter, before: 7}, {type: working_days, country: NO}]"
    )
    assert fk.load_spec("spec.yaml") == spec
    jsonschema.validate(yaml.safe_load(spec.to_yaml()), schema())


@pytest.mark.parametrize("term", [fk.Easter(), fk.WorkingDays()])
def test_a_series_without_dates_is_refused(term):
    with pytest.raises(fk.DataError, match=f"{type(term).__name__} needs dates.*Give it dates"):
        fk.ARIMA(order=(0, 0, 0), regressors=[term]).fit(data.noise(0, 1, 30))


def test_a_subdivision_needs_its_country():
    with pytest.raises(ValidationError, match="needs its country"):
        fk.WorkingDays(subdivision="ENG")


def test_an_event_may_not_take_the_terms_name(y):
    event = fk.Events(name="easter", dates=["2020-04"])
    with pytest.raises(fk.SpecError, match="both called 'easter'"):
        fk.ARIMA(order=(0, 0, 0), regressors=[fk.Easter(), event]).fit(y)
