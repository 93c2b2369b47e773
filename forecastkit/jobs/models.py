"""A job's model: a spec, the path of a spec file, or the path of a saved fit."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import WrapValidator

from forecastkit.errors import DataError
from forecastkit.files.reading import opened
from forecastkit.fitting.fitted import FittedModel, load_model
from forecastkit.fitting.save import FORMAT
from forecastkit.jobs.loading import load_spec
from forecastkit.specs.base import AS_MAPPING, SPECS, Spec


def names_a_file(value: object) -> bool:
    """Whether this is the path of a model, and not a model's type."""
    return isinstance(value, str) and value.lower().endswith((".yaml", ".yml", ".json"))


def _path_or_spec(value: Any, as_spec: Any) -> Any:
    return value if names_a_file(value) else as_spec(value)


SpecOrPath = Annotated[Spec | str, SPECS, WrapValidator(_path_or_spec), AS_MAPPING]


def read_model(path: Path) -> Spec | FittedModel:
    """The spec in a file, or the fit if `save` wrote it."""
    opening = b""
    # A pipe can be read only once, and the spec's reader says what is wrong with a path.
    if os.path.isfile(path):
        with suppress(DataError), opened(path) as file:
            opening = file.read(200)
    saved = re.search(rb'"format":\s*"' + FORMAT.encode(), opening)
    return load_model(path) if saved else load_spec(path)
