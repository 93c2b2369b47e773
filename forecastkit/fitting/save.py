"""Stage 6: a fit as versioned JSON. `docs/saved-models.md` describes the format."""

import hashlib
import json
import os

import numpy as np
import pandas as pd
from pydantic import ValidationError

from forecastkit import limits
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.series import Timeline
from forecastkit.errors import DataError, FitError, SpecError
from forecastkit.files import read_bytes
from forecastkit.fitting.check import Inputs
from forecastkit.fitting.estimate import run
from forecastkit.fitting.migration import add_kinds, with_kinds
from forecastkit.fitting.model import Fit
from forecastkit.fitting.state import State, read_note, write_note
from forecastkit.registry import as_spec, first_fault
from forecastkit.version import __version__

FORMAT, VERSION = "forecastkit-model", 3


def _checksum(body: object) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True, allow_nan=False).encode()).hexdigest()


def _cells(values: Floats) -> list[float | str | None]:
    return list(np.where(pd.isna(values), np.array(None), values).tolist())


def contents(fit: Fit, path: str | os.PathLike[str]) -> bytes:
    """The spec, the data and the state, for the file at `path`."""
    line = fit.inputs.line
    name = line.name if isinstance(line.name, str | int | None) else str(line.name)
    notes = [write_note(note) for note in line.notes]
    body = {
        "spec": fit.spec.model_dump(mode="json"),
        "series": {"name": name, "notes": notes, "values": _cells(line.values)},
        "calendar": line.calendar.to_json(),
        "columns": {
            name: {"text": values.dtype == object, "values": _cells(values)}
            for name, values in fit.inputs.columns.items()
        },
        "lenient": fit.inputs.lenient,
        "state": fit.state.model_dump(),
    }
    try:
        # Through JSON and back, so that the checksum is of what a reader will see.
        body = json.loads(json.dumps(body, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise FitError(
            f"The state of {fit.model.name} is not plain, finite data ({error})."
        ) from error
    head = {"format": FORMAT, "version": VERSION, "written_by": __version__}
    text = json.dumps(head | {"sha256": _checksum(body), "model": body}) + "\n"
    if len(text) > limits.SAVED_BYTES:
        raise DataError(
            f"{path} would pass the limit of {limits.SAVED_BYTES:,} bytes. Fit on less."
        )
    return text.encode()


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a saved model, in this release or an earlier one."""

    def damaged(cause: object) -> DataError:
        return DataError(
            f"{path} is damaged ({cause}). Restore it, or fit and save the model again."
        )

    raw = read_bytes(path, limits.SAVED_BYTES)
    try:
        saved = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise damaged("it is not whole JSON") from error
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved model. Use a file that fit.save wrote.")
    if isinstance(saved.get("version"), int) and saved["version"] > VERSION:
        raise DataError(
            f"{path} is in format version {saved['version']}, newer than the {VERSION} that this "
            "release reads. Upgrade forecastkit."
        )
    try:
        body = saved["model"]
        if saved["version"] not in range(1, VERSION + 1) or saved["sha256"] != _checksum(body):
            raise ValueError("its checksum does not match its contents")
        series, calendar = body["series"], Calendar.from_json(body["calendar"])
        if saved["version"] < 3:
            series["notes"] = with_kinds(series["notes"])
            add_kinds(body["state"])
        values = np.array(series["values"], dtype=float)
        columns = {
            name: np.array(column["values"], dtype=object if column["text"] else float)
            for name, column in body["columns"].items()
        }
        line = Timeline(values, calendar, series["name"], tuple(map(read_note, series["notes"])))
        return run(
            as_spec(body["spec"]),
            Inputs(line, columns, lenient=body.get("lenient", False)),
            State.model_validate(body["state"]),
        )
    except ValidationError as error:
        raise damaged(first_fault(error)) from error
    except SpecError as error:
        raise SpecError(f"{path}: {error}") from error
    except (LookupError, TypeError, ValueError, AttributeError, FitError) as error:
        raise damaged(f"no {error}" if isinstance(error, KeyError) else error) from error
