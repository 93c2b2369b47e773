"""What a report is made from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from forecastkit.evaluation.comparison import Comparison
from forecastkit.notes import Note
from forecastkit.panels.comparing import PanelComparison


class Run(NamedTuple):
    """A `JobResult`'s fields, and the job as YAML."""

    forecasts: Mapping[str, Any]
    comparison: Comparison | PanelComparison | None
    failures: Mapping[Any, str]
    notes: tuple[Note, ...]
    job: str
