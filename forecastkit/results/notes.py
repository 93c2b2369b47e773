"""Notes: which of them warn, and how those of several results are put together."""

import re
from collections.abc import Iterable, Mapping

CONDITIONAL = (
    "The forecast and its intervals are conditional on the future values given for the "
    "regressors: they leave out any error in those."
)
KNOWN_REGRESSORS = "The backtest gave each window the regressors' real future values."
CLOCK_CHANGE = (
    "The clocks change within the forecast or just before it, and this model's season follows "
    "elapsed time, so its daily pattern moves by the change. STL and seasonal terms do not."
)
LONG_YEAR = (
    "A year of 53 weeks falls within the forecast or just before it, and this model's season is 52 "
    "steps long, so its pattern comes a week early. STL and Auto keep a season on its dates."
)
RECONCILED = "The means were reconciled, so that they add up. The intervals moved with them."
UNUSED = "The model does not use the columns"


def is_remark(note: str) -> bool:
    """Whether a note is on what the user asked for, and so raises no warning."""
    return note.startswith(
        (CONDITIONAL, KNOWN_REGRESSORS, CLOCK_CHANGE, LONG_YEAR, RECONCILED, UNUSED)
    )


def warnings_of(notes: Iterable[str]) -> list[str]:
    """The notes, less those on what the user asked for."""
    return [note for note in notes if not is_remark(note)]


def kind_of(note: str) -> str:
    """A note without its numbers and dates, which is the same for every series or window."""
    return re.sub(r"[\d.:+-]+", "", note)


def with_remarks(notes: Iterable[str], forecast_notes: Iterable[str]) -> tuple[str, ...]:
    """A comparison's notes, and the remarks on the forecast that it chose."""
    remarks = [note for note in forecast_notes if is_remark(note)]
    return tuple(dict.fromkeys([*notes, *remarks]))


def by_model(notes: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """Each model's notes, under its name where there are several models."""
    lines = [
        note if len(notes) == 1 or is_remark(note) else f"{name}: {note}"
        for name, own in notes.items()
        for note in own
    ]
    return tuple(dict.fromkeys(lines))


def on_failures(failures: Mapping[str, str]) -> list[str]:
    """A note for each model that failed."""
    return [f"{name} failed: {cause}" for name, cause in failures.items()]
