"""Reading small files with a limit."""

import os

from forecastkit.errors import DataError


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    """A file's bytes, if there are at most `most`."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so it is read up to the limit.
            raw = b"" if size > most else file.read(size or most + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"{path} cannot be read: {cause}. Check the path.") from error
    if max(size, len(raw)) > most:
        raise DataError(f"{path} is past the limit of {most:,} bytes. Is it the right file?")
    return raw
