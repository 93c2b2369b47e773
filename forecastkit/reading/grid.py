"""A file's rows of cells."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from forecastkit.files.reading import check_cells
from forecastkit.reading.cells import Array, Cells


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell n of a row lies between `marks[first + n]` and the next mark."""

    data: bytes
    marks: Array
    firsts: Array
    widths: Array
    lines: Array
    quoted: bool = False
    delimiter: str | None = None
    # In a workbook, the date that day number 0 stands for.
    epoch: dt.date | None = None
    _kept: dict[int, Cells] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, rows: Array | slice, columns: Array | int | None = None) -> Cells:
        """One column of these rows, or a block of several or all. Short rows end in empty cells."""
        firsts, widths = self.firsts[rows], self.widths[rows]
        if columns is None or np.ndim(columns):
            columns = np.arange(self.widths.max()) if columns is None else columns
            firsts, widths = firsts[:, None], widths[:, None]
        short = widths <= columns
        at = np.add(firsts, columns, dtype=np.intp)
        at[short] = 0
        starts, stops = self.marks.take(at), self.marks[1:].take(at)
        starts += 1
        stops[short] = starts[short]
        return Cells(self.data, starts, stops, self.quoted)

    def keep(self, column: int) -> Cells:
        """A whole column, whose shapes need then be found only once."""
        if column not in self._kept:
            self._kept[column] = self.cells(slice(None), column)
        return self._kept[column]

    def column(self, column: int, rows: Array) -> Cells:
        """One column of these rows."""
        run = slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows
        return self._kept[column][run] if column in self._kept else self.cells(run, column)

    def row(self, row: int) -> list[str]:
        """The texts of one row."""
        return list(self.cells(np.array([row])).text()[0])

    def take(self, rows: Array | slice) -> "Grid":
        """Only these rows."""
        own = {name: getattr(self, name)[rows] for name in ("firsts", "widths", "lines")}
        return replace(self, **own)

    def without_blank_rows(self) -> "Grid":
        """Less the rows in which no cell shows anything."""
        blank = ~self.keep(0).filled()
        rows, column = np.flatnonzero(blank), 1
        while len(rows := rows[blank[rows] & (self.widths[rows] > column)]):
            blank[rows], column = ~self.cells(rows, column).filled(), column + 1
        grid = self.take(~blank) if blank.any() else self
        check_cells(len(grid) * int(grid.widths.max(initial=0)))
        return grid


def grid_of(rows: Iterable[tuple[int, list[str]]]) -> Grid:
    """The grid of these rows, each with the number of its line."""
    lines, widths, parts, width = list[int](), list[int](), [b""], 0
    for line, row in rows:
        if any(row):
            lines.append(line)
            widths.append(len(row))
            check_cells(len(lines) * (width := max(width, len(row))))
            if (text := "\0".join(row)).count("\0") >= len(row):
                text = "\0".join(cell.replace("\0", "") for cell in row)
            parts.append(text.encode(errors="replace"))
    data, sizes = b"\0".join([*parts, b""]), np.array(widths, dtype=np.int32)
    marks = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
    return Grid(data, marks, sizes.cumsum() - sizes, sizes, np.array(lines)).without_blank_rows()
