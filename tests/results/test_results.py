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


def test_the_mean_is_bias_adjusted(airline):
    logs = fk.forecast(np.log(airline), 12, fk.Drift())
    lognormal = stats.lognorm(logs.std, scale=np.exp(logs.mean))
    result = fk.forecast(airline, 12, fk.Drift(transform="log"))
    plain = fk.forecast(airline, 12, fk.Drift(transform="log", bias_adjust=False))
    assert result.mean.to_numpy() == approx(lognormal.mean())
    assert result.std.to_numpy() == approx(lognormal.std())
    assert result.quantile(0.3).to_numpy() == approx(lognormal.ppf(0.3))
    assert result.prob_above(500).to_numpy() == approx(lognormal.sf(500))
    assert plain.mean.to_numpy() == approx(lognormal.median())


@pytest.mark.parametrize("transform", ["sqrt", fk.BoxCox(lmbda=0.3)])
def test_the_adjusted_mean_is_the_paths_mean(airline, transform):
    result = fk.forecast(airline, 3, fk.Naive(transform=transform))
    shift = result.simulate(400_000).mean(axis=1) - result.median
    assert (result.mean - result.median).to_numpy() == approx(shift, abs=0.4)


def test_a_negative_lambda_gets_the_taylor_mean(airline):
    inner = fk.forecast(stats.boxcox(airline, -0.3), 3, fk.Naive())
    base = 1 - 0.3 * inner.mean
    expected = base ** (-1 / 0.3) * (1 + inner.std**2 * 1.3 / (2 * base**2))
    result = fk.forecast(airline, 3, fk.Naive(transform=fk.BoxCox(lmbda=-0.3)))
    assert result.mean.to_numpy() == approx(expected)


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


def test_a_total_takes_in_the_correlation():
    y = np.cumsum(data.noise(0, 1, 100))
    result, s = fk.forecast(y, 5, fk.Naive()), np.sqrt(np.mean(np.diff(y) ** 2))
    assert result.total().std == approx(s * np.sqrt(1 + 4 + 9 + 16 + 25))
    assert result.total(2).interval(95) == approx(stats.norm(2 * y[-1], s * 5**0.5).interval(0.95))
    assert result.total().prob_above(result.total().quantile(0.9)) == approx(0.1)


@pytest.mark.parametrize(
    "spec",
    [
        AIRLINE,
        AIRLINE.model_copy(update={"transform": None}),
        fk.Mean(),
        fk.Drift(),
        fk.Theta(),
        fk.STL(),
        fk.AutoETS(),
        fk.Ensemble(models=[fk.Drift(), fk.HoltWinters()]),
        fk.Auto(),
    ],
    ids=repr,
)
def test_paths_totals_and_bounds_agree(airline, spec):
    result = fk.forecast(airline[:60], 14, spec)
    paths = result.simulate(20_000, seed=5)
    assert paths.std(axis=1).to_numpy() == approx(result.std, rel=0.05)
    low, high = result.total().interval(80)
    assert paths.sum().between(low, high).mean() == approx(0.8, abs=0.015)


def test_seeds_and_the_bootstrap():
    steps = np.tile([-1.0, -1.0, -1.0, 3.0], 20)
    result = fk.forecast(np.r_[0, np.cumsum(steps)], 2, fk.Naive())
    first = result.simulate(500, bootstrap=True).iloc[0]
    assert sorted(set(first.round(6))) == [-1, 3]
    assert result.simulate(5, seed=1).equals(result.simulate(5, seed=1))
    assert not result.simulate(5, seed=1).equals(result.simulate(5, seed=2))


def test_an_ensemble_is_a_mixture(airline):
    members = [fk.Naive(), fk.SeasonalNaive()]
    a, b = (fk.forecast(airline, 7, member) for member in members)
    result = fk.forecast(airline, 7, fk.Ensemble(models=members, weights=[1, 3]))
    variance = 0.25 * a.std**2 + 0.75 * b.std**2 + 0.25 * 0.75 * (a.mean - b.mean) ** 2
    top = result.upper[95]
    assert result.mean.to_numpy() == approx(0.25 * a.mean + 0.75 * b.mean)
    assert result.std.to_numpy() == approx(np.sqrt(variance))
    below = 0.25 * stats.norm.cdf(top, a.mean, a.std) + 0.75 * stats.norm.cdf(top, b.mean, b.std)
    assert below == approx(0.975)


def test_bias_adjust_reaches_the_members(airline):
    spec = fk.Ensemble(models=[fk.Naive(transform="log")], bias_adjust=False)
    assert fk.forecast(airline, 24, spec).mean.iloc[-1] == approx(432)


def test_auto_reports_its_members(airline):
    fit = fk.Auto().fit(airline)
    means = np.array([member.forecast(6).mean for member in fit.members])
    fitted = np.array([member.fitted for member in fit.members])
    assert fit.forecast(6).mean.to_numpy() == approx(fit.weights.to_numpy() @ means)
    assert fit.residuals[13:].to_numpy() == approx((airline - fit.weights.to_numpy() @ fitted)[13:])
    assert fit.diagnostics.ljung_box.lag == 24
    assert (fit.forecast(6).std > fit.resolved.fit(airline).forecast(6).std).all()


@pytest.mark.parametrize(
    ("freq", "n", "periods", "name"),
    [
        ("W", 260, [52.18], "STL[52]"),
        ("D", 1200, [7, 365.25], "STL[7,365]"),
        ("h", 1000, [24, 168], "STL[24,168]"),
        ("30min", 2000, [48, 336], "STL[48,336]"),
    ],
)
def test_auto_finds_long_and_multiple_seasons(freq, n, periods, name):
    signal = 50 + sum(10 * data.wave(np.arange(n + 40), period) for period in periods)
    result = fk.forecast(data.dated(signal[:n] + data.noise(0, 1, n), freq), 40)
    assert name in result.name
    assert np.abs(result.mean - signal[n:]).mean() < 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shape", [np.asarray, np.cumsum])
def test_auto_finds_no_long_season_in_noise_or_a_random_walk(shape, seed):
    assert "STL" not in fk.Auto().fit(data.dated(shape(data.noise(seed, 1, 800)), "B")).name


def test_auto_finds_a_weak_or_spiky_year():
    weeks, noise = np.arange(260), data.noise(0, 1, 260)
    for season in (data.wave(weeks, 52.18), 12 * (weeks % 52 == 50)):
        assert "STL[52]" in fk.Auto().fit(data.dated(season + noise, "W")).name


def test_auto_keeps_the_sign_of_the_series():
    falling = np.linspace(60, 3, 30) + data.noise(0, 1, 30)
    with pytest.warns(fk.ForecastWarning, match="holds the forecast at 0"):
        result = fk.forecast(falling, 30)
    assert (result.to_frame() >= 0).all(axis=None)
    assert result.total().quantile(0.5) == approx(result.mean.sum())
    assert result.total(1).interval() == approx(result.interval().iloc[0].tolist(), rel=0.01)
    assert fk.forecast(falling - 10, 30).mean.iloc[-1] < -30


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
    with pytest.raises(fk.DataError, match="1957-04-01 is not a step after 1957-04-01"):
        fit.update(airline[99:])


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
