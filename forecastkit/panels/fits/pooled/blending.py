"""Each series' forecast, from the pooled one and its own."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from forecastkit.arrays import Floats, Mask
from forecastkit.calendars.series import Timeline
from forecastkit.distributions.base import FINITE_SCORES, Distribution, Draws, grid_moments
from forecastkit.distributions.derived import Closed, moved
from forecastkit.distributions.shaped import Shaped
from forecastkit.distributions.whole import Whole
from forecastkit.fitting.forecast import CONDITIONAL
from forecastkit.notes import Note
from forecastkit.panels.fits.parallel import Outcome
from forecastkit.panels.fits.pooled.model import Shared
from forecastkit.panels.fits.young import NO_WIDTH
from forecastkit.panels.inputs.hierarchy import Hierarchy
from forecastkit.results.criteria import Criteria
from forecastkit.results.forecast import ForecastResult, forecast_of
from forecastkit.results.record import FitRecord, Forecast

# A series with this many values, whose own forecast is this many times sharper than the pooled one,
# is unlike the rest. The pooled weight then falls with the ratio of their variances.
ESTABLISHED, SHARPER = 12, 3.0
# Notes on the local forecast that the blend makes untrue.
_OUTDATED = NO_WIDTH | {"one_row", "short_history"}
# Under this weight, the local forecast is left just as it is.
NEGLIGIBLE = 0.01
_TOO_SMALL = Note(
    "not_pooled",
    "The panel has too few values to learn from and test on, so this is the local forecast alone.",
)
_NO_CRITERIA = Criteria(np.nan, np.nan, np.nan, np.nan, 0, 0)


def _scores(correlation: float, h: int, draws: Draws) -> Floats:
    shared, own = np.split(draws.rng.standard_normal((h + 1, draws.count)), [1])
    return np.asarray(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own).T


def _parts(local: Callable[[], dict[str, Floats]], change: Floats) -> dict[str, Floats]:
    return local() | {"pooled": change}


def _result(out: Distribution, local: ForecastResult, share: float) -> ForecastResult:
    own = forecast_of(local)
    record = replace(
        own.fit,
        name=f"Pooled + {own.fit.name}",
        title=f"Pooled: {share:.0%} the panel's model, and the rest {own.fit.title}",
        criteria=_NO_CRITERIA,
        local_only=True,
    )
    parts = partial(_parts, own.parts, out.mean - own.distribution.mean)
    notes = tuple(note for note in local.notes if note.kind not in _OUTDATED)
    return ForecastResult(Forecast.of(out, record, own.levels, parts), notes)


def _alone(
    out: Distribution, line: Timeline, cause: str | None, levels: tuple[float, ...]
) -> ForecastResult:
    none = np.full(len(line), np.nan)
    record = FitRecord(
        "Pooled", "Pooled", "", line, none, none, _NO_CRITERIA, line.calendar.period, 0, False, {}
    )
    text = f"The forecast is the panel's model's alone, as there is no local one. {cause}"
    return ForecastResult(Forecast.of(out, record, levels, dict), (Note("pooled_alone", text),))


def _blend(
    shared: Shared, row: int, local: Distribution | None, closed: Mask
) -> tuple[Distribution, Floats]:
    """The weighted mean of the two forecasts' quantiles, and the pooled one's weights."""
    lift, age = shared.lifts[row], shared.ages[row]
    shapes, weights, correlation = shared.held.for_age(age)
    grids = shapes.at(shared.means[row], shared.spreads[row])
    if shared.bounds is not None:
        grids = np.clip(grids, *(shared.bounds + lift))
    mean, std = grid_moments(grids)
    if local is None:
        weights, grids, mean = np.ones(len(mean)), grids - lift, mean - lift
    else:
        # The two spreads are compared as shares of their means.
        ours = std.sum() * np.abs(local.mean + lift).sum()
        if ours and age >= ESTABLISHED:
            weights = weights * min(SHARPER * local.std.sum() * mean.sum() / ours, 1) ** 2
        own = local.at_scores(FINITE_SCORES).T
        grids = weights[:, None] * (grids - lift) + (1 - weights[:, None]) * own
        mean = weights * (mean - lift) + (1 - weights) * local.mean
    out: Distribution = Shaped(grids, partial(_scores, correlation, len(mean)))
    out.mean = mean
    out = Whole(out) if shared.whole[row] else out
    closed = closed | (local is not None and local.closed)
    return Closed(out, closed) if closed.any() else out, weights


def _closed_for_all(shared: Shared, local: Sequence[Outcome]) -> Mask:
    """The steps at which every established series is closed, and so the new ones too."""
    results = [local[i][0] for i in shared.numbers[shared.live & (shared.ages >= ESTABLISHED)]]
    each = [forecast_of(result).distribution.closed for result in results if result]
    return np.asarray(np.all(np.broadcast_arrays(*each), axis=0) if each else False)


def _with_sums(
    outcomes: Sequence[Outcome], hierarchy: Hierarchy, means: Floats, shares: Floats
) -> list[Outcome]:
    """Each sum's own forecast, moved towards the sum of its leaves' pooled ones."""
    out, sums, count = list(outcomes), hierarchy.sums, hierarchy.sums.shape[0]
    sizes = np.abs(means[count:]) + 1e-300
    # The leaves' mean weight is squared, as reconciling brings them in a second time.
    weights = (sums @ (shares[count:] * sizes) / (sums @ sizes)) ** 2
    for i, (pooled, weight) in enumerate(zip(sums @ means[count:], weights, strict=True)):
        result, cause = out[i]
        if result is not None:
            own = forecast_of(result).distribution
            mean = np.where(own.closed, 0, weight * pooled + (1 - weight) * own.mean)
            out[i] = _result(moved(own, mean), result, weight.mean()), cause
    return out


@dataclass(frozen=True)
class Blend:
    """The pooled part of a panel's fit. `shared` is None if there was too little to learn from."""

    shared: Shared | None
    lines: Sequence[Timeline | None]
    levels: tuple[float, ...]

    def forecast(self, local: Sequence[Outcome], hierarchy: Hierarchy | None) -> list[Outcome]:
        """The `local` forecasts, each combined with the panel's."""
        out, shared = list(local), self.shared
        if shared is None:
            return [
                (r and ForecastResult(forecast_of(r), (*r.notes, _TOO_SMALL)), c) for r, c in out
            ]
        means = np.array([forecast_of(r).table[0] if r else 0 * shared.means[0] for r, _ in out])
        shares, closed = np.zeros(means.shape), _closed_for_all(shared, out)
        for row, number in enumerate(shared.numbers):
            (own, cause), line = out[number], self.lines[number]
            assert line is not None
            if hierarchy and hierarchy.stopped and hierarchy.keys[number] in hierarchy.stopped:
                # Its zeros are no pause, after which it might sell again.
                continue
            usable = None if cause else forecast_of(own).distribution
            both, shares[number] = _blend(shared, row, usable, closed & shared.live[row])
            if cause:
                result = _alone(both, line, cause, self.levels)
            elif shares[number].max() < NEGLIGIBLE:
                result = copy(own)
            else:
                result = _result(both, own, shares[number].mean())
            if shared.conditional and CONDITIONAL not in result.notes:
                result.notes += (CONDITIONAL,)
            result.notes += shared.notes.get(row, ())
            # A leaf with no values is no part of its sums' past.
            means[number] = (shared.means[row] - shared.lifts[row]) * (shared.ages[row] > 0)
            out[number] = result, None
        return out if hierarchy is None else _with_sums(out, hierarchy, means, shares)
