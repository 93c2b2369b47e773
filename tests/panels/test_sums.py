"""A hierarchy whose leaves differ: in size, in age, and in having any values."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import forecastkit as fk
from forecastkit.panels.inputs.layout import Layout
from forecastkit.panels.inputs.reading import read_leaves, summed

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
DAYS = pd.date_range("2024-01-01", periods=120)
LAYOUT = Layout.of("k", "ds", "y", None, hierarchy=["k"])


def long(**columns):
    return pd.concat(
        [pd.DataFrame({"k": key, "ds": DAYS, **own}) for key, own in columns.items()],
        ignore_index=True,
    )


@pytest.mark.parametrize("values", [(0.0, 1.0), ("off", "on")])
def test_a_promotion_in_the_big_store_alone_lifts_only_that_store(values):
    rng, rates = np.random.default_rng(0), {"big": 1000, "a": 20, "b": 20, "c": 20}
    shared, stores = rng.random(119) < 0.2, {}
    for key, rate in rates.items():
        on = np.r_[shared, key == "big"]
        stores[key] = {"y": rng.poisson(rate * (1 + on)), "promo": np.take(values, on)}
    frame, spec = long(**stores), fk.ARIMA(order=(0, 0, 0), regressors=["promo"])
    later = frame["ds"] == DAYS[-1]
    plan = fk.forecast_many(frame[~later], 1, spec, X_future=frame[later], hierarchy=["k"])
    assert [plan[key].mean.item() for key in rates] == approx([2000, 20, 20, 20], rel=0.2)
    assert plan["(all)"].mean.item() == approx(2060, rel=0.04)


def test_a_sums_regressor_is_weighted_by_the_leaves_that_are_selling():
    frame = long(
        a={"y": 30, "x": 1.0},
        b={"y": -10, "x": 5.0},
        none={"y": 0, "x": 0.1},
        old={"y": 60, "x": 7},
    )
    past = frame[frame["ds"] < np.where(frame["k"] == "old", DAYS[50], DAYS[-1])]
    panel = summed(read_leaves(past, LAYOUT, ["x"], frame[frame["ds"] == DAYS[-1]]), LAYOUT)
    assert panel.rows.frame(0)["x"].tolist() == approx([5] * 50 + [2] * 69)
    assert panel.future.table["x"].tolist() == approx([2, 1, 5, 0.1, 7])
