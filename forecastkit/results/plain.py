"""Results as plain data, for strict JSON."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.notes import Note
from forecastkit.results.record import FitRecord


def plain(value: Any) -> Any:
    """With dates as ISO text, and None for what is missing or infinite."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Note):
        return str(value)
    if isinstance(value, str | int):
        return value
    if pd.isna(value):
        return None
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def checks(fit: FitRecord) -> dict[str, Any]:
    """The criteria and the diagnostics."""
    criteria, tests = asdict(fit.criteria), fit.diagnostics
    del criteria["basis"]
    names = ("ljung_box", "jarque_bera", "heteroskedasticity")
    diagnostics = {"ok": tests.ok, "verdict": tests.verdict, "mean": tests.mean}
    return {
        "criteria": criteria,
        "diagnostics": diagnostics | {name: asdict(getattr(tests, name)) for name in names},
    }
