"""A long table's rows that are sums of others: series of totals, or a till's closing lines."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import TypeAlias

import numpy as np
import pandas as pd

from forecastkit.aggregation.steps import as_dates
from forecastkit.aggregation.sums import (
    FEWEST_DATES,
    Totals,
    agree,
    in_doubt,
    is_total,
    mentions_a_total,
    numbered,
    sums_among,
)
from forecastkit.arrays import Floats, Mask
from forecastkit.errors import DataError

# A first look takes the rows of so many dates across the table, and so many of its largest.
_DATES, _LARGEST = 16, 100
# Labels stand in a table's first columns.
MOST_LABELS = 30
# The columns of text or whole numbers in some rows: all of them, or those that are named.
Labels: TypeAlias = Callable[[Floats, Sequence[Hashable] | None], pd.DataFrame]


def find_totals(
    times: pd.Index | pd.Series,
    values: Floats | None,
    labels_of: Labels,
    within: Floats | None = None,
    last: bool = False,
) -> Totals:
    """The totals among these rows. Unless a first look finds any, the others' labels are not read.

    A total and its parts share their number in `within`. With no `values`, nothing is proved.
    """
    nothing = Totals(np.zeros(len(times), dtype=bool), [], [])
    groups = np.zeros(len(times), dtype=np.int8) if within is None else within
    codes, dates = pd.factorize(times, use_na_sentinel=False)
    chosen = np.zeros(len(dates), dtype=bool)
    chosen[np.linspace(0, len(dates) - 1, _DATES).astype(int)] = True
    rows = np.flatnonzero(chosen[codes])
    labels = labels_of(rows, None)
    if values is None:
        words = {str(label) for name in labels for label in labels[name].unique()}
        return nothing._replace(doubts=in_doubt(sorted(w for w in words if _says_total(w))))
    values = np.nan_to_num(values, posinf=0, neginf=0)

    def among_series(rows: Floats, labels: pd.DataFrame, bins: Floats) -> Totals:
        series = numbered(labels, groups[rows])
        firsts = np.unique(series, return_index=True)[1]
        matrix = np.zeros((len(firsts), bins.max() + 1))
        np.add.at(matrix, (series, bins), values[rows])
        found = sums_among(matrix, labels.iloc[firsts], groups[rows[firsts]], last)
        return found._replace(rows=found.rows[series])

    found, keys = nothing, _keys(labels, codes[rows], groups[rows]) if labels.size else []
    if keys and among_series(rows, labels[keys], pd.factorize(codes[rows])[0]).notes:
        # Sums over dates add up too, so all the dates fit in a few columns.
        every = np.arange(len(values))
        found = among_series(every, labels_of(every, keys), codes % _DATES)
    if not found.names and (closing := _closing_lines(times, values, labels_of, groups)):
        return closing if closing.names or not found.doubts else found
    return found


def _says_total(label: str) -> bool:
    """All is as often a category of its own."""
    return is_total(label) and "all" not in label.lower()


def _keys(labels: pd.DataFrame, dates: Floats, groups: Floats) -> list[Hashable]:
    """The columns that tell one series from another."""
    # A label comes back from date to date, unlike an order's number.
    counts = labels.nunique(dropna=False).sort_values(ascending=False, kind="stable")
    keys = list(counts.index[2 * counts <= len(labels)])

    def count(names: list[Hashable]) -> tuple[int, int]:
        series = numbered(labels[names], groups)
        return series.max() + 1, len(np.unique(series * (dates.max() + 1) + dates))

    # A month or the weather splits a series over time, and parts no rows of one date.
    series, rows = count(keys)
    for name in list(keys):
        rest = [key for key in keys if key != name]
        if (without := count(rest))[0] < series and without[1] == rows:
            keys, series = rest, without[0]
    return [name for name in labels if name in keys]


def _closing_lines(
    times: pd.Index | pd.Series, values: Floats, labels_of: Labels, groups: Floats
) -> Totals | None:
    """Rows such as Month Total, each of which adds up the other rows since the one before."""
    count = min(_LARGEST, len(values) // 2)
    largest = labels_of(np.sort(np.argpartition(-values, count)[: count + 1]), None)
    for name in largest:
        if not any(mentions_a_total(str(label)) for label in largest[name].unique()):
            continue
        codes, labels = pd.factorize(
            labels_of(np.arange(len(values)), [name])[name], use_na_sentinel=False
        )
        worded = np.flatnonzero([mentions_a_total(str(label)) for label in labels])
        plain = ~np.isin(codes, worded)
        # A series of nothing but totals is added to no part of its own.
        mixed, found = np.isin(groups, groups[plain]), np.zeros(len(values), dtype=bool)
        # The lines may each have a label of their own, or be of several kinds.
        for some in (worded, *worded[:_LARGEST, None]):
            lines = np.isin(codes, some) & mixed
            sure = all(_says_total(str(label)) for label in labels[some])
            with suppress(DataError):
                if not found[lines].all() and _close(
                    as_dates(pd.Index(times)), values, lines, plain, sure
                ):
                    found |= lines
        names = [str(label) for label in labels[np.unique(codes[found])]]
        left = [str(label) for label in labels[np.unique(codes[mixed & ~plain & ~found])]]
        if (doubts := in_doubt([label for label in left if _says_total(label)])) or names:
            return Totals(found, names, doubts)
    return None


def _close(times: pd.DatetimeIndex, values: Floats, lines: Mask, parts: Mask, sure: bool) -> bool:
    """Whether these lines add up the parts, dated at the end of their periods or at the start."""
    edges, own = np.unique(times.asi8[lines], return_inverse=True)
    totals = np.bincount(own, values[lines])
    if len(edges) < (1 if sure else FEWEST_DATES) or np.count_nonzero(values[parts]) < 2 * len(
        edges
    ):
        return False
    ending = np.bincount(np.searchsorted(edges, times.asi8[parts]), values[parts], len(edges) + 1)
    starting = np.searchsorted(edges, times.asi8[parts], "right")
    starting = np.bincount(starting, values[parts], len(edges) + 1)
    varied = sure or len(np.unique(totals)) >= FEWEST_DATES
    return bool(varied and (agree(totals, ending[:-1]) or agree(totals, starting[1:])))


def totals_in(
    times: pd.Index | pd.Series,
    values: pd.Series | None,
    labels: pd.DataFrame,
    within: Floats | None = None,
) -> Totals:
    """`find_totals` for a frame, whose `labels` may be of any type, or levels of its index."""
    levels = [labels.index.get_level_values(n) for n, name in enumerate(labels.index.names) if name]
    columns = [*levels, *(labels.iloc[:, n] for n in range(labels.shape[1]))]
    columns = [each for each in columns if each.dtype.kind in "Oiu" and each.name != times.name]

    def labels_of(rows: Floats, names: Sequence[Hashable] | None) -> pd.DataFrame:
        # A cell may hold anything, such as a list.
        some = [n for n in range(len(columns))[:MOST_LABELS] if names is None or n in names]
        return pd.DataFrame({n: pd.Series(columns[n].array[rows]).astype("string") for n in some})

    if not columns:
        return Totals(np.zeros(len(times), dtype=bool), [], [])
    if values is None or values.dtype.kind not in "Oiuf":
        return find_totals(times, None, labels_of)
    # What is no number is refused later, in its own series.
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    return find_totals(times, numbers, labels_of, within)
