"""Keys that a format cannot hold as they are, and writing where there is no room."""

import io

import pandas as pd
import pytest

from forecastkit.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
FORECAST = ["forecast", "past", "-H", "1", "-m", "naive"]


def panel(keys, name="key"):
    """Series n stays at 10 n, and is then n + 1 higher."""
    rows = [
        (key, year, 10 * n + (n + 1) * (year == 2024))
        for n, key in enumerate(keys)
        for year in range(2020, 2025)
    ]
    table = pd.DataFrame(rows, columns=[name, "year", "y"])
    table.to_parquet("all")
    table[table["year"] < 2024].to_parquet("past")


def errors_by_series(kind, name, capsys):
    assert main([*FORECAST, "--id", name, "-o", f"f.{kind}"]) == 0
    assert main(["score", f"f.{kind}", "all"]) == 0
    return sorted(pd.read_csv(io.StringIO(capsys.readouterr().out))["mae"].round(6))


@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "xlsx"])
def test_a_key_that_looks_like_a_guarded_formula_stays_apart(kind, capsys):
    panel(["=a", "'=a", "''=a", "'a"])
    assert errors_by_series(kind, "key", capsys) == [1, 2, 3, 4]
