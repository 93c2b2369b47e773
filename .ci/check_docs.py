"""Type-checks the code of the README, the docs and the examples, as a user's mypy would."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def gather(folder: Path) -> None:
    """A Python file for each page, notebook and script."""
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        name = "page_" + page.stem.replace("-", "_")
        (folder / f"{name}.py").write_text("\n".join(blocks), encoding="utf-8")
    for notebook in ROOT.glob("examples/*.ipynb"):
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        (folder / f"{notebook.stem}.py").write_text("\n".join(code), encoding="utf-8")
    for script in (*ROOT.glob("examples/*.py"), ROOT / ".ci/mistakes.py"):
        shutil.copy(script, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        gather(Path(folder))
        flags = ["--ignore-missing-imports", "--warn-unused-ignores", "--check-untyped-defs"]
        sys.exit(subprocess.run([sys.executable, "-m", "mypy", *flags, "."], cwd=folder).returncode)
