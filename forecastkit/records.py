"""The base of everything that a fit learns and a saved model keeps."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """Typed, frozen data. Its fields are the saved format, and are checked when a file is read."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


# What a model learns: a record, or for a plug-in any plain JSON data.
Learnt = Record | dict[str, Any]
