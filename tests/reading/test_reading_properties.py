"""Series written in random ways come back equal, or are refused; large ones as small ones do."""

import csv
import io
import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import forecastkit as fk

DATES = {
    "MS": [
        "%Y-%m",
        "%YM%m",
        "%Y%m",
        "%b %Y",
        "%B %Y",
        "%Y %b",
        "%m/%Y",
        "%Y.%m",
        "%b-%y",
        "%d/%m/%Y",
    ],
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d %b %Y", "%b %d, %Y"],
    "W-MON": ["%G-W%V", "%GW%V", "%Y/%m/%d", "%d-%b-%y"],
    "h": ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"],
}
SWAPPED = str.maketrans(",.", ".,")
NUMBERS = [
    "{:.2f}".format,
    "{:,.2f}".format,
    "{:.6e}".format,
    "${:,.2f}".format,
    lambda x: f"{x:.2f}".translate(SWAPPED),
    lambda x: f"{x:,.2f} €".translate(SWAPPED),
    lambda x: f"{x:,.2f}".replace(",", " "),
    lambda x: f"({-x:.2f})" if x < 0 else f"{x:.2f}",
]


def written(seed):
    """A series, and the bytes of a file that holds it."""
    rng = random.Random(seed)
    freq, count = rng.choice(list(DATES)), rng.choice([3, 5, 14, 40])
    start = pd.Timestamp("1995-01-01") + pd.Timedelta(days=rng.randrange(9000))
    size = rng.choice([10, 1000, 50_000])
    values = [round(rng.uniform(-0.2, 1) * size, 2) for _ in range(count)]
    y = pd.Series(values, pd.date_range(start, periods=count, freq=freq))
    spelling, number = rng.choice(DATES[freq]), rng.choice(NUMBERS)
    rows = [[day.strftime(spelling), number(value)] for day, value in y.items()]
    if rng.random() < 0.3:
        y.iloc[1], rows[1][1] = np.nan, rng.choice(["", "NA", "..", "-"])
    rows = rng.choice([rows, rows[::-1], rng.sample(rows, count)])
    rows.insert(0, [rng.choice(["Date", "period", "When", ""]), "Sales"])
    layout = rng.choice(["down", "down", "across", "swapped", "noted"])
    if layout == "across":
        rows = [list(row) for row in zip(*rows, strict=True)]
    elif layout != "down":
        rows = [
            row[::-1] if layout == "swapped" else [*row, "final" if n else "Status"]
            for n, row in enumerate(rows)
        ]
    above = rng.choice(
        [[], [["Sales by period"], []], [["Source", "Our shops"], ["Made on 2024-05-06"], []]]
    )
    below = rng.choice([[], [[], ["Figures are provisional."]]])
    text = io.StringIO()
    style = {"delimiter": rng.choice(",;\t|"), "lineterminator": rng.choice(["\n", "\r\n"])}
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, quoting=quoting, **style).writerows(above + rows + below)
    return y, text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def outcome(read, content, **options):
    """What is read, or the error; and the warnings."""
    Path("data.csv").write_bytes(content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = read("data.csv", **options)
        except fk.DataError as error:
            found = str(error)
    return found, [str(each.message) for each in caught]


def test_a_series_comes_back_equal_or_is_refused():
    refused = 0
    for seed in range(500):
        y, content = written(seed)
        found, notes = outcome(fk.read_series, content)
        if isinstance(found, str):
            refused += 1
        elif found.index.tolist() != y.index.tolist() or not np.allclose(found, y, equal_nan=True):
            # A few days that read as well the other way round are a guess, and a stated one.
            assert any("`dayfirst` sets this" in note for note in notes), (seed, content)
    assert refused < 50


FAULTS = [
    "",
    "Total,,5,",
    "t,shop,y,z",
    "{},a,1,234,2",
    '{},a,"1,234",2',
    "{},a,inf,2",
    "{}, a , 5 ,NA",
    "{},007,5,007",
    "now,a,5,2",
    "{},a,5",
    "{},NA,-,2",
    "{},é,1e3,1.012",
    "{},a,5 p,2",
    "2020-05,a,5,2",
    "2020,a,5,2",
]


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_the_quick_way_reads_as_the_careful_one(fault, spelling, monkeypatch):
    times = pd.date_range("2020-03-10", periods=260, freq="7h", tz="Europe/Paris").strftime(
        spelling
    )
    rows = [
        "t,shop,y,z",
        *(f"{t},s{n % 2},{n / 7:.5f},{900 + n % 90}" for n, t in enumerate(times)),
    ]
    if fault is not None:
        rows[240] = fault.format(times[239])
    content, taken = "\n".join(rows).encode(), []
    calls = [(fk.read_table, {}), (fk.read_series, {"target": "y", "where": {"shop": "s1"}})]
    careful = [outcome(read, content, **options) for read, options in calls]
    monkeypatch.setattr(quick, "LEAST_BYTES", 0)
    monkeypatch.setattr(
        files, "read_clean", lambda *a: taken.append(quick.read_clean(*a)) or taken[-1]
    )
    for (read, options), (expected, notes) in zip(calls, careful, strict=True):
        found, heard = outcome(read, content, **options)
        assert heard == notes
        assert found == expected if isinstance(expected, str) else found.equals(expected)
    assert fault is not None or all(grid is not None for grid in taken)


def test_only_the_columns_that_are_needed_are_parsed():
    days = pd.date_range("2020", periods=60, name="day")
    wide = pd.DataFrame(np.arange(60_000).reshape(60, 1000) / 4, days).add_prefix("y")
    wide.to_csv("wide.csv")
    assert fk.read_series("wide.csv", target="Y 700").tolist() == wide["y700"].tolist()
    grid = quick.read_clean(Path("wide.csv").read_bytes(), files.ReadOptions(), ["y700"])
    assert grid.cells.shape[1] < 20
    assert fk.read_table("wide.csv", target="y700").shape == wide.shape
