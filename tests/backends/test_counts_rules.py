"""Each rule of Counts and Croston, against a formula worked apart or a planted truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sample_data as data
from pytest import approx
from scipy import stats

import forecastkit as fk
from forecastkit.backends.counts import adapter, croston, level, regression, seasons
from forecastkit.backends.counts.adapter import CountsAdapter, CountsState
from forecastkit.backends.counts.dispersion import Dispersion, learn_dispersion
from forecastkit.backends.counts.zeros import chance_of_run, chance_still_sold, usual_pause
from forecastkit.calendars.calendar import Calendar

NAN = np.nan


def calendar_of(freq):
    first = pd.date_range("2018-01-01", periods=1, freq=freq)
    return Calendar(first[0], first.freq)


def sample_of(y, freq="YS", x=None, **changes):
    """NaN in `y` is a gap, filled with a value that would spoil whatever used it."""
    y, calendar = np.asarray(y, dtype=float), calendar_of(freq)
    X, names = (np.empty((len(y), 0)), ()) if x is None else (np.c_[x] * 1.0, ("x",))
    values = np.nan_to_num(y, nan=99.5)
    sample = fk.Sample(values, ~np.isnan(y), len(y), calendar.period, X=X, calendar=calendar)
    return replace(sample, names=names, sources=names, **changes)


def poisson(rate, n=None, seed=0):
    return np.random.default_rng(seed).poisson(rate, n).astype(float)


def estimate(sample, **options):
    return CountsAdapter.estimate(fk.Counts(**options), sample).state


def ewma(values, rate):
    return pd.Series(values).ewm(alpha=rate, ignore_na=True).mean().to_numpy()


# The level


@pytest.mark.parametrize(
    ("freq", "rates"),
    [("W", [0.05, 0.1, 0.2]), ("D", [0.01, 0.03, 0.1]), ("12h", [0.005, 0.015, 0.05])],
)
def test_the_level_is_the_mean_of_three_ewmas_from_the_first_sale(freq, rates):
    y = np.r_[0, 0, 0, 2, poisson(1.5, 36), 3]
    y[20] = NAN
    sample = sample_of(y, freq, period=1, trained=30)
    model = CountsAdapter(None, sample, estimate(sample.training()))
    means = np.mean([ewma(y[3:], rate) for rate in rates], axis=0)
    fitted = np.r_[NAN, 0, 0, 0, means[:-1]]
    assert model.components()["level"][3:] == approx(means)
    assert model.fitted == approx(fitted, nan_ok=True)
    assert model.residuals[21:] == approx((y - fitted)[21:])
    assert model.sigma2 == approx(np.nanmean((y - fitted)[:30] ** 2))
    # The forecast goes half of the way to the mean since the first sale, at the fastest rate.
    shares = (1 - (1 - rates[-1]) ** np.array([1, 2])) / 2
    ahead = means[-1] + shares * (np.nanmean(y[3:]) - means[-1])
    assert model.forecast(2, np.empty((2, 0))).mean == approx(ahead, rel=0.002)
    assert (model.name, model.period, model.n_params) == ("Counts", 1, 2)


def test_the_local_level_looks_both_ways_and_allows_for_the_factors():
    y, factors = poisson(3, 30), np.tile([0.5, 1.5], 15)
    y[9] = NAN
    due = np.where(np.isnan(y), NAN, factors)
    forward = ewma(y, 0.05) / ewma(due, 0.05)
    backward = (ewma(y[::-1], 0.05) / ewma(due[::-1], 0.05))[::-1]
    found = level.local_levels(sample_of(y), factors)
    assert found == approx(np.where(np.isnan(y), 0, (forward + backward) / 2))


def state_of(seasons, centres=(), effects=()):
    dispersion = Dispersion(ratio=2, growth=0, unit=1)
    return CountsState(
        rates=[0.05, 0.1, 0.2],
        seasons=seasons,
        centres=centres,
        effects=effects,
        dispersion=dispersion,
    )


def test_the_factors_multiply_the_level_and_a_regressors_is_capped():
    x, season = np.arange(10) % 2 + 1, np.array([0.5, 1, 1.5])
    y = 4 * season[np.arange(1, 11) % 3] * 2.0 ** (x - 1)
    state = state_of([season.tolist(), [1.0] * 5], [1], [np.log(2)])
    model = CountsAdapter(None, sample_of(y, x=x, start=1), state)
    assert model.fitted[1:] == approx(y[1:])
    mean = model.forecast(4, np.c_[[1, 3, 1000, -1000]]).mean
    assert mean == approx([6, 2 * 4, 4 * np.exp(5), 6 * np.exp(-5)], rel=0.002)
    assert (model.name, model.period, model.n_params) == ("Counts[3]", 3, 2 + 1 + 2 + 4)


# Seasons


@pytest.mark.parametrize(
    ("freq", "n", "given", "periods"),
    [
        ("D", 13, None, []),
        ("D", 14, None, [7]),
        ("h", 335, None, [24]),
        ("h", 336, None, [24, 168]),
        ("h", 20_000, None, [24, 168]),
        ("h", 336, 12, [12]),
        ("h", 336, 2, [2]),
        ("h", 336, 1, []),
        ("MS", 12, 6, [6]),
    ],
)
def test_a_season_needs_two_cycles(freq, n, given, periods):
    sample = sample_of(np.ones(n), freq, **({"period": given} if given else {}))
    assert seasons.periods_of(fk.Counts(period=given), sample)[0] == periods


def test_hours_with_a_period_of_1_have_no_season():
    assert seasons.periods_of(fk.Counts(), sample_of(np.ones(400), "h", period=1))[0] == []


@pytest.mark.parametrize("gap", [1.2, 1.25, 2, 5])
def test_seasonal_factors_are_the_posterior_means_of_a_poisson_gamma_model(gap):
    # Three slots of four rows, each 1 off its slot's mean. The pooled variance is 12 / 9.
    means = 10 + gap * np.array([-1, 0, 1]) * np.sqrt(2 / 3)
    y, slots = np.repeat(means, 4) + np.tile([1, -1], 6), np.repeat([0, 1, 2], 4)
    # Under no season chi-squared has a mean of 2 and a deviation of 2, so 6 is put down to chance.
    chi_squared = 4 * np.sum((means - 10) ** 2) / (12 / 9)
    prior_variance = max(chi_squared - 6, 0) * (12 / 9) / 12
    credibility = prior_variance / (prior_variance + (12 / 9) / 4)
    found = seasons.seasonal_factors(y, np.full(12, 10.0), slots, 3)
    assert found == approx(1 + credibility * (means / 10 - 1))
    assert (found.std() > 0) == (gap > 1.225)


def test_a_level_that_is_too_low_in_every_slot_makes_no_season():
    y, slots = np.tile([5.0, 7], 35), np.arange(70) % 7
    assert seasons.seasonal_factors(y, np.full(70, 2.0), slots, 7).tolist() == [1] * 7


@pytest.mark.parametrize("unit", [1, 1e-20])
def test_an_exact_season_is_not_shrunk_and_its_factors_average_1(unit):
    y, slots = unit * np.tile([2.0, 6], 4), np.arange(8) % 2
    assert seasons.seasonal_factors(y, np.full(8, unit), slots, 2) == approx([0.5, 1.5])


def test_a_slot_with_less_exposure_is_shrunk_more():
    # The slots have 8, 2 and no rows. Their means are 5 and 20, and each row is 1 off.
    y, slots = np.r_[np.tile([4.0, 6], 4), 19, 21], np.repeat([0, 1], [8, 2])
    variance, due = 10 / 7, np.array([64, 16, 0])
    scatter = 8 * (5 - 8) ** 2 + 2 * (20 - 8) ** 2
    prior = variance * 80 / (scatter - 6 * variance)
    posterior = (np.array([40, 40, 0]) + prior) / (due + prior)
    found = seasons.seasonal_factors(y, np.full(10, 8.0), slots, 3)
    assert found == approx(posterior / posterior.mean())


def test_noise_is_seldom_taken_for_a_season():
    found = [bool(estimate(sample_of(poisson(0.8, 70, seed), "D")).seasons) for seed in range(60)]
    assert np.mean(found) <= 0.1


def test_the_day_and_the_week_both_multiply_the_rate_despite_gaps():
    day, week = np.tile([0.2, 1, 2, 0.8], 7), np.repeat([0.8] * 6 + [2.2], 4)
    y = poisson(np.tile(500 * day * week, 30))
    y[2:400:4] = NAN
    daily, weekly = estimate(sample_of(y, "6h")).seasons
    assert daily == approx(day[:4], rel=0.05)
    assert weekly == approx(week, rel=0.07)


# Regressors


@pytest.mark.parametrize("lift", [0.1, 3, 40])
def test_a_regressors_effect_is_found_however_large(lift):
    offer = np.random.default_rng(1).random(400) < 0.15
    y = poisson(20 * np.where(offer, lift, 1))
    y[np.flatnonzero(offer)[::5]] = NAN
    state = estimate(sample_of(y, "W", x=7 + offer, period=1))
    assert (state.centres, state.effects) == ([7], approx([np.log(lift)], abs=0.15))


def test_the_spread_is_measured_with_the_same_cap_on_effects_as_a_forecast(monkeypatch):
    factors = []
    monkeypatch.setattr(
        adapter,
        "learn_dispersion",
        lambda *args: factors.append(args[2]) or learn_dispersion(*args),
    )
    offer = np.arange(200) % 10 == 5
    estimate(sample_of(poisson(np.where(offer, 50_000, 5)), x=offer))
    assert factors[0] == approx(np.exp(5 * offer))


def test_the_penalty_takes_the_place_of_a_search_for_harmonics():
    fit = fk.Counts(regressors=[fk.Fourier(period=9, k="auto")]).fit(poisson(2, 60))
    assert len(fit.params) == 2 * (9 // 2)


def test_a_regressor_with_no_effect_gets_none():
    state = estimate(sample_of(poisson(2, 200), x=data.noise(3, 1, 200)))
    assert state.effects == approx([0], abs=0.005)


def test_a_step_is_newtons_for_a_poisson_regression_but_moves_no_log_rate_past_1():
    x = np.tile([0.0, 1], 50)
    expected = 10 * np.exp(0.2 * x)

    def step(lift):
        sample = sample_of(expected * lift**x, x=x)
        return regression.poisson_step(sample, sample.X, expected, np.array([0.2])).item()

    assert step(1.5) == approx(0.2 + 0.5, abs=0.01)
    # The rows without the offer lie furthest from the weighted mean of x, so they move by 1.
    assert step(9) == approx(0.2 + 1 / np.average(x, weights=expected))


@pytest.mark.parametrize("t_squared", [0.8, 8])
def test_an_effect_is_shrunk_by_2_over_its_t_squared(t_squared):
    x, slope = np.tile([1.0, -1], 200), np.sqrt(t_squared / (400 * 9))
    sample = sample_of(9 * (1 + slope * x) + np.tile([3, 3, -3, -3], 100), x=x)
    found = regression.poisson_step(sample, sample.X, np.full(400, 9.0), np.zeros(1))
    # The step allows for the share of an alternating column that two EWMAs at 0.05 would follow.
    followed = 0.05 / (2 - 0.05)
    assert found.item() / slope * (1 - followed) == approx(max(1 - 2 / t_squared, 0), abs=0.01)


def test_one_huge_sale_counts_as_31_times_what_was_expected():
    x = np.tile([0.0, 1], 200)

    def step(sale):
        sample = sample_of(np.r_[1 + x[:-1], sale], x=x)
        return regression.poisson_step(sample, sample.X, np.ones(400), np.zeros(1)).item()

    assert step(30) < step(31) == step(5000)


# The spread


def dispersion_of(y, level=1.0, far=1, **changes):
    return learn_dispersion(sample_of(y, **changes), np.full(len(y), level), np.ones(len(y)), far)


@pytest.mark.parametrize(
    ("y", "changes", "unit"),
    [
        ([6, 12, 0] * 5, {}, 6),
        ([6, 12, 0] * 4 + [6], {}, 1),
        ([6, 12, 0] * 5 + [NAN, 9], {}, 3),
        ([1.5, 3, 0] * 5, {"scale": 4}, 1.5),
        ([6, 12, 0] * 5, {"transformed": True}, None),
        ([0.1 * 3, 0.7, 0], {"scale": 10}, 0.1),
        ([6, 12, 0.001], {}, None),
        ([6, 12, 1e9], {}, 1),
        ([6, 12, 2e9], {}, None),
    ],
)
def test_ten_sales_in_multiples_of_one_number_are_packs(y, changes, unit):
    assert dispersion_of(y, **changes).unit == unit


@pytest.mark.parametrize(("n", "far", "used"), [(150, 6, 6), (24, 12, 8), (24, 2, 2)])
def test_the_spread_is_the_recent_squared_errors_over_the_demand(n, far, used):
    y = pd.Series(30.5 + 20 * data.wave(np.arange(n), 20))
    factors = pd.Series(np.linspace(0.9, 1.1, n))
    levels = y / factors
    y[12] = NAN

    def ratio(step):
        forecast = (levels.shift(step) * factors)[step:]
        pairs = pd.DataFrame({"error": (y - forecast) ** 2, "demand": (y + forecast) / 2})
        last = pairs.ewm(halflife=max((n - step) / 3, 30)).mean().iloc[-1]
        return last.error / last.demand

    # Five rows before the launch are not to count.
    y_, levels_, factors_ = (np.r_[np.zeros(5), each] for each in (y, levels, factors))
    found = learn_dispersion(sample_of(y_), levels_, factors_, far)
    assert found.growth == approx((ratio(used) - ratio(1)) / (used - 1))
    # The gap is no step without a sale, which would lift the ratio.
    assert found.ratio == approx(ratio(1))


def test_the_spread_never_falls_with_the_horizon():
    y = np.tile([1.5, 9.5], 15)
    assert learn_dispersion(sample_of(y), y, np.ones(30), 2).growth == 0


def test_few_sales_lean_to_the_spread_that_their_sizes_imply():
    # The forecasts are perfect. The sizes imply (1.5^2 + 4.5^2) / 6 * 3/5 = 2.25.
    y = np.array([1.5, 0, 0, 4.5, 0])
    found = learn_dispersion(sample_of(y), np.roll(y, -1), np.ones(5), 1)
    assert found.ratio == approx((2 * 0 + 2 * 2.25) / 4)
    gaps = np.array([1.5, 0, 0, 4.5, 0, NAN, NAN, NAN])
    assert learn_dispersion(sample_of(gaps), np.r_[y[1:], 0, 0, 0, 0], np.ones(8), 1) == found
    # Errors of 2 on a mean demand of 1.5 are more than the sizes imply, and stand.
    assert dispersion_of([2.5] * 6, level=0.5).ratio == approx(4 / 1.5)


def test_counts_are_at_least_as_spread_as_poissons():
    assert dispersion_of([6] * 12, level=6).ratio == 6
    assert dispersion_of([6.5] * 12, level=6.5).ratio == 0


def test_a_first_sale_in_the_last_row_still_gives_an_error():
    assert dispersion_of([0, 0, 0, 5], level=0).ratio == approx(5**2 / 2.5)


@pytest.mark.parametrize(
    ("spec", "module", "far"), [(fk.Counts(), adapter, 10), (fk.Croston(), croston, 12)], ids=repr
)
def test_growth_is_measured_about_one_memory_ahead(monkeypatch, spec, module, far):
    asked = []
    monkeypatch.setattr(
        module, "learn_dispersion", lambda *args: asked.append(args[3]) or learn_dispersion(*args)
    )
    spec.fit(poisson(2, 40))
    assert asked == [far]


def correlations(demand):
    linear = demand._linear
    steps = np.arange(len(linear.psi))
    loadings = np.c_[np.tril(linear.psi[steps[:, None] - steps]), linear.loadings]
    return (loadings @ loadings.T / np.outer(linear.std, linear.std))[0]


@pytest.mark.parametrize("alive", [1, 0.6])
def test_demand_is_a_mixture_of_going_on_and_having_ended(alive):
    mean, variance = np.array([2.0, 5, 4]), np.array([2 * 3, 5 * 3.5, 4 * 4])
    demand = Dispersion(ratio=3, growth=0.5, unit=1).demand(mean, 0.05, alive)
    assert demand.mean == approx(alive * mean)
    assert demand.std**2 == approx(alive * (variance + mean**2) - (alive * mean) ** 2)
    assert demand._linear.std**2 == approx([3, 3.5, 4])


@pytest.mark.parametrize(("alive", "correlation"), [(1, 0.05), (0.5, 0.45)])
def test_steps_share_the_levels_error_or_the_chance_of_an_end(alive, correlation):
    demand = Dispersion(ratio=3, growth=0, unit=1).demand(np.ones(3), 0.05, alive)
    assert correlations(demand) == approx([1, correlation, correlation])


def test_the_levels_share_of_the_error_is_half_the_smoothing_rate():
    sample, none, state = sample_of([2, 3, 1]), np.empty((2, 0)), state_of([])
    counts = CountsAdapter(None, sample, state)
    classic = croston.CrostonAdapter(fk.Croston(alpha=0.3), sample, state.dispersion)
    assert correlations(counts.forecast(2, none)) == approx([1, 0.05])
    assert correlations(classic.forecast(2, none)) == approx([1, 0.15])


# Runs of zeros


def test_the_chance_of_a_run_is_by_the_rule_of_succession():
    assert chance_of_run(3, np.array([0, 0, 1, 4, 0.5, 2])) == approx((3 / 8) ** 3)
    assert chance_of_run(2, np.empty(0)) == 1 / 4


@pytest.mark.parametrize(("freq", "steps"), [("h", 336), ("D", 14), ("W", 2.5), ("MS", 2.5)])
def test_a_usual_pause_is_two_weeks_or_a_few_longer_steps(freq, steps):
    assert usual_pause(calendar_of(freq)) == steps


@pytest.mark.parametrize(
    ("before", "run", "freq", "chance"),
    [
        ([], 9, "W", 1),
        ([1] * 40, 0, "W", 1),
        # A steady seller's zeros can only be a pause.
        ([1] * 40, 14, "D", 1 / 2),
        ([1] * 40, 28, "D", 1 / 9),
        ([1] + [0] * 9 + [1] * 90, 20, "W", 1 / 9),
        # A slow one's may be chance. Of the last 30 rows, 15 are zeros; of the last 48, 24.
        ([1] * 50 + [0] * 5 + [1] * 5 + [0, 1] * 10, 7, "W", 1 / (1 + 0.001 * 2**7)),
        ([1] * 50 + [0, 0, 1] * 12, 12, "W", 1 / (1 + 0.001 * 2**12)),
        # Neither the zeros before the launch count, nor gaps.
        ([0] * 20 + [1, 0, 0, NAN, 1, NAN], 10, "W", 1 / (1 + 0.001 * 2**10)),
        ([1], 5, "W", 1 / (1 + 0.001 * 3**5)),
    ],
)
def test_the_chance_that_an_item_is_still_sold(before, run, freq, chance):
    y = np.r_[before, np.zeros(run)]
    assert chance_still_sold(y, calendar_of(freq), learning=False) == approx(chance)


@pytest.mark.parametrize(
    ("before", "run", "zeros", "sales"), [([1], 20, 0, 1), ([1] * 50 + [0, 0, 1] * 12, 12, 24, 24)]
)
def test_each_zero_of_a_run_makes_the_next_likelier(before, run, zeros, sales):
    chance = stats.betabinom.pmf(run, run, zeros + 1, sales + 1)
    found = chance_still_sold(np.r_[before, np.zeros(run)], calendar_of("W"))
    assert found == approx(chance / (chance + 0.001))


@pytest.mark.parametrize(("factor", "alive"), [(0.04, 1), (0.06, 1 / 9)])
def test_zeros_while_closed_are_no_sign_of_the_end(factor, alive):
    y, season = np.r_[np.full(40, 5), np.zeros(5)], [1.0] * 40 + [factor] * 5
    model = CountsAdapter(None, sample_of(y), state_of([season]))
    mean = model.forecast(1, np.empty((1, 0))).mean.item()
    assert mean / model.components()["level"][-1] == approx(alive)


# Croston


@pytest.mark.parametrize("variant", ["classic", "sba", "tsb"])
def test_crostons_fitted_values_follow_the_textbook_recursion(variant):
    y, alpha = np.array([0, 0, 3, 0, NAN, 1, 4, 0, 0, 0, 2, 0]), 0.3
    size = interval = None
    chance, since, fitted = 0, 0, [NAN]
    for value in y:
        if not np.isnan(value):
            since, chance = since + 1, chance + alpha * ((value > 0) - chance)
        if value > 0:
            size = value if size is None else size + alpha * (value - size)
            interval = since if interval is None else interval + alpha * (since - interval)
            since = 0
        per_step = {"classic": 1, "sba": 1 - alpha / 2, "tsb": chance * (interval or 0)}[variant]
        fitted.append(size / interval * per_step if size else 0)
    spec, sample = fk.Croston(variant=variant, alpha=alpha), sample_of(y, trained=9)
    model = croston.CrostonAdapter(spec, sample, Dispersion(ratio=2, growth=0, unit=1))
    assert model.fitted == approx(fitted[:-1], nan_ok=True)
    assert model.sigma2 == approx(np.nanmean((y - fitted[:-1])[:9] ** 2))
    assert model.forecast(1, np.empty((1, 0))).mean == approx(fitted[-1:])


@pytest.mark.parametrize("kind", [CountsAdapter, croston.CrostonAdapter])
def test_two_values_are_needed(kind):
    spec = fk.Counts() if kind is CountsAdapter else fk.Croston()
    assert 1 < fk.forecast([1, 3], 1, spec).mean.item() < 3
    with pytest.raises(fk.DataError, match="at least 2 values"):
        kind.estimate(spec, sample_of([1]))


@pytest.mark.parametrize("spec", [fk.Counts(), fk.Croston()], ids=repr)
def test_a_gap_is_passed_over_and_an_update_may_not_be_negative(spec):
    with pytest.warns(fk.ForecastWarning, match="passed over"):
        fit = spec.fit(data.dated([1, 0, NAN, 2, 0, 1]))
    with pytest.raises(fk.DataError, match="0 or more"):
        fit.update([-1])
