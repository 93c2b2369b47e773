"""What a fit and a forecast offer."""

import numpy as np
import pandas as pd
import pytest
import sample_data as data
from pytest import approx
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import forecastkit as fk

AIRLINE = fk.SARIMA(order=(0, 1, 1), seasonal_order=(0, 1, 1, 12), transform="log")


@pytest.mark.parametrize("levels", [[0.95], [100], ["95"], [np.nan], [True]])
def test_bad_levels(levels):
    with pytest.raises(fk.SpecError, match="percentage"):
        fk.forecast([1, 3, 2], 1, "naive", levels=levels)


def test_any_level(airline):
    result = fk.forecast(airline, 2, fk.Naive(), levels=[99.5, 50])
    assert result.to_frame().columns.tolist() == ["mean", "lo_50", "hi_50", "lo_99.5", "hi_99.5"]
    assert result.upper[99.5].to_numpy() == approx(result.quantile([0.9975])[0.9975])
    assert list(fk.forecast(airline, 2, fk.Naive(), levels=()).to_frame()) == ["mean"]


def test_a_result_cannot_be_changed_from_outside(airline):
    fit = fk.Naive().fit(airline)
    result = fit.forecast(1)
    mean, residuals = result.mean, fit.residuals
    airline.iloc[-1] = mean.iloc[0] = residuals.iloc[-1] = 0
    assert result.mean.iloc[0] == result.history.iloc[-1] == approx(432)
    assert fit.residuals.iloc[-1] == approx(42)


def test_diagnostics_leave_out_the_start(airline):
    fit = AIRLINE.fit(airline)
    residuals, found = fit.residuals.dropna(), fit.diagnostics
    box = acorr_ljungbox(residuals, lags=[24], model_df=2).iloc[0]
    assert len(residuals) == fit.errors.count() == 131
    assert [found.ljung_box.statistic, found.ljung_box.pvalue] == approx(box.tolist())
    assert found.jarque_bera.statistic == approx(stats.jarque_bera(residuals).statistic)
    squares = residuals.to_numpy() ** 2
    assert found.heteroskedasticity.statistic == approx(squares[-44:].sum() / squares[:44].sum())
    assert found.mean == approx(residuals.mean())
    assert found.ok
    assert "white noise" in found.verdict
    assert "autocorrelated" in fk.Naive().fit(airline).diagnostics.verdict


@pytest.mark.parametrize(("n", "order", "lag"), [(200, 1, 10), (30, 1, 6), (30, 5, 8)])
def test_the_ljung_box_lag(n, order, lag):
    box = fk.AR(lags=order).fit(data.noise(0, 1, n + order)).diagnostics.ljung_box
    assert (box.lag, box.df) == (lag, lag - order)


def test_relative_residuals_and_components(airline):
    fit = fk.ETS(error="mul", trend="add", seasonal="mul").fit(airline)
    level, trend, season = fit.components.to_numpy().T
    assert fit.residuals.to_numpy() == approx(fit.errors / fit.fitted)
    assert fit.fitted[12:].to_numpy() == approx((level + trend)[11:-1] * season[:-12])


def test_accuracy_by_formula():
    result = fk.forecast([1, 3, 2, 4], 2, fk.Naive(), levels=[80])
    actual, sd = np.array([5.0, 10.0]), np.sqrt([3, 6])
    z, half = (actual - 4) / sd, stats.norm.ppf(0.9) * sd
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    expected = {
        "mae": 3.5,
        "mse": 18.5,
        "rmse": 18.5**0.5,
        "mape": 40,
        "smape": 100 * (1 / 9 + 6 / 14),
        "mase": 3.5 / (5 / 3),
        "rmsse": (18.5 / 3) ** 0.5,
        "bias": -3.5,
        "crps": crps.mean(),
        "coverage_80": 50,
        "msis_80": (2 * half.sum() + 10 * (6 - half[1])) / 2 / (5 / 3),
    }
    assert result.accuracy(actual).to_dict() == approx(expected, rel=1e-3)


def test_accuracy_matches_by_label(airline):
    result = fk.forecast(airline[:120], 12, fk.SeasonalNaive())
    scale = airline[:120].diff(12).abs().mean()
    assert result.accuracy(airline[::-1])["mase"] == approx(
        airline.diff(12)[120:132].mean() / scale
    )
    with pytest.raises(fk.DataError, match="1959-01-01"):
        result.accuracy(airline[:100])
    with pytest.warns(fk.ForecastWarning, match="MAPE"):
        assert np.isnan(result.accuracy([0] + [400] * 11)["mape"])


def test_update_is_the_same_model_on_more_data(airline):
    fit = fk.SES(alpha=0.3, initial_level=100).fit(airline[:100])
    whole = fit.spec.fit(airline)
    updated = fit.update(airline[100:120]).update(airline.tolist()[120:143]).update(432)
    assert updated.fitted.to_numpy() == approx(whole.fitted)
    assert (updated.sigma2, len(fit.fitted)) == (fit.sigma2, 100)
    with pytest.raises(fk.DataError, match="1940-01-01 is not a step after 1957-04-01"):
        fit.update(pd.Series([1.0], [pd.Timestamp("1940")]))


def test_explain_gives_the_numbers(airline):
    result = fk.forecast(airline, 12, AIRLINE)
    text = result.explain()
    assert "479 for December 1961" in text
    assert "between 406 and 561 nineteen times in twenty" in text
    assert f"{result.mean.sum() / airline[-12:].sum() - 1:.0%} above" in text


def test_displays_escape_names():
    X = pd.DataFrame({"<b>$x$": data.noise(0, 1, 30)})
    fit = fk.ARIMA(order=(0, 0, 0), regressors=list(X)).fit(data.noise(1, 1, 30), X)
    assert "&lt;b&gt;$x$" in fit._repr_html_()
    assert "<table" in fit.forecast(1, {"<b>$x$": 1})._repr_html_()
