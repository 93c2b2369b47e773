"""Rows that are the sum of others, such as a pivot table's Grand Total and its subtotals."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats, Mask
from forecastkit.errors import listed
from forecastkit.notes import Note

_WORDS = (
    r"(grand|sub|overall)?[- ]?tot(al[es]?|aal|alt)( g[eé]n[eé]?ral[e]?| geral| complessivo)?"
    r"|sum(me|a)?|(ins)?gesamt(ergebnis|summe)?|ergebnis|eindtotaal|all|overall|(общий )?итого?"
    r"|[合総总][計计]|총?합계"
)
_GRAND = re.compile(rf"\W*({_WORDS})\W*", re.IGNORECASE)
_WORD = re.compile(rf"\W*(?<!\w)({_WORDS})( for| of)?(?!\w)\W*", re.IGNORECASE)
# So many dates, spread over the table, are compared. A chance match on all is out of the question.
_DATES = 16
# Published figures are rounded, so a row that is named as a total may be this far off its parts.
# One that is not must be all but exact, or a country and its small neighbours would be a region.
_OFF_IF_NAMED, _OFF = 0.02, 1e-5
# A named row must match on so many dates. Any other, in a table of a few series, must have been
# split among its parts in so many ways: 10, 20 and 30 all year are no sum.
_FEWEST_DATES, _FEWEST_SPLITS = 3, 5
# Each pass finds one more level of subtotals.
_MOST_PASSES = 12


class Totals(NamedTuple):
    """Which rows are sums of others; the labels of those, and of some that only may be."""

    rows: Mask
    names: list[str]
    doubtful: list[str]

    @property
    def notes(self) -> list[Note]:
        """What to say once the rows are left out."""
        texts = {
            "are sums of others, and were left out so as not to count twice.": self.names,
            "may be sums of others, but that is not sure, so they were kept. If they are, remove "
            "them.": self.doubtful,
        }
        return [
            Note("total_rows", f"The rows of {listed(names, 4)} {text}")
            for text, names in texts.items()
            if names
        ]


def is_total(label: str) -> bool:
    """Whether a label is no more than a word for a total."""
    return bool(_GRAND.fullmatch(label))


def _parts(values: Floats, groupings: list[Floats]) -> Iterator[Floats]:
    """For each way in which a row could be a total, the sum of the rows that it would add.

    Those are the rest of its group, or the run of rows just above or below it. The first column
    holds each row's size, and the first grouping has the rows that can be added at all.
    """
    for groups in groupings:
        yield pd.DataFrame(values).groupby(groups).transform("sum").to_numpy() - values
    for order in (slice(None), slice(None, None, -1)):
        rows, groups = np.arange(len(values)), groupings[0][order]
        sums = np.vstack([np.zeros_like(values[:1]), values[order].cumsum(axis=0)])
        sizes, wanted = np.maximum.accumulate(sums[:, 0]), sums[:-1, 0] - values[order, 0]
        after = np.searchsorted(sizes, wanted).clip(1, len(rows))
        starts = after - (wanted - sizes[after - 1] < sizes[after] - wanted)
        starts = np.minimum(starts, rows)
        yield ((sums[:-1] - sums[starts]) * (groups[starts] == groups)[:, None])[order]


def _search(
    matrix: Floats, named: Mask, worded: Mask, groupings: list[Floats], eager: bool
) -> Mask:
    """The rows that add up others. An `eager` search takes any match, with no more evidence.

    A label that only has the word, as All Bran does, counts as `named` for the sum of all alone.
    """
    found, width = np.zeros(len(matrix), dtype=bool), matrix.shape[1]
    # More series give more chance matches.
    fewest_splits = _FEWEST_SPLITS + np.log10(len(matrix))
    for _ in range(_MOST_PASSES):
        left = np.flatnonzero(~found & matrix.any(axis=1))
        if len(left) < 2:
            break
        own, known = matrix[left], eager or found.any()
        enough = known | ((own != 0).sum(axis=1) >= min(_FEWEST_DATES, width))
        sums, copies = np.zeros((2, len(left)), dtype=bool)
        values = np.column_stack([own.sum(axis=1), np.ones(len(own)), own, own**2])
        for way, parts in enumerate(_parts(values, [groups[left] for groups in groupings])):
            believed = (named if way else worded)[left] & enough
            off = np.where(believed, _OFF_IF_NAMED, _OFF_IF_NAMED / 10 if eager else _OFF)
            equal = np.abs(parts[:, 2 : 2 + width] - own).sum(1) <= off * np.abs(own).sum(1)
            several = equal & (parts[:, 1] > 1)
            for row in np.flatnonzero(several & ~believed & ~sums) if not eager else ():
                sold = own[row] != 0
                splits = parts[row, 2 + width :][sold] / own[row, sold] ** 2
                several[row] = len(np.unique(splits.round(3))) >= fewest_splits
            sums |= several
            copies |= equal & (parts[:, 1] == 1) & (eager | (named[left] & known))
        if not sums.any():
            # The total of a single row is its twin. The named one goes, or else the first.
            sums = copies & named[left] if (copies & named[left]).any() else copies
            sums[1:] &= ~(sums[:-1] & (own[1:] == own[:-1]).all(axis=1))
        if not sums.any():
            break
        found[left[sums]] = True
    return found


def _groups(labels: pd.DataFrame, within: Floats) -> Floats:
    keys = [within, *(pd.factorize(labels[name])[0] for name in labels)]
    return np.asarray(pd.Series(within).groupby(keys, sort=False).ngroup())


def sums_among(matrix: Floats, labels: pd.DataFrame, within: Floats, last: bool = False) -> Totals:
    """The totals among series that have a row of `matrix` and of `labels` each, in their order.

    A total and its parts share their number in `within`. With `last`, a last series that equals
    the others' sum is at least in doubt.
    """
    matrix, order = np.nan_to_num(matrix, posinf=0, neginf=0), np.argsort(within, kind="stable")
    matrix, within = matrix[order] / (np.abs(matrix).max() or 1), within[order]
    labels = labels.iloc[order].astype(object).fillna("").astype(str)
    labels = labels.set_axis(range(labels.shape[1]), axis=1)

    texts = set(labels.to_numpy().ravel())

    def match(test: Callable[[str], object]) -> Mask:
        return np.asarray(labels.isin([text for text in texts if test(text)]).any(axis=1))

    def is_named(text: str) -> bool:
        # A subtotal is named after another label, as North Total is.
        rest, words = _WORD.subn("", text)
        return is_total(text) or bool(words and rest in texts)

    worded, named = match(_WORD.search), match(is_named)
    groupings = [within]
    if labels.shape[1] > 1:
        groupings += [_groups(labels.drop(columns=n), within) for n in labels]
    found = _search(matrix, named, worded, groupings, eager=False)
    sizes = pd.Series(matrix.sum(axis=1)).groupby(within)
    largest = (sizes.transform("max") == sizes.obj) & (sizes.transform("size") > 1)
    doubtful = match(is_total) & largest.to_numpy() & matrix.any(axis=1) & ~found
    if doubtful.any():
        # Subtotals with plain names may hide it. If without them it adds up, that proves them.
        closer = _search(matrix, named, worded, groupings, eager=True)
        found = closer if closer[doubtful].all() else found
    if last and len(matrix) > 2 and not found.any() and not within.any() and matrix[-1].any():
        doubtful[-1] |= np.allclose(matrix[:-1].sum(axis=0), matrix[-1])

    def names(rows: Mask) -> list[str]:
        return [" / ".join(filter(None, row)) for row in labels[rows].to_numpy()]

    return Totals(found[np.argsort(order)], names(found), names(doubtful & ~found))


def find_totals(
    times: pd.Index | pd.Series,
    values: Floats,
    labels_of: Callable[[Floats, pd.Index | None], pd.DataFrame],
    within: Floats | None = None,
    last: bool = False,
) -> Totals:
    """The totals among a long table's rows. Unless there is one, only a few dates are looked at.

    `labels_of` gives the table's columns of text in some rows: all of them, or those named.
    """
    none = Totals(np.zeros(len(values), dtype=bool), [], [])
    codes, dates = pd.factorize(times, use_na_sentinel=False)
    if 2 * len(dates) > len(codes):
        return none
    chosen = np.unique(np.linspace(0, len(dates) - 1, _DATES).astype(int))
    rows = np.flatnonzero(np.isin(codes, chosen))
    labels = labels_of(rows, None)
    # A label comes back from date to date, unlike an order's number.
    labels = labels.loc[:, 2 * labels.nunique(dropna=False) <= len(rows)]
    if labels.empty:
        return none
    groups = np.zeros(len(values), dtype=int) if within is None else within
    series = _groups(labels, groups[rows])
    firsts = np.unique(series, return_index=True)[1]
    matrix = np.zeros((len(firsts), len(chosen)))
    np.add.at(matrix, (series, np.searchsorted(chosen, codes[rows])), np.nan_to_num(values[rows]))
    found = sums_among(matrix, labels.iloc[firsts], groups[rows[firsts]], last)
    if not found.names:
        return found._replace(rows=none.rows)
    series = _groups(labels_of(np.arange(len(values)), labels.columns), groups)
    return found._replace(rows=np.isin(series, series[rows[firsts[found.rows]]]))


def totals_in(
    times: pd.Index | pd.Series,
    values: pd.Series,
    labels: pd.DataFrame,
    within: Floats | None = None,
) -> Totals:
    """`find_totals` for a frame, whose `labels` may have columns of any type."""
    if values.dtype.kind not in "iuf":
        return Totals(np.zeros(len(values), dtype=bool), [], [])
    text = labels.loc[:, [dtype.kind == "O" for dtype in labels.dtypes]]
    text = text.set_axis(range(text.shape[1]), axis=1)

    def labels_of(rows: Floats, names: pd.Index | None) -> pd.DataFrame:
        # A cell may hold anything, such as a list.
        return (text if names is None else text[names]).iloc[rows].astype("string")

    return find_totals(times, values.to_numpy(float, na_value=np.nan), labels_of, within)
