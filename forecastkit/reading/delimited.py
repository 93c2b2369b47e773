"""Text to a grid: its comments, its delimiter and its fields."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from forecastkit.errors import DataError
from forecastkit.files.reading import check_cells
from forecastkit.notes import Note
from forecastkit.reading.decoding import decode, is_plain_utf8
from forecastkit.reading.grid import Grid, grid_of
from forecastkit.reading.options import ReadOptions
from forecastkit.reading.spelling import Kind, kind_of, tidy

# The bytes that show the delimiter, and those that are searched for it at a time.
_HEAD, _BLOCK = 200_000, 1 << 18
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
NO_DELIMITER = "\x1f"
# Lines at the top that start with #. An order number such as #1001, or #N/A, starts no comment.
_COMMENTS = re.compile(r"(?:#(?![\d,;\t]|N/A)[^\n]*\n\s*)+(?=[^#\s])")


def _fields(line: str, delimiter: str) -> list[str]:
    return line.split() if delimiter == " " else line.split(delimiter)


def _without_comments(text: str, delimiter: str | None) -> str:
    """With the opening comments blank, but for one at their end that names the columns."""
    found = _COMMENTS.match(text, len(text) - len(text.lstrip("\n")))
    if not found:
        return text
    comments, rest = text[: found.end()].split("\n"), text[found.end() :]
    delimiter = delimiter or find_delimiter(rest)
    first, kept = _fields(rest.partition("\n")[0], delimiter), [""] * len(comments)
    if any(kind_of(tidy(cell).strip('"')) >= Kind.NUMBER for cell in first):
        worded = [n for n, line in enumerate(comments) if re.search(r"[^\W_]", line)]
        for n in worded[-1:]:
            names = comments[n].lstrip("# ")
            kept[n] = names if len(_fields(names, delimiter)) == len(first) else ""
    return "\n".join(kept) + rest


def read_text(raw: bytes, options: ReadOptions, notes: list[Note]) -> Grid:
    """The fields of the `lines` that were asked for, or of all."""
    text, delimiter = raw[:_HEAD].decode("utf-8-sig", errors="ignore"), options.delimiter
    opens_oddly = re.match(r'\s*(#|"?sep=)', text)
    if options.encoding or options.lines or opens_oddly or not is_plain_utf8(raw):
        text, doubt = decode(raw, "The file", options.encoding)
        notes += [Note("encoding_guessed", doubt)] if doubt else []
        if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
            delimiter, text = delimiter or hint[1], text[hint.end() :]
        if lines := options.line_range:
            wanted = text.split("\n")[lines.start - 1 : lines.stop - 1]
            text = "\n" * (lines.start - 1) + "\n".join(wanted) if wanted else ""
        text = _without_comments(text, delimiter)
        raw, text = text.encode(errors="replace"), text.lstrip()[:_HEAD]
    if re.match(r'\s*(<[!?]|<html|<table|\[?\s*\{\s*")', text, re.IGNORECASE):
        raise DataError("The file holds HTML, XML or JSON, not a table. Save it as CSV.")
    delimiter = delimiter or find_delimiter(text)
    if delimiter != " " and delimiter.isascii() and (grid := _split(raw, delimiter)) is not None:
        return grid.without_blank_rows()
    try:
        grid = grid_of(_records(raw, delimiter, strict=True))
    except csv.Error:
        grid = grid_of(_records(raw, delimiter, strict=False))
    return replace(grid, delimiter=delimiter)


def _split(raw: bytes, delimiter: str) -> Grid | None:
    """The grid, or None if a quote neither opens nor closes a field, as in `12" pipe`."""
    data, mark, quoted = np.frombuffer(raw, np.uint8), ord(delimiter), b'"' in raw
    start, inside, count = 3 * raw.startswith(codecs.BOM_UTF8), False, 1
    # Where each field ends, which of those end a row, and the line breaks inside quotes.
    marks, ends, breaks = ([np.array(first, dtype=np.int32)] for first in ([start - 1], [0], []))
    edge = np.isin(np.arange(256), (mark, _QUOTE, _NEWLINE, _RETURN))
    for first in range(start, len(data), _BLOCK):
        block = data[first : first + _BLOCK]
        hits = (block == mark) | (block == _NEWLINE)
        places = np.flatnonzero(hits | (block == _QUOTE) if quoted else hits)
        found, at = block.take(places), places.astype(np.int32) + first
        if quoted and len(at):
            within = np.logical_xor.accumulate(quotes := found == _QUOTE) ^ inside
            beside = at[quotes] + np.where(within[quotes], -1, 1)
            if not edge[data[beside[(beside >= start) & (beside < len(data))]]].all():
                return None
            breaks.append(at[within & (found == _NEWLINE)])
            at, found, inside = at[free := ~quotes & ~within], found[free], bool(within[-1])
        marks.append(at)
        ends.append(np.flatnonzero(found == _NEWLINE).astype(np.int32) + count)
        check_cells((count := count + len(at)) - 1)
    if inside:
        return None
    if not raw.endswith(b"\n"):
        marks.append(np.array([len(data)], dtype=np.int32))
        ends.append(np.array([count], dtype=np.int32))
    every, firsts = np.concatenate(marks), np.concatenate(ends)
    lines = np.arange(1, len(firsts), dtype=np.int32)
    if len(hidden := np.concatenate(breaks)):
        lines += np.searchsorted(hidden, every[firsts[:-1]]).astype(np.int32)
    return Grid(raw, every, firsts[:-1], np.diff(firsts), lines, quoted, delimiter)


def _is_spaced(lines: list[str]) -> bool:
    """Whether most lines are as many values with spaces between, and not one number."""
    rows = [line.split() for line in lines if kind_of(tidy(line)) != Kind.NUMBER]
    widths = [len(row) for row in rows if all(kind_of(cell) > Kind.TEXT for cell in row)]
    return len(set(widths)) == 1 and widths[0] > 1 and 2 * len(widths) >= len(lines)


def _records(raw: bytes, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    # The extra line exposes a quote left open.
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8-sig")
    reader = csv.reader(
        chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )
    line = 1
    try:
        for record in reader:
            # A stray quote is harmless unless it swallows the rows that follow it.
            if not strict and reader.line_num > line:
                raise csv.Error
            yield line, [cell for cell in record if cell] if delimiter == " " else record
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise
        raise DataError(
            f"A field on line {line} does not end. Close its quote, or set `delimiter`."
        ) from None


def find_delimiter(text: str) -> str:
    """Of the marks that split most lines, the one that leaves the most whole values."""
    filled = (
        line[:5000].rstrip("\r\n") for line in io.StringIO(text.lstrip()[:_HEAD]) if line.strip()
    )
    lines = list(islice(filled, 300))
    if not re.search(r"[,;\t|]", "".join(lines[len(lines) // 2 :])) and _is_spaced(lines):
        return " "
    if len(lines) > 1 and "," not in lines[0] and all(kind_of(x) != Kind.TEXT for x in lines[1:]):
        # One name above one column, in which any comma belongs to a number.
        dated = all(re.match(r"\d{4},", line) for line in lines[1:])
        if not dated and not re.search(r"[;\t|]", "".join(lines)):
            return NO_DELIMITER
    scores, marks = {}, [mark for mark in ",;\t|" if mark in text]
    if len(marks) == 1 and marks[0] in re.sub('"[^"]*"', "", lines[0]):
        return marks[0]
    for mark in marks:
        rows = [next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines]
        kinds = [kind_of(tidy(cell)) for row in rows for cell in row[:50] if cell.strip()]
        share = sum(kind != Kind.TEXT for kind in kinds) / max(len(kinds), 1)
        scores[mark] = (share, sum(len(row) > 1 for row in rows))
    most = max((split for _, split in scores.values()), default=0)
    marks = [mark for mark in scores if 2 * scores[mark][1] >= most]
    return max(marks, key=scores.__getitem__) if most else NO_DELIMITER
