"""The members' weights, from errors that are planted."""

import numpy as np
import pytest
import sample_data as data
from pytest import approx

import forecastkit as fk
from forecastkit.composites.auto import estimation
from forecastkit.composites.auto.recipe import Recipe
from forecastkit.composites.auto.weights import weigh


class Member:
    """A fit with these errors: the same at every step, or a row for each."""

    def __init__(self, errors):
        self.errors = np.array(errors, dtype=float)
        self.seen = np.atleast_2d(self.errors)[0]

    def past_errors(self, steps):
        self.steps = list(steps)
        return self.errors * np.ones((len(steps), 1))


def factors(sizes, count):
    signs = (-1) ** np.arange(count)
    return weigh([Member(size * signs) for size in sizes], count, 12)


@pytest.mark.parametrize(("count", "power"), [(20, 0), (40, 0), (100, 1), (340, 3), (1540, 5)])
def test_the_better_member_gains_the_more_the_longer_the_history(count, power):
    assert factors([3, 2, 4], count) == approx([1.5**-power, 1, 2.0**-power])


def test_a_hopeless_member_loses_on_any_history_but_keeps_a_trace():
    assert factors([1, 3, 6, 30, 1e4], 20) == approx([1, 1, 1 / 8, 1e-3, 1e-6])
    assert factors([1, 6], 100) == approx([1, 1 / 6 / 8])


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_units_do_not_change_the_weights(unit):
    assert factors([unit, 2 * unit], 340) == approx([1, 1 / 8])


def test_perfect_members_share_the_weight():
    assert factors([0, 0], 340) == approx([1, 1])
    assert factors([0, 1, 0], 340) == approx([1, 1e-6, 1])


@pytest.mark.parametrize(
    ("period", "count", "steps"),
    [
        (1, 1000, [1, 7, 14, 28]),
        (12, 1000, [2, 12, 24, 48]),
        (24, 1000, [5, 24, 48, 96]),
        (25, 1000, [1, 6, 12, 25]),
        (52, 1000, [3, 13, 26, 52]),
        (12, 160, [1, 5, 10, 20]),
        (12, 8, [1]),
    ],
)
def test_members_are_judged_over_a_usual_horizon(period, count, steps):
    member = Member(np.ones(count))
    weigh([member], count, period)
    assert member.steps == steps


def test_each_step_counts_alike_however_large_its_errors():
    plain = np.array([[1], [10], [100], [1000]]) * np.ones(340)
    other = plain * [[16], [1], [1], [1]]
    assert weigh([Member(plain), Member(other)], 340, 1) == approx([1, 1 / 8])


@pytest.mark.parametrize(("count", "half_life"), [(340, 6 * 28), (1540, 1540 // 5)])
def test_an_error_counts_half_after_a_half_life(count, half_life):
    rows, power = np.arange(count)[::-1], {340: 3, 1540: 5}[count]
    recent, old = Member(rows == 0), Member(rows == half_life)
    assert weigh([recent, old], count, 1) == approx([2.0**-power, 1])


def test_only_rows_that_every_member_has_count():
    late, long = (
        np.r_[np.full(100, np.nan), np.ones(240)],
        np.r_[np.full(100, 99), np.ones(240), 99],
    )
    assert weigh([Member(late), Member(2 * long)], 340, 1) == approx([1, 1 / 8])
    assert weigh([Member(late * np.nan), Member(long)], 340, 1) == approx([1, 1])


@pytest.mark.parametrize(("shape", "best"), [(np.asarray, 0), (np.cumsum, 1)])
def test_auto_favours_the_member_that_is_true(monkeypatch, shape, best):
    recipe = Recipe([(fk.Mean(), 1), (fk.Naive(), 1)])
    monkeypatch.setattr(estimation, "choose_members", lambda *_: recipe)
    weights = fk.Auto().fit(shape(data.noise(0, 1, 1000))).weights
    assert weights.iloc[best] > 0.75
    assert weights.sum() == approx(1)


def test_a_short_history_keeps_the_default_weights():
    fit = fk.Auto().fit(data.dated(100 + np.cumsum(data.noise(0, 1, 30)), "YS"))
    assert fit.weights.tolist() == approx([0.25, 0.25, 0.5])
