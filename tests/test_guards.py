"""Small files that would unpack to too much, and ordinary ones that only look like them."""

import datetime as dt
import gzip
import io
import json
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt

import forecastkit as fk
from forecastkit import limits
from forecastkit.cli import main
from forecastkit.reading import workbooks

pytestmark = pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
NUMBER = 'office:value-type="float" office:value="{}"'.format


def cell(value=None, times=1):
    number = NUMBER(value) if isinstance(value, int) else ""
    text = f"<text:p>{value}</text:p>" if isinstance(value, str) else ""
    repeats = f'table:number-columns-repeated="{times}"'
    return f"<table:table-cell {repeats} {number}>{text}</table:table-cell>"


def row(*cells, times=1):
    repeats = f'table:number-rows-repeated="{times}"'
    return f"<table:table-row {repeats}>{''.join(cells)}</table:table-row>"


def ods(*sheets, settings=""):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = settings + "".join(
        f'<table:table table:name="S{n}">{rows}</table:table>' for n, rows in enumerate(sheets)
    )
    with zipfile.ZipFile("book.ods", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<office:document {spaces}>{body}</office:document>")
    return Path("book.ods")


TABLE = row(cell("year"), cell("y")) + row(cell(2020), cell(5)) + row(cell(2021), cell(7))


@pytest.mark.parametrize(
    ("others", "words"),
    [
        ([row(cell(1, 16_384), times=1_048_576)], "50,000,000 cells"),
        ([row(cell(1), times=10**30)], "50,000,000 cells"),
        ([row(cell(1), times=1_000_000)] * 51, "50,000,000 cells"),
        ([row(cell("x" * 1000), times=1_000_000)], "500,000,000 bytes"),
        ([row(cell("x" * 40_000, 16_384))], "500,000,000 bytes"),
        ([row(cell(1), times=-(10**12)), row(cell(1), times=10**9)], "50,000,000 cells"),
        ([row(cell(None, -(10**12)), cell(1, 10**12), times=10**6)], "50,000,000 cells"),
    ],
)
def test_repeats_count_before_they_are_written_out(others, words):
    with pytest.raises(fk.DataError, match=words):
        fk.read_series(ods(TABLE, *others), sheet="S0")


def test_empty_repeats_cost_nothing_and_keep_the_line_numbers():
    blank = row(cell(None, 16_384), times=1_000_000)
    path = ods(blank + TABLE + blank, *[blank + row(cell("note"))] * 100)
    assert fk.read_series(path).tolist() == [5, 7]
    assert fk.read_series(path, lines=[1_000_001, 1_000_002]).tolist() == [5]
    assert len(list(workbooks.ods_sheets(path.read_bytes())["S1"].rows())) == 1
    assert fk.read_series(ods(row(cell(), times=10**30) + TABLE)).tolist() == [5, 7]


def test_a_shared_string_counts_each_time_it_is_used(monkeypatch):
    book = openpyxl.Workbook()
    for _ in range(100):
        book.active.append([0])
    book.save(plain := io.BytesIO())
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    part = f'<Override PartName="/xl/words.xml" ContentType="{kind}"/>'
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile("book.xlsx", "w") as archive:
        archive.writestr("xl/words.xml", f'<sst xmlns="{space}"><si><t>{"x" * 999}</t></si></sst>')
        for name in source.namelist():
            text = source.read(name).decode().replace('t="n"', 't="s"')
            archive.writestr(name, text.replace("<Override", part + "<Override", 1))
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    assert Path("book.xlsx").stat().st_size < 50_000
    with pytest.raises(fk.DataError, match="50,000 bytes"):
        fk.read_table("book.xlsx")


@pytest.mark.parametrize("epoch", [dt.date(1899, 12, 30), dt.date(1904, 1, 1)])
def test_a_sheet_knows_its_day_zero(epoch):
    mac = epoch.year == 1904
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.epoch, old.dates_1904 = dt.datetime.combine(epoch, dt.time()), mac
    old.add_sheet("S")
    new.save("book.xlsx")
    old.save("book.xls")
    ods(TABLE, settings='<table:null-date table:date-value="1904-01-01"/>' * mac)
    for kind in ("xlsx", "xls", "ods"):
        sheets = getattr(workbooks, f"{kind}_sheets")(Path(f"book.{kind}").read_bytes())
        assert [sheet.epoch for sheet in sheets.values()] == [epoch]


def test_parquet_text_counts_each_time_it_is_used(monkeypatch):
    pq.write_table(pa.table({"key": ["x" * 999] * 100, "y": range(100)}), "y.parquet")
    monkeypatch.setattr(limits, "FILE_BYTES", 50_000)
    with pytest.raises(fk.DataError, match="50,000 bytes"):
        fk.read_table("y.parquet")


def test_parquet_keeps_long_keys_beside_nulls():
    keys = [123456789012345678, 123456789012345679]
    pq.write_table(pa.table({"key": [*keys, None], "y": [1, None, 3]}), "y.parquet")
    table = fk.read_table("y.parquet", id="key")
    assert table["key"].tolist()[:2] == ["123456789012345678", "123456789012345679"]
    assert (table["y"].dtype, table["y"].sum()) == (float, 4)


def score(forecast, capsys):
    Path("y.csv").write_text("year,y\n2020,5\n2021,7\n")
    return (main(["score", forecast, "y.csv"]), *capsys.readouterr())


def test_score_has_the_readers_limits(monkeypatch, capsys):
    one = pd.DataFrame({"year": [2021], "mean": [6.0]})
    one.to_excel("padded.xlsx", index=False)
    with zipfile.ZipFile("padded.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", " " * 200_000)
    one.assign(model="x" * 200_000).to_parquet("padded.parquet", compression="zstd")
    Path("padded.gz").write_bytes(gzip.compress(b"year,mean\n2021,6" + b"\n" * 200_000))
    book = openpyxl.Workbook()
    for line in (["year", "mean"], *[[2021, 6]] * 20):
        book.active.append(line)
    book.active["CV1000000"] = 1
    book.save("far.xlsx")
    pd.concat([one] * 600).to_parquet("long.parquet")
    Path("ragged.json").write_text(json.dumps([{f"c{n}": 1} for n in range(40)]))
    Path("long.json").write_text(json.dumps([{"year": [0] * 2000}]))
    Path("ragged.csv").write_text("year,mean" + ",c" * 50 + "\n2021,6" * 50)
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    monkeypatch.setattr(limits, "CELLS", 1000)
    for path in sorted(Path().iterdir()):
        limit = "100,000 bytes" if path.stem == "padded" else "1,000 cells"
        status, _, error = score(str(path), capsys)
        assert (status, f"error: {path}: " in error, limit in error) == (1, True, True), error


def test_score_takes_a_packed_forecast_and_standard_input(monkeypatch, capsys):
    Path("f.json.gz").write_bytes(gzip.compress(b'[{"year": 2021, "mean": 4.5}]'))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"year,mean\n2021,4.5\n")))
    for name in ("f.json.gz", "-"):
        assert "\ny,1,2.5," in score(name, capsys)[1]
