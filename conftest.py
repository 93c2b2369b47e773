"""What the tests and the docstring examples share."""

import os
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys

import numpy as np
import pandas as pd
import pytest

import forecastkit as fk
from forecastkit import registry
from forecastkit.specs.base import SPEC_TYPES


@pytest.fixture
def airline():
    table = pd.read_csv(Path(__file__).parent / "examples/airline.csv", parse_dates=["month"])
    return table.set_index("month")["passengers"].astype(float)


@pytest.fixture(autouse=True)
def _surroundings(request, doctest_namespace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(fk=fk, np=np, pd=pd, airline=request.getfixturevalue("airline"))
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def restored_registry():
    """Undo whatever a test registers."""
    types = dict(SPEC_TYPES)
    adapters = {spec: dict(backends) for spec, backends in registry._ADAPTERS.items()}
    yield
    for table, before in ((SPEC_TYPES, types), (registry._ADAPTERS, adapters)):
        table.clear()
        table.update(before)
