"""The code in the README, the docs and the examples runs."""

import json
import re
import runpy
import shlex
import shutil
import sys
import types
from pathlib import Path

import pandas as pd
import pytest

import forecastkit as fk
from forecastkit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture(autouse=True)
def _examples():
    shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("out"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, restored_registry, monkeypatch):
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    text, names = page.read_text(encoding="utf-8"), vars(module)
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "yaml":
            Path("file.yaml").write_text(code, encoding="utf-8")
            assert (fk.load_job if "horizon" in code else fk.load_spec)("file.yaml")
        for command in re.findall(
            r"(?:^|-m )forecastkit ([^#>\n]*)", code * (language == "sh"), re.M
        ):
            assert main(shlex.split(command)) == 0, command
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize(
    ("job", "status", "rows"),
    [("airline", 0, 24), ("scenario", 0, 8), ("panel", 3, 84), ("plan", 0, 240)],
)
def test_job(job, status, rows):
    assert main(["run", f"examples/{job}.yaml"]) == status
    assert len(pd.read_csv(f"examples/out/{job}.csv")) == rows


@pytest.mark.parametrize(
    ("script", "words"), [("exchange_rate", "worst case 1.4"), ("inventory", "Reorder at 5")]
)
def test_script(script, words, capsys):
    runpy.run_path(f"examples/{script}.py")
    assert words in capsys.readouterr().out


def test_notebook(monkeypatch):
    monkeypatch.chdir("examples")
    names = {}
    for cell in json.loads(Path("tour.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["ranking"].best == "airline"
