"""A series' key, apart from the type that one table happens to give it."""

import hashlib
from collections.abc import Hashable

from forecastkit.calendars.calendar import show


def key_text(key: Hashable) -> tuple[str, ...]:
    """Each part as text, so that 1, 1.0 and "1" agree, as do a date and its ISO spelling."""
    parts = key if isinstance(key, tuple) else (key,)
    return tuple(show(int(p) if isinstance(p, float) and p.is_integer() else p) for p in parts)


def key_hash(key: Hashable) -> int:
    """64 bits that are the same in every process, which those of `hash` are not."""
    return int.from_bytes(hashlib.sha256(ascii(key_text(key)).encode()).digest()[:8])
