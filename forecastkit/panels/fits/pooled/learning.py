"""Boosted trees for the mean and the spread, learnt from a bounded sample of rows."""

from typing import Any, NamedTuple

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.panels.fits.pooled.features import Features, Rows
from forecastkit.panels.fits.pooled.stack import Stack

# The sample's size. In a small panel, more than a few rows for each value would only repeat it.
FEWEST_ROWS, MOST_ROWS, ROWS_A_SERIES, ROWS_A_VALUE = 80_000, 600_000, 20, 6
# These shares show a series as if it were new, up to so many units old, or had no value yet.
YOUNG_SHARE, OLDEST_YOUNG, BLANK_SHARE = 0.25, 20, 0.02
# Under 1, this power of a uniform draw favours the later steps.
RECENCY = 0.7
# A row counts by its scale over its series' mean, within these bounds.
LIGHTEST, HEAVIEST = 0.01, 3
# No value counts as more than this many times its series' mean, or its scale.
FREAK, MOST_RATIO = 30, 100
# A small panel needs small leaves, or a holiday could not have one of its own.
ROWS_A_LEAF, MOST_LEAVES = (20, 100), 400
# The penalty on a leaf's value, and the share of the features that a split may choose from.
SHRINKAGE, FEATURE_SHARE = 10.0, 0.5
BINS, TINY = 127, 1e-12
# The rounds, the rate and the leaves. The spread is simpler, and learns from every third row.
FOR_MEAN, FOR_SPREAD, SPREAD_EVERY = (150, 0.08, 31), (40, 0.2, 15), 3


def chances(stack: Stack, counts: Floats) -> Floats:
    """Of each series' being sampled, if it has so many values."""
    weights = stack.importance * counts
    return np.asarray(weights / weights.sum())


def young_ages(stack: Stack, rng: np.random.Generator, count: int) -> Floats:
    """Ages from 1 up, evenly spread on a log scale."""
    return np.asarray((OLDEST_YOUNG * stack.unit) ** rng.random(count), dtype=int)


def sample(stack: Stack, h: int, until: int, share: float = 1) -> Rows:
    """Rows whose values are known before step `until`. `share` scales their number."""
    rng, known = np.random.default_rng(0), np.isfinite(stack.values[:, :until])
    count = np.clip(ROWS_A_SERIES * len(known), FEWEST_ROWS, MOST_ROWS)
    count = int(share * min(count, ROWS_A_VALUE * known.sum()))
    first, last = known.argmax(axis=1), until - known[:, ::-1].argmax(axis=1) - 1
    series = rng.choice(len(known), count, p=chances(stack, known.sum(axis=1)))
    before = np.ceil((last - first)[series] * rng.random(count) ** RECENCY).astype(int)
    step = 1 + (rng.random(count) * np.minimum(h, before)).astype(int)
    origin, kind = first[series] + before - step, rng.random(count)
    age = young_ages(stack, rng, count) * (kind > BLANK_SHARE)
    start = np.where(kind < YOUNG_SHARE, np.maximum(origin + 1 - age, 0), 0)
    rows = Rows(series, start, origin, step)
    return rows.only((origin >= 0) & known[series, rows.target])


class Prediction(NamedTuple):
    """For each row: the mean, the expected error as a share of it, and the values seen."""

    mean: Floats
    spread: Floats
    age: Floats


def _trees(rows: int, rounds: int, rate: float, leaves: int) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=rate,
        max_iter=rounds,
        max_leaf_nodes=leaves,
        min_samples_leaf=int(np.clip(rows // MOST_LEAVES, *ROWS_A_LEAF)),
        l2_regularization=SHRINKAGE,
        max_features=FEATURE_SHARE,
        early_stopping=False,
        random_state=0,
    )


class Learner:
    """What a sample of rows teaches."""

    def __init__(self, features: Features, rows: Rows):
        self._features, stack = features, features.stack
        blocks = features.blocks(rows, to_learn=True)
        chosen, X, scale, _ = map(np.concatenate, zip(*blocks, strict=True))
        rows = rows.only(chosen)
        weights = np.clip(scale / stack.scales[rows.series], LIGHTEST, HEAVIEST)
        ratio = stack.values[rows.series, rows.target] / scale
        ratio = np.minimum(ratio, np.minimum(MOST_RATIO, FREAK / weights))
        levels = np.linspace(0, 1, BINS)
        self._edges = {
            i: np.unique(np.nanquantile(cells, levels, method="lower"))
            for i, cells in enumerate(X[::SPREAD_EVERY].T)
            if np.isfinite(cells).any()
        }
        X = self._binned(X)
        # Poisson's loss needs some value above 0.
        self._mean = _trees(len(X), *FOR_MEAN).fit(X, ratio + TINY, weights)
        X, ratio, weights = (each[::SPREAD_EVERY] for each in (X, ratio, weights))
        mean = self._mean.predict(X)
        errors = np.minimum(np.abs(ratio / mean - 1), FREAK / (weights * mean))
        self._spread = _trees(len(X) * SPREAD_EVERY, *FOR_SPREAD).fit(
            np.c_[X, mean], errors + TINY, weights * mean
        )

    def _binned(self, X: Floats) -> Floats:
        # Under weights, scikit-learn takes longer to bin a column than to grow all the trees.
        ranks = [np.searchsorted(edges, X[:, i]) for i, edges in self._edges.items()]
        return np.where(np.isnan(X[:, list(self._edges)]), np.nan, np.transpose(ranks))

    def predict(self, rows: Rows) -> Prediction:
        """A block at a time, so that only the answers take room."""
        out = np.empty((3, len(rows.step)))
        for chosen, X, scale, age in self._features.blocks(rows):
            binned = self._binned(X)
            mean = np.minimum(self._mean.predict(binned), MOST_RATIO)
            out[:, chosen] = mean * scale, self._spread.predict(np.c_[binned, mean]), age
        return Prediction(*out)
