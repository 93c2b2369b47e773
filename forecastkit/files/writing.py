"""The one way out: files are written whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from forecastkit.errors import DataError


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
