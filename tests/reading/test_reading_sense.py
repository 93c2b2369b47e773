"""Files that could be misread in silence, and the advice that gets past each refusal."""

import ast
import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.styles import PatternFill

import forecastkit as fk
from forecastkit import limits
from forecastkit.cli import main

FISCAL = "Jul Aug Sep Oct Nov Dec Jan Feb Mar Apr May Jun".split()  # noqa: SIM905
PLAIN = "month,sales\n2020-01,1.5\n2020-02,2\n2020-03,3\n"


def saved(text, name="data.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.replace(" / ", "\n").encode())
    return name


def read(text, warns=None, **options):
    if warns is None:
        y = fk.read_series(saved(text), **options)
    else:
        with pytest.warns(fk.ForecastWarning, match=warns):
            y = fk.read_series(saved(text), **options)
    return {str(label).removesuffix(" 00:00:00"): value for label, value in y.items()}


def fiscal_layouts(years):
    grid = pd.DataFrame(np.arange(1, 25).reshape(2, 12), pd.Index(years, name="Year"), FISCAL)
    rows = grid.stack().rename_axis(["Year", "Month"]).rename("Sales")
    return [each.to_csv() for each in (grid, grid.T.rename_axis("Month"), rows, rows[::-1])]


@pytest.mark.parametrize("layout", range(4))
@pytest.mark.parametrize(
    ("years", "ending"),
    [([2022, 2023], "2021"), (["FY2022", "FY2023"], "2021"), (["2022-23", "2023-24"], "2022")],
)
def test_fiscal_years(years, ending, layout):
    text = fiscal_layouts(years)[layout]
    for first, options in (("2022", {"warns": "fiscal"}), (ending, {"fiscal_year": "ends"})):
        months = pd.date_range(f"{first}-07", periods=24, freq="MS").strftime("%Y-%m-%d")
        assert read(text, **options) == dict(zip(months, range(1, 25), strict=True))


def test_calendar_years_that_start_late_are_not_fiscal():
    text = "Year,Month,y / 2022,11,1 / 2022,12,2 / 2023,1,3"
    assert list(read(text)) == ["2022-11-01", "2022-12-01", "2023-01-01"]
    with pytest.raises(fk.DataError, match="do not run on past December"):
        read(text, fiscal_year="ends")
    rows = [f"{key},2022-{m:02},1" for key, first in (("a", 7), ("b", 1)) for m in range(first, 13)]
    assert set(fk.read_table(saved(" / ".join(["id,t,y", *rows]))).index.year) == {2022}


@pytest.mark.parametrize(
    ("text", "warns", "options", "expected"),
    [
        (
            "Date,Users / 2024-01-01,50 / 2024-01-02,60 /  / Date,Revenue / 2024-01-04,1000",
            "line 5",
            {},
            {"2024-01-01": 50, "2024-01-02": 60},
        ),
        (
            "Date,Users / 2024-01-01,50 /  / Date,Revenue / 2024-01-04,1000",
            None,
            {"lines": [4]},
            {"2024-01-04": 1000},
        ),
        (
            ",y / 202001,1 / 202002,2 / 202003,3 /  / Annual / ,y / 2019,9",
            "line 7",
            {},
            {"2020-01-01": 1, "2020-02-01": 2, "2020-03-01": 3},
        ),
        (
            'a "title; / 1;2;3 / t,y / 1,5 / 2,6 / 3,x,y,z',
            None,
            {"lines": [3, 5]},
            {"1": 5, "2": 6},
        ),
        (
            "Fiscal Year,Sales / FY2022,4 / FY2021,3 / FY2020,2",
            None,
            {},
            {"2020": 2, "2021": 3, "2022": 4},
        ),
        (
            "Year,Sales / 2019-20,1 / 2020-21,2",
            None,
            {"fiscal_year": "ends"},
            {"2020": 1, "2021": 2},
        ),
        (
            "Date,P / 2020.09,1 / 2020.1,2 / 2020.11,3",
            None,
            {},
            {"2020-09-01": 1, "2020-10-01": 2, "2020-11-01": 3},
        ),
        (
            ";;CPI / 1991;November;1.0 / 1991;December;1.1 / 1992;January;2.0",
            None,
            {},
            {"1991-11-01": 1, "1991-12-01": 1.1, "1992-01-01": 2},
        ),
        (
            "# Some prose, with 1 comma. / " * 50 + "# year month value / 2020 1 5.5 / 2020  2 6.5",
            None,
            {"target": "value"},
            {"2020-01-01": 5.5, "2020-02-01": 6.5},
        ),
        (
            "YEAR,WEEK,N / 2014,52,2 / 2014,53,3 / 2015,1,4",
            "ISO calendar lacks",
            {},
            {"2014-12-22": 2, "2014-12-29": 3, "2015-01-05": 4},
        ),
        (
            "YYYYMM,y / 202012,1 / 202013,99 / 202101,2",
            "no period",
            {"freq": "monthly"},
            {"2020-12-01": 1, "2021-01-01": 2},
        ),
        (
            "geo\t2020W99 \t2020W03 \t2020W02 \t2020W01 / AT\t: \t12 p\t11 ep\t10 ",
            "no period.*flags",
            {},
            {"2019-12-30": 10, "2020-01-06": 11, "2020-01-13": 12},
        ),
        ("date y / 2020-01  2 / 2020-02  3", None, {}, {"2020-01-01": 2, "2020-02-01": 3}),
        ("t,y / 1,199.65K / 2,1.5M / 3,20", "thousands", {}, {"1": 199650, "2": 1.5e6, "3": 20}),
        (
            "Created at,Total / 2024-01-01 09:00,5 / 2024-01-01 09:01,6 / "
            "2024-01-01 09:02,2 / 2024-01-02 14:30,7 / 2024-01-03 11:07,1",
            None,
            {"freq": "daily", "aggregate": "sum"},
            {"2024-01-01": 13, "2024-01-02": 7, "2024-01-03": 1},
        ),
        (
            ",Prices,Rents / Frequency,Quarter,Quarter / Month,3,3 / Start,2020-03-01,2020-03-01 / "
            "Series ID,A1,A2 / 2020-03-01,1,5 / 2020-06-01,2,6 / 2020-09-01,3,7 / "
            "2020-12-01,4,8",
            None,
            {"target": "A2"},
            {"2020-03-01": 5, "2020-06-01": 6, "2020-09-01": 7, "2020-12-01": 8},
        ),
    ],
)
def test_readings(text, warns, options, expected):
    assert read(text, warns, **options) == expected


def test_a_unit_after_a_number_is_no_flag():
    with pytest.raises(fk.DataError, match="'2 bn'"):
        read("t,y / 1,900 / 2,2 bn / 3,950")


def test_a_wide_panel_without_its_units_and_footnotes():
    text = "Item,2020,2021,2022 / ,2002=100,, / Food,1,2,3 / Rent,4,5,6 / 1,A new survey since 2020"
    assert fk.read_table(saved(text), id="Item")["value"].tolist() == [1, 4, 2, 5, 3, 6]


def test_spans_of_local_hours_across_both_changes_of_the_clocks():
    hours = pd.date_range("2020-03-28", "2020-10-26", freq="h", tz="Europe/Zurich")
    rows = [f"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59,{n}" for n, t in enumerate(hours)]
    rows.insert(26, "29.03.2020 02:00 - 29.03.2020 03:00,")
    path = saved("\n".join(["Time,Load", *rows]))
    y = fk.read_series(path, timezone="Europe/Zurich")
    assert (y.index.tolist(), y.tolist()) == (hours.tolist(), list(range(len(hours))))
    with pytest.raises(fk.DataError, match="Set `timezone`"):
        fk.forecast(fk.read_series(path), 1)


def test_one_stray_byte_spoils_only_itself():
    text = "t,shop,y\n1,Zürich,5\n2,Genève,6\n".encode() + "3,Orléans,7\n".encode("cp1252")
    with pytest.warns(fk.ForecastWarning, match="line 4"):
        assert fk.read_table(saved(text))["shop"].tolist() == ["Zürich", "Genève", "Orléans"]


def test_a_date_out_of_its_place_is_noted():
    days = pd.date_range("2024-03-01", periods=40).strftime("%Y-%m-%d").tolist()
    days[9] = "2024-05-10"
    assert read("t,y / " + " / ".join(f"{day},1" for day in days), "line 11, between 2024-03-09")


@pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
@pytest.mark.parametrize("far", ["2204-06-01", "1900-01-01"])
def test_a_far_date_is_refused_everywhere(far):
    y = pd.Series(1.0, pd.date_range("2023", periods=730).append(pd.DatetimeIndex([far])), name="y")
    frame = y.rename_axis("ds").reset_index().assign(unique_id="a")
    calls = [
        lambda: fk.forecast(y, 1),
        lambda: fk.forecast(y.to_period("D"), 1),
        lambda: fk.forecast(y, 1, freq="weekly", aggregate="sum"),
        lambda: fk.read_series(saved(y.to_csv())),
        lambda: fk.forecast_many(frame, 1, hierarchy=["unique_id"]),
    ]
    for call in calls:
        with pytest.raises(fk.DataError, match=f"{far} is far"):
            call()
    assert f"{far} is far" in fk.forecast_many(frame, 1).failures["a"]


def test_a_grid_that_would_be_mostly_filled_is_refused():
    times = ["2024-01-01 09:00", "2024-01-01 09:01", "2024-01-01 09:02", "2024-01-03 11:07"]
    with pytest.raises(fk.DataError, match='aggregate="sum"'):
        fk.forecast(pd.Series([5, 6, 2, 7], pd.to_datetime(times)), 1)


def test_stray_sundays_make_no_six_day_week():
    sundays = pd.date_range("2015", periods=19, freq="9W")
    days = pd.bdate_range("2010", "2019-12-27").union(sundays)
    y = pd.Series(np.arange(len(days)) % 9, days, name="gold")
    with pytest.warns(fk.ForecastWarning, match=r"Rows on Sunday \(19"):
        fit = fk.Naive().fit(y)
        panel = fk.forecast_many(y.to_frame(), 1, "naive")
    for result in (fit.update(y).forecast(1), panel["gold"]):
        assert (str(result.index[0].date()), result.history.isna().sum()) == ("2019-12-30", 0)


ADVICE = {
    "target": r"numbers: ('[^']*')",
    "time": r"(?:hold the time: |`time` to )('[^']*'|\[.*?\])",
    "where": r"`where`, such as (\{.*?\})",
    "missing": r"`missing` to (\[.*?\])",
    "decimal": r"`decimal` to ('.')",
    "freq": r"`freq` to ('\w+')",
    "aggregate": r"`aggregate` to ('\w+')",
    "date_format": r"`date_format`, such as ('[^']*')",
    "until": r"`until` to ('[^']*')",
    "dayfirst": r"`dayfirst` to (true|false)",
}


@pytest.mark.filterwarnings("ignore::forecastkit.ForecastWarning")
@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("t,a,b / 1,5,7 / 2,6,8", {}, [5, 6]),
        ("sold,paid,y / 2020-01-01,2020-02-01,5 / 2020-01-02,2020-02-05,6", {}, [5, 6]),
        ("t,kind,shop,y / 1,p,a,1 / 1,p,b,2 / 2,q,a,3 / 2,q,b,4", {}, [1, 3]),
        ("t,i,j,y / 1,a,p,1 / 1,a,q,2 / 1,b,p,3 / 1,b,q,4 / 2,a,p,5 / 2,a,q,6", {}, [1, 5]),
        ("t,y / 1,5 / 2,shut / 3,6 / 4,tbc / 5,7", {}, [5, 6, 7]),
        ("t;y / 1;5,5 / 2;6,25", {"decimal": "."}, [5.5, 6.25]),
        ("t,y / 202011,1 / 202012,2 / 202013,3", {}, [1, 2]),
        ("t,y / 1-11,1 / 1-12,2 / 2-01,3", {}, [1, 2, 3]),
        ("t,y / 01/13/2020,1 / 01/14/2020,2", {"dayfirst": True}, [1, 2]),
        ("t,by,y / 2024-01-01,a,1 / 2024-01-01,a,2 / 2024-01-02,b,3 / 2024-01-02,b,4", {}, [3, 7]),
        (
            "t,sku,y / " + " / ".join(f"2024-01-0{1 + n // 2},p{n % 5},{n}" for n in range(12)),
            {},
            [1, 5, 9, 13, 17, 21],
        ),
        ("t,call / 2024-01-01,a / 2024-01-01,b / 2024-01-02,c", {}, [2, 1]),
        (
            "year,per,y / " + " / ".join(f"{2020 + n // 12},{1 + n % 12},{n}" for n in range(24)),
            {"target": "y"},
            list(range(24)),
        ),
        (
            "year,per,y / " + " / ".join(f"{2020 + n // 4},{1 + n % 4},{n}" for n in range(12)),
            {"target": "y"},
            list(range(12)),
        ),
        (
            "t,y / " + " / ".join(f"2024-01-{n:02},1" for n in range(1, 29)) + " / 2042-01-01,1",
            {"freq": "daily", "aggregate": "sum"},
            [1] * 28,
        ),
    ],
)
def test_each_errors_advice_gives_the_right_reading(text, options, values):
    with pytest.raises(fk.DataError) as caught:
        read(text, **options)
    found = {name: re.search(pattern, str(caught.value)) for name, pattern in ADVICE.items()}
    ((name, value),) = [(name, match[1]) for name, match in found.items() if match]
    options = options | {name: value == "true" if name == "dayfirst" else ast.literal_eval(value)}
    if name == "aggregate":
        options["freq"] = "daily"
    y = fk.read_series("data.csv", **options)
    assert y.dropna().tolist() == values
    assert name != "time" or y.index.to_series().diff().max().days < 93


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return buffer.getvalue()


def test_packed_files_and_standard_input(monkeypatch):
    expected = read(PLAIN)
    assert read(gzip.compress(PLAIN.encode())) == expected
    assert read(zipped(y_csv=PLAIN, readme_txt="About")) == expected
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(PLAIN.encode())))
    assert fk.read_series("-").tolist() == [1.5, 2, 3]
    with pytest.raises(fk.DataError, match=r"csv', 'b.*not one table"):
        read(zipped(a_csv=PLAIN, b_csv=PLAIN))
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    for packed in (gzip.compress(b"1\n" * 9000), zipped(y_csv="1\n" * 9000)):
        with pytest.raises(fk.DataError, match="limit of 5,000"):
            read(packed)


def test_old_and_open_workbooks():
    y = pd.Series([1.234, np.nan, 1.234], pd.date_range("2020", periods=3, name="day"), name="y")
    y.to_excel("y.ods", engine="odf", startrow=2, startcol=3)
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, (day, value) in enumerate([("day", "y"), *y.items()]):
        sheet.write(row, 0, day, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        sheet.write(row, 1, None if pd.isna(value) else value)
    book.save("y.xls")
    for path in ("y.ods", "y.xls"):
        pd.testing.assert_series_equal(fk.read_series(path), y, check_freq=False)
    assert len(fk.read_series("y.xls", lines=[1, 2])) == 1


def test_a_workbook_with_octobers_and_colour_far_out(monkeypatch):
    book = openpyxl.Workbook()
    for row in [["Date", "P"], *([2020 + month / 100, month] for month in range(1, 13))]:
        book.active.append(row)
    for row in range(1, 200):
        book.active.cell(row, 16_384).fill = PatternFill("solid", fgColor="FFFF00")
    book.save("y.xlsx")
    monkeypatch.setattr(limits, "CELLS", 1000)
    y = fk.read_series("y.xlsx")
    assert y.index.month.tolist() == y.tolist() == list(range(1, 13))


@pytest.mark.parametrize(
    "flags",
    [
        "-m spec.yaml -o spec.yaml",
        "--id shop --fallback spec.yaml --report spec.yaml",
        "-o kept.csv",
    ],
)
def test_no_output_replaces_an_input_or_a_read_only_file(flags, capsys):
    saved("t,shop,y / 1,a,5 / 2,a,6 / 3,a,8")
    saved("type: naive", "spec.yaml")
    Path(saved("kept", "kept.csv")).chmod(0o444)
    assert main(["forecast", "data.csv", "-H", "1", *flags.split()]) == 1
    assert re.search("is also an input|is read-only", capsys.readouterr().err)
    assert (Path("spec.yaml").read_text(), Path("kept.csv").read_text()) == ("type: naive", "kept")
