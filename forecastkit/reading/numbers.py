"""Columns of text to numbers, booleans or text."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from forecastkit.errors import DataError
from forecastkit.notes import Note
from forecastkit.reading.cells import (
    MISSING,
    Array,
    Kind,
    distinct,
    kind_of,
    to_number,
    without_flag,
)
from forecastkit.reading.options import ReadOptions, as_list

_TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}


def _bare(cells: list[str], kept: Collection[str]) -> tuple[list[str], Array]:
    """The cells without flags and multiples, and each one's factor."""
    factors = np.ones(len(cells))
    text = "\n".join(cells)
    if re.search(r"[\d:][ *(\u2020\u2021]", text):
        cells = [cell if cell in kept else without_flag(cell) for cell in cells]
    # A column of whole ones, such as 1M and 3M, is more often of labels.
    if re.search(r"[.,]\d+[KMB]$", text, re.MULTILINE):
        short = [re.fullmatch(r"[-\d.,]*\d([KMB])", cell) for cell in cells]
        factors = np.array([_MULTIPLES[found[1]] if found else 1 for found in short], dtype=float)
        cells = [cell[:-1] if found else cell for cell, found in zip(cells, short, strict=True)]
    return cells, factors


class Column:
    """One column, read under each decimal mark that fits it. Each distinct cell is read once."""

    def __init__(self, column: pd.Series, options: ReadOptions) -> None:
        self.source = column
        self.readings: dict[str, Array] = {}
        extra = set(as_list(options.missing))
        codes = [to_number(mark, options.decimal or ".") for mark in extra]
        self.codes = [code for code in codes if not np.isnan(code)]
        self.typed = column.dtype.kind in "iuf"
        if self.typed:
            self.numeric, self.empty = True, bool(column.isna().all())
            return
        self.rows, cells = distinct(column)
        self.written = np.array(cells, dtype=object)
        cells, self.factors = _bare(cells, extra)
        self.cells = np.array(cells, dtype=object)
        self.absent = np.array([cell.lower() in MISSING or cell in extra for cell in cells])
        self.empty = bool(self.absent.all())
        present = self.rows[~self.absent[self.rows]]
        sample = self.cells[present[:: len(present) // 500 + 1]]
        numbers = sum(kind_of(cell) in (Kind.NUMBER, Kind.YEAR) for cell in sample)
        self.numeric = 2 * numbers >= len(sample)
        marks = options.decimal or ".,"
        if self.numeric and len(marks) == 2:
            # One cell that only a decimal point explains saves a second pass over millions.
            dotted = (cell for cell in sample if "." in cell)
            if not any("," in cell for cell in sample) and any(map(_needs_point, dotted)):
                marks = "."
        readings = {mark: self._read(mark) for mark in (marks if self.numeric else marks[0])}
        failures = {mark: self._unread(values).sum() for mark, values in readings.items()}
        self.readings = {m: v for m, v in readings.items() if failures[m] == min(failures.values())}
        self.clean = not min(failures.values())

    def _read(self, decimal: str) -> Array:
        values = np.full(len(self.cells), np.nan)
        cells = self.cells[~self.absent]
        try:
            if decimal != "." or "_" in "".join(cells):  # Python reads 1_000 as a number.
                raise ValueError
            values[~self.absent] = cells.astype(float)
        except ValueError:
            values[~self.absent] = [to_number(cell, decimal) for cell in cells]
        return values

    def _unread(self, values: Array) -> Array:
        unread: Array = ~np.isfinite(values) & ~self.absent
        if self.numeric:  # Accounting formats write a missing value as "$ -".
            unread[unread] = [kind_of(cell) != Kind.MISSING for cell in self.cells[unread]]
        return unread

    @property
    def decimal(self) -> str | None:
        """The decimal mark that this column proves, if any."""
        return next(iter(self.readings)) if self.numeric and len(self.readings) == 1 else None

    def numbers(self, proven: Collection[str], delimiter: str | None, notes: list[Note]) -> Array:
        """The column as floats. `proven` holds the decimal marks that other columns show."""
        if self.typed:
            values = self.source.to_numpy(dtype=float, na_value=np.nan)
        else:
            values = self.readings[self.decimal or self._settle(proven, delimiter, notes)]
            unread = self._unread(values)
            if unread.any():
                raise DataError(
                    f"{self._first(unread)}, which is not a number. {self._remedy(unread)}"
                )
            if (flagged := (self.cells != self.written) & (self.factors == 1)).any():
                text = f"{self._first(flagged)}. Such flags after numbers were left out."
                notes.append(Note("numbers_guessed", text))
            if (self.factors != 1).any():
                notes.append(
                    Note(
                        "numbers_guessed",
                        f"{self._first(self.factors != 1)}. K, M and B were read as thousands, "
                        "millions and billions.",
                    )
                )
            values = (values * self.factors)[self.rows]
        return np.where(np.isin(values, self.codes), np.nan, values) if self.codes else values

    def _remedy(self, unread: Array) -> str:
        """Only what would have the whole column read."""
        marks = [mark for mark in ".," if not self._unread(self._read(mark)).any()]
        if marks:
            return f"Set `decimal` to {marks[0]!r}."
        words = self.written[unread].tolist()
        if len(words) > 5 or any(kind_of(word) in (Kind.NUMBER, Kind.YEAR) for word in words):
            return f"Correct the cells that are unlike the rest ({unread[self.rows].sum():,})."
        return f"Correct it, or if it marks a missing value, set `missing` to {words!r}."

    def _first(self, cells: Array) -> str:
        row = int(cells[self.rows].argmax())
        cell = self.written[self.rows[row]][:60]
        return f"Column {self.source.name!r} has {cell!r} on line {self.source.index[row]}"

    def _settle(self, proven: Collection[str], delimiter: str | None, notes: list[Note]) -> str:
        if len(self.readings) == 1 or not self.clean:
            return next(iter(self.readings))
        differ = np.abs(np.nan_to_num(self.readings["."] - self.readings[","])) > 0
        if not differ.any():
            return "."
        if len(proven) == 1:
            return next(iter(proven))
        dotted = "." in self.cells[differ][0]
        mark = "." if delimiter == "," or (dotted and delimiter != ";") else None
        sure = dotted and delimiter == ","
        # Beside a plain 987, a 1.012 is a thousand and twelve, not a fall to about one.
        plain = np.abs(self.readings["."][~differ & ~self.absent])
        small = np.abs(self.readings["." if dotted else ","][differ])
        if len(plain) and plain.max() < 1000 and np.median(plain) > 30 * np.median(small):
            mark, sure = "," if dotted else ".", delimiter == "," and not dotted
        if mark and not sure:
            value = self.readings[mark][self.rows[differ[self.rows].argmax()]]
            text = f"{self._first(differ)}, which was read as {value:g}; see `decimal`."
            notes.append(Note("numbers_guessed", text))
        if mark:
            return mark
        raise DataError(
            f"{self._first(differ)}, where the mark could be a decimal mark or a thousands "
            "separator. Set `decimal` to '.' or ','."
        )

    @property
    def coded(self) -> bool:
        """Whether the cells are codes such as 007, which would not survive as numbers."""
        if self.typed or not any(re.fullmatch(r"0\d+", cell) for cell in self.cells[:5000]):
            return False
        return all(cell.isdecimal() for cell in self.cells[~self.absent])

    def words(self) -> object:
        """The column as booleans, if that is what it spells, or else as text."""
        if all(cell.lower() in _TRUTH for cell in self.cells[~self.absent]):
            truth = pd.array([_TRUTH.get(cell.lower()) for cell in self.cells], dtype="boolean")
            return truth[self.rows] if self.absent.any() else truth.to_numpy(bool)[self.rows]
        return np.where(self.written == "", np.array(np.nan, dtype=object), self.written)[self.rows]


def _needs_point(cell: str) -> bool:
    return not np.isnan(to_number(cell, ".")) and bool(np.isnan(to_number(cell, ",")))
