"""A forecast's mean, bounds, paths and totals are those of one distribution."""

import numpy as np
import pytest
import sample_data as data
from pytest import approx
from scipy import stats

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
