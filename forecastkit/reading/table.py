"""Named columns, of which each is only fetched when it is asked for."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.reading.cells import Array, Cells

# So many first rows show what a column is.
SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of a column, or the typed values that Parquet stores, and each one's line."""

    name: str
    source: Cells | pd.Series
    lines: Array

    @cached_property
    def cells(self) -> Cells:
        """The column as text."""
        if isinstance(self.source, Cells):
            return self.source
        try:
            codes, values = pd.factorize(self.source)
        except TypeError:  # Parquet may hold lists.
            codes, values = pd.factorize(self.source.map(str, na_action="ignore"))
        texts = [v if isinstance(v, str) else str(v).removesuffix(".0") for v in values.tolist()]
        return Cells.of([*texts, ""])[codes]

    def stored(self, kinds: str) -> pd.Series | None:
        """The typed values, if they are of one of these kinds of NumPy's."""
        typed = isinstance(self.source, pd.Series) and self.source.dtype.kind in kinds
        return self.source if typed else None

    def place(self, row: int | np.intp) -> str:
        """The opening of a message about this row."""
        cell = self.cells[np.array([row])].text()[0][:60]
        return f"Column {self.name!r} has {cell!r} on line {self.lines[row]}"


@dataclass(frozen=True, eq=False)
class Table:
    """`fetch` gives a column in some of the `rows` of a file."""

    names: list[str]
    fetch: Callable[[str, Array], Cells | pd.Series]
    rows: Array
    lines: Array
    # Each column's first cell, and the columns that have a date among their first few.
    first: Mapping[str, str] = field(default_factory=dict)
    dated: Collection[str] = ()
    delimiter: str | None = None
    epoch: dt.date | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Column:
        return Column(name, self.fetch(name, self.rows), self.lines)

    def count(self, names: Collection[str]) -> int:
        """How many different rows these columns have."""
        return len({*zip(*(self[name].cells.distinct().codes for name in names), strict=True)})

    def take(self, rows: Array | slice) -> "Table":
        """Only these rows."""
        return replace(self, rows=self.rows[rows], lines=self.lines[rows])
