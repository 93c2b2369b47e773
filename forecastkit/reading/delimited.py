"""Text to a grid: its comments, its delimiter and its fields."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from forecastkit.errors import DataError
from forecastkit.files.reading import check_cells
from forecastkit.reading.cells import Kind, kind_of
from forecastkit.reading.grid import Grid, grid_of, tidy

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


def read_text(text: str, delimiter: str | None, lines: range | None) -> Grid:
    """The fields of these lines, or of all."""
    if re.match(r'\s*(<[!?]|<html|<table|\[?\s*\{\s*")', text, re.IGNORECASE):
        raise DataError("The file holds HTML, XML or JSON, not a table. Save it as CSV.")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    if lines is not None:
        wanted = text.split("\n")[lines.start - 1 : lines.stop - 1]
        text = "\n" * (lines.start - 1) + "\n".join(wanted) if wanted else ""
    text = _without_comments(text, delimiter)
    delimiter = delimiter or find_delimiter(text)
    check_cells(text.count("\n") + (text.count(delimiter) if delimiter != " " else 0))
    try:
        return Grid(grid_of(_records(text, delimiter, strict=True)), delimiter)
    except csv.Error:
        return Grid(grid_of(_records(text, delimiter, strict=False)), delimiter)


def _is_spaced(lines: list[str]) -> bool:
    """Whether most lines are as many values with spaces between, and not one number."""
    rows = [line.split() for line in lines if kind_of(tidy(line)) != Kind.NUMBER]
    widths = [len(row) for row in rows if all(kind_of(cell) > Kind.TEXT for cell in row)]
    return len(set(widths)) == 1 and widths[0] > 1 and 2 * len(widths) >= len(lines)


def _records(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    # StringIO would take four bytes a character. The extra line exposes a quote left open.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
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
    lines = [line[:5000] for line in text.lstrip()[:200_000].split("\n") if line.strip()][:300]
    if not re.search(r"[,;\t|]", "".join(lines[len(lines) // 2 :])) and _is_spaced(lines):
        return " "
    if len(lines) > 1 and "," not in lines[0] and all(kind_of(x) != Kind.TEXT for x in lines[1:]):
        # One name above one column, in which any comma belongs to a number.
        dated = all(re.match(r"\d{4},", line) for line in lines[1:])
        if not dated and not re.search(r"[;\t|]", "".join(lines)):
            return NO_DELIMITER
    scores = {}
    for mark in ",;\t|":
        rows = [next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines]
        kinds = [kind_of(tidy(cell)) for row in rows for cell in row[:50] if cell.strip()]
        share = sum(kind != Kind.TEXT for kind in kinds) / max(len(kinds), 1)
        scores[mark] = (share, sum(len(row) > 1 for row in rows))
    most = max(split for _, split in scores.values())
    marks = [mark for mark in scores if 2 * scores[mark][1] >= most]
    return max(marks, key=scores.__getitem__) if most else NO_DELIMITER
