"""In a model with a penalty, each holiday has its own effect on top of the common one."""

import warnings
from datetime import date

import holidays
import numpy as np
import pandas as pd
import pytest
import sample_data as data
from pytest import approx

import forecastkit as fk
from forecastkit.regressors.selection import with_own_effects

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")

US, GERMANY = fk.Holidays(country="US"), fk.Holidays(country="DE")
PENALISED = pytest.mark.parametrize("model", [fk.Auto, fk.CalendarRegression, fk.Counts])


def us(**options):
    return fk.Holidays(country="US", **options)


@pytest.mark.parametrize(
    ("given", "by_day", "expected"),
    [
        ([US], False, [US, us(each=True)]),
        ([US], True, [US, us(each=True, before=1, after=1)]),
        ([us(before=2)], True, [us(before=2), us(each=True, before=2)]),
        ([us(after=2)], True, [us(after=2), us(each=True, after=2)]),
        ([us(each=True)], True, [US, us(each=True)]),
        ([us(each=True), US], True, [us(each=True), US]),
        (["price", US, fk.Trend()], False, ["price", US, us(each=True), fk.Trend()]),
        (
            [us(each=True), GERMANY],
            False,
            [US, us(each=True), GERMANY, fk.Holidays(country="DE", each=True)],
        ),
    ],
)
def test_a_term_becomes_a_common_one_and_one_for_each_holiday(given, by_day, expected):
    assert with_own_effects(given, by_day) == tuple(expected)


def test_a_model_without_a_penalty_keeps_the_one_column():
    y = data.dated(data.noise(0, 1, 120), "W")
    names = fk.ARIMA(order=(0, 0, 0), regressors=[US]).fit(y).params.filter(like="holiday").index
    assert names.tolist() == ["holiday_US"]


def holds(index, days):
    """Whether each step, a day or a week, holds one of these days."""
    unit = "D" if index.freq == "D" else "W"
    return index.to_period(unit).isin(pd.to_datetime(list(days)).to_period(unit))


@PENALISED
@pytest.mark.parametrize("freq", ["D", "W"])
def test_one_holiday_has_a_peak_from_a_single_occurrence_and_the_rest_have_none(model, freq):
    # Ascension was on 18 May 2023 and on 9 May 2024.
    index = pd.date_range("2022-07-01", "2024-06-30", freq=freq)
    peak, ahead = holds(index, ["2023-05-18", "2024-05-09"]), index.year == 2024
    y = pd.Series(np.random.default_rng(0).poisson(1000 + 800 * peak), index)
    mean = fk.forecast(y[~ahead], ahead.sum(), model(regressors=[GERMANY])).mean.to_numpy()
    # The noise is 32, and 42 at the peak, so these are over three deviations.
    assert mean[peak[ahead]] == approx([1800], abs=150)
    assert mean[~peak[ahead]] == approx(1000, abs=110)


def test_one_large_effect_does_not_free_the_others_to_follow_the_noise():
    index = pd.date_range("2021-01-01", "2023-12-31")
    germany = holidays.DE(years=range(2021, 2024), language="en_US")
    name = germany["2023-05-18"]
    peak = holds(index, [day for day in germany if name in germany.get_list(day)])
    y = pd.Series(1000 + 800 * peak + data.noise(0, 10, len(index)), index)
    own = fk.CalendarRegression(regressors=[GERMANY]).fit(y).params.filter(like="holiday_DE_")
    assert own.pop(f"holiday_DE_{name}") == approx(800, abs=25)
    # Without shrinkage, each would have the error of a mean over the years.
    assert np.sqrt((own**2).mean()) < 0.5 * 10 / np.sqrt(peak.sum())


def test_in_weeks_the_common_effect_is_on_the_day_off_and_a_holidays_own_on_its_date():
    # Christmas 2022 was a Sunday, so its day off was in the next week. So was New Year's Day's.
    index, years = pd.date_range("2017-01-08", "2023-01-29", freq="W"), range(2017, 2024)
    days_off = [day for day in holidays.US(years=years) if day.weekday() < 5]
    christmas = holds(index, [date(year, 12, 25) for year in years])
    truth = 1000 - 100 * holds(index, days_off) + 500 * christmas
    y = pd.Series(truth + data.noise(0, 3, len(index)), index)
    mean = fk.forecast(y[:-8], 8, fk.CalendarRegression(regressors=[US])).mean
    assert mean["2022-12-25":"2023-01-08"].tolist() == approx([1500, 900, 900], abs=15)


def notes_of(spec, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = spec.fit(y)
    return fit, [str(each.message) for each in caught if "dropped" in str(each.message)]


@PENALISED
def test_own_columns_that_are_dropped_get_no_note(model):
    # Every year has one Labor Day, so its own column never changes. Juneteenth began in 2021.
    fit, notes = notes_of(model(regressors=[US]), data.dated(100 + data.noise(0, 1, 14), "YS"))
    names = fit.params.filter(like="holiday_US_").index
    assert names.str.contains("Juneteenth").any() and not names.str.contains("Labor").any()
    assert notes == []


def test_auto_notes_an_event_with_no_past():
    y = data.dated(100 + data.noise(0, 1, 60), "W", "2023-01-01")
    fair = fk.Events(name="fair", dates=["2024-06-01"])
    (note,) = notes_of(fk.Auto(regressors=[US, fair]), y)[1]
    assert "fair" in note and "unless one of its dates is in the history" in note
    assert "holiday" not in note
