"""The one way out: files are written whole, or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forecastkit.errors import DataError

_REMEDIES = {
    errno.ENOSPC: "Make room, or write to another disk.",
    errno.EDQUOT: "Make room within your quota, or write to another disk.",
    errno.EFBIG: "Make room under the limit on a file's size (ulimit -f), or write less.",
}


def cannot_write(place: object, error: OSError) -> DataError:
    """The error for a failed write, with the remedy that fits its cause."""
    remedy = _REMEDIES.get(error.errno or 0, "Check the path.")
    return DataError(f"{place} cannot be written: {error.strerror}. {remedy}")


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
        raise cannot_write(target, error) from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
