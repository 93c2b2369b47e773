"""The vote among Auto's members, and the checks on its finished forecast."""

import numpy as np
import pytest
from pytest import approx

import forecastkit as fk
from forecastkit.composites.auto import checks
from forecastkit.distributions.base import Branch
from forecastkit.distributions.derived import Mixture

# A range of 2, steps of 2, and no drift, in the whole or in its last quarter.
ZIGZAG = np.array([10.0, 12] * 4 + [10])


def reach(steps):
    return 2 + 2 * 2 * np.sqrt(steps)


def vote(y, *members):
    branches = [Branch(0.1, np.array([mean]), np.array([std])) for mean, std in members]
    return np.array([np.r_[each[1:]] for each in checks.outvoted(np.array(y), branches)])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_member_is_held_to_five_deviations_of_the_median_member(sign):
    members = (sign * 99, 1), (sign * 100, 2), (sign * 500, 70)
    expected = [[sign * 99, 1], [sign * 100, 2], [sign * 110, 10]]
    assert vote([sign * 98, sign * 102], *members) == approx(np.array(expected))


@pytest.mark.parametrize(("mean", "counted"), [(170, 170), (500, 180), (30, 30), (-500, 20)])
def test_a_member_may_go_wherever_the_history_went(mean, counted):
    # A quarter of the range is the widest deviation.
    assert vote([20, np.nan, 180], (100, 1), (100, 1), (mean, 70))[2] == approx([counted, 40])


def test_two_members_cannot_outvote_each_other():
    assert vote([0, 1], (0, 1), (500, 1)).tolist() == [[0, 1], [500, 1]]


def test_members_that_differ_by_rounding_are_not_outvoted():
    assert vote([1e6, 1e6], (1e6, 0), (1e6, 0), (1e6 + 1e-5, 0))[2, 0] == 1e6 + 1e-5


def test_a_forecast_within_reach_is_left_alone():
    mean, std = np.array([18.0, 0]), np.array([4.0, 6])
    found = checks.within_reach(ZIGZAG, mean, std)
    assert (found[0].tolist(), found[1].tolist(), found[2]) == ([18, 0], [4, 6], [])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("gap", [0, 3])
def test_the_mean_may_take_half_of_three_times_the_reach(sign, gap):
    y, room = np.r_[ZIGZAG, np.full(gap, np.nan)], 0.99 * 3 * reach(gap + np.arange(1, 4))
    mean, std, (note,) = checks.within_reach(y, 10 + sign * np.array([1, 99, 99]), np.r_[1, 1, 99])
    assert mean == approx(10 + sign * np.r_[1, room[1:] / 2])
    assert std == approx([1, 1, room[2] / 4])
    assert note.kind == "held_back"
    assert "From step 2 " in note


def test_two_deviations_may_take_the_room_that_the_mean_leaves():
    mean, std, notes = checks.within_reach(ZIGZAG, np.array([6.0]), np.array([7.0]))
    assert (mean, std, len(notes)) == (approx([6]), approx([(0.99 * 18 - 4) / 2]), 1)


def test_rounding_takes_no_constant_beyond_its_reach():
    assert not checks.within_reach(np.full(9, 1e6), np.array([1e6 + 1e-5]), np.array([1e-5]))[2]
    assert checks.within_reach(np.full(9, 1e6), np.array([1e6 + 0.1]), np.zeros(1))[2]


def normal(mean, std):
    return fk.Normal(np.array(mean, dtype=float), np.zeros(len(std)), loadings=np.c_[std])


@pytest.mark.parametrize("far", [1000, -1000])
@pytest.mark.parametrize(("chance", "lopsided"), [(0.001, False), (0.02, True), (0.03, False)])
def test_a_forecast_is_lopsided_if_a_tail_takes_its_mean_outside_the_interval(
    far, chance, lopsided
):
    parts = [normal([0, 0], [1, 1]), normal([0, far], [1, 1])]
    assert checks.is_lopsided(Mixture(parts, np.array([1 - chance, chance]))) == lopsided


@pytest.mark.parametrize("mean", [0, 1e6, -1e6])
def test_a_certain_forecast_is_not_lopsided(mean):
    assert not checks.is_lopsided(normal([mean], [0]))


def test_the_last_check_allows_four_times_the_reach():
    forecast = normal([21], [6])
    assert checks.held(ZIGZAG, forecast) == (forecast, [])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_last_check_moves_and_narrows_only_the_steps_that_need_it(sign):
    forecast = normal(-90 + sign * np.array([1, 500, 500, 0]), [1, 1, 500, 500])
    held, notes = checks.held(ZIGZAG - 100, forecast)
    room = 0.99 * 4 * reach(np.arange(1, 5))
    assert held.mean == approx(-90 + sign * np.r_[1, room[1:3] / 2, 0])
    half_widths = held.quantile(0.975) - held.mean
    assert half_widths[[0, 2, 3]] == approx([1.96, room[2] / 2, room[3]], rel=1e-4)
    # A mean that was moved far is uncertain by nearly all the room that is left.
    assert 0.9 * room[1] / 2 < half_widths[1] <= room[1] / 2
    assert [note.kind for note in notes] == ["held_back"]


def test_a_mean_that_is_moved_a_little_may_be_that_far_to_either_side():
    limit = 10 + 0.99 * 12
    held, _ = checks.held(ZIGZAG, normal([limit + 2], [0.001]))
    bounds = [held.quantile(q).item() for q in (0.24, 0.26, 0.74, 0.76)]
    assert bounds == approx(limit + np.array([-2, 0, 0, 2]), abs=0.01)


def test_the_last_check_goes_by_the_bounds_and_not_by_the_deviation():
    # The deviation is under 5, and the upper bound 27 above the mean.
    parts = [normal([9.16], [0.01]), normal([37.16], [0.01])]
    held, _ = checks.held(ZIGZAG, Mixture(parts, np.array([0.97, 0.03])))
    assert held.quantile(0.975) == approx([10 + 0.99 * 4 * reach(1)])


def test_the_last_check_takes_no_positive_forecast_below_zero():
    held, _ = checks.held(ZIGZAG, normal([1000], [300]))
    assert held.mean == approx([10 + 0.99 * 12])
    assert held.quantile(0.01) > 0
