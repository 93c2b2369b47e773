"""How Auto estimates, pools and reports, on recipes whose members are known."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import sample_data as data
from pytest import approx
from scipy import stats

import forecastkit as fk
from forecastkit.composites.auto import checks, estimation
from forecastkit.composites.auto.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
# A range of 2, steps of 2 and no drift, so the reach at step h is 2 + 4√h.
ZIGZAG = np.array([100.0, 102] * 12 + [100])
STEPS = np.arange(1, 5)


class Told(fk.Spec):
    """Forecasts what it is told to."""

    tag: ClassVar[str] = "told"
    mean: float = 100
    std: float = 1
    fault: str = ""


class ToldAdapter(fk.Adapter):
    name, sigma2 = "Told", 1.0

    @classmethod
    def estimate(cls, spec, sample):
        if spec.fault == "fails":
            raise fk.FitError("It was told to fail.")
        return fk.Estimate({}, converged=spec.fault != "stalls")

    def __init__(self, spec, sample, state):
        self.spec, self.fitted = spec, np.r_[np.nan, sample.y[:-1]]
        self.residuals, self.scale = sample.y - self.fitted, sample.scale

    def forecast(self, horizon, X):
        mean = np.inf if self.spec.fault == "overflows" else self.spec.mean
        return fk.Normal(
            np.full(horizon, mean / self.scale), np.eye(horizon)[0] * self.spec.std / self.scale
        )


@pytest.fixture
def use(restored_registry, monkeypatch):
    """Sets Auto's recipe, and keeps its default weights."""
    fk.register(Told, ToldAdapter)

    def set_recipe(*members, weights=None, **rest):
        recipe = Recipe(list(zip(members, weights or [1] * len(members), strict=True)), **rest)
        monkeypatch.setattr(estimation, "choose_members", lambda *_: recipe)
        monkeypatch.setattr(estimation, "weigh", lambda *_: 1)

    return set_recipe


def kinds(result):
    return [note.kind for note in result.notes]


def plain(y, horizon=4, **options):
    return fk.forecast(y, horizon, fk.Auto(outliers=False, **options))


@pytest.mark.parametrize("inflation", [1, 3])
@pytest.mark.parametrize("gap", [0, 2])
def test_the_pooled_variance_grows_with_the_horizon_and_is_read_as_students_t(use, inflation, gap):
    use(Told(mean=99), Told(mean=103, std=2), weights=[3, 1], inflation=inflation)
    result = plain(np.r_[ZIGZAG, np.full(gap, np.nan)])
    variance = (0.75 * (1 + 1) + 0.25 * (4 + 9)) * (1 + inflation * (gap + STEPS) / 25)
    assert result.mean.to_numpy() == approx(100)
    assert result.upper[95].to_numpy() == approx(
        stats.t.ppf(0.975, 7, 100, (variance * 5 / 7) ** 0.5)
    )
    assert not {"held_back", "outvoted", "floor", "not_converged"} & set(kinds(result))


def test_the_widths_that_an_older_format_stored_still_apply(use, monkeypatch):
    use(Told())
    state = estimation.AutoState
    monkeypatch.setattr(
        estimation, "AutoState", lambda **own: state(**own, widths=[(1, 2), (3, 1)])
    )
    fk.Auto().fit(ZIGZAG).save("model.json")
    std = fk.load_model("model.json").forecast(4).std
    assert std.to_numpy() == approx(np.sqrt(1 + STEPS / 25) * [2, 1.5, 1, 1])


def test_an_outvoted_member_counts_at_the_limit_and_is_named_once(use):
    use(Told(), Told(std=0.5), Told(mean=1000), weights=[2, 2, 1])
    result = plain(ZIGZAG)
    assert result.mean.to_numpy() == approx(0.8 * 100 + 0.2 * 105)
    assert kinds(result).count("outvoted") == 1


def test_the_weight_of_a_member_that_overflows_goes_to_the_others(use):
    use(Told(fault="overflows"), Told(mean=99), Told(mean=103), weights=[4, 1, 3])
    result = plain(ZIGZAG)
    assert result.mean.to_numpy() == approx(102)
    assert kinds(result) == ["member_left_out"]
    use(Told(fault="overflows"), Told(mean=101))
    assert plain(ZIGZAG).mean.to_numpy() == approx(101)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_it_is_an_error_if_every_member_overflows(use, count):
    use(*(Told(fault="overflows", mean=each) for each in range(count)))
    with pytest.raises(fk.FitError, match="overflow"):
        plain(ZIGZAG)


@pytest.mark.parametrize(("regressors", "times"), [([], 3), ([fk.Trend()], 4)])
def test_a_forecast_with_regressors_may_go_further_but_is_still_held(use, regressors, times):
    use(Told(mean=1000))
    result = plain(ZIGZAG, regressors=regressors)
    assert result.mean.to_numpy() == approx(100 + 0.99 * times / 2 * (2 + 4 * np.sqrt(STEPS)))
    assert kinds(result).count("held_back") == 1


def test_a_slow_seller_has_its_members_own_distribution_and_the_last_check(use):
    y = np.array([0.0, 2] * 12 + [0])
    use(Told(mean=1, std=0.5))
    assert plain(y).upper[95].to_numpy() == approx(stats.norm.ppf(0.975, 1, 0.5))
    use(Told(mean=1000))
    result = plain(y)
    assert result.mean.to_numpy() == approx(0.99 * 2 * (2 + 4 * np.sqrt(STEPS)))
    assert kinds(result) == ["held_back"]


@pytest.mark.parametrize(("mean", "noted"), [(0.1, False), (-0.09, False), (-0.12, True)])
def test_the_floor_is_noted_once_the_level_is_a_twentieth_of_a_deviation_below_it(use, mean, noted):
    use(Told(mean=mean, std=2))
    result = plain(ZIGZAG - 99.5, 1)
    assert ("floor" in kinds(result)) == noted
    assert result.lower[95].item() == 0
    assert "floor" not in kinds(plain(ZIGZAG - 101, 1))


@pytest.mark.parametrize(("horizon", "noted"), [(2, False), (3, True)])
def test_the_level_is_the_mean_over_a_cycle(use, horizon, noted):
    # The last cycle is 2.5, 0.5, 2.5, 0.5, so the sum turns negative with the third step of -1.
    use(fk.SeasonalNaive(period=4), Told(mean=-1, std=0.1), weights=[1e-6, 1])
    assert ("floor" in kinds(plain(ZIGZAG - 99.5, horizon, period=4))) == noted


def test_a_member_that_fails_is_left_out_with_its_weight(use):
    use(Told(fault="fails"), Told(mean=99), Told(mean=103), weights=[4, 1, 3])
    fit = fk.Auto().fit(ZIGZAG)
    assert fit.weights.tolist() == approx([0.25, 0.75])
    assert kinds(fit) == ["member_left_out"]


def test_the_naive_forecast_stands_in_if_every_member_fails(use):
    use(Told(fault="fails"))
    result = plain(ZIGZAG[:-1])
    assert result.mean.to_numpy() == approx(102)
    assert kinds(result) == ["member_left_out", "no_members"]


def test_a_member_that_does_not_converge_is_reported(use):
    use(Told(), Told(fault="stalls"))
    assert any("one of Auto's members did not" in note for note in fk.Auto().fit(ZIGZAG).notes)


def test_a_regression_that_fails_leaves_the_regressors_unused(use):
    use(Told(), regression=Told(fault="fails"), regression_weight=1)
    fit = fk.Auto(regressors=[fk.Trend()]).fit(ZIGZAG)
    assert kinds(fit) == ["member_left_out", "regressors_unused"]
    assert kinds(fk.Auto().fit(ZIGZAG)) == ["member_left_out"]


def test_a_slow_seller_uses_its_regressors_and_refuses_a_fault_in_them(use):
    use(Told(fault="fails"))
    y = np.array([0.0, 2] * 12 + [0])
    assert "no_members" in kinds(fk.Auto().fit(y))
    assert "no_members" in kinds(fk.Auto(regressors=[fk.Trend()]).fit(ZIGZAG))
    with pytest.raises(fk.FitError, match="told to fail"):
        fk.Auto(regressors=[fk.Trend()]).fit(y)
    use(Told(mean=1))
    assert not fk.Auto(regressors=[fk.Trend()]).fit(y).notes


def promoted(n=120):
    promo = 1.0 * (np.arange(n + 4) % 11 == 0)
    y = data.dated(100 + 50 * promo + data.noise(0, 1, n + 4))
    return y[:n], pd.DataFrame({"promo": promo}, y.index)


@pytest.mark.parametrize("root", [None, "sqrt"])
@pytest.mark.parametrize("weight", [0, 3])
def test_members_see_ordinary_days_and_the_effects_are_added_once(use, root, weight):
    y, X = promoted()
    regression = fk.CalendarRegression(regressors=["promo"], transform=root)
    use(fk.Mean(), regression=regression, regression_weight=weight)
    fit = fk.Auto(regressors=["promo"]).fit(y, X)
    assert fit.weights.tolist() == approx([0.75, 0.25] if weight else [1])
    assert fit.forecast(4, X).mean.to_numpy() == approx([100, 150, 100, 100], abs=2)
    assert fit.fitted[24:].to_numpy() == approx(100 + 50 * X["promo"][24:120], abs=2)
    assert fit.components["level"][24:].to_numpy() == approx(100, abs=2)
    assert fit.components.drop(columns="level").sum(axis=1).to_numpy() == approx(
        50 * X["promo"][:120], abs=2
    )
    assert not fit.notes
    assert fit.resolved == fk.Auto(regressors=["promo"])


def skewed():
    return data.dated(100 + np.random.default_rng(0).exponential(10, 400), "D")


def skew(result):
    return ((result.upper[95] - result.mean) / (result.mean - result.lower[95])).to_numpy()


def test_the_intervals_take_the_shape_of_the_regressions_errors_if_it_is_a_member(use):
    # An exponential's 95% bounds lie 2.69 deviations above its mean, and 0.97 below.
    use(fk.Mean(), regression=fk.CalendarRegression(), regression_weight=1)
    result = plain(skewed())
    assert skew(result) == approx(2.69 / 0.97, rel=0.35)
    assert result.std.to_numpy() == approx(10, rel=0.3)
    use(fk.Mean(), regression=fk.CalendarRegression())
    assert skew(plain(skewed())) == approx(1)


def test_a_lopsided_forecast_gives_way_to_students_t(use, monkeypatch):
    use(regression=fk.CalendarRegression(), regression_weight=1)
    monkeypatch.setattr(checks, "is_lopsided", lambda _: True)
    result = plain(skewed())
    assert skew(result) == approx(1)
    assert ["long tail" in note for note in result.notes] == [True]


def shifted(factor, shift):
    """Months, and their level and season, which change eight rows from the end."""
    t = np.arange(84)
    scale = np.where(t < 76, 1, factor)
    level, season = 100 * scale + shift * (t >= 76), 20 * scale * data.wave(t, 12)
    return data.dated(level + season + data.noise(0, 0.5, 84)), level, season


@pytest.mark.parametrize(("factor", "shift", "size"), [(3, 0, "%"), (1, 200, "")])
@pytest.mark.parametrize(
    "member",
    [fk.ETS(seasonal="add"), fk.ETS(error="mul", seasonal="mul"), fk.SeasonalNaive()],
    ids=["additive", "multiplicative", "no components"],
)
def test_the_past_is_shown_at_the_level_that_it_had(use, factor, shift, size, member):
    use(member)
    y, level, season = shifted(factor, shift)
    fit = fk.Auto().fit(y)
    parts = fit.components[12:]
    assert fit.fitted[12:].to_numpy() == approx((level + season)[12:], rel=0.04)
    if member == fk.SeasonalNaive():
        assert parts["level"].to_numpy() == approx(fit.fitted[12:])
    else:
        assert parts["level"].to_numpy() == approx(level[12:], rel=0.04)
        ratio = 1 + 20 * factor / level[-1] * data.wave(np.arange(12, 84), 12)
        expected = (season[12:], 3) if member.seasonal == "add" else (ratio, 0.02)
        assert parts["season"].to_numpy() == approx(expected[0], abs=expected[1])
    (note,) = (note for note in fit.notes if note.kind == "level_shift")
    stated = note.split("changed by ")[1].split()[0]
    assert stated.endswith("%") == bool(size)
    assert float(stated.rstrip("%")) == approx(200, abs=8)
    assert "moved to the new level" in note


def test_the_past_at_another_level_does_not_limit_the_forecast(use):
    use(fk.SeasonalNaive())
    for factor, shift in [(30, 0), (1, 3000)]:
        result = fk.forecast(shifted(factor, shift)[0], 4)
        assert "held_back" not in kinds(result)
    use(Told(mean=1e6))
    after, alike = (
        fk.forecast(each, 4).mean.to_numpy() for each in (shifted(1, 3000)[0], shifted(1, 0)[0])
    )
    assert after == approx(alike + 3000, abs=10)


def test_the_note_names_the_latest_five_runs_of_outliers(use):
    use(fk.Mean())
    y = data.dated(100 + data.noise(0, 1, 1500), "D")
    y.iloc[[300, 500, 501, 502, 700, 900, 1100]] = [1000, 0, 0, 0, 1000, 0, 1000]
    day = y.index.strftime("%Y-%m-%d")
    where = f"{day[300]}, {day[500]} to {day[502]}, {day[700]}, {day[900]}, {day[1100]}"
    assert any(f"(7) were set aside: {where}. " in note for note in fk.Auto().fit(y).notes)
    y.iloc[100] = 0
    assert any(f"aside: {where} and earlier. " in note for note in fk.Auto().fit(y).notes)


@pytest.mark.parametrize(("mean", "noted"), [(-0.09, False), (-0.12, True)])
def test_the_floor_has_the_same_leeway_with_a_season(use, mean, noted):
    use(fk.SeasonalNaive(period=4), Told(mean=mean, std=2), weights=[1e-6, 1])
    assert ("floor" in kinds(plain(ZIGZAG - 99.5, period=4))) == noted


@pytest.mark.parametrize(
    ("old", "new", "refits"), [(10, 19, False), (10, 20, True), (27, 54, True), (28, 56, False)]
)
def test_a_short_history_is_estimated_again_once_it_has_doubled(use, old, new, refits):
    use(fk.Naive())
    y = data.dated(100 + 2 * (np.arange(new) % 2), "YS")
    assert ("refitted" in kinds(fk.Auto().fit(y[:old]).update(y[old:]))) == refits


def test_the_fitted_values_weigh_the_regression_and_each_member_by_its_own_share(use):
    use(fk.Mean(), fk.Naive(), regression=fk.CalendarRegression(), regression_weight=6)
    fit = fk.Auto(outliers=False).fit(data.dated(100 + np.cumsum(data.noise(0, 1, 60))))
    regression, mean, naive = (member.fitted[12:] for member in fit.members)
    assert fit.fitted[12:].to_numpy() == approx((6 * regression + mean + naive) / 8)
