"""All that a fit learns. These records are also the definition of the saved format."""

from typing import Annotated, Literal, TypeVar

from pydantic import (
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    PositiveInt,
    SerializeAsAny,
    ValidationError,
)

from forecastkit.errors import DataError
from forecastkit.fitting.transform import Transform
from forecastkit.notes import KINDS, Note, as_note
from forecastkit.records import Learnt, Record
from forecastkit.registry import first_fault
from forecastkit.specs.terms import Regressor

Own = TypeVar("Own", bound=Record)


class Scaling(Record):
    """How a sample was made, which must be done the same way when more rows come."""

    trained: PositiveInt
    scale: PositiveFloat
    x_scales: list[PositiveFloat]
    # Also the holidays' names. Which entries a country has tells old columns from new ones.
    categories: dict[str, list[str]]
    # Columns of the regressors' matrix that were of no use.
    dropped: list[str] = Field(default_factory=list)
    # How the gaps were filled. Format 1 has no such field.
    filled_by_stl: bool = True


class Tried(Record):
    """A candidate of the search for a model, or for its regressors."""

    # A plug-in's candidates may have further keys, and no likelihood.
    model_config = ConfigDict(extra="ignore", allow_inf_nan=True)

    search: Literal["model", "regressors"]
    name: str
    status: str
    loglik: float
    n_params: int
    n_obs: int


def _as_it_is(value: object) -> Learnt:
    if not isinstance(value, Record | dict):
        raise ValueError("expected a mapping")
    return value


def read_note(value: object) -> Note:
    """A note, or a file's entry for one. A kind that only a later release knows is "other"."""
    match value:
        case str():
            return as_note(value)
        case {"kind": kind, "text": str(text)}:
            return Note(kind if kind in KINDS else "other", text)
    raise ValueError("a note needs a kind and a text")


def write_note(note: Note) -> dict[str, str]:
    """A file's entry for a note."""
    return {"kind": note.kind, "text": str(note)}


SavedNote = Annotated[Note, PlainValidator(read_note), PlainSerializer(write_note)]


class State(Record):
    """One fit. A combination's own state, in `model`, holds one of these for each member."""

    model: Annotated[SerializeAsAny[Learnt], PlainValidator(_as_it_is)]
    converged: bool
    notes: list[SavedNote]
    constant: bool = False
    transform: Transform | None = None
    regressors: tuple[Regressor, ...] = ()
    sample: Scaling | None = None
    candidates: list[Tried] = Field(default_factory=list)
    # How many rows there were before the first update. Format 3 added it.
    estimated_on: PositiveInt | None = None

    def own(self, kind: type[Own]) -> Own:
        """`model` as its record. One from a file is a plain dict until it is checked here."""
        try:
            return kind.model_validate(self.model)
        except ValidationError as error:
            raise DataError(f"{kind.__name__}, {first_fault(error)}") from None
