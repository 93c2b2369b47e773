"""Bytes to text."""

import codecs
import re

import numpy as np

from forecastkit.errors import DataError, SpecError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What Windows saves outside western Europe. Rarer pages would only add wrong guesses.
_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_STRAY = re.compile(r"[\udc80-\udcff]")
_BLOCK = 1 << 18


def decode_text(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, with no byte-order mark and `\\n` line ends.

    >>> decode_text("café\\r\\n".encode("utf-16"), "menu.txt")
    'café\\n'
    """
    return decode(raw, name, encoding)[0]


def is_plain_utf8(raw: bytes) -> bool:
    """Whether `decode` would only take off an opening mark, and the returns that end lines."""
    if b"\0" in raw or raw.endswith(b"\x1a"):
        return False
    data, decoder = np.frombuffer(raw, np.uint8), codecs.getincrementaldecoder("utf-8-sig")()
    # In blocks, so that a large file is never held twice.
    for first in range(0, 0 if raw.isascii() and b"\r" not in raw else len(raw), _BLOCK):
        block = data[first : first + _BLOCK + 1]
        if ((block[:-1] == ord("\r")) & (block[1:] != ord("\n"))).any():
            return False
        try:
            if "\ufeff" in decoder.decode(raw[first : first + _BLOCK], len(block) <= _BLOCK):
                return False
        except UnicodeError:
            return False
    return True


def decode(raw: bytes, name: str, encoding: str | None) -> tuple[str, str | None]:
    """The text, and a note if any of it was a guess."""
    known = encoding or _evident_encoding(raw)
    guess = None
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise SpecError(f"Unknown `encoding` {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        mended = None if encoding or known not in (None, "utf-8") else _nearly_utf8(raw)
        if known and not mended:
            raise DataError(
                f"{name} is not valid {known} near byte {getattr(error, 'start', 0):,}. "
                "Save it as UTF-8, or set `encoding` to the one that it uses."
            ) from None
        page = "" if mended else _guess_code_page(raw)
        text, guess = mended or (
            raw.decode(page, errors="replace"),
            f"The text is not UTF-8 and was read as {page}; `encoding` sets this.",
        )
    # Old DOS programs end a file with Ctrl-Z, and some loggers pad it with NULs.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:  # Fixed-width exports pad the end of a field with them.
        text = re.sub(r'(?<!\0)\0+(?=[,;\t"\r\n])', "", text)
    if "\0" in text:
        raise DataError(f"{name} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess


def _nearly_utf8(raw: bytes) -> tuple[str, str] | None:
    """The text and a note, if it is UTF-8 but for a few lone bytes, as after a careless edit."""
    text = raw.decode("utf-8", errors="surrogateescape")
    strays = list(_STRAY.finditer(text))
    alone = all(text[max(s.start() - 1, 0) : s.start()].isascii() for s in strays)
    if not alone or len(re.findall(r"[^\x00-\x7f]", text)) < 2 * len(strays):
        return None

    def western(stray: re.Match[str]) -> str:
        return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")

    line = text.count("\n", 0, strays[0].start()) + 1
    note = (
        f"The text is UTF-8 but for {len(strays)} of its bytes. The first, on line {line}, was "
        f"read as {western(strays[0])!r}; check it."
    )
    return _STRAY.sub(western, text), note


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Digits and punctuation in UTF-16 leave every other byte empty.
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(raw: bytes) -> str:
    # A table is nearly all digits, which drown the evidence, so show only the other words.
    start = re.search(rb"[\x80-\xff]", raw)
    offset = max(0, start.start() - 100) if start else 0
    words = re.split(rb'[,;\t"\r\n]', raw[offset : offset + 200_000])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    # Western text has lone accents and signs; other scripts have runs of high bytes.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){3}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=[*_PAGES, "cp1252", "cp1250"]).best()
        if best is not None:
            return best.encoding
    return "cp1252"
