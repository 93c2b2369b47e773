"""The one file reader, behind `read_series`, `read_table`, jobs and the command line."""

from forecastkit.data.reading.decoding import decode_text

__all__ = ["decode_text"]
