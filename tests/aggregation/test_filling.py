"""A regressor in the steps that have no row."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import forecastkit as fk

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
DAILY = {"time": "ds", "target": "y", "freq": "daily", "aggregate": "sum"}


def filled(cells, name="x"):
    """The column after `aggregate`, where a cell of ... stands for a day with no row."""
    days = pd.date_range("2024", periods=len(cells))
    rows = [(day, 1, cell) for day, cell in zip(days, cells, strict=True) if cell is not ...]
    pd.DataFrame(rows, columns=["ds", "y", name]).to_csv("lines.csv", index=False)
    return fk.read_table("lines.csv", **DAILY)[name].tolist()


@pytest.mark.parametrize(
    ("on", "off", "read"),
    [
        (1, 0, 0),
        (0.2, 0, 0),
        (True, False, 0),
        ("Yes", "No", "No"),
        (1, None, 0),
        ("x", None, "none"),
    ],
)
def test_a_flag_for_a_day_at_a_time_is_off_where_nothing_sold(on, off, read):
    cells = [off, on, ..., off, off, on, ..., on, off, off]
    assert filled(cells) == [on if cell == on else read for cell in cells]


def test_a_discount_that_is_written_only_when_it_is_given():
    cells = [None, 0.1, None, ..., None, 0.25, ..., None]
    assert filled(cells, "discount") == [0, 0.1, 0, 0, 0, 0.25, 0, 0]
    assert filled(cells, "price") == [0.1] * 5 + [0.25] * 3
    assert filled([None, "Spring", ..., None, "BOGOF", None]) == [
        *("none", "Spring", "none", "none", "BOGOF", "none")
    ]


def test_a_flag_that_lasts_stays_on_between_its_own_days():
    assert filled([0, ..., 1, 1, ..., 1, 1, 1, ..., 0]) == [0, 0, 1, 1, 1, 1, 1, 1, 0, 0]


def test_a_price_is_carried_on_unless_it_is_a_short_cut():
    assert filled([5, 5, ..., 7, 7, 7, ..., 6]) == [5, 5, 5, 7, 7, 7, 7, 6]
    assert filled([9, 9, 7, ...] * 6 + [9]) == [9, 9, 7, 9] * 6 + [9]
    assert filled([9] * 9 + [7] * 6 + [..., 9]) == [9] * 9 + [7] * 7 + [9]
    assert filled(["red", ..., "blue"]) == ["red", "red", "blue"]


@pytest.mark.parametrize("length", [1, 14])
def test_order_lines_give_the_effect_that_the_full_table_gives(length):
    rng = np.random.default_rng(length)
    promo = np.repeat(rng.random(1400 // length) < 0.1, length).astype(int)
    y = rng.poisson(np.where(promo, 4, 0.4))
    full = pd.DataFrame({"ds": pd.date_range("2020", periods=1400), "y": y, "promo": promo})
    spec = fk.ARIMA(order=(0, 0, 0), regressors=["promo"])
    lines = full[y > 0].assign(unique_id="a")
    one = fk.forecast(lines, 1, spec, X_future={"promo": 1}, **DAILY)
    plan = fk.forecast_many(lines, 1, spec, X_future={"promo": 1}, **DAILY)
    assert one.mean.item() == plan["a"].mean.item() == approx(y[promo == 1].mean(), rel=0.05)
    for notes in (one.notes, plan.notes):
        assert ["'promo'" in note for note in notes if note.kind == "flags_filled"] == [True]
