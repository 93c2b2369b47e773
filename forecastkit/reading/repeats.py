"""What it means that a table's dates repeat: several series, order lines, or totals among them."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from forecastkit.aggregation.sums import Totals, is_total
from forecastkit.aggregation.totals import MOST_LABELS, find_totals
from forecastkit.errors import DataError, listed
from forecastkit.notes import Note
from forecastkit.reading.cells import Array
from forecastkit.reading.parts import numbered_part
from forecastkit.reading.spelling import Kind, kind_of
from forecastkit.reading.table import Table

_ADD_UP = "To add transactions up, set `aggregate` to 'sum', with `freq`."
# Series have a row for most dates. Products in order lines have one for less than this share.
_LEAST_FILLED = 0.5


def totals_of(
    table: Table, index: pd.Index, values: Array | None, others: list[str], within: Array | None
) -> Totals:
    """The rows that are sums of others, by their labels in the `others` columns."""

    def is_label(shape: str) -> bool:
        return shape.isdecimal() or kind_of(shape) == Kind.TEXT

    def labels_of(rows: Array, names: Sequence[Hashable] | None) -> pd.DataFrame:
        some, wanted = (
            table.take(rows),
            [n for n in others[:MOST_LABELS] if not names or n in names],
        )
        cells = {name: some[name].cells for name in wanted}
        labels = {n: c.text() for n, c in cells.items() if any(map(is_label, c.shapes.texts))}
        # In a pivot table, one label may stand under several headings.
        lines = {"": "line " + some.lines.astype(str).astype(object)} if twice else {}
        return pd.DataFrame(labels | lines)

    twice = False
    if len(table) > 1 and table.lines[0] == table.lines[1]:
        twice = labels_of(np.flatnonzero(index == index[0]), None).duplicated().any()
    return find_totals(index, values, labels_of, within, last=True)


def on_totals_kept(totals: Totals) -> list[Note]:
    """A note, unless the table has such series on purpose, under names such as World."""
    text = (
        f"The rows of {listed(totals.names, 4)} are sums of others. `aggregate` and a hierarchy "
        "leave them out; any other sum would count them twice."
    )
    called = any(is_total(label) for name in totals.names for label in name.split(" / "))
    return [Note("total_rows", text)] if called else []


def check_one_series(table: Table, index: pd.Index, others: list[str], time: list[str]) -> None:
    """Refuse a panel that was asked for as one series. A few repeated dates are not one."""
    if index.is_unique or 3 * index.duplicated().sum() < len(index):
        return
    found = {name: table[name].cells.distinct() for name in others[:200]}
    found = {name: each for name, each in found.items() if 1 < len(each.texts) <= len(table) / 2}
    if not found:
        return
    names = sorted(found, key=lambda name: kind_of(found[name].texts[0]) >= Kind.NUMBER)
    codes = pd.DataFrame({name: found[name].codes for name in names} | {"": index})
    choices = (itertools.combinations(names[: 24 // count], count) for count in (1, 2, 3))
    # The fewest columns that leave each date with one row. A few repeats are a fault of their own.
    apart = (
        list(k) for k in itertools.chain(*choices) if codes[[*k, ""]].duplicated().mean() < 0.02
    )
    if not (keys := next(apart, [])):
        raise DataError(f"Dates repeat, and no column tells one series from another. {_ADD_UP}")
    values = found[keys[0]].texts
    opening = f"dates repeat, and {keys[0]!r} has the values {listed(values, 4)}"
    if index.dtype.kind == "i" and not keys[1:] and (part := numbered_part(values)):
        raise DataError(
            f"The {opening}. If each is a {part}, set `time` to {[*time, *keys]!r}. If they are "
            "series, set `where` or `id`."
        )
    if len(table) < _LEAST_FILLED * index.nunique() * len(codes[keys].drop_duplicates()):
        raise DataError(
            f"The rows look like order lines: {opening}. {_ADD_UP} Add `id` {keys!r} for a series "
            "each, or `where` for one."
        )
    first = {name: found[name].texts[0] for name in keys}
    raise DataError(
        f"The file holds several series: {opening}. Pick one with `where`, such as {first!r}, "
        f"read them all as a panel with `id` {keys!r}, or add them up with `aggregate` and `freq`."
    )
