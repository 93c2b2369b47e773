"""Runs the pages that have pictures, and saves what they draw as PAGE-NUMBER.png."""

import os
import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

HERE = Path(__file__).resolve().parent


def main() -> None:
    os.chdir(HERE.parents[1])
    plt.switch_backend("agg")
    warnings.simplefilter("ignore")
    for page in (Path("README.md"), *sorted(HERE.parent.glob("*.md"))):
        text = page.read_text(encoding="utf-8")
        if "![" not in text:
            continue
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
        for count, number in enumerate(plt.get_fignums(), 1):
            plt.figure(number).savefig(HERE / f"{page.stem}-{count}.png", dpi=90)
        plt.close("all")


if __name__ == "__main__":
    main()
