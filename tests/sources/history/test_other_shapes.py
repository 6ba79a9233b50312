"""Exports in shapes and languages that no sample has. They are written from memory, and are not real files."""

from datetime import timedelta, timezone

import openpyxl
import pytest

from tests.sources.history.house import House, comma

SHAPES = []


def shape(flows, missing=1, **house):
    return lambda write: SHAPES.append(pytest.param(write, flows, missing, house, id=write.__name__))


@shape("import export", zone="Europe/Madrid", minutes=60)
def spanish_hours_counted_to_25(house):
    yield "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    for r in house.rows:
        yield f"ES0021000000000000AB;{r.start:%d/%m/%Y};{r.number};{comma(r.kwh['import'])};{comma(r.kwh['export'])};0;R"


@shape("import export", zone="Europe/Madrid", first="2025-03-29", minutes=60)
def spanish_hours_that_end_at_24(house):
    yield "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh;energiaAutoconsumida_kWh"
    for r in house.rows:
        yield f"ES00210;{r.start:%Y/%m/%d};{r.start.hour + 1:02}:00;{comma(r.kwh['import'])};Real;{comma(r.kwh['export'])};"


@shape("import export", zone="Europe/Lisbon")
def portuguese_ends_with_midnight_on_the_same_date(house):
    yield from ["Dados Gerais", "CPE;PT0002000000000000XX", "Mês/Ano;outubro 2025", "Intervalo:;15 min", ""]
    yield "Data;Hora;Consumo registado (kW);Estado;Injeção registada (kW);Estado"
    for r in house.rows:
        yield f"{r.start:%Y/%m/%d};{r.end:%H:%M};{comma(r.kw['import'])};Real;{comma(r.kw['export'])};Real"


@shape("import export", zone="Europe/Warsaw", minutes=60)
def polish_long_table_with_24_00(house):
    yield "Data; Strefa; Wartość kWh;Rodzaj;"
    for flow, word in (("import", "pobór"), ("export", "oddanie")):
        for r in house.rows:
            yield f"{r.start:%Y-%m-%d} {r.start.hour + 1}:00;T{1 + (r.start.hour < 6)};{comma(r.kwh[flow])};{word};"


@shape("import export", zone="Europe/Warsaw", minutes=60)
def polish_days_with_25_columns(house):
    yield "Kod PP;DataOdczytu;Kierunek;" + ";".join(f"H{hour:02}" for hour in range(1, 26))
    for day, rows in house.days():
        for flow, word in (("import", "En. Czynna pobrana [kWh]"), ("export", "En. Czynna oddana [kWh]")):
            yield f"590543;{day:%Y%m%d};{word};" + ";".join(comma(r.kwh[flow]) for r in rows)


@shape("import export", zone="Europe/Prague")
def czech_tables_side_by_side(house):
    yield '"Datum";"+A/123456 [kW]";"Status";"Datum";"-A/123456 [kW]";"Status";"Datum";"+Ri/123456 [kVAr]";"Status"'
    for r in house.rows:
        stamp = f"{r.end:%d.%m.%Y %H:%M:%S}" if r.end.hour or r.end.minute else f"{r.start:%d.%m.%Y} 24:00:00"
        yield ";".join(f"{stamp};{comma(kw)};naměřená data OK" for kw in (r.kw["import"], r.kw["export"], 0.1))


@shape("import", zone="Europe/Helsinki")
def finnish_hub_in_utc(house):
    yield "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu"
    for r in house.rows:
        yield f"643000000000000000;8716867000030;PT15M;kWh;BN01;{r.utc:%Y-%m-%dT%H:%M:%SZ};{comma(r.kwh['import'], 6)};OK"


@shape("import", zone="Europe/Copenhagen", minutes=60)
def danish_from_and_to(house):
    yield "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type"
    for r in house.rows:
        yield f"571313100000000000;{r.start:%d-%m-%Y %H:%M:%S};{r.end:%d-%m-%Y %H:%M:%S};{comma(r.kwh['import'])};KWH;Målt;Tidsserie"


@shape("import", zone="Europe/Oslo", minutes=60)
def norwegian_with_the_step_in_the_unit(house):
    yield "Fra,Til,KWH 60 Forbruk,Kvalitet"
    for r in house.rows:
        yield f'{r.start:%d.%m.%Y %H:%M},{r.end:%d.%m.%Y %H:%M},"{comma(r.kwh["import"])}",Avlest'


@shape("import export", zone="Europe/Budapest")
def hungarian_registers_with_their_own_units(house):
    yield "POD;Időbélyeg;Változó;Érték;Mértékegység;Változó;Érték;Mértékegység"
    for r in house.rows:
        yield f"HU000210F11;{r.start:%Y.%m.%d. %H:%M};'+A';{r.kwh['import']:.4f};kWh;'-A';{r.kwh['export']:.4f};kWh"


@shape("import export", zone="Europe/Amsterdam")
def dutch_counters_by_tariff(house):
    yield "datum;levering normaal [kWh];levering dal [kWh];teruglevering normaal [kWh];teruglevering dal [kWh];gas [m3]"
    counts = {(flow, is_low): 1000.0 for flow in ("import", "export") for is_low in (False, True)}
    for r in house.rows:
        yield f"{r.start:%d-%m-%Y %H:%M:%S %z};" + ";".join(map(comma, counts.values())) + ";812,5"
        for flow in ("import", "export"):
            counts[flow, r.start.hour < 7] += r.kwh[flow]


@shape("import export", zone="Europe/Brussels")
def french_registers(house):
    yield "Du (date);De (heure);Au (date);À (heure);Code EAN;Compteur;Type de compteur;Registre;Volume;Unité;Statut"
    for r in house.rows:
        for flow, word in (("import", "Prélèvement"), ("export", "Injection")):
            times = f"{r.start:%d-%m-%Y;%H:%M:%S};{r.end:%d-%m-%Y;%H:%M:%S}"
            register = f"{word} {'nuit' if r.start.hour < 7 else 'jour'}"
            yield f'{times};="5414";1SAG;Compteur digital;{register};{comma(r.kwh[flow])};kWh;Lu'


@shape("import export")
def german_load_profile_with_obis_codes_above(house):
    yield from ["Kunde;Solarweg 5 GmbH;;", "Zählpunkt;DE0001;DE0001;DE0001", "OBIS;1-1:1.29.0;1-1:2.29.0;1-1:3.29.0"]
    yield from ["Einheit;kWh;kWh;kvarh", "Zeitstempel;Wert;Wert;Wert"]
    for r in house.rows:
        yield f"{r.clock_end:%d.%m.%Y %H:%M};{comma(r.kwh['import'])};{comma(r.kwh['export'])};0,010"
    yield "Summe;123,4;56,7;8,9"


@shape("import export", zone="Europe/Zurich")
def swiss_delivery_beside_purchase(house):
    yield "Zeitraum;Bezug HT [kWh];Bezug NT [kWh];Lieferung [kWh]"
    for r in house.rows:
        amounts = [f"{r.kwh['import']:.4f}", ""][:: 1 if 7 <= r.start.hour < 20 else -1]
        yield f"{r.start:%d.%m.%Y %H:%M}-{r.end:%H:%M};{';'.join(amounts)};{r.kwh['export']:.4f}"


@shape("load pv import export", minutes=5, battery=True)
def german_inverter_over_a_row_of_units(house):
    names = ["Direkt verbraucht", "Energie aus Batterie bezogen", "Energie in Batterie gespeichert"]
    names += ["Energie ins Netz eingespeist", "Energie vom Netz bezogen", "PV Produktion", "Verbrauch"]
    yield from [",".join(["Datum und Uhrzeit", *names]), "[dd.MM.yyyy HH:mm]" + ",[Wh]" * 7]
    for r in house.rows:
        flows = ("own", "discharge", "charge", "export", "import", "pv", "load")
        yield f"{r.start:%d.%m.%Y %H:%M}," + ",".join(f"{1000 * r.kwh[flow]:.2f}" for flow in flows)


@shape("load pv import export", battery=True)
def signs_the_other_way_and_no_load(house):
    yield "Updated Time,Production Power(W),Grid Power(W),Battery Power(W),SoC(%),Grid Frequency(Hz),PV1 Voltage(V)"
    for r in reversed(house.rows):
        yield f"{r.start:%Y/%m/%d %H:%M},{1000 * r.kw['pv']:.0f},{-1000 * r.kw['grid']:.0f},{-1000 * r.kw['battery']:.0f},55,50.01,380"


@shape("load pv import export", 4, minutes=5)
def counters_that_begin_anew_each_day(house):
    yield "Time,Daily Yield(kWh),Today Import Energy(kWh),Today Export Energy(kWh),Inverter Status"
    for r in house.rows:
        yield f"{r.start:%Y-%m-%d %H:%M:%S},{r.today['pv']},{r.today['import']},{r.today['export']},Normal"


@shape("load pv import export", battery=True)
def flows_from_one_thing_to_another(house):
    yield "timestamp,Grid to consumers,PV to battery,PV to consumers,PV to grid,Battery to consumers,Solar yield,Consumption"
    yield "Europe/Berlin (+02:00)" + ",kWh" * 7
    for r in house.rows:
        flows = ("import", "charge", "own", "export", "discharge", "pv", "load")
        yield f"{r.start:%Y-%m-%d %H:%M:%S}," + ",".join(str(r.kwh[flow]) for flow in flows)


@shape("load pv import export")
def merged_headers(house):
    yield from [",Grid,,Solar,", "Time,Import (kWh),Export (kWh),Roof 1 (kWh),Roof 2 (kWh)"]
    for r in house.rows:
        yield f"{r.start:%d %b %Y %H:%M},{r.kwh['import']},{r.kwh['export']},{r.kwh['pv'] / 4},{r.kwh['pv'] * 0.75}"


@shape("import export", zone="America/Chicago", first="2025-11-01")
def texan_surplus_generation(house):
    yield "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION"
    for day, rows in house.days():
        for flow, word in (("import", "Consumption"), ("export", "Surplus Generation")):
            for r in rows:
                revised = f"{day + timedelta(1):%m/%d/%Y} 07:31:12"
                yield f"'1044372,{day:%m/%d/%Y},{revised}, {r.start:%H:%M}, {r.clock_end:%H:%M},{r.kwh[flow]},A,{word}"


@shape("import export", zone="America/New_York", first="2025-03-08", minutes=60)
def net_usage_with_a_sign(house):
    yield from ["Name,JANE DOE", 'Address,"1 SOLAR WAY, ALBANY NY"', "Account Number,123", "Service,Service 1", ""]
    yield "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES"
    for r in house.rows:
        yield f"Electric usage,{r.start:%Y-%m-%d,%H:%M},{r.start:%H}:59,{r.kwh['grid']},kWh,$0.12,"


@shape("import export", zone="America/Toronto", first="2025-06-01", minutes=60)
def hours_across_in_am_and_pm(house):
    hours = [f"{hour % 12 or 12} {'ap'[hour > 11]}m" for hour in range(24)]
    yield "Reading Date,Direction," + ",".join(f"{hour} KWH Usage" for hour in hours) + ",Total KWH"
    for day, rows in house.days():
        for flow, word in (("import", "Delivered"), ("export", "Received")):
            yield f"{day},{word}," + ",".join(str(r.kwh[flow]) for r in rows) + ",12.3"


@shape("import export", zone="Australia/Brisbane", minutes=30)
def australian_days_by_consumption_and_generation(house):
    yield "NMI,METER SERIAL NUMBER,CON/GEN,DATE,ESTIMATED?," + ",".join(
        f"{r.start:%H:%M} - {r.end:%H:%M} (kWh)" for r in house.rows[:48]
    )
    for day, rows in house.days():
        for flow, word in (("import", "Consumption"), ("export", "Generation")):
            yield f"6001234567,123456,{word},{day:%d/%m/%Y},No," + ",".join(str(r.kwh[flow]) for r in rows)


@shape("import export", 48, zone="Australia/Sydney", first="2025-10-03", minutes=30)
def nem12_without_its_first_record(house):
    market = timezone(timedelta(hours=10))
    days = {}
    for r in house.rows:
        days.setdefault(r.start.astimezone(market).date(), []).append(r)
    for suffix, flow, share in (("E1", "import", 0.75), ("E2", "import", 0.25), ("B1", "export", 1), ("Q1", "load", 1)):
        yield f"200,4001234567,E1E2B1Q1,{suffix},{suffix},N1,123,{'VARH' if suffix == 'Q1' else 'WH'},30,"
        for day, rows in days.items():
            if len(rows) == 48:
                yield (
                    f"300,{day:%Y%m%d},"
                    + ",".join(f"{1000 * share * r.kwh[flow]:.2f}" for r in rows)
                    + ",V,,,20251008,"
                )
                yield "400,1,48,A,,"


@shape("import", zone="Asia/Tokyo", minutes=30)
def japanese_half_hours(house):
    yield "年月日,時間帯,買電量(kWh)"
    for r in house.rows:
        yield f"{r.start.year}年{r.start.month}月{r.start.day}日,{r.start:%H:%M}~{r.end:%H:%M},{r.kwh['import']}"


@shape("import", zone="Europe/Stockholm", first="2025-06-02", minutes=60)
def a_column_for_each_day(house):
    yield "Förbrukning (kWh)"
    yield "Timme;" + ";".join(str(day) for day, _ in house.days())
    for hour in range(24):
        yield f"{hour:02}:00;" + ";".join(comma(rows[hour].kwh["import"]) for _, rows in house.days())
    yield "Summa;1;2;3;4"


@shape("import", zone="Europe/Paris", first="2025-06-02", minutes=30)
def a_date_over_each_day(house):
    yield from [
        "Récapitulatif de mes puissances atteintes en W",
        "",
        "Date et heure de relève;Puissance soutirée (W);Nature",
    ]
    for day, rows in reversed(house.days()):
        yield f"{day:%d/%m/%Y};;"
        yield from (f"{r.start:%H:%M:%S};{1000 * r.kw['import']:.0f};Réelle" for r in reversed(rows))


@shape("load pv", zone="Europe/Rome", minutes=60)
def year_month_day_and_hour(house):
    yield "Anno;Mese;Giorno;Ora;Consumo totale [Wh];Produzione [Wh];Autoconsumo [Wh]"
    for r in house.rows:
        amounts = (f"{1000 * r.kwh[flow]:,.1f}".translate(str.maketrans(",.", ".,")) for flow in ("load", "pv", "own"))
        yield f"{r.start.year};{r.start.month};{r.start.day};{r.start.hour};{';'.join(amounts)}"


@shape("import export")
def three_phases_by_unix_time(house):
    yield "timestamp," + ",".join(
        f"{p}_total_act_energy (Wh),{p}_total_act_ret_energy (Wh),{p}_max_act_power" for p in "abc"
    )
    for r in house.rows:
        phases = (
            f"{1000 * r.kwh['import'] * share:.2f},{1000 * r.kwh['export'] * share:.2f},900"
            for share in (0.5, 0.3, 0.2)
        )
        yield f"{r.start.timestamp():.0f},{','.join(phases)}"


@shape("load pv")
def units_in_the_cells(house):
    yield '"Time","Solar","House"'
    for r in house.rows:
        cells = (f"{kw:.4f} kW" if kw >= 1 else f"{1000 * kw:.0f} W" for kw in (r.kw["pv"], r.kw["load"]))
        yield f"{r.start:%Y-%m-%d %H:%M:%S},{','.join(cells)}"


@shape("import", zone="Europe/London", minutes=30)
def settlement_periods(house):
    yield "MPAN,Settlement Date,Settlement Period,Active Import kWh,Reactive Import kVArh"
    for r in house.rows:
        yield f"1200000000000,{r.start:%d-%b-%y},{r.number},{r.kwh['import']},0.01"


@shape("import export", zone="Europe/Vienna")
def tables_under_captions(house):
    for flow, caption in (("import", "Netzbezug"), ("export", "Netzeinspeisung")):
        yield from [caption, "von;bis;kWh"]
        yield from (f"{r.start:%d.%m.%y %H:%M};{r.end:%d.%m.%y %H:%M};{comma(r.kwh[flow])}" for r in house.rows)
        yield from ["Summe;;12,3", ""]


@shape("import export", zone="Europe/Tallinn", minutes=60)
def local_and_utc_times_in_unknown_words(house):
    yield "Algus;Lõpp;Algus (UTC);Võrgust / import (kWh);Võrku / eksport (kWh)"
    for r in house.rows:
        yield f"{r.start:%d.%m.%Y %H:%M};{r.end:%d.%m.%Y %H:%M};{r.utc:%d.%m.%Y %H:%M};{comma(r.kwh['import'])};{comma(r.kwh['export'])}"


@shape("import", zone="Europe/Brussels")
def each_time_before_its_date(house):
    yield "Unit;Offtake;Until (time);Until (date);From (time);From (date)"
    for r in house.rows:
        yield f"kWh.;{comma(r.kwh['import'])};{r.end:%H:%M;%d/%m/%Y};{r.start:%H:%M;%d/%m/%Y}"


@shape("import", zone="Pacific/Auckland", minutes=60)
def the_clock_before_the_date(house):
    yield "usage,date,type"
    for r in house.rows:
        yield f"{r.kwh['import']}kWh,{r.start:%I:%M%p} {r.start.day}th {r.start:%B %Y},actual"


@shape("load pv export", first="2025-06-13", days=1)
def one_day_of_clock_times_kept_as_text(house):
    yield from ["Energiebilanz 13.06.2025", " ;Gesamtverbrauch [W];Netzeinspeisung [W];Inv1 Eac [W];Inv2 Eac [W]"]
    for r in house.rows:
        powers = (r.kw["load"], r.kw["export"], r.kw["pv"] / 2, r.kw["pv"] / 2)
        yield f'"=""{r.end:%H:%M}""";' + ";".join(f"{1000 * kw:,.0f}".replace(",", ".") for kw in powers)


@shape("load pv")
def the_arrays_yield_beside_the_inverters(house):
    yield "Statistical Period,Theoretical Yield (kWh),Inverter Yield (kWh),PV Yield (kWh),Consumption (kWh)"
    for r in house.rows:
        yield f"{r.start:%F %T}{' DST' * bool(r.start.dst())},9,{0.9 * r.kwh['pv']:.4f},{r.kwh['pv']},{r.kwh['load']}"


@pytest.mark.parametrize(("write", "flows", "missing", "settings"), SHAPES)
def test_it_reads_as_the_house_was(save, write, flows, missing, settings):
    house = House(**settings)
    measured = house.read(save(*write(house)))
    if flows == "import" and measured.flows.get("load") is measured.flows["import"]:  # "consumption" may be either
        del measured.flows["load"]
    house.check(measured, flows, missing)


def test_a_workbook_with_a_sheet_for_each_direction(tmp_path):
    house, book = House(), openpyxl.Workbook()
    book.active.append(["Exported on", house.rows[-1].end.replace(tzinfo=None)])
    for flow, name in (("import", "Afname"), ("export", "Injectie")):
        sheet = book.create_sheet(name)
        sheet.append(["Datum", "Tijd", "Energie (kWh)"])
        for r in house.rows:
            sheet.append([r.start.date(), r.start.time(), r.kwh[flow]])
    book.save(tmp_path / "meter.xlsx")
    house.check(house.read(tmp_path / "meter.xlsx"), "import export")
