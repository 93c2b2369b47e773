"""The tests of seasonality, the ridge, the remainder's forecast and the empirical intervals."""

import numpy as np
import pandas as pd
import pytest
import sample_data as data
from pytest import approx
from scipy import optimize, special, stats
from scipy.signal import lfilter

from forecastkit.backends.calendar import seasons
from forecastkit.backends.calendar.remainder import (
    Smoothing,
    Smooths,
    choose_smoothing,
    learn_weights,
)
from forecastkit.distributions.base import SCORES
from forecastkit.numerics.ridge import learn_ridge
from forecastkit.numerics.track_record import TrackRecord, anchor_steps, learn_track_record

# Seasons


@pytest.mark.parametrize(("n", "period"), [(14, 4), (50, 7)])
@pytest.mark.parametrize("p", [0.0098, 0.0102])
def test_a_pattern_is_an_analysis_of_variance_of_the_changes_at_1_percent(n, period, p):
    def series(size):
        return data.noise(0, 1, n).cumsum() + size * (np.arange(n) % period == 1)

    def p_value(size):
        return stats.f_oneway(*(np.diff(series(size))[i::period] for i in range(period))).pvalue

    size = optimize.brentq(lambda size: p_value(size) - p, 0, 20, xtol=1e-4)
    assert seasons.has_pattern(series(size), period) == (p < 0.01)


@pytest.mark.parametrize("y", [np.full(60, 3.0), 0.1 * np.arange(60), 1e3 + 0.1 * np.arange(60)])
def test_a_straight_line_has_no_season(y):
    assert not seasons.has_pattern(y, 5)
    assert not seasons.repeats(y, 5)


def test_a_long_season_needs_more_than_two_cycles():
    y = 1e6 + np.tile(data.noise(0, 1, 30), 3)
    assert not seasons.repeats(y[:60], 30)
    assert seasons.repeats(y[:61], 30)


@pytest.mark.parametrize(("n", "least"), [(150, 3.5 / 10), (2000, 0.15)])
@pytest.mark.parametrize("margin", [0.98, 1.02])
def test_a_spiky_season_needs_a_significant_and_useful_autocorrelation(
    monkeypatch, n, least, margin
):
    monkeypatch.setattr(seasons, "gain_from_harmonics", lambda *_: 0)

    def changes(size):
        return pd.Series(data.noise(0, 1, n) + size * (np.arange(n) % 50 == 7))

    size = optimize.brentq(lambda size: changes(size).autocorr(50) - margin * least, 0, 50)
    assert seasons.repeats(np.r_[0, changes(size).cumsum()], 50) == (margin > 1)


@pytest.mark.parametrize("p", [0.00008, 0.00012])
def test_a_smooth_season_needs_a_likelihood_ratio_test_at_1_in_10000(monkeypatch, p):
    monkeypatch.setattr(seasons, "gain_from_harmonics", lambda *_: stats.chi2(6).isf(p) / 2)
    assert seasons.repeats(data.noise(0, 1, 200).cumsum(), 52) == (p < 0.0001)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("seed", "ar", "ma", "size"), [(0, 0.4, 0.4, 2), (10, -0.5, 0.3, 0), (22, 0.9, -0.7, 0)]
)
def test_the_gain_from_harmonics_is_that_of_statsmodels(seed, ar, ma, size):
    # In the last two, one of the optimiser's starts finds only a lower peak.
    from statsmodels.tsa.arima.model import ARIMA

    t = np.arange(120)
    changes = 1 + lfilter([1, ma], [1, -ar], data.noise(seed, 1, 120)) + size * data.wave(t, 15.25)
    terms = [data.wave(k * t, 30.5, phase) for k in (1, 2, 3) for phase in (0, np.pi / 2)]
    without, with_terms = (
        ARIMA(changes, X, (1, 0, 1)).fit(cov_type="none").llf for X in (None, np.array(terms).T)
    )
    assert seasons.gain_from_harmonics(changes, 30.5) == approx(with_terms - without, abs=0.05)


# The ridge


def ridge(X, y, groups, multiplier=1.0):
    """`X` and `y` have a first axis for the regressions."""
    sums = X.transpose(0, 2, 1) @ X, np.einsum("rni,rn->ri", X, y), np.sum(y**2), y.size
    return learn_ridge(*sums, np.array(groups), np.full(len(groups), multiplier))


def test_the_penalties_maximise_the_marginal_likelihood():
    X, groups = data.noise(0, 1, (2, 25, 5)), [0, 0, 1, 1, 1]
    truth = data.noise(1, 1, (2, 5)) * [3, 3, 0.5, 0.5, 0.5]
    y = np.einsum("rni,ri->rn", X, truth) + data.noise(2, 1, (2, 25))

    def covariances(logs):
        return X * np.exp(logs)[groups] @ X.transpose(0, 2, 1) + np.exp(logs[2]) * np.eye(25)

    def deviance(logs):
        both = covariances(logs)
        return np.linalg.slogdet(both)[1].sum() + np.sum(
            y[..., None] * np.linalg.solve(both, y[..., None])
        )

    logs = optimize.minimize(deviance, np.zeros(3)).x
    weights = np.linalg.solve(covariances(logs), y[..., None])[..., 0]
    found = ridge(X, y, groups)
    assert found.variance == approx(np.exp(logs[2]), rel=1e-3)
    posterior = np.exp(logs)[groups] * np.einsum("rni,rn->ri", X, weights)
    assert found.coefficients == approx(posterior, abs=1e-3)


@pytest.mark.parametrize(("t_squared", "multiplier"), [(0.3, 1), (9, 1), (0.8, 2), (9, 2)])
def test_a_lone_column_is_shrunk_by_its_multiplier_over_t_squared(t_squared, multiplier):
    x, noise = np.tile([1.0, -1], 500), np.tile([1.0, 1, -1, -1], 250)
    slope = np.sqrt(t_squared / 1000)
    found = ridge(x[None, :, None], (slope * x + noise)[None], [0], multiplier)
    assert found.coefficients.item() / slope == approx(max(1 - multiplier / t_squared, 0), abs=0.01)


# The remainder


@pytest.mark.parametrize(
    ("n", "slowest", "periods"),
    [(4, 0.4, []), (20, 0.15, []), (21, 0.15, [7]), (40, 0.05, [7]), (4000, 0.0005, [7, 24])],
)
def test_a_longer_series_supports_slower_smooths_and_longer_seasons(n, slowest, periods):
    found = choose_smoothing(data.noise(0, 1, n), [1, 7, 24])
    assert (found.rates[0], found.rates[-1], found.periods) == (1, slowest, periods)
    steps = np.divide(found.rates[:-1], found.rates[1:])
    assert ((steps > 2) & (steps < 4)).all()


def test_the_limit_is_four_scales_of_the_distance_from_the_recent_median():
    y = pd.Series(data.noise(0, 1, 200))
    y[:5], y[50] = y[0], np.nan
    distance = (y - y.ffill().rolling(5, min_periods=1).median().shift()).abs()
    assert choose_smoothing(y.to_numpy(), []).limit == approx(4 * distance.quantile(0.68))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_is_believed_after_three_values(sign):
    y = sign * np.r_[0, 1, np.zeros(6), np.full(5, 50)]
    held = Smooths(y, Smoothing(rates=[1, 0.4], periods=[], limit=2)).values
    assert (sign * held).tolist() == [0, 1, 0, 0, 0, 0, 0, 0, 2, 2, 2, 50, 50]


@pytest.mark.parametrize(("step", "last_seen"), [(1, 18), (4, 21), (6, 19)])
def test_the_predictors_are_ewmas_of_the_level_and_of_each_slot(step, last_seen):
    y, rates = pd.Series(data.noise(0, 1, 31)), [1, 0.4, 0.15, 0.05]
    smooths = Smooths(y.to_numpy(), Smoothing(rates=rates, periods=[4], limit=99))
    levels = [y.ewm(alpha=rate).mean()[21] for rate in rates]
    detrended = y - y.ewm(alpha=1 / 4).mean()

    def season(row, rate):
        cycles = pd.Series([0, *detrended[row % 4 : row + 1 : 4]])
        return cycles.ewm(alpha=rate, adjust=False).mean().iloc[-1]

    expected = [*-np.diff(levels), 0.3 * (levels[2] - levels[3])]
    expected += [season(last_seen, rate) for rate in (1, 0.35, 0.1)]
    expected += [season(17, rate) for rate in (1, 0.35)]
    at, weights = (np.array([21]), np.array([step]), np.array([0.3])), np.arange(9.0)
    assert smooths.features(*at)[0] == approx(expected)
    assert smooths.forecast(*at, weights) == approx([levels[3] + weights @ expected])


@pytest.mark.parametrize(("n", "steps"), [(14, [1, 9]), (120, [1, 4]), (4100, [1, 2])])
def test_each_horizon_is_a_robust_ridge_towards_the_one_before(n, steps):
    y = lfilter([1], [1, -0.7], np.random.default_rng(0).standard_t(3, n))
    y[n // 2], profile = np.nan, data.noise(1, 1, n)
    smooths = Smooths(y, Smoothing(rates=[1, 0.4, 0.15, 0.05], periods=[3], limit=99))
    weights, errors = learn_weights(smooths, y, profile, steps)
    prior = np.r_[0.5, 0.5, 0.5, np.zeros(6)]
    for step, sd, found, own in zip(steps, (0.7, 0.22), weights, errors, strict=True):
        rows = np.setdiff1d(np.arange(min(n // 10, 400) + step, n), [n // 2])
        X = smooths.features(rows - step, np.array(step), profile[rows])
        z = y[rows] - smooths.slowest[rows - step]
        scale, overlap = np.quantile(abs(z - X @ prior), 0.68), (step + 2) / 3
        huber = np.minimum(2.5 * scale / abs(z - X @ prior), 1)
        roots = np.sqrt(huber * 0.5 ** ((n - rows) / max(n / 2, 200)) / overlap) / scale
        # The prior is nine more observations, one of each weight.
        design = np.vstack([X * roots[:, None], np.eye(9) / sd])
        solver = np.linalg.pinv(design)
        prior = solver @ np.r_[z * roots, prior / sd]
        assert found == approx(prior, abs=1e-5)
        leverage = (design * solver.T).sum(axis=1)[:-9].mean()
        assert np.flatnonzero(~np.isnan(own)).tolist() == rows.tolist()
        assert np.allclose(own[rows], (z - X @ prior) * min(1 + overlap * leverage, 2), atol=1e-4)


def test_a_constant_remainder_is_forecast_without_error():
    y = np.zeros(30)
    _, errors = learn_weights(Smooths(y, choose_smoothing(y, [])), y, y, [1])
    assert errors[0, 4:].tolist() == [0] * 26


# The intervals


def test_horizons_grow_by_about_three_fifths():
    assert anchor_steps(0) == [1]
    assert anchor_steps(34) == [1, 2, 3, 5, 8, 13, 21, 34]


@pytest.mark.parametrize(
    ("steps", "power", "beyond"),
    [([2, 3, 5, 8], 0.3, 0.3), ([2, 3, 5, 8], 1, 0.5), ([2, 3, 5, 8], 0, 0.1), ([2, 4, 8], 0, 0.5)],
)
def test_far_errors_grow_as_they_did_but_no_faster_than_a_random_walks(steps, power, beyond):
    sizes = [3 * step**power for step in steps]
    record = TrackRecord(steps=steps, sizes=sizes, slot_factors=[1, 2], shape=SCORES.tolist())
    grids = record.error_grids(np.array([2, 80]), np.array([1, 0]))
    assert grids == approx(np.outer([2 * sizes[0], sizes[-1] * 10**beyond], SCORES))


def record_of(errors, steps=(1,), slot_count=1, memory=28):
    errors = np.atleast_2d(errors)
    slots = np.arange(errors.shape[1]) % slot_count
    return learn_track_record(errors, list(steps), slots, slot_count, memory)


def test_the_size_blends_recent_and_long_run_errors_and_never_falls_with_the_horizon():
    errors = data.noise(0, 1, (3, 300)) * np.linspace(1, 4, 300) * [[1], [0.1], [2]]
    errors[:, 280] = np.nan

    def size(row, half_life):
        sizes = pd.Series(abs(row))
        return np.mean([sizes.ewm(halflife=k * half_life).mean().iloc[-1] for k in (1, 8)])

    near, far = size(errors[0], 28), size(errors[2], 4 * 10)
    assert record_of(errors, (1, 2, 10)).sizes == approx([near, near, far])


@pytest.mark.parametrize("gap", [0.05, 0.3])
def test_slots_differ_in_size_only_beyond_chance(gap):
    # Each of two slots has 24 errors, whose sizes are a half or one and a half times its mean.
    means = np.array([1 - gap, 1 + gap])
    sizes = np.outer(np.tile([0.5, 1.5], 12), means)
    factors = (24 * means + 12) / 36
    chance = 1.2 * np.var(sizes / factors) / 36
    expected = 1 + (factors - 1) * max(1 - chance / np.var(factors), 0)
    assert record_of(-7 * sizes.ravel(), slot_count=2).slot_factors == approx(expected)
    assert (np.ptp(expected) > 0) == (gap > 0.1)


def test_an_errors_size_is_its_horizons_times_its_slots():
    errors = data.noise(0, 1, 4000)
    found = record_of(errors * np.tile([1, 1, 1, 5], 1000), slot_count=4, memory=1e6)
    assert found.slot_factors == approx([0.5, 0.5, 0.5, 2.5], rel=0.07)
    assert found.sizes == approx([2 * np.sqrt(2 / np.pi)], rel=0.05)


def test_few_errors_have_students_shape_and_many_their_own():
    within = abs(SCORES) < 2
    t, q = stats.t(7), special.ndtr(SCORES[within])
    prior = t.ppf(q) / t.expect(abs)
    assert np.array(record_of(np.arange(9.0)).shape)[within] == approx(prior, rel=1e-3)
    for n in (60, 6000):
        errors = stats.expon.ppf((np.arange(n) + 0.5) / n)
        own = stats.expon.ppf(q) - np.log(2)
        expected = (n * own + 60 * prior) / (n + 60)
        assert np.array(record_of(5 * errors).shape)[within] == approx(expected, abs=0.03)
