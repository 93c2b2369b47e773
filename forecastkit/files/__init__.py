"""Safe reading and writing. Nothing else in the package opens a user's file."""

from forecastkit.files.reading import read_bytes
from forecastkit.files.writing import write_files

__all__ = ["read_bytes", "write_files"]
