"""Business exports: which moment is a row's, and columns that need putting together."""

import datetime as dt
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import forecastkit as fk
from forecastkit.reading import numbers
from forecastkit.reading.table import Table

DAILY, HOURLY = ({"freq": freq, "aggregate": "sum"} for freq in ("daily", "hourly"))
DAYS = pd.date_range("2024-03-04", periods=14)


def saved(columns, name="data.csv", **style):
    table = pd.DataFrame(columns)
    if name.endswith("parquet"):
        table.to_parquet(name)
        return name
    (table.to_excel if name.endswith("xlsx") else table.to_csv)(name, index=False, **style)
    return name


def evenings(*zones):
    times = DAYS + pd.to_timedelta(21 * 60 + np.arange(14) ** 2 % 97, "min")
    written = [f"{t.tz_localize(zones[n % len(zones)]):%F %T %z}" for n, t in enumerate(times)]
    return saved({"Created at": written, "y": DAYS.day})


def test_orders_count_for_their_local_day():
    path, expected = evenings("America/New_York"), dict(zip(DAYS, DAYS.day, strict=True))
    assert fk.read_series(path, **DAILY).to_dict() == expected
    assert fk.read_series(path, date_format="%Y-%m-%d %H:%M:%S %z", **DAILY).to_dict() == expected
    assert fk.read_series(path, timezone="UTC", **DAILY).index.day.tolist() == [*(DAYS.day + 1)]
    with pytest.warns(fk.ForecastWarning, match="in UTC.*`timezone`"):
        lines = fk.read_series(path)
    assert "days_in_utc" in [note.kind for note in fk.forecast(lines, 1, "mean", **DAILY).notes]
    with pytest.warns(fk.ForecastWarning, match="several zones.*`timezone`"):
        assert fk.read_series(evenings("Asia/Tokyo", "UTC"), **DAILY).to_dict() == expected


@pytest.mark.parametrize("start", ["2023-08-28", "2023-09-03 01:00"])
def test_a_zone_whose_clocks_skip_midnight(start):
    hours = pd.date_range(start, "2023-09-10 23:00", freq="h", tz="America/Santiago", name="ds")
    y = pd.Series(1.0, hours, name="y")
    expected = y.groupby(hours.date).sum()
    path = saved({"ds": hours.tz_localize(None), "y": 1})
    for days in (
        fk.forecast(y, 1, "mean", **DAILY).history,
        fk.forecast_many(y.to_frame("a"), 1, "mean", **DAILY)["a"].history,
        fk.read_series(path, timezone="America/Santiago", **DAILY),
    ):
        assert dict(zip(days.index.date, days, strict=True)) == expected.to_dict()
        assert days.index.hour.tolist() == (expected == 23).tolist()
    halves = pd.Series(1.0, pd.date_range(hours[0], hours[-1], freq="30min"))[:-1]
    pairs = fk.read_series(saved(halves.reset_index()), timezone="America/Santiago", **HOURLY)
    assert pairs.to_dict() == (2 * y[:-1]).to_dict()


QUARTERS = pd.date_range("2025-01-13", periods=192, freq="15min")


def meter(*clocks):
    times = {name: (QUARTERS + n * QUARTERS.freq).time for n, name in enumerate(clocks)}
    return {"Date": QUARTERS.normalize(), **times, "kWh": 0.25}


@pytest.mark.parametrize("name", ["data.csv", "data.xlsx"])
@pytest.mark.parametrize("clock", ["Time", "Start Time", "interval_start", "From"])
def test_a_time_of_day_joins_its_date(clock, name):
    path = saved(meter(clock), name)
    assert fk.read_series(path).index.tolist() == QUARTERS.tolist()
    assert fk.read_series(path, **HOURLY).tolist() == [1] * 48


def test_which_of_several_times_of_day_was_taken_is_said_or_asked():
    with pytest.warns(fk.ForecastWarning, match="'Date' at 'Start Time'"):
        table = fk.read_table(saved(meter("Start Time", "End Time")))
    assert (table.index.tolist(), list(table)) == ([*QUARTERS], ["Start Time", "End Time", "kWh"])
    with pytest.warns(fk.ForecastWarning, match="'Date' at 'Read'"):
        assert fk.read_series(saved(meter("Read")), **HOURLY).tolist() == [1] * 48
    assert fk.read_table(saved(meter("Talk Time"))).index.is_normalized
    with pytest.raises(fk.DataError, match=r"Set `time` to \['Date', 'In'\]"):
        fk.read_series(saved(meter("In", "Out")), **HOURLY)
    assert fk.read_series("data.csv", ["Date", "In"], **HOURLY).tolist() == [1] * 48
    with pytest.raises(fk.DataError, match="no times of day"):
        fk.read_series("data.csv", "Date", **HOURLY)


def parts(names="arrival_{}"):
    own = {"year": DAYS.year, "month": DAYS.month_name(), "day": DAYS.day}
    return {names.format(part): values for part, values in own.items()} | {"y": 1}


@pytest.mark.parametrize("names", ["arrival_{}", "{} of Order Date", "Ship {} number"])
def test_parts_with_a_prefix_are_one_date(names):
    assert fk.read_series(saved(parts(names))).index.tolist() == DAYS.tolist()
    # Parts that were made from the date are no rival to it.
    assert (
        fk.read_series(saved({"status_date": DAYS} | parts(names)), target="y").index[0] == DAYS[0]
    )


def test_a_second_time_is_asked_about_or_named():
    earlier, names = DAYS - pd.Timedelta(days=56), ["arrival_year", "arrival_month", "arrival_day"]
    with pytest.warns(fk.ForecastWarning, match=re.escape(f"'status_date'. To take {names}")):
        fk.read_series(saved({"status_date": earlier} | parts()), target="y")
    assert fk.read_series("data.csv", names, "y").index.tolist() == DAYS.tolist()
    unix = {"created_at": DAYS.as_unit("s").asi8, "y": 1}
    for other, words in ((parts(), "arrival_day"), (unix, "created_at")):
        with pytest.warns(fk.ForecastWarning, match=f"taken from 'date'.*{words}"):
            assert (
                fk.read_series(saved({"date": earlier} | other), target="y").index[0] == earlier[0]
            )
    with pytest.raises(fk.DataError, match="Several columns could hold the time"):
        fk.read_series(saved(parts() | parts("departure_{}")), target="y")


@pytest.mark.parametrize(("freq", "count"), [("MS", 2), ("D", 3), ("h", 4)])
def test_unnamed_years_months_and_days(freq, count):
    days = pd.date_range("2001", "2003", freq=freq)
    columns = [*[days.year, days.month, days.day, days.hour][:count], 0.5 + days.day]
    with pytest.warns(fk.ForecastWarning, match="unnamed columns"):
        assert fk.read_series(saved(dict(enumerate(columns)), header=False)).index.equals(days)


@pytest.mark.parametrize("step", ["d_{}", "Week {}", "t+{}"])
def test_numbered_steps(step):
    wide = {"id": ["a", "b"], "dept": "x"} | {step.format(n): [n, 10 * n] for n in range(3, 9)}
    table = fk.read_table(saved(wide), id="id")
    assert table.query("id == 'b'")["value"].to_dict() == {n: 10 * n for n in range(3, 9)}
    assert fk.read_table(saved(wide, "data.parquet"), id="id").equals(table)
    # Beside a time, or as the target, they are things that were measured.
    assert fk.read_table(saved(wide | {"when": DAYS[:2]})).shape == (2, 8)
    assert step.format(4) in fk.read_table(saved(wide | {"Sold": [20240301, 20240302]}))
    assert step.format(4) in fk.read_table(saved(wide | {"id": [0.5, 1.5]}))
    assert fk.read_table(saved(wide), target=step.format(4)).shape == (2, 8)


def test_a_grid_of_years_by_months_ends_at_its_last_value():
    grid = pd.DataFrame(np.r_[1:21, [np.nan] * 4].reshape(2, 12), [2023, 2024])
    grid = grid.set_axis(pd.date_range("2023", periods=12, freq="MS").strftime("%b"), axis=1)
    for each in (grid.rename_axis("Year"), grid.T.rename_axis("Month")):
        each.to_csv("grid.csv")
        assert fk.read_series("grid.csv").tolist() == list(range(1, 21))


def test_day_numbers_in_whatever_column_time_names():
    serials = 45355 + np.arange(14)
    for name, values, options in (("sold", serials, {}), ("t", serials, {"freq": "D"})):
        with pytest.warns(fk.ForecastWarning, match="spreadsheet day numbers"):
            assert fk.read_series(saved({name: values, "y": 1}), name, **options).index.equals(DAYS)
    assert fk.read_series("data.csv", "t").index.tolist() == serials.tolist()
    with pytest.warns(fk.ForecastWarning, match="spreadsheet day numbers"):
        assert fk.read_series(saved({"sold_at": serials, "y": 1}), **DAILY).index.equals(DAYS)
    with pytest.warns(fk.ForecastWarning, match="2024-03-04 09:44:00"):
        fk.read_series(saved({"t": (serials + 584 / 1440).round(7), "y": 1}), "t")


def test_a_1904_workbooks_day_numbers():
    new, old = openpyxl.Workbook(), xlwt.Workbook()
    new.epoch, old.dates_1904, sheet = CALENDAR_MAC_1904, True, old.add_sheet("Data")
    rows = [("date", "y"), *(((day - pd.Timestamp("1904")).days, 1) for day in DAYS)]
    for n, row in enumerate(rows):
        new.active.append(row)
        sheet.write(n, 0, row[0]), sheet.write(n, 1, row[1])
    new.save("a.xlsx"), old.save("a.xls")
    for path in ("a.xlsx", "a.xls"):
        with pytest.warns(fk.ForecastWarning, match="day numbers"):
            assert fk.read_series(path).index.equals(DAYS)


@pytest.mark.parametrize(
    ("step", "drift"), [("500ms", 0), ("20ms", 0), ("1500ms", 0), ("10s", -2), ("h", 9)]
)
def test_a_workbooks_times_keep_their_fractions_and_lose_their_drift(step, drift):
    times = pd.date_range("2024", periods=40, freq=step)
    stored = times + pd.to_timedelta(drift * np.arange(40), "ms")
    assert fk.read_series(saved({"t": stored, "y": 1}, "a.xlsx")).index.tolist() == times.tolist()


@pytest.mark.filterwarnings("ignore:.*constant:forecastkit.ForecastWarning")
def test_rows_are_counted_with_or_without_a_target():
    log = {"at": DAYS.repeat(3), "call": ["C1", "C2", None] * 14, "topic": ["a", "a", "b"] * 14}
    path, frame, count = saved(log), pd.DataFrame(log), {"freq": "daily", "aggregate": "count"}
    for y in (
        fk.read_series(path, **count),
        fk.forecast(frame, 1, "mean", time="at", **count).history,
    ):
        assert (y.name, y.tolist()) == ("count", [3] * 14)
    with pytest.warns(fk.ForecastWarning, match=r"no value for 'call' \(14\)"):
        assert fk.read_series(path, target="call", **count).tolist() == [2] * 14
    Path("job.yaml").write_text(
        "data: {path: data.csv, id: topic, freq: daily, aggregate: count}\nhorizon: 1\nmodel: mean"
    )
    plan = fk.forecast_many(frame.drop(columns="call"), 1, "mean", id="topic", time="at", **count)
    for each in (plan, fk.load_job("job.yaml").run()):
        assert each.to_frame()["mean"].tolist() == [2, 1]


def test_long_codes_stay_text_and_round_amounts_do_not():
    keys = ["123456789012345678", "-123456789012345679"]
    table = fk.read_table(saved({"t": [1, 1], "key": keys, "gdp": 15833943400000000}))
    assert table.values.tolist() == [[key, 1.58339434e16] for key in keys]


def test_a_job_parses_only_the_columns_that_it_uses(monkeypatch):
    times = pd.Timestamp("2024") + pd.to_timedelta(np.arange(6000) ** 1.5, "min")
    saved({"at": times, "shop": "a", "note": "text", "shipped": dt.date(2025, 1, 1), "y": 1})
    fetched, fetch = set(), Table.__getitem__

    def spy(table, name):
        fetched.update([name] if len(table) == len(times) else [])
        return fetch(table, name)

    monkeypatch.setattr(Table, "__getitem__", spy)
    data = "{path: data.csv, time: at, target: y, id: shop, freq: daily, aggregate: sum}"
    Path("job.yaml").write_text(f"data: {data}\nhorizon: 1\nmodel: mean")
    notes = fk.load_job("job.yaml").run().notes
    assert fetched == {"at", "shop", "y"}
    assert any("does not use the columns 'note', 'shipped'" in note for note in notes)


SPRING = pd.date_range("2024-03-01", "2024-05-31")


@pytest.mark.parametrize(
    "names", [("arrival_year", "arrival_month", "arrival_date"), ("Year", "Month", "DayofMonth")]
)
def test_the_day_of_the_month_under_another_name(names):
    table = dict(zip(names, (SPRING.year, SPRING.month, SPRING.day), strict=True)) | {"y": 1}
    assert fk.read_series(saved(table)).index.equals(SPRING)


def test_months_are_not_summed_by_day_in_silence():
    for name, day in (("order_day", SPRING.day_of_week + 1), ("DoM", SPRING.day)):
        path = saved({"order_year": 2024, "order_month": SPRING.month, name: day, "y": 1})
        with pytest.warns(fk.ForecastWarning, match="first of a month"):
            assert fk.read_series(path, target="y", **DAILY).max() == 31
        assert fk.read_series(path, target="y", freq="MS", aggregate="sum").tolist() == [31, 30, 31]


WINTER = pd.date_range("2024-12-01", "2025-01-31")


@pytest.mark.parametrize(
    "others",
    [
        {"Weekly_Sales": 24924.5, "YearMonth": WINTER.strftime("%Y%m")},
        {"Card Exp Year": 2029, "Card Exp Month": 4},
        {"Year": WINTER.year, "Week": WINTER.isocalendar()["week"].array},
        {"Fiscal Year": 2025, "Month": WINTER.month},
        {"Year": WINTER.year, "Month": WINTER.month, "Day": WINTER.day_of_week},
    ],
)
def test_what_is_no_second_time(others):
    path = saved({"Order Date": WINTER, "Sales to date": 45000} | others)
    assert fk.read_series(path, target="Sales to date").index.equals(WINTER)


@pytest.mark.parametrize("name", ["data.csv", "data.parquet"])
def test_a_time_is_found_however_far_to_the_right(name):
    wide = {f"sensor {n}": 0.5 for n in range(40)}
    for time, expected in (
        ({"Posted": DAYS.strftime("%Y%m%d").astype(int)}, DAYS),
        ({"Date": QUARTERS[::4].normalize(), "Hour": QUARTERS[::4].hour}, QUARTERS[::4]),
        ({"Yr": 2024, "Qtr": [1, 2, 3]}, pd.date_range("2024", periods=3, freq="QS")),
    ):
        assert fk.read_table(saved(wide | time, name)).index.tolist() == expected.tolist()


def test_a_start_time_in_a_daily_panel_is_something_measured():
    opens = ["09:30", "10:00"] * 14
    path = saved({"Date": DAYS.repeat(2), "Shop": ["a", "b"] * 14, "Start Time": opens})
    assert fk.read_table(path).index.equals(DAYS.repeat(2))
    path = saved({"Date": DAYS.repeat(2), "Shop": [1, 2] * 14, "Start Time": opens})
    assert fk.read_table(path, id="Shop").index.equals(DAYS.repeat(2))


def test_a_start_time_that_is_blank_once_or_of_another_date():
    table = pd.DataFrame(meter("Start Time", "End Time"))
    table.loc[5, "Start Time"] = None
    with pytest.raises(fk.DataError, match="line 7"):
        fk.read_series(saved(table), **HOURLY)
    with pytest.warns(fk.ForecastWarning, match="line 7, so the time is 'Date' alone"):
        assert fk.read_table("data.csv").index.is_normalized
    assert fk.read_series("data.csv", **DAILY).tolist() == [24, 24]
    with pytest.warns(fk.ForecastWarning, match="'End Date' at 'Start Time'"):
        fk.read_series(
            saved(pd.DataFrame(meter("Start Time")).rename(columns={"Date": "End Date"}))
        )


def test_unnamed_years_that_do_not_repeat_have_no_months():
    counts = np.arange(40) * 5 % 12 + 1
    y = fk.read_series(saved({0: 1980 + np.arange(40), 1: counts}, header=False))
    assert y.to_dict() == dict(enumerate(counts, 1980))


def test_a_workbooks_jitter_is_rounded_and_its_offset_is_not():
    times = pd.date_range("2024", periods=40, freq="s")
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-300, 300, 40), "ms")
    for off, kept in ((jitter, pd.Timedelta(0)), (pd.Timedelta("250ms"),) * 2):
        y = fk.read_series(saved({"t": times + off, "y": 1}, "a.xlsx"))
        assert y.index.tolist() == (times + kept).tolist()


def test_week_codes_are_not_days_of_the_thirties():
    codes = 11101 + np.arange(14)
    assert fk.read_series(saved({"wm_yr_wk": codes, "y": 1}), "wm_yr_wk").index.tolist() == [*codes]


@pytest.mark.parametrize("mark", ["#DIV/0!", "#N/A", "#VALUE!", "#REF!", "#NUM!", "#NAME?"])
def test_a_spreadsheets_errors_are_missing_values(mark):
    y = fk.read_series(saved({"date": DAYS[:3], "y": [1, mark, 3]}))
    assert y.isna().tolist() == [False, True, False]


def test_lakhs_are_never_read_with_a_decimal_comma():
    table = {"date": DAYS[:3], "y": ["7", "10,00,000", "7"]}
    assert fk.read_series(saved(table, sep=";")).tolist() == [7, 1e6, 7]
    with pytest.raises(fk.DataError, match="'10,00,000' on line 3"):
        fk.read_series("data.csv", decimal=",")


def test_a_parquet_file_with_lists():
    path = saved({"at": DAYS, "tags": [["a", "b"]] * 14, "y": 1}, "data.parquet")
    assert fk.read_series(path).tolist() == [1] * 14


def test_codes_are_known_for_words_from_a_sample(monkeypatch):
    rng, seen = np.random.default_rng(0), []
    monkeypatch.setattr(numbers, "without_flag", lambda shape: seen.append(shape) or shape)
    table = {"t": range(5000), "code": [rng.bytes(16).hex() for _ in range(5000)], "y": 1}
    assert fk.read_table(saved(table))["code"].tolist() == table["code"]
    assert len(seen) < 1000
