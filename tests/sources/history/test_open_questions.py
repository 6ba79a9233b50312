"""What a file leaves open is named, and taken as an option; and what cannot be is warned of."""

from datetime import timedelta, timezone

import numpy as np
import pytest

from edge.errors import InputError
from edge.sources import size_limits
from edge.sources.history.files import read_history
from edge.sources.history.hints import Assignment, Hints
from edge.sources.history.meaning import meaning_of
from edge.sources.series_file import read_series
from tests.sources.history.house import House

HOUSE = House(first="2025-06-13", days=2, minutes=30)
ONE_DAY = House(first="2025-06-03", days=1, minutes=30)
SPRING = House(first="2025-03-29", days=2, minutes=30)
WINTER = timezone(timedelta(hours=1))


def table(header, row, house=HOUSE):
    return [header, *map(row, house.rows)]


def flows(*names, kind="kwh", factor=1):
    return lambda r: ",".join([f"{r.start:%Y-%m-%d %H:%M}", *(f"{factor * getattr(r, kind)[n]:.6f}" for n in names)])


@pytest.fixture
def files(tmp_path):
    def write(**tables):
        for name, lines in tables.items():
            (tmp_path / f"{name}.csv").write_text("\n".join(lines))
        return [tmp_path / f"{name}.csv" for name in tables]

    return write


@pytest.mark.parametrize(
    ("house", "header", "row", "cause", "hints", "found"),
    [
        (HOUSE, "Time,Import", flows("import", factor=1000), "names no unit.*--unit", {"unit": "Wh"}, "import"),
        (HOUSE, "Time,Import", flows("import", kind="kw"), "names no unit.*--unit", {"unit": "kW"}, "import"),
        (
            ONE_DAY,
            "Time,Import kW",
            lambda r: f"{r.start:%d/%m/%Y %H:%M},{r.kw['import']}",
            "--dates",
            {"dates": "dmy"},
            "import",
        ),
        (
            SPRING,
            "Time,Import kW",
            lambda r: f"{r.start.astimezone(WINTER):%F %R},{r.kw['import']}",
            "--clock",
            {"clock": WINTER},
            "import",
        ),
        (
            HOUSE,
            "Time,kWh",
            flows("export"),
            "PV or export",
            {"columns": (Assignment("data.csv", "export"),)},
            "export",
        ),
        (
            HOUSE,
            "Time,Sisään (kWh),Ulos (kWh)",
            flows("import", "export"),
            "which flow.*--column",
            {"columns": (Assignment("sisään", "import"), Assignment("Ulos (kWh)", "export"))},
            "import export",
        ),
        (
            HOUSE,
            "Time,Import shop (kWh),Import barn (kWh)",
            lambda r: f"{r.start},{r.kwh['import'] / 4},{r.kwh['import'] * 0.75}",
            "could each be the import",
            {"columns": (Assignment("shop", "import"), Assignment("barn", "import"))},
            "import",
        ),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(save, house, header, row, cause, hints, found):
    path = save(*table(header, row, house))
    with pytest.raises(InputError, match=cause):
        house.read(path)
    house.check(house.read(path, **hints), found, missing=2)


def test_times_of_part_of_a_day_are_starts_with_a_warning(save):
    path = save(
        *table("Time,Import kW", lambda r: f"{r.end:%F %R},{r.kw['import']}")[:1],
        *table("", lambda r: f"{r.end:%F %R},{r.kw['import']}")[8:-7],
    )
    assert "give --stamps end" in HOUSE.read(path).warnings[0]
    HOUSE.check(measured := HOUSE.read(path, stamps="end"), "import", missing=14)
    assert measured.warnings == []


def test_numbers_that_all_could_be_thousands_need_their_mark(save):
    path = save(*table("Time;Import W", lambda r: f"{r.start};1.{r.number:03}"))
    with pytest.raises(InputError, match="--decimal"):
        HOUSE.read(path)
    assert [HOUSE.read(path, decimal=mark).flows["import"].kw.values[0] for mark in ".,"] == pytest.approx(
        [0.001001, 1.001]
    )


def test_the_firsts_of_months_are_not_taken_for_days(save):
    with pytest.raises(InputError, match="--dates"):
        HOUSE.read(save("Date,Import (kWh)", *(f"01/{month:02}/2025,{300 + month % 3}" for month in range(1, 10))))


def test_the_load_follows_from_a_meters_file_and_a_sleeping_inverters(files):
    sunny = [
        line for line in table("Time,Yield (W)", flows("pv", kind="kw", factor=1000)) if not line.endswith(",0.000000")
    ]
    meter = table("Time,Verbrauch (kWh),Einspeisung (kWh)", flows("import", "export"))
    measured = HOUSE.read(*files(meter=meter, roof=sunny))
    assert measured.series.load_kw.mean_over(HOUSE.edges) == pytest.approx(HOUSE.kw["load"])
    assert measured.series.pv_kw.mean_over(HOUSE.edges) == pytest.approx(HOUSE.kw["pv"])
    assert [text for text in measured.warnings if "--stamps" not in text] == []


def test_hours_of_pv_beside_half_hours_of_a_meter_give_hours_of_load(files):
    hours = zip(HOUSE.rows[::2], HOUSE.kw["pv"].reshape(-1, 2).mean(axis=1))
    roof = ["Start,Solar (kWh)", *(f"{r.start},{kwh}" for r, kwh in hours if kwh)]
    load_kw = HOUSE.read(
        *files(meter=table("Time,Import kWh,Export kWh", flows("import", "export")), roof=roof)
    ).series.load_kw
    assert load_kw.values == pytest.approx(HOUSE.kw["load"].reshape(-1, 2).mean(axis=1))


def test_files_of_phases_are_added_and_files_of_months_are_joined(files):
    phases = {p: table(f"Time,Energy Wh ({p})", flows("load", factor=1000 / 3)) for p in "ABC"}
    assert HOUSE.read(*files(**phases)).series.load_kw.values == pytest.approx(HOUSE.kw["load"], abs=1e-5)
    header, *rows = table("Time,Import kWh", flows("import"))
    HOUSE.check(HOUSE.read(*files(late=[header, *rows[48:]], early=[header, *rows[:60]])), "import", missing=0)


def test_a_file_of_export_that_says_consumption_must_be_named(files):
    paths = files(**{name: table("Start,Consumption (kWh)", flows(name)) for name in ("import", "export")})
    with pytest.raises(InputError, match=r"--column 'export\.csv=|--column 'import\.csv="):
        HOUSE.read(*paths)
    HOUSE.check(HOUSE.read(*paths, columns=(Assignment("export.csv", "export"),)), "import export")


def test_import_and_export_give_a_battery_the_same_balance_as_load_and_pv(save):
    series = HOUSE.read(save(*table("Time,Import kWh,Export kWh", flows("import", "export")))).series
    assert series.load_kw.values - series.pv_kw.values == pytest.approx(HOUSE.kw["load"] - HOUSE.kw["pv"])


def test_import_and_pv_do_not_tell_the_load(files):
    meter, roof = table("Time,Consumption kWh", flows("import")), table("Time,PV kWh", flows("pv"))
    with pytest.raises(InputError, match="pv and import, from which the load does not follow"):
        _ = HOUSE.read(*files(meter=meter, roof=roof)).series


def test_a_counter_survives_a_lost_reading_and_a_new_meter(save):
    header, *rows = table("Time,Import kWh", flows("import", kind="count"))
    rows[10] = rows[10].partition(",")[0] + ",0"
    rows[60:] = [f"{r.start:%F %R},{r.count['import'] - 4000}" for r in HOUSE.rows[60:]]
    measured = HOUSE.read(save(header, *rows))
    expected_kwh = sum(r.kwh["import"] for r in HOUSE.rows[:-1]) - HOUSE.rows[59].kwh["import"]
    assert measured.energy_kwh["import"] == pytest.approx(expected_kwh)
    assert "meter is changed" in measured.warnings[0]


def test_samples_of_power_under_a_header_that_says_kwh(save):
    late_s = np.cumsum(np.random.default_rng(0).integers(1, 9, 500)).tolist()
    moments = (HOUSE.rows[0].start + timedelta(seconds=300 * n + late) for n, late in enumerate(late_s))
    rows = (f"{moment:%d.%m.%Y %H:%M:%S};{3 + n % 3},5\r\r" for n, moment in enumerate(moments))
    measured = HOUSE.read(save("Uhrzeit;Netzbezug [kWh]", *rows))
    assert measured.flows["import"].kw.values.max() == 5.5
    assert "read as kW" in measured.warnings[0]


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("Time,Home (kW)", flows("load", kind="kw", factor=400), "which no house does"),
        ("Time,Home (W)", flows("load", kind="kw"), "less than any site needs"),
        (
            "Time,Home kWh,PV kWh",
            lambda r: f"{r.start + timedelta(hours=11)},{r.kwh['load']},{r.kwh['pv']}",
            "midnight",
        ),
        ("Start,Consumption kWh", flows("export"), "nothing at night"),
        ("Time,Import kWh,Export kWh,PV Wh", flows("import", "export", "pv"), "more is exported than the PV makes"),
    ],
)
def test_what_cannot_be_is_warned_of(save, header, row, warning):
    assert any(warning in text for text in HOUSE.read(save(*table(header, row))).warnings)


@pytest.mark.parametrize("header", ["time,load_kw,pv_kw", "time,consumption,solar", "Timestamp,Load (kWh),PV"])
def test_a_plain_series_keeps_its_rules(save, header):
    """Its times are starts even from 00:30 to 00:00, kW apply without a unit, and a short gap is filled."""
    lines = table(header, lambda r: f"{r.end},{r.kw['load']},{r.kw['pv']}")
    path = save(*lines[:9], *lines[10:])
    ours, plain = HOUSE.read(path).series, read_series(path, HOUSE.zone)
    for name in ("load_kw", "pv_kw"):
        assert all(map(np.array_equal, vars(getattr(ours, name)).values(), vars(getattr(plain, name)).values()))


def test_advice_on_a_plain_series_keeps_the_unit(save):
    with pytest.raises(InputError, match="Did you mean 'pv_wh'"):
        read_series(save(*table("time,load_kw,PV-Ertrag (Wh)", flows("load", "pv"))), HOUSE.zone)


def green_button(*readings):
    entries = []
    for n, (kind, value) in enumerate(readings):
        fields = "".join(f"<{name}>{text}</{name}>" for name, text in kind.items())
        rows = "".join(
            f"<IntervalReading><timePeriod><duration>1800</duration><start>{r.start.timestamp():.0f}</start>"
            f"</timePeriod><value>{value(r):.0f}</value></IntervalReading>"
            for r in HOUSE.rows
        )
        entries += [
            f'<link rel="self" href="m/{n}"/><link rel="related" href="t/{n}"/><content><MeterReading/></content>',
            f'<link rel="self" href="t/{n}"/><content><ReadingType>{fields}</ReadingType></content>',
            f'<link rel="self" href="m/{n}/IntervalBlock/1"/><content><IntervalBlock>{rows}</IntervalBlock></content>',
        ]
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(f"<entry>{e}</entry>" for e in entries[::-1])}</feed>'


def test_green_button_with_both_directions_and_gas(save):
    text = green_button(
        ({"uom": 72, "flowDirection": 19, "powerOfTenMultiplier": -3}, lambda r: 1e6 * r.kwh["export"]),
        ({"uom": 169, "flowDirection": 1, "commodity": 7}, lambda _: 5),
        ({"uom": 72, "flowDirection": 1}, lambda r: 1e3 * r.kwh["import"]),
    )
    HOUSE.check(HOUSE.read(save(text)), "import export")


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Time,Import kWh", "2025-06-13 00:00,1", "2025-06-13 00:30,2", "2025-06-13 00:00,3"], "row 4: has the same"),
        ([*table("Time,Import kWh", flows("import"))[:9], "noon,1", "2025-06-14 00:00,1"], "row 10: 'noon' is not a"),
        (["Time,Import kWh", "2025-06-13 00:00,1", "2025-06-13 00:30,1,5"], "row 3: 3 cells under 2"),
        (table("Time,Gas (m3),Cost (EUR)", flows("load", "pv")), "none of .* has values of electric"),
        (["200,NMI1,E1,E1,E1,N1,1,kWh,30,", "300,20250613,1,2,A"], "row 2: this NEM12 record 300"),
        (["<html><body>Log in</body></html>"], "a web page"),
        (['{"data": []}'], "this is JSON"),
        (["<feed/>"], "no Green Button interval readings"),
        (["Month,kWh", "January,300"], "no table found"),
    ],
)
def test_faults_are_named(save, lines, cause):
    with pytest.raises(InputError, match=cause):
        HOUSE.read(save(*lines))


def test_a_count_from_the_grid_is_no_time(save):
    path = save(*table("Time,From grid", flows("import", kind="count", factor=1000)))
    HOUSE.check(HOUSE.read(path, unit="Wh"), "import")


def test_local_times_need_a_zone(save):
    with pytest.raises(InputError, match="--timezone"):
        read_history([save(*table("Time,Import kWh", flows("import")))], None, Hints())


def test_each_value_of_a_table_on_its_side_counts_as_a_row(save, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_ROWS", 50)
    lines = [f"{day}" + ",1" * 48 for day, _ in HOUSE.days()]
    with pytest.raises(InputError, match="more than 50 rows"):
        HOUSE.read(save("Date," + ",".join(f"{r.start:%R}" for r in HOUSE.rows[:48]), *lines))


def test_a_little_import_by_day_is_not_taken_for_export(save):
    """A battery that covers the nights leaves a grid that is zero then, like one that counts export as positive."""
    lines = table("Time,PV (kW),Grid (kW)", lambda r: f"{r.start},{r.kw['pv']},{0.3 * (r.start.hour in (8, 9, 13))}")
    assert HOUSE.read(save(*lines)).energy_kwh["import"] == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("name", "flow", "unit"),
    [
        ("Site Consumption (kWh)", "load", "kWh"),
        ("Solarweg 5 - AT0010000000 - Verbrauch [kWh]", "consumption", "kWh"),
        ("Verbruik van het net in kWh/h", "import", "kW"),
        ("gridImportWh", "import", "Wh"),
        ("1-0:2.8.1*255", "export", None),
        ("To grid in kWh", "export", "kWh"),
        ("kWh Out", "export", "kWh"),
        ("Zużycie w godzinie", "consumption", None),
        ("Akkuentnahme [kW]", "discharge", "kW"),
        ("Daily supply charge", "ignore", None),
        ("Peak Demand (kW)", "ignore", "kW"),
        ("Consumption last year (kWh)", "ignore", "kWh"),
        ("Import (ct/kWh)", "ignore", "kWh"),
    ],
)
def test_names_that_mislead(name, flow, unit):
    assert (meaning_of(name).flow, meaning_of(name).unit) == (flow, unit)
