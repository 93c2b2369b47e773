"""Series of little over a year: a launch is no season, and a second season is no freak."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import forecastkit as fk

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")


def sales(rate, freq="W", start="2022-01-02"):
    index = pd.date_range(start, periods=len(rate), freq=freq)
    return pd.Series(np.random.default_rng(0).poisson(rate), index)


@pytest.mark.parametrize(("freq", "year", "rows"), [("W", 52, 56), ("MS", 12, 15)])
def test_a_launch_does_not_happen_again_a_year_later(freq, year, rows):
    rate = 200 / (1 + np.exp(-14 * (np.arange(rows) / year - 0.3)))
    result = fk.forecast(sales(rate, freq), year // 2)
    assert result.mean.mean() == approx(200, rel=0.3)
    assert ((result.lower[95] < 200) & (result.upper[95] > 200)).all()


def test_steady_growth_goes_on_though_the_year_was_seen_once():
    rate = 1000 + 30 * np.arange(86)
    result = fk.forecast(sales(rate[:60]), 26, fk.CalendarRegression())
    assert result.mean.to_numpy() == approx(rate[60:], rel=0.05)


@pytest.mark.parametrize("weeks", [1, 3, 6])
def test_a_second_seasons_first_weeks_are_sales(weeks):
    result = fk.forecast(sales(700 * (np.arange(52 + weeks) % 52 < 17)), 1)
    assert result.mean.item() == approx(700, rel=0.15)
    assert not result.notes


def test_a_sale_after_a_stock_out_of_most_of_the_history_is_no_slip():
    y = sales(700 * np.r_[np.ones(17), np.zeros(27), 1])
    assert fk.forecast(y, 1).mean.item() == approx(700, rel=0.1)
