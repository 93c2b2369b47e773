"""Workbooks, Parquet files and the size limits."""

import datetime as dt
import zipfile

import openpyxl
import pandas as pd
import pytest

from forecastkit import limits
from forecastkit.errors import DataError, SpecError
from forecastkit.reading import read_series, read_table

DAYS = [dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 2)]
DATA = [["Date", "Sales"], [DAYS[0], 1.234], [DAYS[1], 2.345]]
EXPECTED = {DAYS[0]: 1.234, DAYS[1]: 2.345}


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_the_one_sheet_with_data_is_found(tmp_path):
    rows = [[None, "Report"], [], *([None, *row] for row in DATA)]
    path = workbook(tmp_path, Notes=[["Made on", DAYS[0]]], Data=rows)
    assert read_series(path).to_dict() == EXPECTED
    assert read_series(path, decimal=",").to_dict() == EXPECTED


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, North=[["t", "y"], [1, 5], [2, 6]], South=DATA)
    with pytest.raises(DataError, match=r"'North', 'South'\. Set `sheet`"):
        read_series(path)
    assert read_series(path, sheet="south").to_dict() == EXPECTED
    with pytest.raises(DataError, match="Did you mean 'South'"):
        read_series(path, sheet="Soth")
    with pytest.raises(SpecError, match="`delimiter` does not apply"):
        read_series(path, delimiter=";")


def test_dates_across_a_sheet(tmp_path):
    path = workbook(tmp_path, Data=[list(column) for column in zip(*DATA, strict=True)])
    assert read_series(path).to_dict() == EXPECTED


def test_the_content_decides_the_format(tmp_path):
    assert len(read_series(workbook(tmp_path, Data=DATA).rename(tmp_path / "book.csv"))) == 2
    (tmp_path / "text.xlsx").write_text("t,y\n1,5\n")
    assert list(read_series(tmp_path / "text.xlsx")) == [5]


@pytest.mark.parametrize(
    ("start", "message"),
    [(b"PK\x03\x04", "Excel"), (b"PAR1\x15", "Parquet"), (b"\xd0\xcf\x11\xe0", "old .xls")],
)
def test_damaged_files(tmp_path, start, message):
    (tmp_path / "broken").write_bytes(start + b"cut short")
    with pytest.raises(DataError, match=message):
        read_series(tmp_path / "broken")


@pytest.mark.parametrize(
    "index",
    [
        pd.DatetimeIndex(DAYS),
        pd.DatetimeIndex(DAYS, name="when").to_period("D"),
        pd.Index([day.date() for day in DAYS], name="when"),
        pd.Index(["2020-01-01", "2020-01-02"], name="when"),
    ],
)
def test_parquet(tmp_path, index):
    frame = pd.DataFrame({"shop": [7, 7], "y": [1.234, 2.345], "open": [True, False]}, index)
    frame.to_parquet(tmp_path / "y.parquet")
    assert read_series(tmp_path / "y.parquet", where={"shop": "7"}).to_dict() == EXPECTED
    table = read_table(tmp_path / "y.parquet", id="shop")
    assert table.iloc[0].tolist() == ["7", 1.234, True]


def test_parquet_keeps_its_time_zone(tmp_path):
    index = pd.date_range("2021-10-31", periods=5, freq="h", tz="Europe/Paris")
    pd.DataFrame({"when": index, "y": range(5)}).to_parquet(tmp_path / "y.parquet")
    read = read_series(tmp_path / "y.parquet").index
    assert (list(read), str(read.tz)) == (list(index), "Europe/Paris")


def test_large_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    (tmp_path / "big.csv").write_text("1\n" * 30_000)
    path = workbook(tmp_path, Data=DATA)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", " " * 1_000_000)
    assert path.stat().st_size < 50_000
    for large in (tmp_path / "big.csv", path):
        with pytest.raises(DataError, match="past the limit of 50,000"):
            read_series(large)


def test_tables_with_too_many_cells_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 1000)
    (tmp_path / "ragged.csv").write_text("1,2\n" * 100 + "1," * 100)
    pd.DataFrame({"y": [0] * 2000}).to_parquet(tmp_path / "y.parquet")
    sheet = workbook(tmp_path, Data=[[1] * 50] * 50)
    for path in (tmp_path / "ragged.csv", tmp_path / "y.parquet", sheet):
        with pytest.raises(DataError, match="1,000 cells"):
            read_table(path)
