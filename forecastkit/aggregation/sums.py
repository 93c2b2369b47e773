"""Which of some series are the sum of others, as a pivot table's Grand Total and subtotals are."""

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
# Published figures are rounded, so a row that is named as a total may be this far off its parts.
# One that is not must be all but exact, or a country and its small neighbours would be a region.
OFF_IF_NAMED, _OFF = 0.02, 1e-5
# A named row must match on so many dates. Any other, in a table of a few series, must have been
# split among its parts in so many ways: 10, 20 and 30 all year are no sum.
FEWEST_DATES, _FEWEST_SPLITS = 3, 5
# Each pass finds one more level of subtotals.
_MOST_PASSES = 12


class Totals(NamedTuple):
    """Which rows are sums of others, their labels, and what is left in doubt."""

    rows: Mask
    names: list[str]
    doubts: list[str]

    @property
    def notes(self) -> list[Note]:
        """What to say once the rows are left out."""
        text = (
            f"The rows of {listed(self.names, 4)} are sums of others, and were left out so as not "
            "to count twice."
        )
        return [Note("total_rows", each) for each in [text] * bool(self.names) + self.doubts]


def in_doubt(names: list[str]) -> list[str]:
    """The sentence on rows that look like totals, if there are any."""
    text = (
        f"The rows of {listed(names, 4)} may be sums of others, but that is not sure, so they were "
        "kept. If they are, remove them."
    )
    return [text] if names else []


def is_total(label: str) -> bool:
    """Whether a label is no more than a word for a total."""
    return bool(_GRAND.fullmatch(label))


def mentions_a_total(label: str) -> bool:
    """Whether a label has such a word, as Month Total and All Bran have."""
    return bool(_WORD.search(label))


def numbered(labels: pd.DataFrame, within: Floats) -> Floats:
    """For each row, the number of its labels and its group, in the order of their first rows."""
    keys = [within, *(pd.factorize(labels[name])[0] for name in labels)]
    return np.asarray(pd.Series(within).groupby(keys, sort=False).ngroup())


def agree(totals: Floats, sums: Floats, off: Floats | float = OFF_IF_NAMED) -> Mask:
    """Whether each row of `totals` is that of `sums`, but for rounding."""
    return np.asarray(np.abs(totals - sums).sum(axis=-1) <= off * np.abs(totals).sum(axis=-1))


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
    """The rows that add up others. An `eager` search takes any match, with no more evidence."""
    found, width = np.zeros(len(matrix), dtype=bool), matrix.shape[1]
    # More series give more chance matches.
    fewest_splits = _FEWEST_SPLITS + np.log10(len(matrix))
    for _ in range(_MOST_PASSES):
        if len(left := np.flatnonzero(~found & matrix.any(axis=1))) < 2:
            break
        own, known = matrix[left], eager or found.any()
        believed = named[left] & (known | ((own != 0).sum(axis=1) >= min(FEWEST_DATES, width)))
        sums, twins = np.zeros((2, len(left)), dtype=bool)
        values = np.column_stack([own.sum(axis=1), np.ones(len(own)), own, own**2])
        for way, parts in enumerate(_parts(values, [groups[left] for groups in groupings])):
            # A label that only has the word is half believed, and only as the sum of all.
            likely = believed | (worded[left] & (way == 0))
            off = np.where(likely, OFF_IF_NAMED, OFF_IF_NAMED / 10 if eager else _OFF)
            equal = agree(own, parts[:, 2 : 2 + width], off)
            several = equal & (parts[:, 1] > 1)
            for row in np.flatnonzero(several & ~believed & ~sums) if not eager else ():
                sold = own[row] != 0
                splits = np.unique((parts[row, 2 + width :][sold] / own[row, sold] ** 2).round(3))
                several[row] = len(splits) >= (FEWEST_DATES if likely[row] else fewest_splits)
            sums |= several
            twins |= equal & (parts[:, 1] == 1) & (eager | (believed & (known or way == 0)))
        if not sums.any():
            # The total of a single row is its twin. The named one goes, or else the first.
            sums = twins & named[left] if (twins & named[left]).any() else twins
            sums[1:] &= ~(sums[:-1] & (own[1:] == own[:-1]).all(axis=1))
        if not sums.any():
            break
        found[left[sums]] = True
    return found


def sums_among(matrix: Floats, labels: pd.DataFrame, within: Floats, last: bool = False) -> Totals:
    """The totals among series that have a row of `matrix` and of `labels` each, in their order.

    A total and its parts share their number in `within`. With `last`, a last series that equals
    the others' sum is at least in doubt.
    """
    order = np.argsort(within, kind="stable")
    matrix, within = np.nan_to_num(matrix[order], posinf=0, neginf=0), within[order]
    matrix = matrix / (np.abs(matrix).max() or 1)
    labels = labels.iloc[order].astype("string").fillna("").astype(object)
    labels = labels.set_axis(range(labels.shape[1]), axis=1)
    texts = set(labels.to_numpy().ravel())

    def match(test: Callable[[str], object]) -> Mask:
        return np.array(labels.isin([text for text in texts if test(text)]).any(axis=1))

    def is_named(text: str) -> bool:
        # A subtotal is named after another label, as North Total is.
        rest, words = _WORD.subn("", text)
        return is_total(text) or bool(words and rest in texts)

    def in_group(values: Floats, how: str = "sum") -> Floats:
        return np.asarray(pd.DataFrame(values).groupby(within).transform(how))

    def names(rows: Mask) -> list[str]:
        return [" / ".join(filter(None, row)) for row in labels[rows].to_numpy()]

    def others(found: Mask) -> Floats:
        kept = matrix * ~found[:, None]
        return in_group(kept) - kept

    worded, named, groupings = match(mentions_a_total), match(is_named), [within]
    if labels.shape[1] > 1:
        groupings += [numbered(labels.drop(columns=n), within) for n in labels]
    found, sizes = _search(matrix, named, worded, groupings, eager=False), matrix.sum(axis=1)
    for text in filter(is_total, texts):
        # Where most rows of that name are no sums, it is a category, and the rest match by chance.
        rows = match(text.__eq__) & matrix.any(axis=1)
        found = found & ~rows if 2 * found[rows].sum() < rows.sum() else found
    # A grand total is the one row of that name, the largest, and not far above the others' sum.
    grand = match(is_total)
    grand &= (in_group(grand).ravel() == 1) & (sizes == in_group(sizes, "max").ravel())
    grand &= matrix.any(axis=1) & (in_group(sizes).ravel() >= 1.5 * sizes)
    if (unmet := grand & ~(found & agree(matrix, others(found)))).any():
        # Subtotals with plain names may hide it. If without them it adds up, that proves them.
        closer = _search(matrix, named, worded, groupings, eager=True)
        if (closer & agree(matrix, others(closer)))[unmet].all():
            found, unmet = closer, unmet & False
    suspects = worded | (last & (np.arange(len(matrix)) == len(matrix) - 1))
    suspects &= agree(matrix, others(found), _OFF) & (in_group(~found).ravel() > 2)
    doubts = in_doubt(names((unmet | suspects) & ~found & matrix.any(axis=1)))
    if short := names(unmet & found):
        doubts.append(
            f"The rows that remain do not add up to {listed(short, 4)}. Check them for subtotals."
        )
    return Totals(found[np.argsort(order)], names(found), doubts)
