"""Many cells, as spans of a file's bytes.

A million cells have only a few shapes. So each shape is studied once, and only the digits are read
for every cell, by NumPy.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import pandas as pd

from forecastkit.reading.spelling import kind_of, tidy

Array = npt.NDArray[Any]
# So many cells at a time stay in the processor's cache.
_BATCH = 16_384
# For fewer cells than this, or longer ones, plain Python is quicker.
_FEW, _LONG = 100, 96
_DIGITS_AS_ONES = bytes.maketrans(b"0123456789", b"1" * 10)


class Distinct(NamedTuple):
    """Each cell's position among the different texts, and those in the order of their first."""

    codes: Array
    texts: list[str]


def whole(digits: Array) -> Array:
    """The numbers whose first digits are in the first row, and so on."""
    number: Array = np.zeros(digits.shape[1], dtype=np.int32 if len(digits) < 10 else np.int64)
    for digit in digits:
        number *= 10
        number += digit
    return number


@dataclass(frozen=True, eq=False)
class Cells:
    """A column or a block. Where they are `quoted`, the spans take in the quotes of CSV."""

    data: bytes
    starts: Array
    stops: Array
    quoted: bool = False

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Cells":
        """These texts as cells."""
        parts = [text.encode(errors="replace") for text in texts]
        stops = np.cumsum([0, *map(len, parts)])
        return cls(b"".join(parts), stops[:-1], stops[1:])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Array | slice) -> "Cells":
        some = Cells(self.data, self.starts[rows], self.stops[rows], self.quoted)
        if "_shapes" in vars(self) and len(some) > _BATCH:
            codes, shapes = self._shapes[0][rows], self._shapes[1]
            if not (used := np.bincount(codes) > 0).all():
                codes = (used.cumsum(dtype=np.int32) - 1).take(codes)
            vars(some)["_shapes"] = codes, list(compress(shapes, used))
        return some

    def _batch(self, rows: slice, as_shapes: bool) -> tuple[Array, list[bytes]]:
        """What `_distinct` gives, for a few cells, and perhaps with repeats."""
        starts, stops = self.starts.ravel()[rows], self.stops.ravel()[rows]
        lengths, table = stops - starts, _DIGITS_AS_ONES if as_shapes else None
        if len(starts) < _FEW or lengths.max() > _LONG:
            spans = zip(starts.tolist(), stops.tolist(), strict=True)
            return np.arange(len(starts)), [self.data[a:b].translate(table) for a, b in spans]
        width = 8 * max((int(lengths.max()) + 7) // 8, 1)
        data = self.data.ljust(width)
        windows = np.ndarray(len(data) - width + 1, f"S{width}", data, strides=(1,))
        found = windows[np.minimum(starts, len(windows) - 1, dtype=np.intp)]
        for row in np.flatnonzero(starts >= len(windows)):
            found[row] = data[starts[row] :]
        matrix = found.view(np.uint8).reshape(-1, width)
        own = lengths if np.ptp(lengths) else lengths[:1]
        matrix *= np.tri(width + 1, width, -1, dtype=np.uint8).take(own, axis=0)
        if as_shapes:
            digits = matrix - ord("0")
            matrix -= (digits - 1) * (digits < 10)
        codes = np.zeros(len(starts), dtype=np.intp)
        for eight in matrix.view(np.uint64).T:
            if (eight != eight[0]).any():
                own = pd.factorize(eight, size_hint=64)[0]
                codes = pd.factorize(codes * _BATCH + own)[0] if codes.any() else own
        examples = np.zeros(codes.max() + 1, dtype=np.intp)
        if len(examples) > 1:
            examples[codes] = np.arange(len(codes))
        return codes, found[examples].tolist()

    def _distinct(self, as_shapes: bool) -> tuple[Array, list[bytes]]:
        codes, seen = np.empty(self.starts.size, dtype=np.int32), dict[bytes, int]()
        for first in range(0, len(codes), _BATCH):
            own, cells = self._batch(rows := slice(first, first + _BATCH), as_shapes)
            known = [seen.setdefault(cell, len(seen)) for cell in cells]
            codes[rows] = np.take(known, own) if known[1:] else known[0]
        return codes.reshape(self.starts.shape), list(seen)

    def _text(self, cell: bytes) -> str:
        text = cell.decode(errors="replace")
        if self.quoted and text[:1] == '"':
            text = text.rstrip()[1:-1].replace('""', '"').replace("\r\n", "\n")
        return tidy(text)

    @cached_property
    def _shapes(self) -> tuple[Array, list[bytes]]:
        return self._distinct(as_shapes=True)

    @cached_property
    def shapes(self) -> Distinct:
        """The cells with a 1 for each digit. Two shapes may differ only in spaces or quotes."""
        return Distinct(self._shapes[0], [self._text(shape) for shape in self._shapes[1]])

    def distinct(self) -> Distinct:
        """The different texts."""
        codes, cells = self._distinct(as_shapes=False)
        merged, texts = pd.factorize(np.array([self._text(cell) for cell in cells], dtype=object))
        return Distinct(merged[codes], texts.tolist())

    def count(self) -> int:
        """How many different cells there are, as they are written."""
        return len(self._distinct(as_shapes=False)[1])

    def text(self) -> Array:
        """Each cell's text."""
        codes, texts = self.distinct()
        return np.array(texts, dtype=object)[codes]

    def mapped(self, change: Callable[[str], str]) -> "Cells":
        """The cells, each changed."""
        codes, texts = self.distinct()
        return Cells.of([change(text) for text in texts])[codes]

    def by_shape(self, judge: Callable[[str], object], kind: type = bool) -> Array:
        """What `judge` says of each cell's shape."""
        codes, shapes = self.shapes
        said: Array = np.array([judge(shape) for shape in shapes], dtype=kind)
        return np.full(codes.shape, said[0]) if len(set(said)) == 1 else said.take(codes)

    def digits(self, wanted: Sequence[object]) -> Iterator[tuple[int, Array, Array]]:
        """For each shape that is `wanted`: its number, some of its cells, and their digits."""
        (codes, shapes), data = self._shapes, np.frombuffer(self.data, np.uint8)
        for first in range(0, codes.size if any(wanted) else 0, 4 * _BATCH):
            # NumPy sorts small integers by counting.
            own = codes.ravel()[first : first + 4 * _BATCH].astype(np.min_scalar_type(len(shapes)))
            order = np.argsort(own, kind="stable")
            for rows in np.split(order + first, np.flatnonzero(np.diff(own[order])) + 1):
                if wanted[n := int(codes.flat[rows[0]])]:
                    starts = self.starts.ravel().take(rows).astype(np.intp)
                    places = [at for at, byte in enumerate(shapes[n]) if byte == ord("1")]
                    digits = np.array([data[at:].take(starts) for at in places], dtype=np.uint8)
                    yield n, rows, digits.reshape(-1, len(rows)) - ord("0")

    def kinds(self) -> Array:
        """Each cell's `Kind`."""
        kinds = self.by_shape(kind_of, np.int8)
        for _, rows, digits in self.digits([shape == "1111" for shape in self.shapes.texts]):
            kinds.ravel()[rows] += ((years := whole(digits)) >= 1500) & (years <= 2200)
        return kinds

    def filled(self) -> Array:
        """Which cells are not empty. The first character settles most."""
        data = np.frombuffer(self.data or b" ", np.uint8)
        first = data.take(self.starts, mode="clip")
        if self.quoted:
            first = data.take(self.starts + (first == ord('"')), mode="clip")
        filled: Array = self.stops > self.starts
        unsure = filled & ((first <= ord('"')) | (first > ord("~")))
        if unsure.any():
            filled[unsure] = self[unsure].by_shape(bool)
        return filled

    def in_ascii_digits(self) -> "Cells":
        """The cells with 0 to 9 for the digits of other scripts."""
        others = {c for shape in self.shapes.texts for c in shape if c.isdecimal()} - {"1"}
        table = {ord(c): str(int(c)) for c in others}
        return self.mapped(lambda text: text.translate(table)) if others else self
