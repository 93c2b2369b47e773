"""Reading small files with a limit, and writing files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from forecastkit.errors import DataError

_FORMULA_STARTS = ("=", "+", "-", "@")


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


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse to replace what is no file, or is read-only. Moving a file in would heed neither."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise DataError(f"{path} is a folder or a device. Name a file to write.")
    if not os.access(path, os.W_OK) or not os.stat(path).st_mode & 0o222:
        raise DataError(f"{path} is read-only. Name another file, or allow writing to it.")


def write_files(contents: Mapping[Any, bytes]) -> None:
    """Write every file beside its place, and only then move them all in."""
    staged: dict[Path, Path] = {}
    target = Path()
    try:
        for path, data in contents.items():
            target = Path(os.path.realpath(path))
            check_writable(path)
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".forecastkit-{secrets.token_hex(8)}.tmp")
            with open(staged[target], "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, staged[target])
        for target, temporary in staged.items():
            os.replace(temporary, target)
    except OSError as error:
        raise DataError(f"{target} cannot be written: {error.strerror}. Check the path.") from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r")
    )
    return "'" + cell if risky else cell


def from_cell(cell: str) -> str:
    """The text that `to_csv` was given for this cell."""
    return cell[1:] if cell[:1] == "'" and _as_text(cell[1:]) == cell else cell


def to_csv(frame: pd.DataFrame) -> str:
    """CSV without the index, in which no text is a formula to a spreadsheet."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O" and not isinstance(dtype, pd.PeriodDtype):
            safe.isetitem(position, frame.iloc[:, position].astype("category").map(_as_text))
    header = [_as_text(str(name)) for name in frame.columns]
    text: str = safe.to_csv(index=False, header=header, lineterminator="\n")
    # The writer quotes a carriage return inside a cell only if it is part of the line ending.
    return safe.to_csv(index=False, header=header, lineterminator="\r\n") if "\r" in text else text
