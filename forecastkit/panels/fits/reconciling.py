"""Making a hierarchy's forecasts add up."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from forecastkit.arrays import Floats, Mask
from forecastkit.distributions.derived import moved
from forecastkit.errors import FitError, quiet
from forecastkit.notes import Note
from forecastkit.numerics import reconciliation
from forecastkit.numerics.reconciliation import Covariance
from forecastkit.panels.inputs.hierarchy import Hierarchy
from forecastkit.results.forecast import ForecastResult, forecast_of
from forecastkit.results.record import FitRecord, Forecast

# Older errors say little of today's, and would cost memory.
_MOST_ERRORS = 730
# A series' errors count as no larger than this many of its forecast's deviations, as one that has
# dwindled or been discontinued is no longer as uncertain as it was.
_MOST_SPREAD = 2.0
# The standard errors by which a few steps' mean square error may pass the usual one by chance: the
# customary two. For n normal errors, one is sqrt(2 / n) of the variance.
_BY_CHANCE = 2.0
_RECONCILED = Note(
    "reconciled", "The means were reconciled, so that they add up. The intervals moved with them."
)


def _age(fit: FitRecord) -> int:
    """The steps since a series first had a value other than 0."""
    begun = np.flatnonzero(np.abs(fit.line.values) > 0)
    return len(fit.line) - int(begun[0]) if len(begun) else 0


def _unlearnt(forecasts: Sequence[Forecast | None], sums: sparse.csr_array, rows: int) -> Floats:
    """The square of what each sum's model may have missed of later leaves, and 0 for a leaf.

    A model may take the jump for outliers, or for a trend, and its errors as a whole hardly show
    it. Those since the leaf began do, so their excess counts, up to the size of the new leaves.
    A sum that did not jump, as when one item replaces another, has no excess.
    """
    count = sums.shape[0]
    ages = np.array([_age(each.fit) if each else 0 for each in forecasts])
    sizes = np.array([np.abs(each.table[0]).mean() if each else 0 for each in forecasts[count:]])
    new = np.flatnonzero((ages[count:] > 0) & (ages[count:] <= rows))
    # Here time runs backwards from the last row.
    begun = sums @ sparse.csr_array((sizes[new], (new, ages[count:][new] - 1)), (len(sizes), rows))
    out = np.zeros(len(forecasts))
    for i, (each, joined) in enumerate(zip(forecasts, begun.toarray(), strict=False)):
        joined = joined[: max(ages[i] - 1, 0)]
        if each is None or not joined.any():
            continue
        errors = each.fit.errors.copy()
        for row, expected in each.fit.outliers.items():
            errors[row] = each.fit.line.values[row] - expected
        squares = errors[::-1][:rows] ** 2
        seen = np.isfinite(squares).cumsum()
        since = np.nancumsum(squares) / seen
        excess = since - since[-1] * (1 + _BY_CHANCE * np.sqrt(2 / seen))
        # With no errors to go by, the whole jump may have been missed.
        excess = np.fmin(excess[: len(joined)], joined.cumsum() ** 2)
        out[i] = excess[joined > 0].max(initial=0)
    return out


def _covariance(forecasts: Sequence[Forecast | None], hierarchy: Hierarchy) -> Covariance:
    """Of the one-step errors. A series with no forecast, or a leaf that is sure of 0, has none."""
    rows = min(max((len(each.fit.errors) for each in forecasts if each), default=1), _MOST_ERRORS)
    errors, ahead = np.full((len(forecasts), rows), np.nan), np.zeros(len(forecasts))
    for i, each in enumerate(forecasts):
        if each is None:
            continue
        is_leaf = i >= hierarchy.sums.shape[0]
        if not is_leaf or each.distribution.quantile(np.array([[0.01], [0.99]])).any():
            own = each.fit.errors[-rows:]
            errors[i, -len(own) :], ahead[i] = own, np.mean(each.distribution.std**2)
    past = reconciliation.variances(errors, ahead)
    most = np.minimum(past, _MOST_SPREAD**2 * ahead)
    errors *= np.sqrt(np.divide(most, past, out=np.zeros(len(past)), where=past > 0))[:, None]
    doubt = _unlearnt(forecasts, hierarchy.sums, rows)
    if hierarchy.method == "mint":
        diagonal, factor = reconciliation.shrunk_covariance(errors, ahead)
        return Covariance(diagonal + doubt, factor)
    if hierarchy.method == "wls":
        return Covariance.independent(most + doubt)
    return Covariance.independent((ahead > 0) + doubt / np.where(most > 0, most, 1))


def _within_bounds(leaves: Floats, never_negative: Mask, closed: Mask) -> Floats:
    """With zeros where a leaf is closed or would be negative. The others keep the total."""
    floored = never_negative[:, None]
    held = np.where(closed | (floored & (leaves < 0)), 0, leaves)
    wanted, found = (leaves * floored).sum(axis=0), (held * floored).sum(axis=0)
    factors = np.divide(wanted, found, out=np.ones(len(found)), where=(wanted > 0) & (found > 0))
    return np.where(floored, held * factors, held)


def reconciled(results: Sequence[Any], hierarchy: Hierarchy) -> list[ForecastResult | None]:
    """Each result, moved to a mean that adds up. None stands for a series that has not begun.

    A leaf with no values is no part of the sums' past, so its forecast is added to theirs as it is.
    """
    given = [None if result is None else forecast_of(result) for result in results]
    forecasts = [
        None if not each or np.isnan(each.fit.line.values).all() else each for each in given
    ]
    count, horizon = hierarchy.sums.shape[0], max(len(r) for r in results if r is not None)
    base, closed = np.zeros((len(results), horizon)), np.zeros((len(results), horizon), dtype=bool)
    never_negative = np.ones(len(results), dtype=bool)
    for i, each in enumerate(forecasts):
        if each is not None:
            base[i], closed[i] = each.table[0], each.distribution.closed
            never_negative[i] = np.nanmin(each.fit.line.values) >= 0

    summing, leaves = hierarchy.summing, base[count:]
    with quiet():
        if hierarchy.method == "bottom_up":
            leaves = np.where(never_negative[count:, None], np.maximum(leaves, 0), leaves)
        else:
            covariance = _covariance(forecasts, hierarchy)
            leaves = reconciliation.reconciled_leaves(base, hierarchy.sums, covariance)
            shut = (summing.T @ closed > 0) & never_negative[count:, None]
            leaves = _within_bounds(leaves, never_negative[count:], shut)
        for leaf, (each, used) in enumerate(zip(given[count:], forecasts[count:], strict=True)):
            if each and not used:
                leaves[leaf] = each.table[0]
        if not np.isfinite(leaves).all():
            raise FitError('The forecasts are too large to reconcile. Use reconcile="bottom_up".')
        out: list[ForecastResult | None] = []
        for result, each, mean in zip(results, given, summing @ leaves, strict=True):
            if each is None:
                out.append(None)
                continue
            after = Forecast.of(moved(each.distribution, mean), each.fit, each.levels, each.parts)
            out.append(ForecastResult(after, (*result.notes, _RECONCILED)))
    return out
