"""Random series in random dialects come back unchanged, and no bytes raise anything but InputError."""

import csv
import io
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from edge.sources.price_file import read_prices
from edge.sources.series_file import read_series

BERLIN = ZoneInfo("Europe/Berlin")
# Shortly before clock changes and a new year. Days above 12 keep the slashed dates unambiguous.
STARTS = [("Europe/Berlin", "2026-03-28T23:00"), ("Europe/Berlin", "2026-10-25T00:00")]
STARTS += [("America/Chicago", "2027-03-14T00:00"), ("Asia/Kolkata", "2025-12-31T22:00")]
STAMPS = [
    lambda t: [t.isoformat()],
    lambda t: [f"{t.astimezone(UTC):%Y-%m-%dT%H:%MZ}"],
    lambda t: [f"{t:%d.%m.%Y %H:%M}"],
    lambda t: [f"{t:%m/%d/%Y %I:%M:%S %p}"],
    lambda t: [f"{t:%d/%m/%y}", f"{t:%H:%M}"],
    lambda t: [f"{t:%d %b %Y %H:%M}"],
    lambda t: [f"{t.timestamp():.0f}"],
    lambda t: [f"{t.replace(tzinfo=UTC).timestamp() / 86400 + 25569:.6f}"],
]
PIECES = [*',;\t\n"#-:. T+0', "", "1e999", "nan", "1.234", "1,234", "24:00", "9" * 30, "²", "٣", "end", "kWh", "UTC"]
SAMPLE = "date,time,end,load_kwh,pv_kw,price_per_kwh\n" + "".join(
    f"25.10.2026,0{hour}:00,0{hour + 1}:00,1.5,0.25,0.3\n" for hour in (0, 1, 2, 2, 3)
)


@settings(max_examples=100)
@given(st.data(), st.lists(st.integers(0, 5_000_000), min_size=12, max_size=60))
def test_any_dialect_reads_like_the_clean_file(save, data, loads_w):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    zone, start = pick(*STARTS)
    zone, step_s, stamp = ZoneInfo(zone), pick(900, 1800, 3600), pick(*STAMPS)
    starts = datetime.fromisoformat(start).replace(tzinfo=zone).timestamp() + step_s * np.arange(len(loads_w))
    unit, per_w = pick(("W", 1), ("kW", 1e-3), ("MW", 1e-6), ("Wh", step_s / 3600), ("kWh", step_s / 3.6e6))
    loads_w[-1] = 0  # so that it is not a meter's count
    loads_w[0] += 1
    marks = str.maketrans(dict(zip(",.", pick(("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")))))
    body = [
        [*stamp(datetime.fromtimestamp(moment, zone)), f"{load_w * per_w:,.8f}".translate(marks)]
        for moment, load_w in zip(starts, loads_w)
    ][:: pick(1, -1)]
    header = [*["Date", "Time"][3 - len(body[0]) :], pick("load_{}", "Load ({})", " LOAD [{}] ").format(unit)]
    columns = pick(1, -1)
    table = [row[::columns] for row in [header, *body, *pick([], [["Total", "5"]])]]
    table.insert(pick(1, 5), pick([], ["# checked"], ["", ""]))
    text = io.StringIO()
    dialect = {"delimiter": pick(*",;\t|"), "lineterminator": pick("\n", "\r\n", "\r"), "quoting": pick(0, 1)}
    csv.writer(text, **dialect).writerows([*pick([], [["Zähler 7"], ["From", "2020-01-01"]]), *table])
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")

    load_kw = read_series(save(text.getvalue().encode(encoding)), zone).load_kw
    assert np.array_equal(load_kw.starts, starts)
    assert np.array_equal(load_kw.ends, starts + step_s)
    assert load_kw.values == pytest.approx(np.array(loads_w) / 1000)


def assert_sound_or_refused(path):
    found = []
    with suppress(InputError):
        series = read_series(path, BERLIN, allow_gaps=True)
        found += [series.load_kw, series.pv_kw, series.import_price, series.export_price]
    with suppress(InputError):
        found.append(read_prices(path, BERLIN).per_kwh)
    for steps in filter(None, found):
        assert len(steps.values)
        assert np.isfinite(steps.values).all()
        assert (steps.starts < steps.ends).all()
        assert (steps.ends[:-1] <= steps.starts[1:]).all()


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04", SAMPLE.encode()]), st.binary())
def test_random_bytes(save, head, data):
    assert_sound_or_refused(save(head + data))


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 6), st.sampled_from(PIECES)), max_size=4))
def test_damaged_tables(save, edits):
    text = SAMPLE
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    assert_sound_or_refused(save(text))


@settings(max_examples=20)
@given(st.integers(0, 4000), st.binary(max_size=4))
def test_damaged_workbooks(save, place, junk):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in SAMPLE.splitlines():
        book.active.append(line.split(","))
    book.save(file)
    assert_sound_or_refused(save(file.getvalue()[:place] + junk + file.getvalue()[place + len(junk) :]))
