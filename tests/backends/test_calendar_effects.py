"""The calendar regression's columns and estimates, against pandas and planted truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sample_data as data
from calendar_samples import clock_of, dates, recipe_of, recorded, run, sample_of
from pytest import approx
from scipy import stats
from scipy.signal import lfilter

import forecastkit as fk
from forecastkit.backends.calendar import adapter, effects, recipe, regression
from forecastkit.backends.calendar.features import (
    DRIFT,
    Block,
    Recipe,
    day_blocks,
    regressor_blocks,
)
from forecastkit.backends.calendar.regression import Regression, Table, robust_scale
from forecastkit.backends.calendar.special_days import find_special_days
from forecastkit.calendars.hours import OpeningHours
from forecastkit.numerics.ridge import learn_ridge


def fourier(cycles, harmonics):
    angles = [2 * np.pi * k * np.asarray(cycles) for k in harmonics]
    return np.column_stack([*np.sin(angles), *np.cos(angles)])


def layout(blocks):
    return [(b.part, b.columns.shape[-1], b.by_slot, b.penalty_multiplier) for b in blocks]


# Rows and columns


@pytest.mark.parametrize(
    ("freq", "n", "kept"),
    [
        ("D", 50, 50),
        ("D", 6000, 16 * 365.25),
        ("h", 40_000, 4 * 365.25 * 24),
        ("min", 200_100, 200_000),
    ],
)
def test_only_the_latest_observed_rows_are_learnt_from(freq, n, kept):
    assert recipe.first_row(sample_of(np.r_[np.zeros(n - 1), np.nan, 0], freq)) == n - kept


@pytest.mark.parametrize(
    ("freq", "n", "period", "harmonics", "weeks", "year"),
    [
        ("D", 7, 1, 0, 0, 0),
        ("D", 8, 7, 0, 0, 0),
        ("h", 6 * 24, 1, 0, 0, 0),
        ("h", 8 * 24, 7, 0, 0, 0),
        ("D", 383, 7, 0, 0, 0),
        ("D", 384, 7, 15, 0, 0),
        ("W", 51, 1, 0, 0, 0),
        ("W", 52, 1, 0, 52, 52),
        ("W", 400, 1, 0, 52, 52),
        ("MS", 11, 1, 0, 0, 0),
        ("MS", 12, 12, 0, 0, 12),
        ("SMS", 120, 24, 0, 0, 24),
        ("YS", 20, 1, 0, 0, 0),
    ],
)
def test_a_season_needs_over_a_cycle_of_days_or_a_whole_one_of_longer_steps(
    monkeypatch, freq, n, period, harmonics, weeks, year
):
    monkeypatch.setattr(recipe, "gain_from_harmonics", lambda *_: np.inf)
    found = recipe_of(clock_of(data.noise(0, 1, n + 5), freq, first=5))
    assert (found.period, found.waves) == (period, harmonics)
    assert (found.weeks, found.year_steps) == (weeks, year)


@pytest.mark.parametrize("freq", ["D", "W"])
def test_a_period_of_1_leaves_out_every_season(freq):
    clock = clock_of(data.noise(0, 1, 1500) + 9 * (dates(1500, freq).day == 1), freq, period=1)
    found = effects.learn_effects(clock.sample, clock)[0]
    assert (found.recipe.period, found.recipe.waves, found.shared) == (1, 0, [])


@pytest.mark.parametrize(
    ("days", "gain", "kept"),
    [
        (731, 10.4, False),
        (731, 10.6, True),
        (1096, 9.0, False),
        (1096, 9.2, True),
        (1460, 0, False),
        (1461, 0, True),
    ],
)
def test_fewer_years_need_more_evidence_of_a_yearly_season(monkeypatch, days, gain, kept):
    monkeypatch.setattr(recipe, "gain_from_harmonics", lambda *_: gain)
    assert bool(recipe_of(clock_of(data.noise(0, 1, days))).waves) == kept


def test_the_year_is_sought_in_daily_means_less_weekdays_and_spikes(monkeypatch):
    calls = []
    monkeypatch.setattr(recipe, "gain_from_harmonics", lambda *args: calls.append(args) or 0)
    y = pd.Series(data.noise(0, 1, 900), dates(900, "12h"))
    y += 20 * (y.index.day_of_week == 2)
    y.iloc[[30, 61]] += [40, -40]
    recipe_of(clock_of(y, "12h"))
    y = y.resample("D").mean()
    y -= y.groupby(y.index.day_of_week).transform("mean")
    padded = pd.Series(np.pad(y, 3, "reflect"))
    median = padded.rolling(7).median().dropna().to_numpy()
    most = 3 * y.diff().abs().quantile(0.68)
    assert calls[0][0] == approx(np.diff(y.clip(median - most, median + most)))
    assert calls[0][1] == approx(365.25)


def test_weeks_have_their_year_without_a_test(monkeypatch):
    calls = recorded(monkeypatch, recipe, "gain_from_harmonics")
    assert (recipe_of(clock_of(data.noise(0, 1, 90), "W")).year_steps, calls) == (52, [])


def test_knots_are_at_quantiles_of_columns_with_many_values():
    x = np.arange(700.0)
    assert recipe.choose_knots(x[:699, None]) == [[174.5, 349, 523.5]]
    many, months, thirteen = recipe.choose_knots(np.c_[x, x % 12, x % 13])
    assert many == approx(699 * np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.98]))
    assert months == []
    assert len(recipe.choose_knots(np.arange(5000.0)[:, None])[0]) == 6
    assert len(thirteen) == 6


@pytest.mark.parametrize(
    ("freq", "rates"), [("D", []), ("h", [4 / 24, 0.7 / 24]), ("12h", [0.5, 0.35])]
)
def test_only_steps_under_a_day_have_distributed_lags(freq, rates):
    assert recipe_of(clock_of(np.zeros(30), freq)).lingering == approx(rates)


@pytest.mark.parametrize(("freq", "minutes"), [("h", 60), ("30min", 30), ("10min", 30)])
def test_a_day_has_at_most_48_slots(freq, minutes):
    clock, index = clock_of(np.zeros(300), freq, first=2, start=3), dates(303, freq)[5:]
    assert clock.slot_times() == list(range(0, 86_400, 60 * minutes))
    slots = (60 * index.hour + index.minute) // minutes
    assert clock.slots(clock.slot_times()).tolist() == slots.tolist()
    assert clock.cycle(7)[clock.days[1]].tolist() == index.day_of_week.tolist()


def test_the_daily_season_is_named_for_the_steps_of_an_open_day():
    sample = sample_of([1], "h")
    times = tuple(3600 * (24 * day + hour) for day in range(5) for hour in range(8))
    office = replace(sample, calendar=replace(sample.calendar, hours=OpeningHours(times)))
    assert effects.daily_season_name(office) == "season_8"
    assert effects.daily_season_name(sample_of([1], "min")) == "season_1440"


def test_a_time_before_the_first_slot_joins_it():
    assert clock_of(np.zeros(4), "h").slots([7200, 10_800]).tolist() == [0, 0, 0, 1]


def test_months_keep_their_dummies_wherever_the_rows_start():
    clock = clock_of(np.zeros(30), "MS", first=2, start=3)
    block, *others = day_blocks(clock, recipe_of(clock))
    assert [each.part for each in others] == ["season_12", "season_12", DRIFT]
    assert (clock.slot_times(), block.part) == ([0], "season_12")
    assert block.columns == approx(pd.get_dummies(dates(33, "MS")[5:].month).to_numpy(float))


def test_the_columns_of_days():
    clock, days = clock_of(np.zeros(370)), dates(370)
    special = {"day of the month": [], "end of the month": [0], "date": [5, 7], "easter": [3]}
    blocks = day_blocks(clock, recipe_of(clock, waves=15, special=special))
    assert layout(blocks) == [
        ("season_7", 7, True, 1),
        ("season_7", 1, True, 1),
        ("season_365", 2, True, 1.5),
        ("season_365", 4, True, 1.5),
        ("season_365", 8, False, 1.5),
        ("season_365", 16, False, 1.5),
        ("day_of_month", 6, False, 1.5),
        ("day_of_month", 1, False, 1),
        ("special_days", 2, False, 1),
        ("special_days", 2, False, 1),
        ("special_days", 1, False, 1),
    ]
    years, weekend = (days - pd.Timestamp(0)).days / 365.25, days.day_of_week >= 5
    january = np.c_[days.day_of_year == 6, days.day_of_year == 8]
    expected = [
        pd.get_dummies(days.day_of_week),
        weekend,
        *(fourier(years, band) for band in ([1], [2, 3], range(4, 8), range(8, 16))),
        fourier((days.day - 1) / 30.44, [1, 2, 3]),
        days.is_month_end,
        january,
        january * weekend[:, None],
        days == "2018-04-01",
    ]
    assert np.allclose(np.hstack([b.columns for b in blocks]), np.column_stack(expected))


def test_weeks_of_an_earlier_format_keep_whole_bands_of_harmonics_and_a_dummy_each():
    clock = clock_of(np.zeros(52), "W")
    saved = Recipe(period=1, waves=13, weeks=52, times=[0], special={}, bends=[], lingering=[])
    *bands, weeks = day_blocks(clock, saved)
    assert [b.columns.shape[1] for b in bands] == [2, 4, 8]
    assert bands[0].columns == approx(fourier(7 * np.arange(52) / 365.25, [1]))
    assert (weeks.part, weeks.columns.tolist()) == ("season_52", np.eye(52).tolist())


def test_a_regressor_has_a_line_hinges_and_distributed_lags():
    x = pd.Series(data.noise(0, 1, 60))
    clock = clock_of(np.zeros(60), "h", [x, x, x], ["heat", "trend", "season_9"])
    blocks = regressor_blocks(clock.sample.X, clock, recipe_of(clock))
    lines = [(name, 1, True, 2) for name in clock.sample.sources]
    assert layout(blocks) == lines + [("heat", width, True, 1.5) for width in (3, 2, 2)]
    expected = [(x - x.quantile(q)).clip(lower=0) for q in (0.25, 0.5, 0.75)]
    for rate in (4 / 24, 0.7 / 24):
        ewma = x.ewm(alpha=rate).mean()
        expected += [ewma, (ewma - x.median()).clip(lower=0)]
    assert np.hstack([b.columns for b in blocks[3:]]) == approx(np.column_stack(expected))


@pytest.mark.parametrize(("width", "by_slot"), [(8, True), (9, False)])
def test_holidays_have_a_common_effect_and_another_at_weekends(width, by_slot):
    X, sources = np.random.default_rng(0).random((1 + width, 28)) < 0.5, ["holidays"] * width
    # Each column is a term of its own, so none is one holiday's own effect.
    clock = clock_of(np.zeros(28), "12h", X, ["offer", *sources], groups=tuple(range(1 + width)))
    _, each, common, weekends = regressor_blocks(clock.sample.X, clock, recipe_of(clock))
    assert (each.by_slot, common.by_slot, weekends.by_slot) == (by_slot, True, False)
    assert common.columns.ravel().tolist() == X[1].tolist()
    assert weekends.columns.ravel().tolist() == (X[1] & (dates(28, "12h").day_of_week > 4)).tolist()
    weekly = clock_of(np.zeros(28), "W", X[1:], sources, groups=tuple(range(width)))
    assert len(regressor_blocks(weekly.sample.X, weekly, recipe_of(weekly))) == 1


# The regressions


def test_the_robust_scale_is_a_normals_standard_deviation_despite_outliers():
    errors = stats.norm(0, 3).ppf(np.linspace(0.0005, 0.9995, 1000))
    assert robust_scale(np.r_[errors, np.nan, 500, -500]) == approx(3, rel=0.01)
    assert robust_scale(np.r_[np.zeros(9), -80]) == 2
    assert robust_scale(np.array([np.nan])) == 0


def test_the_leave_one_out_correction_gives_the_error_of_a_refit_without_the_row():
    X, y = data.noise(0, 1, (12, 2)), data.noise(1, 1, 12)
    hat = X @ np.linalg.pinv(X)
    refits = [np.linalg.pinv(np.delete(X, i, 0)) @ np.delete(y, i) for i in range(12)]
    errors = y - hat @ y
    corrected = errors + regression.leave_one_out_correction(errors, np.diag(hat))
    assert corrected == approx(y - (X * refits).sum(axis=1))
    assert regression.leave_one_out_correction(np.ones(1), np.ones(1)) == approx([4])


@pytest.mark.parametrize("rows_a_cell", [1, 2, 3])
def test_the_table_is_a_pivot_of_the_observed_rows(rows_a_cell):
    cells = np.arange(12).repeat(rows_a_cell)
    rows = pd.DataFrame({"day": cells // 3, "slot": cells % 3, "y": data.noise(0, 1, len(cells))})
    observed = ((rows.day != 1) & (cells != 7) & (rows.index != 0)).to_numpy()
    table = Table(cells // 3, cells % 3, 3, observed)
    expected = rows[observed].pivot_table("y", "day", "slot", fill_value=0)
    assert table.days.tolist() == [0, 2, 3]
    assert table.of(rows.y.to_numpy()) == approx(expected.to_numpy())


def less_ewma(cells):
    cells = pd.DataFrame(cells)
    return (cells - cells.ewm(alpha=0.05).mean().shift()).fillna(0).to_numpy()


def lagged(cells):
    return pd.DataFrame(cells).shift(fill_value=0).to_numpy()


def half_days(carry, together):
    """60 days of two slots with holes, a column by day and one by slot, and AR(1) errors."""
    rng = np.random.default_rng(0)
    by_day, by_slot = rng.normal(size=(60, 1)).repeat(2, axis=1), rng.normal(size=(60, 2))
    shocks = rng.standard_t(3, (60, 1)) * [1, together] + rng.normal(0, 0.3, (60, 2))
    y = 50 + 3 * by_day + by_slot * [-1, -4] + lfilter([1], [1, -carry], shocks, axis=0)
    y[[0, 9, 30], [1, 0, 1]] = np.nan
    y[40, 0] += 25
    present, rows = ~np.isnan(y), np.arange(120)
    blocks = [Block("a", by_day.reshape(-1, 1)), Block("b", by_slot.reshape(-1, 1), True, 2.0)]
    problem = Regression(y.ravel(), Table(rows // 2, rows % 2, 2, present.ravel()), blocks)
    columns = [less_ewma(by_day), less_ewma(np.where(present, by_slot, np.nan)), np.ones((60, 2))]
    recency = (
        present * 0.5 ** (np.arange(59, -1, -1)[:, None] / 1100) * (np.arange(60) > 0)[:, None]
    )
    return problem, less_ewma(y), columns, recency, present


@pytest.mark.parametrize(("carry", "together"), [(0.7, 1), (-0.7, -1)])
def test_each_round_is_a_weighted_ridge_on_the_prewhitened_cells(carry, together):
    problem, y, columns, recency, present = half_days(carry, together)
    fit, ar1, weights, design_effect = None, 0, recency, 2
    for _ in range(2):
        fit = problem.fit_shared(problem.regressors, fit)
        X = np.column_stack([(each - ar1 * lagged(each)).ravel() for each in columns])
        z, w = (y - ar1 * lagged(y)).ravel(), weights.ravel() / design_effect
        sums = (X.T * w @ X)[None], (X.T * w @ z)[None], w @ z**2, w.sum()
        ridge = learn_ridge(*sums, np.arange(3), np.array([1.0, 2, 1]))
        left = (y - np.stack(columns, axis=2) @ ridge.coefficients[0]) * (recency > 0)
        daily = X[::2] * [1, 0, 1]
        leverage = np.diag(daily @ ridge.inverse[0] @ daily.T) * w.reshape(60, 2).sum(axis=1)
        assert (fit.ar1, fit.weights) == (approx(ar1), approx(weights))
        assert fit.coefficients == approx(ridge.coefficients[0, :2])
        assert fit.errors == approx((left - ar1 * lagged(left)) * present)
        assert fit.leverage == approx(leverage)

        most = 3 * np.quantile(abs(left[recency > 0]), 0.68)
        clipped = left.clip(-most, most)
        ar1 = max(np.sum(clipped * lagged(clipped)) / np.sum(clipped**2), 0)
        errors = (left - ar1 * lagged(left)) * present
        threshold = 2.5 * np.quantile(abs(errors[recency > 0]), 0.68)
        weights = recency * threshold / np.maximum(abs(errors), threshold)
        design_effect = max(np.sum(errors.sum(axis=1) ** 2) / np.sum(errors**2), 1)
    assert (fit.ar1 > 0) == (carry > 0)
    assert (fit.weights < recency).any()


def test_prewhitening_stops_short_of_differencing():
    assert half_days(0, 1)[0]._reweigh(np.ones((60, 2)))[0] == 0.95


def test_each_slot_has_a_ridge_of_its_own_on_the_shared_errors():
    problem, _, columns, _, _ = half_days(0.7, 1)
    blocks = problem.regressors
    shared = problem.fit_shared(blocks, problem.fit_shared(blocks, None))
    coefficients, correction = problem.fit_slots(blocks, shared)
    assert shared.coefficients[1] + coefficients[:, 1] == approx([-1, -4], abs=0.6)
    X = np.stack([each - shared.ar1 * lagged(each) for each in columns[:2]], axis=2)
    y, w = shared.errors, shared.weights
    sums = np.einsum("ds,dsi,dsj->sij", w, X, X), np.einsum("ds,dsi,ds->si", w, X, y)
    ridge = learn_ridge(*sums, np.sum(w * y**2), w.sum(), np.arange(2), np.array([1.0, 2]))
    errors = y - np.einsum("dsi,si->ds", X, ridge.coefficients)
    leverage = np.einsum("ds,dsi,sij,dsj->ds", w, X, ridge.inverse, X)
    assert errors + correction == approx(errors / (1 - leverage))


def test_the_daily_profile_favours_recent_and_whole_days():
    cells = pd.DataFrame(data.noise(0, 1, (50, 4)))
    cells.iloc[45, 0] = np.nan
    present = cells.notna().to_numpy(float)
    profile, correction = effects._daily_profile(cells.fillna(0).to_numpy(), present)
    shape = cells.sub(cells.mean(axis=1), axis=0)[2].to_numpy()
    weights = 0.5 ** ((49 - np.arange(50)) / 90) * np.where(np.arange(50) == 45, 0.75**8, 1)
    assert profile[2] == approx(np.average(shape, weights=weights))
    without = np.average(shape[:-1], weights=weights[:-1])
    assert correction[-1, 2] == approx(profile[2] - without)
    assert not correction[45, 0]


def test_a_slot_that_is_never_observed_has_no_daily_season():
    present = np.tile([1.0, 0, 1], (5, 1))
    assert effects._daily_profile(present * [2, 0, 6], present)[0] == approx([-2, 0, 2])


def test_rare_days_count_as_one_column_in_the_slots_regressions():
    columns = data.noise(0, 1, (5, 2))
    parts = ["season_365", "heat", "day_of_month", "special_days"]
    blocks = [Block(part, columns, part == "heat") for part in parts]
    blocks[1] = blocks[1]._replace(columns=np.ones((5, 3, 2)))
    heat, special = effects._slot_blocks(blocks, np.arange(8.0))
    assert heat is blocks[1]
    assert special.columns.ravel() == approx(columns @ [6, 7])


def test_a_rows_correction_sums_those_of_the_three_stages(monkeypatch):
    rounds = recorded(monkeypatch, Regression, "fit_shared")
    slots = recorded(monkeypatch, Regression, "fit_slots")
    profile = recorded(monkeypatch, effects, "_daily_profile")
    index = dates(80, "12h")
    y = data.noise(0, 1, 80) + 9 * np.where(index.day_of_week == 2, index.hour == 0, index.hour > 0)
    y[33] = np.nan
    clock = clock_of(y, "12h")
    correction = effects.learn_effects(clock.sample, clock).corrections
    shared, gaps = rounds[-1][1], np.isnan(y).reshape(40, 2)
    daily = np.nanmean(np.where(gaps, np.nan, shared.errors), axis=1)
    expected = (daily / (1 - shared.leverage) - daily)[:, None] + slots[0][1][1] + profile[0][1][1]
    assert correction == approx(np.where(gaps, 0, expected).ravel())


# Special days


def special_days(n, planted, slots=1):
    """The search on errors of +1 and -1 units, but for some dates, which have only one slot."""
    errors = pd.Series(np.random.default_rng(0).choice([-1.0, 1.0], n), dates(n))
    for day, error in planted.items():
        errors[day] = error
    rows = np.arange(n * slots)
    observed = (rows % slots == 0) | (abs(errors.to_numpy()) == 1).repeat(slots)
    table = Table(rows // slots, rows % slots, slots, observed)
    cells = table.of(7 * errors.to_numpy().repeat(slots))
    found = find_special_days(clock_of(np.zeros(n)), table, cells)
    return {way: keys for way, keys in found.items() if keys}


@pytest.mark.parametrize(
    ("errors", "special"),
    [
        # Two equal errors have t^2 = 2 e^2, which passes 12 at 2.449.
        ((2.42, 2.42), False),
        ((2.48, 2.48), True),
        ((-2.48, -2.48), True),
        # Errors of 5 + d and 5 - d have t^2 = 50 / ((2 d^2 + 2) / 3), which is 12 at d = 2.291.
        ((7.25, 2.75), True),
        ((7.33, 2.67), False),
        ((50, 0), False),
    ],
)
def test_a_date_is_special_if_its_errors_are_large_and_agree(errors, special):
    planted = dict(zip(["2018-01-10", "2019-01-10"], errors, strict=True))
    # These would otherwise pair the same two days with others, by their weekdays.
    planted |= {"2019-01-09": -1, "2018-01-11": -1} if errors[0] > 0 else {"2019-01-09": 1}
    assert (9 in special_days(380, planted, slots=2).get("date", [])) == special


def test_a_day_seen_once_is_not_special():
    assert special_days(200, {"2018-03-14": 30}) == {}


def test_each_special_day_is_explained_once_and_in_the_best_way():
    paydays = dict.fromkeys(dates(800)[dates(800).day == 15], 9)
    new_year = dict.fromkeys(["2018-01-01", "2019-01-01", "2020-01-01"], -30)
    assert special_days(800, paydays | new_year) == {"day of the month": [14], "date": [0]}


def test_days_that_do_not_recur_in_some_way_are_not_a_group():
    clock, rows = clock_of(np.zeros(20)), np.arange(20)
    assert find_special_days(clock, Table(rows, 0 * rows, 1, rows >= 0), np.ones((20, 1))) == {}


@pytest.mark.parametrize(("n", "expected"), [(89, {}), (90, {"day of the month": []})])
def test_a_monthly_cycle_needs_three_months(n, expected):
    clock, rows = clock_of(np.zeros(n)), np.arange(n)
    table = Table(rows, 0 * rows, 1, rows >= 0)
    assert find_special_days(clock, table, np.zeros((n, 1))) == expected


# The whole model


def shop(n=480):
    """Steps of six hours, with a daily season, a weekly one, an offer and a wandering level."""
    index, offer = dates(n, "6h"), np.random.default_rng(0).random(n) < 0.3
    parts = {
        "season_4": np.tile([-9.0, 3, 8, -2], n // 4),
        "season_28": 6.0 * (index.day_of_week == 5),
        "offer": offer * np.where(index.hour == 12, 9.0, 5),
    }
    y = 100 + sum(parts.values()) + data.noise(1, 0.3, n) + data.noise(2, 0.05, n).cumsum()
    y[200:203] = np.nan
    return sample_of(y, "6h", [offer], ["offer"]), parts


def test_the_components_are_those_that_were_planted(monkeypatch):
    monkeypatch.setattr(recipe, "_MOST_ROWS", 397)
    sample, planted = shop()
    model, state = run(sample)
    found = pd.DataFrame(model.components())
    assert (state.first, model.period) == (80, 4)
    assert found[:80].isna().all(axis=None)
    for name, truth in planted.items():
        assert np.std(found[name][80:] - truth[80:]) < 0.25
    seen = found[80:][sample.observed[80:]]
    remainder = sample.y[seen.index] - seen.drop(columns="level").sum(axis=1)
    assert seen.level.to_numpy() == approx(remainder.ewm(alpha=1 / 20).mean().to_numpy())

    seasons = model.seasons(28, np.ones((28, 1)))
    assert "offer" not in seasons
    assert np.std(seasons["season_28"] - planted["season_28"][4:32]) < 0.25
    removed = model.effects(np.array([[0.0], [1], [1]]))
    assert removed == approx(np.r_[np.zeros(80), planted["offer"][80:], 0, 5, 9], abs=0.5)
    assert np.median(removed[80:480]) == approx(0)
    assert model.effects(np.empty((0, 1))) == approx(removed[:480])


@pytest.mark.parametrize(("freq", "n", "kept"), [("D", 1470, 1), ("W", 210, 0), ("MS", 60, 0)])
def test_the_year_is_an_effect_to_remove_only_in_daily_data(freq, n, kept):
    year = 10 * data.wave(dates(n, freq).day_of_year.to_numpy(), 365.25)
    model, _ = run(sample_of(year + data.noise(0, 0.3, n), freq))
    assert model.effects(np.empty((0, 0))) == approx(kept * year, abs=0.7)


def test_effects_are_centred_on_the_rows_that_they_were_learnt_from(monkeypatch):
    monkeypatch.setattr(recipe, "_MOST_ROWS", 21)
    x = np.arange(40.0)
    model, _ = run(sample_of(2 * x + 9 * (x % 2), "YS", [x % 2 + x / 4.5], ["trend"], trained=30))
    removed = model.effects(np.empty((0, 1)))
    truth = (2 * x + 9 * (x % 2))[9:]
    assert removed[9:] == approx(truth - np.median(truth[:21]), abs=0.01)


def test_the_penalty_takes_the_place_of_a_search_for_harmonics():
    spec = fk.CalendarRegression(regressors=[fk.Fourier(period=9, k="auto")])
    with pytest.warns(fk.ForecastWarning, match="passed over"):
        fit = spec.fit(np.where(np.arange(60) == 20, np.nan, data.noise(0, 1, 60)))
    assert len(fit.params) == 2 * (9 // 2)


def test_past_errors_are_those_of_forecasts_from_earlier_rows(monkeypatch):
    monkeypatch.setattr(recipe, "_MOST_ROWS", 300)
    sample = replace(shop()[0], trained=400)
    model, state = run(sample)
    earlier = adapter.CalendarAdapter(None, sample.training(), state)
    errors = sample.y[400:407] - earlier.forecast(7, sample.X[400:407]).mean
    past = model.past_errors(range(1, 8))
    # The mean also has that of the errors' shape, which is small beside their 0.3.
    assert np.diag(past[:, 400:]) == approx(errors, abs=0.03)
    one_step = np.where(sample.observed, model.residuals, np.nan)
    assert past[0] == approx(one_step, nan_ok=True)
    assert model.sigma2 == approx(np.nanmean(one_step[:400] ** 2))
    assert model.sigma2 == earlier.sigma2 == approx(0.3**2, rel=0.3)


def test_the_weights_between_two_horizons_are_interpolated_in_logs():
    model, state = run(sample_of(data.noise(0, 1, 40).cumsum(), "YS"))
    assert state.record.steps == [1, 2, 3, 5, 8]
    share, (three, five, eight) = np.log(4 / 3) / np.log(5 / 3), np.array(state.weights[2:])
    assert model._weights(np.array([4, 30])) == approx(
        np.array([three + share * (five - three), eight])
    )
    # The one effect is the drift.
    assert (model.period, model.n_params) == (1, 1 + len(three))


def test_each_coefficient_has_its_columns_name():
    X = np.random.default_rng(0).random((3, 90)) < 0.5
    model, state = run(sample_of([2, -5, 9] @ X + data.noise(0, 0.1, 90), "MS", X, "aba"))
    assert model.params == approx({"a0": 2, "b1": -5, "a2": 9}, abs=0.1)
    # The regressors, the dummies, three smooth harmonics and six rough ones, and the drift.
    assert (model.period, model.n_params) == (12, 3 + 12 + 6 + 12 + 1 + len(state.weights[0]))


@pytest.mark.parametrize(
    ("freq", "n", "per_day", "periods", "slots", "longest"),
    [("D", 2400, 1, [7], 7, 354), ("6h", 600, 4, [4, 28], 4, 138), ("QS", 32, 1, [4], 4, 8)],
)
def test_intervals_come_from_widened_leave_one_out_errors(
    monkeypatch, freq, n, per_day, periods, slots, longest
):
    learnt = recorded(monkeypatch, adapter, "learn_effects")
    weights = recorded(monkeypatch, adapter, "learn_weights")
    record = recorded(monkeypatch, adapter, "learn_track_record")
    y = data.noise(0, 1, n) + 5 * (np.arange(n) % slots)
    _, state = run(sample_of(y, freq))
    errors, steps, at, count, memory = record[0][0]
    fitted, (_, _, corrections, leverage) = weights[0][1][1], learnt[0][1]
    # Days are corrected row by row, and longer steps by their mean leverage.
    assert (np.any(corrections), 0 < leverage < 0.8) == (freq != "QS", freq == "QS")
    assert np.allclose(errors, 1.12 * (fitted / (1 - leverage) + corrections), equal_nan=True)
    assert (steps[-1], count, memory) == (longest, slots, 28 * per_day)
    assert at.tolist() == (np.arange(n) % slots).tolist()
    assert state.smoothing.periods == periods
    assert len(state.effects.by_slot) == (slots if per_day > 1 else 0)
    if per_day > 1:
        assert weights[0][0][2][:4] == approx([-1 / 2, -1 / 6, 1 / 6, 1 / 2], abs=0.03)


def test_the_paths_of_a_random_walk_move_together_as_one():
    y = data.noise(0, 1, 2000).cumsum()
    paths = fk.forecast(y, 4, fk.CalendarRegression()).simulate(4000, seed=0).to_numpy()
    assert np.corrcoef(paths)[0] == approx(1 / np.sqrt([1, 2, 3, 4]), abs=0.07)


def test_eight_values_are_needed():
    y = 5 + data.noise(0, 0.1, 8)
    assert fk.forecast(y, 1, fk.CalendarRegression()).mean.item() == approx(5, abs=0.3)
    with pytest.raises(fk.DataError, match="at least 8 values"):
        fk.CalendarRegression().fit(y[:7])
