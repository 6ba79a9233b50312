"""Small files in each market's format: their traps, their limits, and damage to them."""

import io
import json
import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.cli.prices import prices
from edge.config.yaml_file import YamlFile
from edge.errors import InputError
from edge.sources.formats import documents
from edge.sources.formats.pv_json import forecast_solar_kw, open_meteo_suns, solcast_kw
from edge.sources.price_file import read_prices
from edge.text import decode

BERLIN = ZoneInfo("Europe/Berlin")
T = int(datetime(2026, 2, 1, 6, tzinfo=UTC).timestamp())
A, B, C = (f"2026-02-01T0{hour}:00:00Z" for hour in (6, 7, 8))


def series(points, step="PT60M", more="", end=C):
    points = "".join(f"<Point><position>{n}</position><price.amount>{p}</price.amount></Point>" for n, p in points)
    return (
        "<TimeSeries><in_Domain.mRID>10YFI-1--------U</in_Domain.mRID><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>{more}<Period><timeInterval>"
        f"<start>{A}</start><end>{end}</end></timeInterval><resolution>{step}</resolution>{points}</Period></TimeSeries>"
    )


def a44(*parts):
    return f'<Publication_MarketDocument xmlns="urn:x:7:3">{"".join(parts)}</Publication_MarketDocument>'


def entries(**named):
    return [dict(zip(named, values)) for values in zip(*named.values())]


SMARD = "Datum von;Datum bis;FI [€/MWh] Originalauflösungen\n"
INTRADAY = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
# Each holds 0.1 and then -0.02 a kWh, for two hours from T, in FI where it names an area.
FILES = {
    "entsoe, old": "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|FI\n"
    "01.02.2026 07:00 - 01.02.2026 08:00,100,EUR\n01.02.2026 08:00 - 01.02.2026 09:00,-20,EUR\n"
    "01.02.2026 09:00 - 01.02.2026 10:00,n/e,\n",
    "entsoe, new": "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
    "01/02/2026 06:00:00 - 01/02/2026 07:00:00,BZN|FI,Sequence 2,5,\n"
    "01/02/2026 06:00:00 - 01/02/2026 07:00:00,BZN|FI,Sequence 1,100,\n"
    "01/02/2026 07:00:00 - 01/02/2026 08:00:00,BZN|FI,Sequence 1,-20,\n",
    "entsoe, xml": a44(
        series([(1, 7)]), series([(1, 100), (5, -20)], "PT15M"), series([(1, 9)], "PT15M", more=INTRADAY)
    ),
    "smard": SMARD
    + "".join(f"01.02.2026 0{7 + n // 4}:{n % 4 * 15:02};?;{p}\n" for n, p in enumerate(["100,00", *"---", "-20,00"])),
    "smard, old": "Datum;Anfang;Ende;FI [€/MWh] Berechnete Auflösungen\n"
    "01.02.2026;07:00;08:00;100\n01.02.2026;08:00;09:00;-20\n",
    "energy-charts, csv": f'Date (GMT+1),Day Ahead Auction (FI)\n,"Price (EUR/MWh, EUR/tCO2)"\n{A},100\n{B},-20\n',
    "energi data service, csv": "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR\n"
    "2026-02-01 07:00;2026-02-01 08:00;FI;-149;-20\n2026-02-01 06:00;2026-02-01 07:00;FI;745,5;100\n"
    "2026-02-01 06:00;2026-02-01 07:00;DK1;1;1\n",
    "energy-charts": {"unix_seconds": [T, T + 3600, T + 7200], "price": [100, -20, None], "unit": "EUR/MWh"},
    "nordpool": {
        "currency": "EUR",
        "multiIndexEntries": entries(deliveryStart=[A, B], deliveryEnd=[B, C], entryPerArea=[{"FI": 100}, {"FI": -20}]),
    },
    "octopus": {"results": entries(valid_from=[B, A], valid_to=[None, B], value_inc_vat=[-2, 10])},
    "awattar": {
        "data": entries(start_timestamp=[A, B], end_timestamp=[B, C], marketprice=[100, -20], unit=["Eur/MWh"] * 2)
    },
    "tibber": {
        "data": {
            "viewer": {
                "home": {"currentSubscription": {"priceInfo": {"today": entries(startsAt=[A, B], total=[0.1, -0.02])}}}
            }
        }
    },
    "energi data service": {"records": entries(TimeUTC=[B[:-1], A[:-1]], DayAheadPriceEUR=[-20, 100])},
    "ameren": {"hourlyPriceDetails": entries(hour=["02", "03"], date=["2026-02-01T00:00"] * 2, price=[0.1, -0.02])},
    "comed": entries(millisUTC=[f"{T + 300 * n}000" for n in range(24)], price=["10"] * 12 + ["-2.0"] * 12),
}
TEXTS = {name: file if isinstance(file, str) else json.dumps(file) for name, file in FILES.items()}
FORECASTS = [
    {"result": {"watt_hours_period": {A: 0, B: 500, C: 20}}},
    {"forecasts": entries(period_end=[B, C], period=["PT60M"] * 2, pv_estimate=[0.5, 1])},
    {"utc_offset_seconds": 3600, "hourly": {"time": [A[:16], B[:16]], "shortwave_radiation": [5, 50]}},
    {"minutely_15": {"time": [T, T + 900], "global_tilted_irradiance_instant": [5, 50]}},
]


@pytest.mark.parametrize("name", TEXTS)
def test_formats_in_any_encoding(save, name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252"):
        path = save(TEXTS[name].replace("\n", "\r\n").encode(encoding))
        steps = read_prices(path, ZoneInfo("Asia/Tokyo"), "fi").per_kwh
        assert (steps.starts[0], steps.ends[-1]) == (T, T + 7200)
        assert steps.mean_over(T + 1800.0 * np.arange(5)) == pytest.approx([0.1, 0.1, -0.02, -0.02])


def test_choices_among_several_series(save):
    assert read_prices(save(TEXTS["entsoe, new"]), None, sequence=2).per_kwh.values.tolist() == [0.005]
    assert read_prices(save(TEXTS["entsoe, xml"]), None, "10YFI-1--------U").currency == "EUR"
    path = save(TEXTS["energi data service, csv"])
    assert read_prices(path, None, "FI", currency="dkk").per_kwh.values == pytest.approx([0.7455, -0.149])
    with pytest.raises(InputError, match="several areas: 'FI', 'DK1'"):
        read_prices(path, None)
    with pytest.raises(InputError, match="no column for the area 'NL'"):
        read_prices(save(TEXTS["entsoe, old"]), None, "NL")


def test_the_old_export_over_both_clock_changes(save):
    def hours(day, *spans):
        rows = (f"{day} 0{hour}:00 - {day} 0{hour + 1}:00,{price}" for hour, price in spans)
        steps = read_prices(save("MTU (CET/CEST),Price [EUR/MWh]", *rows), None).per_kwh
        return ((np.append(steps.starts, steps.ends[-1]) - steps.starts[0]) / 3600).tolist()

    assert hours("29.03.2026", (1, 5), (2, ""), (3, 5)) == [0, 1, 2]
    assert hours("25.10.2026", (1, 5), (2, "-"), (2, 5), (3, 5)) == [0, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE or entities"),
        ("<!DOCTYPE html><html>Log in</html>", "a web page"),
        ("<Publication_MarketDocument><TimeSer", "not valid XML .*line 1"),
        ("<GL_MarketDocument/>", "not ENTSO-E's price document"),
        (a44(series([(1, 5)], "PT1M", end="2099-01-01T00:00Z")), "more than 1,000,000 rows"),
        (a44(series([(3, 5)])), "looks like ENTSO-E's"),
        (a44(), "not published yet"),
        ("[" * 100_000, "nested far too deeply"),
        ('// saved today\n{"results": []}', "line 1, column 1: this is not valid JSON"),
        ('{"results": [], "Results": []}', "'results' is given twice"),
        ('{"results": [{"valid_from": 1}]}', "a reply of Octopus, but 'valid_to' is missing"),
        ('{"unix_seconds": [1], "price": []}', "a reply of Energy-Charts"),
        ('{"isErrorFetchingData": true}', "Ameren could not"),
        ('{"detail": "Not found."}', "a service's error.*Not found"),
        ('{"a": 1}', "no prices in a known form"),
        (TEXTS["awattar"].replace(B, A), "entry 2: has the same time as entry 1"),
    ],
    ids=lambda text: text[:25],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read_prices(save(text), None)


def test_limits_of_documents(save, monkeypatch):
    monkeypatch.setattr(documents, "MAX_TAGS", 10)
    with pytest.raises(InputError, match="10 XML tags"):
        read_prices(save(TEXTS["entsoe, xml"]), None)
    with pytest.raises(InputError, match="2,000,000 values"):
        read_prices(save("[" + "{}," * 1_000_000), None)
    monkeypatch.setattr(documents, "MAX_DOCUMENT_LETTERS", 10)
    with pytest.raises(InputError, match="10 letters"):
        read_prices(save(TEXTS["octopus"]), None)


def test_entities_in_a_workbook_are_refused(save):
    file, changed = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(file)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'))
    with pytest.raises(InputError, match="DOCTYPE or entities"):
        read_prices(save(changed.getvalue()), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9)), "over 50000 values"),
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} {{{f'k: *a{n},' * 9}}}\n" for n in range(9)), "over 50000 val"),
        (f"a: &a {'x' * 10_000}\nb: [{'*a,' * 300}]", "over 2000000 letters"),
        ("a: [" + "b," * 60_000, "over 50000 values or lines"),
        ("a: &a [*a]", "nested more than 20"),
        ("a: " + "[b," * 5000, "nested more than 20"),
    ],
    ids=["aliases", "aliases under one key", "long aliases", "many", "a loop", "depth"],
)
def test_limits_of_yaml(save, text, message):
    with pytest.raises(InputError, match=message):
        YamlFile.read(save(text))


def test_a_stray_byte_leaves_the_other_accents_alone():
    assert decode("Küche, Büro, ".encode() + "Café".encode("cp1252"), Path("a")) == "Küche, Büro, Café"


PIECES = [*'{}[]",:<>/-;\n', "", "null", "true", "[]", "{}", '""', "0", "-1", "1e999", "9" * 5000, "²", r'"\ud800"']
PIECES += ["PT0M", '"0001-01-01T00:00:00Z"', '"9999-12-31T23:59:59-12:00"', A, C]


@pytest.mark.filterwarnings("error")
@settings(max_examples=1000)
@given(
    st.sampled_from([*TEXTS.values(), *map(json.dumps, FORECASTS)]),
    st.lists(st.tuples(st.integers(0, 300), st.sampled_from(PIECES)), min_size=1, max_size=2),
)
def test_damaged_files_are_sound_or_refused(save, text, edits):
    tokens = re.findall(r'(?s)"[^"]*"|[-\w.:]{2,}|.', text)
    for place, piece in edits:
        tokens[place % len(tokens)] = piece
    path, found = save("".join(tokens)), []
    with suppress(InputError):
        found.append(read_prices(path, BERLIN, "FI").per_kwh)
    for read in (solcast_kw, open_meteo_suns, lambda *reply: forecast_solar_kw(*reply, BERLIN)):
        with suppress(InputError):
            found.append(read(documents.parse_json("".join(tokens), path), path))
    for steps in found:
        assert np.isfinite(steps.values).all()
        assert (steps.starts < steps.ends).all()
        assert (steps.ends[:-1] <= steps.starts[1:]).all()


@given(st.sampled_from([b"", b"a: ", b"a: !", b'a: "\\', b"%YAML 1.", b"? "]), st.binary())
def test_any_bytes_as_yaml(save, head, data):
    with suppress(InputError):
        YamlFile.read(save(head + data))


def test_the_command(save):
    def run(*options):
        return CliRunner().invoke(prices, [str(path), *options])

    path = save(TEXTS["nordpool"])
    text = run("--json", "--timezone", "europe/helsinki").stdout
    first = {"start": "2026-02-01T08:00:00+02:00", "end": "2026-02-01T09:00:00+02:00", "price_per_kwh": 0.1}
    assert (json.loads(text)["currency"], json.loads(text)["intervals"][0]) == ("EUR", first)
    path = save(text)  # its own output is a price file too
    assert re.search(r"2026-02-01 07:00\+00:00 +60 +-0.02000 +-+\n\n2 intervals: mean 0.04000", run().stdout)
    refused = run("--timezone", "Berlin")
    assert (refused.exit_code, "Europe/Berlin" in refused.stderr) == (2, True)
