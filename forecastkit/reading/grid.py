"""A grid of text cells, whose index is the line number, and the limits on its size."""

import unicodedata
from collections.abc import Iterable
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.files.reading import check_cells

_INVISIBLE = str.maketrans("\xa0\u2009\u202f", "   ", "\u200b\u200e\u200f")

Rows = Iterable[tuple[int, list[str]]]


class Grid(NamedTuple):
    """A file's cells. Parquet and a large clean table come with their columns `named` and typed."""

    cells: pd.DataFrame
    delimiter: str | None = None
    named: bool = False


def tidy(cell: str) -> str:
    """A cell without the differences that nobody can see."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return cell.strip()


def grid_of(rows: Rows) -> pd.DataFrame:
    """Pad rows to one width. Working in batches lets repeated cells share their memory."""
    blocks, count, width = [], 0, 0
    filled = (row for row in rows if any(row[1]))
    while batch := list(islice(filled, 20_000)):
        lines, records = zip(*batch, strict=True)
        lengths = np.array([len(record) for record in records])
        count, width = count + len(lines), max(width, lengths.max())
        check_cells(count * width)
        codes, cells = pd.factorize(np.array(list(chain.from_iterable(records)), dtype=object))
        block = np.full((len(lines), width), "", dtype=object)
        tidied = np.array([tidy(cell) for cell in cells], dtype=object)
        block[np.arange(width) < lengths[:, None]] = tidied[codes]
        keep = (block != "").any(axis=1)
        blocks.append((np.array(lines)[keep], block[keep]))
    padded = [
        np.pad(block, [(0, 0), (0, width - block.shape[1])], constant_values="")
        for _, block in blocks
    ]
    if not padded:
        return pd.DataFrame()
    index = np.concatenate([numbers for numbers, _ in blocks])
    return pd.DataFrame(np.concatenate(padded), index=index, dtype=object, copy=False)
