import csv
import zipfile
from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from edge.errors import InputError
from edge.sources import size_limits
from edge.sources.series_file import read_series

BERLIN = ZoneInfo("Europe/Berlin")
HEADER = "time,load_kw,pv_kw"
A, B, C = "2026-06-13T13:00+02:00", "2026-06-13T13:15+02:00", "2026-06-13T13:30+02:00"
START = datetime.fromisoformat(A).timestamp()


def at(minutes):
    return datetime.fromtimestamp(START + 60 * minutes, BERLIN).isoformat()


def assert_clean(series):
    assert series.load_kw.starts.tolist() == [START, START + 900]
    assert series.load_kw.starts.dtype == np.float64
    assert series.end == START + 1800
    assert series.load_kw.values == pytest.approx([1.5, 1200])
    assert series.pv_kw.values == pytest.approx([0, 2])


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n{A},1.5,0\n{B},1200,2",
        f"{HEADER}\n{B},1200,2\n{A},1.5,0",
        f"time;load_kw;pv_kw\n{A};1,5;0\n{B};1 200,000;2",
        f"```csv\n{HEADER}\n{A},1.5,0\n{B},1200,2\n```\n",
        "date,interval,load_kw,pv_kw\n2026-06-13,13:00-13:15,1.5,0\n2026-06-13,13:15-13:30,1200,2",
        "time (EET),load_kw,pv_kw\n13.6.26 14:00 - 13.6.26 14:15,1.5,0\n13.6.26 14:15 - 13.6.26 14:30,1200,2",
        f"sep=;\nTime;Load (kW);PV [kW]\n{A};1,5;0\n{B};1.200;2",
        f"time\tload_kw\tpv_kw\n{A}\t1,5\t0\n{B}\t1\u202f200,0\t2",
        f'"time", "load_kw" , "pv_kw"\n"{A}", "1.5" , 0\n {B} ,"1,200.0",2e0',
        f"time;load_kw;pv_kw\n{A};1.5;−0\n{B};1'200;2",
        f"Report\nDate,2026-06-14\nTime,local\n\n{HEADER}\n# note, 5\n{A},1.5,0\n,,\n{B},1200,2\nTotal,1201.5,2\nEnd",
        f"{HEADER}\n{A},1.5,0\n{HEADER}\n{B},1200,2\n,1201.5,2",
        f"{HEADER}\n{A},1.5 kW,0\n{B},1200kW,2",
        f"# {HEADER}\n{A},1.5,0\n{B},1200,2",
        f",load_kw,pv_kw\n{A},1.5,0\n{B},1200,2",
        f",pv_kw,,note,LOAD_KW,time,\n,0,,x,1.5,{A},\n,2,,,1200,{B},",
        f"time,load,pv\n,W,MW\n{A},1500,0\n{B},1200000,0.002",
        f'Timestamp,"Consumption\n(kWh)",Solar energy in Wh\n{A},0.375,0\n{B},300,500',
        "Datum;Uhrzeit;Verbrauch (kW);PV (kW)\n13.06.2026;13:00;1,5;0\n13.06.2026;13:15;1200;2",
        "date,start,end,load_kw,pv_kw\n2026-06-13,13:00,13:15,1.5,0\n2026-06-13,13:15,13:30,1200,2",
        "time (UTC),load_kw,pv_kw\n2026-06-13 11:00,1.5,0\n2026-06-13 11:15,1200,2",
        "time (UTC+1),load_kw,pv_kw\n2026-06-13 12:00,1.5,0\n2026-06-13 12:15,1200,2",
    ],
)
def test_layouts(save, text):
    assert_clean(read_series(save(text), BERLIN))


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-06-13T11:00:00.0000000Z",
        "2026-06-13 16:30:00 +0530",
        "2026-06-13 06:00−05",
        "2026/6/13 13:00",
        "13.06.26 13.00",
        "13/06/2026 13:00:00 (CEST)",
        "6/13/2026 1:00 PM",
        "13-Jun-2026 13:00",
        "Sat, 13 Jun 2026 11:00:00 GMT",
        "June 13, 2026, 1 pm",
        "13. Juni 2026 13:00 Uhr",
        "20260613T110000Z",
        "202606131300",
        "1781348400",
        "1781348400000",
        "46186.54167",
    ],
)
def test_spellings_of_a_time(save, stamp):
    assert read_series(save("time;load_kw", f"{stamp};1", f"{B};1"), BERLIN).start == START


@pytest.mark.parametrize("days", [("01/02/2026", "02/02/2026"), ("02/01/2026", "02/02/2026")])
def test_consecutive_days_settle_the_order_of_day_and_month(save, days):
    series = read_series(save("time,load_kw", f"{days[0]} 23:00,1", f"{days[1]},1"), BERLIN)
    assert series.start == datetime(2026, 2, 1, 23, tzinfo=BERLIN).timestamp()


@pytest.mark.parametrize(
    ("day", "clocks", "loads"),
    [
        ("2026-03-29", "01:00 01:30 03:00 03:30", [0, 1, 2, 3]),
        ("2026-10-25", "01:30 02:00 02:30 02:00 02:30 03:00", [0, 1, 2, 3, 4, 5]),
        ("2026-10-25", "03:00 02:30 02:00 02:30 02:00 01:30", [5, 4, 3, 2, 1, 0]),
        ("2026-10-25", "01:30 02:00 02:00 02:30 02:30 03:00", [0, 1, 3, 2, 4, 5]),
    ],
)
def test_local_times_over_a_clock_change(save, day, clocks, loads):
    series = read_series(save("time,load_kw", *(f"{day} {c},{n}" for n, c in enumerate(clocks.split()))), BERLIN)
    assert series.load_kw.values.tolist() == loads
    assert set(series.load_kw.ends - series.load_kw.starts) == {1800}


def test_prices_standby_and_absent_pv(save):
    series = read_series(save(f"{HEADER},Import price (ct/kWh)", f"{A},1,-0.02,30", f"{B},1,3,(2)"), BERLIN)
    assert series.load_kw.values == pytest.approx([1.02, 1])
    assert series.pv_kw.values.tolist() == [0, 3]
    assert series.import_price.values == pytest.approx([0.3, -0.02])
    assert series.export_price is None
    assert read_series(save("time,load_kw,ev_kw", f"{A},1,1", f"{B},1,1"), BERLIN).pv_kw.values.tolist() == [0, 0]


def test_the_weather_and_drawn_heat_are_neither_load_nor_pv(save):
    series = read_series(save("time,load_kw,Outdoor_C,Solar-Tank_draw_kw", f"{A},1,-7.5,2", f"{B},1,-8,0"), BERLIN)
    extra = {name: steps.values.tolist() for name, steps in series.extra.items()}
    assert extra == {"outdoor_c": [-7.5, -8], "solar-tank_draw_kw": [2, 0]}
    assert series.pv_kw.values.tolist() == [0, 0]


def test_short_gaps_are_interpolated_with_a_warning(save, caplog):
    lines = [f"{at(minutes)},{load}" for minutes, load in [(0, ""), (15, 1), (30, "#N/A"), (45, 3), (120, 8)]]
    series = read_series(save("time,load_kw", *lines), BERLIN)
    assert series.load_kw.values == pytest.approx([1, 1, 2, 3, 4, 5, 6, 7, 8])
    assert np.array_equal(series.load_kw.starts, START + 900 * np.arange(9))
    assert "row 2: interpolated a short gap in load_kw, and 2 more" in caplog.text


def test_one_missing_row_is_interpolated_whatever_the_step(save):
    series = read_series(save("time,load_kw", *(f"{at(120 * n)},{n}" for n in (0, 1, 3))), BERLIN)
    assert series.load_kw.values == pytest.approx([0, 1, 2, 3])


def test_a_long_gap_is_an_error_unless_allowed(save):
    path = save("time,load_kw", *(f"{at(minutes)},1" for minutes in (0, 15, 105, 120)))
    with pytest.raises(InputError, match=r"row 4: load_kw has a gap of 1\.25 hours"):
        read_series(path, BERLIN)
    series = read_series(path, BERLIN, allow_gaps=True)
    for steps in (series.load_kw, series.pv_kw):
        assert ((steps.ends - START) / 60).tolist() == [15, 30, 120, 135]


def test_the_hour_24_is_midnight_with_a_warning(save, caplog):
    series = read_series(save("time,load_kw", "2026-06-13 23:00,1", "2026-06-13 24:00,1"), BERLIN)
    assert series.end == START + 12 * 3600
    assert "read as starts" in caplog.text


def test_stamps_that_jitter_leave_no_gap(save, caplog):
    series = read_series(save("time,load_kw", *(f"{START + s:.0f},1" for s in (0, 902, 1799, 2701))), BERLIN)
    assert len(series.load_kw.values) == 4
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "no table found"),
        (f"{A},1,0\n{B},1,0", "no table found"),
        (f"tme,load_kw\n{A},1", "row 1: .*Did you mean 'time'"),
        (f"time,laod_kw\n{A},1", "row 1: .*Did you mean 'load_kw'"),
        (f"time,load_kw,vp_kw\n{A},1,1", "Did you mean 'pv_kw'"),
        (f"time,load_kw,pv_roof_kw\n{A},1,1", "Did you mean 'pv_kw'"),
        (f"{HEADER},imprt_price\n{A},1,1,1", "Did you mean 'import_price'"),
        (f"time,grid_kw\n{A},1", "no column 'load_kw'"),
        (f"time,load_kw,load_kw\n{A},1,1", "could each be load_kw"),
        (f"{HEADER}\n{A},1,0", "one row"),
        (f"{HEADER}\n{A},1,\n{B},1,", "'pv_kw' has no values"),
        (f"{HEADER}\n{A},1,0\n{B},1,0\n{A},1,0", "row 4: has the same time as row 2"),
        (f"{HEADER}\n{A},1,0\n\n{B},about 1,0", "row 4: 'about 1' under 'load_kw' is not a number"),
        (f"{HEADER}\n{A},inf,0\n{B},1,0", "row 2: .* not a number"),
        (f"{HEADER}\n{A},1e999,0\n{B},1,0", "row 2: .* implausibly large"),
        (f"{HEADER}\n{A},1,5,0\n{B},1,0", "row 2: 4 cells under 3 headers"),
        (f'{HEADER}\n{A},1,0\n{B},1,"0\n{C},1,0', "row 3: a quote is never closed"),
        (f"{HEADER}\n{A},1,-3\n{B},1,0", "row 2: PV is -3 kW"),
        (f"{HEADER}\nnoon,1,0\n{B},1,0\n{C},1,0", "row 2: 'noon' is not a time"),
        (f"{HEADER}\n{A},1 W,0\n{B},1,0", "row 2: .* not a number"),
        (f"{HEADER}\n{A},1,0\nnoon,1,0\n{C},1,0", "row 3: 'noon' is not a time"),
        (f"{HEADER}\n{A},1,0\n9026-06-13 13:15,1,0", "row 3: .* from 1980 to 2099"),
        (f"{HEADER}\n2026-03-29 01:00,1,0\n2026-03-29 02:00,1,0", "row 3: this time does not exist"),
        (f"{HEADER}\n01/02/2026 01:00,1,0\n01/02/2026 02:00,1,0", "row 2: .* day or the month first"),
        (f"time;load_kw\n{A};1.234\n{B};2", "row 2: '1.234' .* Write 1.2340 or 1234"),
        (f'time,load_kw\n{A},"1,234"\n{B},2', "row 2: '1,234' .* thousands"),
        ("time,load_kwh\n" + "\n".join(f"{at(60 * n)},{n}" for n in range(30)), "like a meter's count"),
    ],
)
def test_refusals_name_the_file_the_row_and_the_cause(save, text, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read_series(save(text), BERLIN)


def test_a_workbook_with_a_cover_sheet_and_split_dates(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    day = datetime.fromisoformat("2026-06-13")
    for row in [[], ["Date", "Time", "Load (kW)", "PV (kW)"], [day, time(13), 1.5, 0], [day, time(13, 15), 1200, "2"]]:
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    assert_clean(read_series(tmp_path / "data.xlsx", BERLIN))
    sheet["C3"] = 1.234
    book.save(tmp_path / "data.xlsx")
    assert read_series(tmp_path / "data.xlsx", BERLIN).load_kw.values[0] == 1.234


def test_limits(save, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        read_series(save(b"1\n" * (size_limits.MAX_ROWS + 1)), BERLIN)
    with zipfile.ZipFile(tmp_path / "data.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2000))
    with pytest.raises(InputError, match="a damaged workbook"):
        read_series(tmp_path / "data.xlsx", BERLIN)
    monkeypatch.setattr(size_limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_series(tmp_path / "data.xlsx", BERLIN)


@pytest.mark.parametrize("name", ["cases/konstanz/series.csv", "data/sites/ch_aew_a_2019.csv"])
def test_measured_series_are_read_to_the_last_bit(shared, name):
    expected = list(csv.DictReader((shared / name).read_text().splitlines()))
    series = read_series(shared / name, BERLIN)
    assert series.load_kw.starts.tolist() == [datetime.fromisoformat(row["time"]).timestamp() for row in expected]
    for column in expected[0].keys() - {"time"}:
        assert getattr(series, column).values.tolist() == [float(row[column]) for row in expected]
