"""The exact limits by which Auto finds a jump and judges it, on levels that are planted."""

import numpy as np
import pytest
import sample_data as data
from pytest import approx

from forecastkit.composites.auto.disturbances import Judge
from forecastkit.composites.auto.expectation import Expectation
from forecastkit.composites.auto.jumps import Scan, find_jumps
from forecastkit.composites.auto.screening import LevelShift, Screening, screen
from forecastkit.fitting.check import read_inputs


def line_of(values, freq):
    return read_inputs((), data.dated(values, freq), None, "Auto").line


def expect(values, freq="MS", is_log=False, sparse=False):
    line = line_of(values, freq)
    return Expectation(line, line.calendar.period, is_log, sparse)


def planted(level, freq="MS", sparse=False):
    """A series of 100s with no season and no drift, whose log level departs by this much."""
    found = expect(np.full(len(level), 100), freq, True, sparse)
    found.level = found.level + level
    found.values = found.values_at(found.level, slice(None))
    return found


def shaped(n, *parts):
    """Zeros, but for each part's values from its row on."""
    level = np.zeros(n)
    for row, values in parts:
        level[row : row + np.size(values)] = values
    return level


# The expectation.


@pytest.mark.parametrize(("sparse", "offset"), [(False, 2), (True, 10)])
def test_the_log_is_offset_by_a_share_of_the_median_sale(sparse, offset):
    y = np.array([0, 20, 0, 0, 10, 0, 90, 0, 0, 20, 0, 0])
    found = expect(y, "YS", True, sparse)
    assert found.level == approx(np.log((y + offset) / offset))
    assert found.values_at(-5, slice(None)).tolist() == [0] * 12


def test_other_series_are_in_units_of_their_usual_range_or_else_their_whole_range():
    y = np.random.default_rng(0).permutation(101) - 50
    assert expect(y, "YS").level == approx(y / 80)
    assert expect(shaped(30, (9, -4)), "YS").level == approx(shaped(30, (9, -1)))


@pytest.mark.parametrize("slope", [0.5, -0.5])
def test_a_steady_drift_is_taken_out_also_across_gaps(slope):
    y = slope * np.arange(40.0)
    y[[0, 1, 17, 39]], y[25] = np.nan, 99
    found = expect(y, "YS")
    assert found.level[found.rows != 25] * found.unit == approx(2 * slope)
    assert found.values_at(found.level, slice(None)) == approx(y[found.rows])


def test_a_step_or_a_slow_rise_with_a_quick_fall_is_no_drift():
    for y in (np.arange(60) >= 30) + data.noise(0, 0.01, 60), np.arange(120) % 60:
        found = expect(y, "YS")
        assert found.level * found.unit == approx(y)


def test_the_drift_is_found_under_a_season_that_would_hide_it():
    t = np.arange(48)
    found = expect(0.3 * t + 10 * (t % 12 == 4) + 4 * data.wave(t, 12))
    assert np.polyfit(t, found.level * found.unit, 1)[0] == approx(0, abs=0.05)


PEAK = np.array([0, 0, 0, 0, 9, 0, 0, 0, 0, 0, 0, 0.0])


def test_of_two_cycles_only_what_both_show_is_season():
    y = np.tile(PEAK, 2) + shaped(24, (4, 3), (20, 5))
    found = expect(y)
    assert found.yearly * found.unit == approx(np.tile(PEAK, 2))
    assert found.overfit == approx(1 + 1.2 / 2)


@pytest.mark.parametrize(("cycles", "kept"), [(3, 0), (4, 9)])
@pytest.mark.parametrize("end", [1, -1])
def test_the_season_is_what_most_of_the_nearest_seven_cycles_show(cycles, kept, end):
    other = np.tile(np.roll(PEAK, 3), 14)
    y = other + np.r_[np.tile(PEAK, cycles), np.zeros(12 * (14 - cycles))]
    found = expect(y[::end])
    season = (found.yearly * found.unit)[::end]
    assert season[4::12] == approx([kept] * 4 + [0] * 10)
    assert found.overfit == approx(1 + 1.2 / 7)


def test_noise_has_no_season():
    found = expect(data.noise(0, 1, 240))
    assert (found.overfit, found.yearly.any()) == (1, False)


@pytest.mark.parametrize(("hours", "weekly"), [(503, False), (504, True)])
def test_hours_take_the_week_as_their_season_from_three_weeks(hours, weekly):
    found = expect(5.0 * (np.arange(hours) % 168 == 50), "h")
    assert (np.ptp(found.level) == 0) == weekly
    assert not found.yearly.any()


# The scan.


def scans(level, freq="MS", sparse=False):
    return {scan.width: scan for _, scan in find_jumps(planted(level, freq, sparse))[0]}


def spiked(noise, n=2000):
    return data.noise(0, noise, n) + shaped(n, (n // 2, 99))


@pytest.mark.parametrize("sparse", [False, True])
def test_the_noise_is_the_deviation_of_a_jump_from_the_best_window_before(sparse):
    level = data.noise(0, 0.1, 6000) + shaped(6000, (50, 4))
    scan, walk = (
        scans(each, "D", sparse)[1]
        for each in (level, np.cumsum(level) - 4 * (np.arange(6000) > 50))
    )
    assert (scan.memory, scan.noise) == (9, approx(0.1 * np.sqrt(1 + 1 / 9), rel=0.03))
    assert (walk.memory, walk.noise) == (1, approx(0.1, rel=0.03))


def test_a_season_that_fits_noise_raises_the_noise():
    found = planted(spiked(0.1))
    noise, found.overfit = find_jumps(found)[1], 1.5
    assert find_jumps(found)[1] == approx(1.5 * noise)


def even(noise, n=400, jump=9):
    """Noise with no tails, in which no jump is a habit, and one spike."""
    return noise * np.random.default_rng(0).uniform(-1, 1, n) + shaped(n, (n // 2, jump))


@pytest.mark.parametrize(
    ("noise", "deviations", "size"),
    [(0.013, 30, 0), (0.05, 0, 0.3), (0.15, 6, 0), (0.35, 0, 1.2), (0.8, 4, 0)],
)
def test_a_jump_in_one_row_takes_six_deviations_but_for_the_small_and_the_gross(
    noise, deviations, size
):
    scan = scans(even(noise, jump=5), "D")[1]
    assert scan.limits[20:-1] == approx(deviations * scan.noise + size)


@pytest.mark.parametrize(("noise", "deviations", "size"), [(0.05, 0, 0.45), (0.3, 5, 0)])
def test_a_jump_in_several_rows_takes_five_deviations(noise, deviations, size):
    scan = scans(even(noise, 30, 0) + 3 * (np.arange(30) >= 27), "QS")[3]
    assert scan.limits[-3] == approx(deviations * scan.noise + size)


@pytest.mark.parametrize(
    ("freq", "n", "sparse", "least"),
    [("YS", 49, False, 0.8), ("YS", 50, False, 0.3), ("QS", 49, False, 0.3), ("W", 400, True, 3)],
)
def test_years_and_slow_sellers_may_jump_further(freq, n, sparse, least):
    assert scans(even(0.03, n), freq, sparse)[1].limits[-2] == approx(least)


def test_a_series_with_no_noise_is_given_a_thousandth_of_its_range():
    assert find_jumps(planted(shaped(60, (30, 2))))[1] == approx(0.002)
    assert find_jumps(planted(np.zeros(60))) == ([], approx(0, abs=1e-8))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("n", "count", "limit"), [(400, 4, 0.3), (400, 5, 3), (1200, 5, 0.3)])
def test_a_jump_that_is_a_habit_must_be_half_as_large_again(sign, n, count, limit):
    level = even(0.03, n, 9 * sign)
    level[20 : 20 * count : 20] += 2 * sign
    scan = scans(level, "D")[1]
    assert scan.limits[n // 2] == approx(limit, rel=0.03)
    assert scan.limits[20:][sign * scan.jumps[20:] < 0] == approx(0.3)


def test_the_first_rows_have_wider_limits_as_less_went_before():
    scan = scans(even(0.05), "D")[1]
    before = np.array([1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9])
    assert scan.limits[:11] == approx(0.3 * np.sqrt((1 + 1 / before) / (1 + 1 / 9)))


@pytest.mark.parametrize(
    ("noise", "last", "deviations", "size"),
    [(0.2, -0.3, 3.5, 0), (0.2, 0.3, 6, 0), (0.05, -1, 0, 0.3)],
)
def test_only_a_fall_in_the_last_row_takes_fewer_deviations(noise, last, deviations, size):
    scan = scans(np.r_[even(noise), last], "D")[1]
    assert scan.limits[-1] == approx(deviations * scan.noise + size)


@pytest.mark.parametrize(
    ("freq", "n", "width"),
    [("MS", 29, 3), ("MS", 30, 6), ("MS", 400, 6), ("W", 400, 12), ("D", 900, 48)],
)
@pytest.mark.parametrize("step", [2, -2])
def test_a_step_is_found_at_its_row_by_the_widest_window_allowed(freq, n, width, step):
    found, _ = find_jumps(planted(even(0.3, n, 0) + step * (np.arange(n) >= n - width), freq))
    at, scan = max(found, key=lambda jump: jump[1].width)
    assert (at, scan.width, scan.jumps[at]) == (n - width, width, approx(step, abs=0.25))


def test_one_slip_is_no_jump_in_a_wide_window():
    assert [(at, scan.width) for at, scan in find_jumps(planted(even(0.1)))[0]] == [(200, 1)]


# The judgement.


def judge(level, at, freq="YS", width=1, limit=0.3, noise=0.01, X=None, sparse=False, memory=3):
    n = len(level)
    scan = Scan(
        width,
        memory,
        noise,
        np.full(n, np.sign(level[at] - np.median(level[:9]))),
        np.full(n, limit),
    )
    X = np.zeros((n, 0)) if X is None else np.c_[np.zeros(n), X]
    return Judge(planted(level, freq, sparse), X, noise).judge(at, scan)


def rows(*arguments, **options):
    found = judge(*arguments, **options)
    return found.entries.tolist() if found else []


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_must_keep_half_of_its_limit(sign):
    assert judge(shaped(40, (20, sign * 0.49)), 20, limit=1) is None
    found = judge(shaped(40, (20, sign * 0.51)), 20, limit=1)
    assert (found.entries.tolist(), found.ended) == ([20], True)
    assert (found.reference, found.depth) == approx((np.log(11), sign * 0.51))


@pytest.mark.parametrize(("move", "found"), [(2.9, [20]), (3.1, []), (-3.1, [])])
def test_a_regressor_explains_a_jump_if_it_moves_three_times_as_much_as_usual(move, found):
    X = 50.0 + np.arange(40) % 2
    X[20] = np.median(X[17:20]) + move
    assert rows(shaped(40, (20, 1)), 20, X=X) == found


@pytest.mark.parametrize("at", [0, 20])
@pytest.mark.parametrize("moves_at", [1, 2, 10])
def test_a_regressor_that_moves_later_explains_nothing(at, moves_at):
    assert rows(shaped(40, (at, 1)), at, X=np.arange(40) >= at + moves_at) == [at]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("like", "found"), [(0.45, [30]), (0.55, [])])
def test_other_years_explain_a_jump_if_they_show_half_of_it(sign, like, found):
    level = shaped(62, *((row, like) for row in (6, 18, 42, 54)), (30, 1))
    assert rows(sign * level, 30, "MS") == found


@pytest.mark.parametrize(("likes", "found"), [([18], [30]), ([6, 18, 42], []), ([6, 42, 54], [])])
def test_most_of_the_nearest_years_must_show_it(likes, found):
    assert rows(shaped(90, *((row, 1.2) for row in likes), (30, 1)), 30, "MS") == found


@pytest.mark.parametrize(("off", "found"), [(-4, [70]), (-3, []), (3, []), (4, [70])])
def test_a_yearly_peak_may_move_by_three_weeks(off, found):
    assert rows(shaped(100, (18 + off, 1), (70, 1)), 70, "W") == found


@pytest.mark.parametrize(("length", "off", "kept"), [(5, 3, True), (5, 4, False)])
def test_a_new_level_needs_less_leeway_the_longer_it_is(length, off, kept):
    level = shaped(70 + length, (18 + off, [1] * length), (70, [1] * length))
    assert (judge(level, 70, "W") is None) == kept


@pytest.mark.parametrize(
    ("shock", "aside"),
    [
        ([1.9], False),
        ([2.1], True),
        ([2.1] * 2, True),
        ([2.1] * 3, False),
        ([-1.1], False),
        ([-1.3] * 3, True),
    ],
)
@pytest.mark.parametrize("sparse", [False, True])
def test_a_season_seen_once_or_a_burst_of_sales_is_kept_unless_it_is_gross(shock, aside, sparse):
    level = shaped(200 if sparse else 70, (33, shock))
    aside = aside or (sparse and shock[0] < 0)
    assert rows(level, 33, "W", sparse=sparse) == list(range(33, 33 + len(shock))) * aside


def test_under_a_year_no_jump_can_be_a_season():
    assert rows(shaped(50, (25, 1)), 25, "W") == [25]


@pytest.mark.parametrize(
    ("memory", "lasted", "kept"), [(3, 11, True), (3, 13, False), (9, 17, True), (9, 19, False)]
)
def test_the_end_of_a_peak_is_no_jump_unless_the_peak_became_the_usual_level(memory, lasted, kept):
    level = shaped(80, (70 - lasted, [1] * lasted)) - 0.001 * (np.arange(80) >= 70)
    assert (judge(level, 70, memory=memory) is None) == kept


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("other", "gradual"), [(0.45, False), (0.55, True), (-0.3, False)])
def test_a_step_is_gradual_if_half_as_much_comes_just_before_or_just_after(sign, other, gradual):
    t = np.arange(60)
    for row in (27, 33):
        level = sign * ((t >= 30) + other * (t >= row))
        assert (judge(level, 30, width=3) is None) == gradual, row


@pytest.mark.parametrize(("at", "width", "found"), [(2, 1, False), (3, 1, True)])
def test_a_new_level_needs_three_rows_before_it(at, width, found):
    level = shaped(40, (at, [1] * (40 - at)))
    scan = Scan(width, 3, 0.01, np.ones(40), np.full(40, 0.3))
    assert (
        Judge(planted(level, "YS"), np.zeros((40, 0)), 0.01).judge(at, scan) is not None
    ) == found


@pytest.mark.parametrize(
    ("freq", "length", "ended"),
    [("YS", 4, True), ("YS", 5, False), ("MS", 24, True), ("MS", 25, False)],
)
def test_a_change_that_lasts_over_two_years_is_a_new_level(freq, length, ended):
    found = judge(shaped(140, (60, [-1] * length)), 60, freq)
    assert (found.ended, found.entries[0], len(found.entries)) == (
        ended,
        60,
        length if ended else 80,
    )


@pytest.mark.parametrize(
    ("back", "noise", "ended"),
    [(1, 0.32, True), (1, 0.34, False), (2, 0.65, True), (2, 9, False), (3, 9, True)],
)
def test_a_run_ends_on_three_deviations_of_evidence_or_as_many_rows_as_it_had(back, noise, ended):
    # Each row back is worth half of the depth.
    assert judge(shaped(43 + back, (40, [-2] * 3)), 40, "QS", noise=noise).ended == ended


@pytest.mark.parametrize(("slip", "found"), [(-0.9, [30]), (-1.1, [30, 31, 32])])
def test_a_slip_to_the_other_side_does_not_end_a_run(slip, found):
    assert rows(shaped(60, (30, [1, slip, 1])), 30, "QS") == found


def test_a_run_begins_where_the_evidence_does():
    assert rows(shaped(60, (30, [1, 1, 1])), 31, "QS", memory=9) == [30, 31, 32]


@pytest.mark.parametrize(("edge", "found"), [(0.19, [30, 31, 32]), (0.21, [29, 30, 31, 32, 33])])
def test_the_rows_beside_a_shock_go_with_it_beyond_two_deviations(edge, found):
    level = shaped(60, (29, [edge, 1, 1, 1, edge]))
    assert rows(-level, 30, "QS", noise=0.1) == found
    assert rows(-shaped(60, (29, [edge, 1, edge])), 30, "QS", noise=0.1) == [30]


def test_a_shock_has_faded_once_it_is_a_small_share_of_its_depth():
    assert rows(-shaped(60, (29, [2, 2, 2, 0.3, 0.04, 0.04])), 29, "QS", noise=1e-4) == [
        29,
        30,
        31,
        32,
    ]


@pytest.mark.parametrize(("tail", "length"), [(19, 22), (20, 3), (40, 3)])
def test_a_tail_that_outlasts_eight_times_the_shock_is_where_the_series_settles(tail, length):
    level = -shaped(90, (30, [1, 1, 1] + [0.3] * tail))
    assert len(rows(level, 30, "QS")) == length


@pytest.mark.parametrize(("share", "found"), [(0.26, [30]), (0.29, [30, 31])])
def test_a_quiet_row_need_show_less_of_a_change(share, found):
    # Under an offset of 10, a 10 shows 1/2 of it and a 100 shows 10/11. Half their ratio is 0.275.
    quarters = expect(np.tile([100, 100, 100, 10], 15), "QS", True)
    quarters.level = quarters.level + shaped(60, (30, [1, share]))
    scan = Scan(1, 3, 0.01, np.ones(60), np.full(60, 0.3))
    assert Judge(quarters, np.zeros((60, 0)), 0.01).judge(30, scan).entries.tolist() == found


@pytest.mark.parametrize(("deep", "aside"), [(1, False), (3, True)])
def test_a_shock_is_judged_by_a_whole_window_where_it_is_deepest(deep, aside):
    level = -shaped(70, (31, [1.1] * (6 - deep) + [1.3] * deep))
    assert rows(level, 31, "W", width=3) == list(range(31, 37)) * aside


@pytest.mark.parametrize(("months", "kept"), [(2, False), (4, True)])
def test_a_new_level_is_compared_with_other_years_over_its_first_half_year(months, kept):
    t = np.arange(74)
    assert (judge(1.0 * ((t % 12 < months) | (t >= 60)), 60, "MS") is None) == kept


@pytest.mark.parametrize(("length", "ended"), [(15, True), (16, False)])
def test_a_change_that_lasts_over_half_of_the_series_is_a_new_level(length, ended):
    assert judge(shaped(30, (6, [-2] * length)), 6, "MS").ended == ended


@pytest.mark.parametrize(
    ("depth", "length", "back", "ended"),
    [(2, 6, 1, False), (2, 5, 1, True), (2, 6, 2, True), (-2, 6, 1, True)],
)
def test_one_low_row_does_not_end_a_long_rise(depth, length, back, ended):
    assert judge(shaped(60 + length + back, (60, [depth] * length)), 60, "MS").ended == ended


# What is done about it.


def screened(level, freq="MS", sparse=False):
    found = planted(level + 0.02 * (-1) ** np.arange(len(level)), freq, sparse)
    line = line_of(found.values, freq)
    return screen(line, found, np.zeros((len(level), 0)))


@pytest.mark.parametrize(
    ("length", "since", "short", "steps"),
    [(6, 12, 0.4, 2), (6, 13, 0.4, None), (4, 8, 0.4, 1), (3, 6, 0.4, None), (6, 12, 0.02, None)],
)
def test_a_recent_slump_of_over_three_rows_may_yet_be_made_good(length, since, short, steps):
    level = np.r_[np.zeros(80), np.full(length, -1.5), np.full(since, -short)]
    other = screened(level).alternative
    assert (other and other.steps) == steps
    if steps:
        # The log is of the values plus 10.
        assert (other.chance, other.factor) == approx(
            (0.5, 100 / (110 / np.exp(short) - 10)), rel=0.04
        )


def test_a_peak_that_has_ended_leaves_nothing_to_make_good():
    for since in (-0.2, 0.4):
        assert screened(np.r_[np.zeros(80), np.full(6, 1.5), np.full(9, since)]).alternative is None


def test_a_slow_seller_starts_afresh_at_a_new_level_and_takes_no_hedge():
    found = screened(np.r_[np.zeros(150), np.full(12, 3.5)], "W", True)
    assert [(shift.row, shift.restart) for shift in found.shifts] == [(150, True)]
    assert np.isnan(found.cleaned(np.ones(162))).tolist() == [True] * 150 + [False] * 12
    assert screened(np.r_[np.zeros(150), np.full(6, 3.5)], "W", True).alternative is None


@pytest.mark.parametrize(("short", "hedged"), [(0.1, False), (0.2, True)])
def test_a_shortfall_must_be_a_tenth_of_the_slump(short, hedged):
    level = np.r_[np.zeros(80), np.full(6, -1.5), np.full(12, -short)]
    assert (screened(level).alternative is not None) == hedged


def test_the_shortfall_is_that_of_the_last_three_rows():
    level = np.r_[np.zeros(80), np.full(6, -1.5), np.full(9, -0.42), np.full(3, -0.25)]
    assert screened(level).alternative.factor == approx(100 / (110 / np.exp(0.25) - 10), rel=0.05)


def test_among_a_few_rows_one_at_the_old_level_cancels_one_at_the_new():
    def after(*shares):
        return screened(np.r_[np.zeros(80), -2 * np.array(shares)])

    # Four steps less two, so the log odds are -1 + 4 * 2 - 3.2 * 2.
    assert after(1, 1, 1, 0.4, 1).alternative.chance == approx(1 / (1 + np.exp(-0.6)))
    for found in (after(1, 1, 1, 0.6, 1), after(1, 1, 1, 1, 0.4, 1)):
        assert [shift.row for shift in found.shifts] == [80]


def test_a_later_factor_also_scales_an_earlier_shift():
    shifts = [LevelShift(row=1, shift=5), LevelShift(row=2, factor=3)]
    assert Screening(length=3, shifts=shifts).cleaned(np.array([10, 15, 45])) == approx(45)
