"""Regressors with gaps, with values beyond the history's, and with categories never seen."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import forecastkit as fk
from forecastkit.regressors.gaps import expected_values

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")

THREE = [fk.Auto, fk.CalendarRegression, fk.Counts]
DAYS = pd.date_range("2023-01-01", periods=300)
rng = np.random.default_rng


def notes(result, kind):
    return [note for note in result.notes if note.kind == kind]


def arima(regressors):
    return fk.ARIMA(order=(0, 0, 0), regressors=regressors)


def priced(level=90, index=DAYS[:200]):
    """Sales of level / price^3, at prices from 1 to 1.3."""
    X = pd.DataFrame({"price": rng(0).choice([1.0, 1.1, 1.3], len(index))}, index)
    return pd.Series(rng(1).poisson(level * X["price"] ** -3), index), X


def promoted():
    """50 a day, and 100 with the promotion."""
    X = pd.DataFrame({"promo": 1.0 * (rng(2).random(300) < 0.25)}, DAYS)
    return pd.Series(rng(3).poisson(50 + 50 * X["promo"]), DAYS), X


@pytest.mark.parametrize("model", THREE)
def test_a_steep_effect_goes_on_for_one_width_of_the_range(model):
    price, y = np.full(200, 49.9), rng(0).poisson(30, 200)
    price[[40, 90, 150]], y[[40, 90, 150]] = 49.8, [12, 15, 14]
    fit = model(regressors=["price"]).fit(pd.Series(y, DAYS[:200]), {"price": price})
    edge, near, far = (fit.forecast(3, {"price": each}) for each in (49.9, 50.0, 65.9))
    assert far.to_frame().to_numpy() == approx(near.to_frame().to_numpy())
    assert 1.3 * edge.mean.max() < far.mean.max() < 90
    assert far.components["level"].to_numpy() == approx(edge.components["level"], rel=0.05)
    (note,) = notes(far, "beyond_range")
    assert "'price' is 65.9 at 2023-07-20, beyond the 49.8 to 49.9" in note


@pytest.mark.parametrize("model", THREE)
def test_the_interval_does_not_shrink_beyond_the_range(model):
    fit = model(regressors=["price"]).fit(*priced(900))
    for prices in ([1.3, 1.35, 1.5, 2, 50], [1, 0.95, 0.8, 0.1]):
        result = fit.forecast(len(prices), {"price": prices})
        edge = fit.forecast(len(prices), {"price": prices[0]})
        assert result.to_frame().iloc[0].tolist() == approx(edge.to_frame().iloc[0].tolist())
        widths, least = (each.upper - each.lower for each in (result, edge))
        assert (widths >= least).all(axis=None)
        assert (widths.div(result.mean, axis=0) >= least.div(edge.mean, axis=0)).all(axis=None)
        assert result.lower.min(axis=None) >= 0


def test_the_extrapolated_effect_errs_alike_at_every_step():
    X = pd.DataFrame({"x": rng(0).choice([0.0, 1.0], 300)}, DAYS)
    y = 100 * X["x"] - 500 + rng(1).normal(0, 1, 300)
    result = fk.CalendarRegression(regressors=["x"]).fit(y, X).forecast(10, {"x": 2})
    # One width out, the standard error is half of the 100 that is added.
    assert result.mean.to_numpy() == approx(-300, abs=2)
    assert result.std.to_numpy() == approx(50, rel=0.03)
    assert result.total().std == approx(500, rel=0.1)
    assert result.prob_above(result.quantile(0.8)).to_numpy() == approx(0.2, abs=0.01)


def test_the_mean_changes_by_at_most_the_range_of_the_series_and_threefold():
    x = rng(0).choice([0.0, 1.0], 300)
    y = pd.Series(rng(1).poisson(20 * 10**x), DAYS)
    fit = fk.Counts(regressors=["x"]).fit(y, {"x": x})
    low, high, lower, higher = (fit.forecast(1, {"x": at}).mean.item() for at in (0, 1, -1, 2))
    assert (lower, higher) == approx((low / 3, high + np.ptp(y)))
    edge, far = (fit.forecast(1, {"x": at}).components["level"].item() for at in (1, 2))
    assert far == approx(edge)


@pytest.mark.parametrize("model", [fk.Auto, fk.Counts])
def test_counts_stay_whole_beyond_the_range(model):
    y, X = priced(1.2)
    result = model(regressors=["price"]).fit(y, X).forecast(3, {"price": [0.7, 1.1, 1.6]})
    paths = result.simulate(4000)
    for values in (paths, result.lower, result.upper):
        assert ((values >= 0) & (values % 1 == 0)).all(axis=None)
    assert paths.mean(axis=1).to_numpy() == approx(result.mean, rel=0.15)


def test_the_bounds_of_a_transform_hold_beyond_the_range():
    spec = fk.CalendarRegression(regressors=["price"], transform=fk.Bounded(lower=10, upper=140))
    paths = spec.fit(*priced()).forecast(2, {"price": [0.1, 5]}).simulate(1000)
    assert (paths.min(axis=None), paths.max(axis=None)) == (10, 140)


def test_the_moments_are_those_of_the_paths_where_zero_cuts_them():
    fit = fk.CalendarRegression(regressors=["price"]).fit(*priced(20))
    result, edge = (fit.forecast(1, {"price": price}) for price in (5, 1.3))
    paths = result.simulate(20_000)
    assert result.lower[80].item() == paths.min(axis=None) == 0
    assert result.upper[80].item() >= (edge.upper - edge.lower)[80].item() - 1e-9
    assert paths.mean(axis=1).to_numpy() == approx(result.mean, rel=0.02)
    assert paths.std(axis=1).to_numpy() == approx(result.std, rel=0.03)


@pytest.mark.parametrize("model", [fk.Auto, fk.CalendarRegression])
def test_a_regressor_that_grows_steadily_is_followed(model):
    stores = 100.0 + np.cumsum(rng(0).choice([0, 0, 0, 4], 300))
    y = pd.Series(10 * stores + rng(1).normal(0, 5, 300), DAYS)
    fit = model(regressors=["stores"]).fit(y[:270], {"stores": stores[:270]})
    result = fit.forecast(30, {"stores": stores[270:]})
    assert result.mean.to_numpy() == approx(10 * stores[270:], rel=0.02)
    assert (result.std / result.mean).max() < 0.02


def test_arima_has_the_note_and_keeps_its_line():
    y, X = priced()
    result = arima(["price"]).fit(y, X).forecast(1, {"price": 5})
    assert result.mean.item() == approx(np.polyval(np.polyfit(X["price"], y, 1), 5), rel=1e-3)
    assert notes(result, "beyond_range")


def test_no_note_within_the_margin_or_on_a_value_that_is_not_read():
    y, X = priced()
    assert not notes(
        arima(["price", fk.Trend()]).fit(y, X).forecast(90, {"price": 1.32}), "beyond_range"
    )
    lagged = arima([fk.Lags(column="price", lags=[1])]).fit(y, X)
    assert not notes(lagged.forecast(2, {"price": [1, 9]}), "beyond_range")
    assert notes(lagged.forecast(2, {"price": [9, 1]}), "beyond_range")


def test_a_price_of_zero_on_closed_days_gets_no_note():
    y, X = priced()
    is_open = DAYS.day_of_week != 6
    fit = fk.Auto(regressors=["price"]).fit(y * is_open[:200], X.mul(is_open[:200], axis=0))
    assert not notes(fit.forecast(7, {"price": 1.1 * is_open[200:207]}), "beyond_range")


@pytest.mark.parametrize("model", [fk.CalendarRegression, fk.Counts])
def test_a_wild_value_in_an_update_does_not_wreck_the_level(model):
    fit = model(regressors=["price"]).fit(*priced())
    later = fit.update([68, 68], {"price": [110, 1.1]})
    assert notes(later, "beyond_range")
    assert later.forecast(1, {"price": 1.1}).mean.item() == approx(68, rel=0.15)
    held = fit.update([68, 68], {"price": [1.6, 1.1]})
    assert later.fitted[-2:].to_numpy() == approx(held.fitted[-2:])


GAPS = {"start": slice(0, 200), "middle": slice(100, 160), "end": slice(295, 300)}


@pytest.mark.parametrize("where", GAPS)
@pytest.mark.parametrize("model", THREE)
def test_a_gap_loses_no_value_and_leaves_the_effect(model, where):
    y, X = promoted()
    X.iloc[GAPS[where]] = np.nan
    fit = model(regressors=["promo"]).fit(y, X)
    (note,) = notes(fit, "regressor_gaps")
    assert (
        f"'promo' ({X['promo'].isna().sum()}, the first at {DAYS[GAPS[where]][0].date()})" in note
    )
    assert fit.residuals[GAPS[where]].notna().mean() > 0.7
    result = fit.forecast(2, {"promo": [0, 1]})
    assert result.mean.tolist() == approx([50, 100], rel=0.15)
    assert result.components["promo"].iloc[0] == approx(0, abs=1e-6)


def test_a_gap_is_filled_with_the_conditional_mean_of_an_ar1():
    x = np.zeros(20_000)
    for t, shock in enumerate(rng(0).normal(size=len(x) - 1)):
        x[t + 1] = 0.8 * x[t] + shock
    gone = np.array([0, 1, 50, 51, 52, len(x) - 1])
    near = np.array([2, 49, 53, len(x) - 2])
    x[near], x[gone] = [4, -3, 5, 4], np.nan
    covariance = 0.8 ** np.abs(np.subtract.outer(np.r_[gone, near], near))
    expected = covariance[:6] @ np.linalg.solve(covariance[6:], x[near])
    assert expected_values(x[:, None])[gone, 0] == approx(expected, abs=0.08)


def test_a_gap_in_a_trend_is_a_line_and_a_dummy_gains_one_value():
    X = np.column_stack([np.arange(300.0), np.arange(300) // 20 % 2])
    X[100:150] = np.nan
    filled = expected_values(X)
    assert filled[:, 0] == approx(np.arange(300), abs=0.5)
    assert len(np.unique(filled[:, 1])) == 3


@pytest.mark.parametrize("model", THREE)
def test_gaps_in_text_under_lags_through_an_update_and_a_file(model, tmp_path):
    y, X = promoted()
    y = y.shift(1).bfill()
    X = X["promo"].map({0: "none", 1: "tv"}).to_frame()
    X.iloc[[40, 41, 299]] = None
    fit = model(regressors=[fk.Lags(column="promo", lags=[1])]).fit(y[:299], X)
    later = fit.update(y[299:], X)
    assert "(3, the first at 2023-02-10)" in notes(later, "regressor_gaps")[0]
    later.save(tmp_path / "model.json")
    for each in (later, fk.load_model(tmp_path / "model.json")):
        mean = each.forecast(3, {"promo": ["tv", "none", "none"]}).mean
        # The promotion that is not known runs a quarter of the time.
        assert mean.tolist() == approx([62, 100, 50], rel=0.12)


@pytest.mark.parametrize("refit", [True, False])
def test_a_backtest_goes_on_through_a_gap_in_its_last_window(refit):
    y, X = promoted()
    X.iloc[297] = np.nan
    options = {"X": X, "windows": 2, "refit": refit}
    result = fk.backtest(y, 5, fk.Counts(regressors=["promo"]), **options)
    assert "2023-10-25" in notes(result, "regressor_gaps")[0]
    with pytest.raises(fk.DataError, match="no value of 'promo' for 2023-10-25"):
        fk.backtest(y, 5, arima(["promo"]), **options)


def test_a_lag_that_reaches_an_empty_last_row_is_noted():
    y, X = promoted()
    y.iloc[-1] = X.iloc[-1] = np.nan
    fit = fk.Counts(regressors=[fk.Lags(column="promo", lags=[1])]).fit(y, X)
    assert "2023-10-27" in notes(fit.forecast(1), "regressor_gaps")[0]


@pytest.mark.parametrize("model", THREE)
def test_an_empty_column_is_dropped(model):
    y, X = promoted()
    fit = model(regressors=["cost", "promo"]).fit(y, X.assign(cost=np.nan))
    assert "'cost'" in notes(fit, "regressors_dropped")[0]
    assert fit.forecast(1, {"promo": 1}).mean.item() == approx(100, rel=0.1)


@pytest.mark.parametrize("model", THREE)
def test_labels_that_match_no_row_are_an_error(model):
    y, X = promoted()
    spec = model(regressors=["promo"])
    with pytest.raises(fk.DataError, match="no value of 'promo' for 2023-01-01"):
        spec.fit(y, X.shift(1000, "D"))
    fit = spec.fit(y[:290], X)
    with pytest.raises(fk.DataError, match="no value of 'promo' for 2023-10-18"):
        fit.update(y[290:], X.shift(1000, "D"))
    with pytest.raises(fk.DataError, match="X_future has no value of 'promo' for 2023-10-19"):
        fit.forecast(2, {"promo": [1, np.nan]})


@pytest.mark.parametrize("rows", [slice(295, 296), slice(None)])
def test_arima_refuses_a_gap(rows):
    y, X = promoted()
    fit = arima(["promo"]).fit(y[:290], X)
    X.iloc[rows] = np.nan
    for call in (lambda: arima(["promo"]).fit(y, X), lambda: fit.update(y[290:], X)):
        with pytest.raises(fk.DataError, match="X has no value of 'promo'"):
            call()


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_an_unseen_category_counts_as_the_commonest(freq):
    index = pd.date_range("2010-01-01", periods=150, freq=freq)
    kind = pd.Series(rng(0).choice(["none", "clearance", "tv"], 150, p=[0.7, 0.15, 0.15]), index)
    y = pd.Series(rng(1).poisson(kind.map({"none": 50, "clearance": 300, "tv": 150})), index)
    fit = fk.Auto(regressors=["kind"]).fit(y, {"kind": kind})
    assert fit.params.index[-2:].tolist() == ["kind_none", "kind_tv"]
    result = fit.forecast(1, {"kind": "radio"})
    assert result.mean.item() == approx(fit.forecast(1, {"kind": "none"}).mean.item())
    for each in (result, fit.update([50], {"kind": "radio"})):
        (note,) = notes(each, "new_category")
        assert "'radio'" in note and "commonest category, 'none'" in note
