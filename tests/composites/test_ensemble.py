"""Ensembles."""

import numpy as np
from pytest import approx
from scipy import stats

import forecastkit as fk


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
