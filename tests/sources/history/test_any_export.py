"""A known house, written in a random mix of shapes, reads right or is refused with its cause."""

import csv
import io
from datetime import UTC, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from tests.sources.history.house import House

# Over both clock changes, a new year, and days whose number could be a month's.
PLACES = [("Europe/Berlin", "2025-03-29"), ("Europe/Dublin", "2025-10-25"), ("America/Chicago", "2025-11-01")]
PLACES += [("Asia/Kolkata", "2025-12-30"), ("Australia/Sydney", "2026-04-04"), ("Europe/Rome", "2025-06-03")]
LANGUAGES = [
    {"time": "Time", "start": "Start", "end": "End", "date": "Date", "value": "Value", "unit": "Unit", "type": "Type"}
    | {"load": "Home", "pv": "Solar", "import": "From grid", "export": "To grid", "grid": "Grid"},
    {"time": "Zeit", "start": "von", "end": "bis", "date": "Datum", "value": "Wert", "unit": "Einheit", "type": "Art"}
    | {"load": "Hausverbrauch", "pv": "Erzeugung", "import": "Netzbezug", "export": "Einspeisung", "grid": "Netz"},
    {"time": "Horodate", "start": "Début", "end": "Fin", "date": "Date", "value": "Valeur", "unit": "Unité"}
    | {"type": "Sens", "load": "Consommation", "pv": "Production", "import": "Soutirage", "export": "Injection"}
    | {"grid": "Réseau"},
    {"time": "Czas", "start": "Od", "end": "Do", "date": "Data", "value": "Wartość", "unit": "Jednostka"}
    | {"type": "Rodzaj", "load": "Zużycie", "pv": "Produkcja", "import": "Pobór", "export": "Oddanie", "grid": "Sieć"},
]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%d %b %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M%z"]
FLOWS = {"import": "import", "import export": "import export", "load pv": "load pv", "grid": "import export"}
FLOWS |= dict.fromkeys(["pv import export", "load pv import export", "load pv grid"], "load pv import export")
house_at = cache(House)


def time_cells(pick, words, is_counter):
    """The headers, and a function from an interval to its cells."""
    day, clock = pick(*DATES), pick(*CLOCKS)
    both = f"{day} {clock}"
    ways = [
        ([words["time"]], lambda r: [r.start.strftime(both)]),
        ([words["time"]], lambda r: [r.start.isoformat()]),
        ([f"{words['time']} (UTC)"], lambda r: [f"{r.utc:%Y-%m-%d %H:%M}"]),
        (["timestamp"], lambda r: [f"{r.start.timestamp():.0f}"]),
        ([words["date"], words["time"]], lambda r: [r.start.strftime(day), r.start.strftime(clock)]),
    ]
    inclusive = timedelta(seconds=pick(1, 60))
    of_intervals = [
        ([words["end"]], lambda r: [r.end.strftime(both)]),
        ([words["time"]], lambda r: [r.end.strftime(both)]),
        ([words["time"]], lambda r: [r.end.astimezone(UTC).isoformat()]),
        ([words["start"], words["end"]], lambda r: [r.start.strftime(both), r.end.strftime(both)]),
        ([words["time"]], lambda r: [f"{r.start.strftime(both)} - {r.end.strftime(both)}"]),
        (
            [words["date"], words["start"], words["end"]],
            lambda r: [r.start.strftime(day), f"{r.start:%H:%M}", f"{r.clock_end - inclusive:%H:%M:%S}"],
        ),
    ]
    return pick(*ways, *of_intervals * (not is_counter))


def write(pick, house, flows):
    """The file's rows, and whether they leave the unit unsaid."""
    words, kind, prefix = pick(*LANGUAGES), pick("kw", "kwh", "count"), pick("", "k", "M")
    kind = "kwh" if kind == "count" and "grid" in flows else kind
    unit, factor = prefix + ("W" if kind == "kw" else "Wh"), {"": 1e3, "k": 1, "M": 1e-3}[prefix]
    layout = pick("wide", "long", "blocks", "sensors across", *["days down"] * (kind != "count"))
    place = pick("header", "below", "above", "column", "cell", "nowhere")
    if (place, layout) not in (("below", "wide"), ("below", "blocks")) and place == "below":
        place = "header"
    marks = str.maketrans(dict(zip(",.", pick(("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")))))
    digits = 7 if prefix == "M" else pick(3, 4)
    times, cells_of = time_cells(pick, words, kind == "count")
    rows = house.rows[:: pick(1, -1)]
    style = pick("{} ({})", "{} [{}]", "{} in {}", "{}_{}")
    more, more_cells = ([words["unit"]], [unit]) if place == "column" else ([], [])

    def name(flow):
        return style.format(words[flow], unit) if place == "header" else words[flow]

    def value(r, flow):
        return f"{getattr(r, kind)[flow] * factor:,.{digits}f}".translate(marks) + f" {unit}" * (place == "cell")

    def wide(flows):
        below = [[""] * len(times) + [unit] * len(flows)] * (place == "below")
        body = [[*cells_of(r), *(value(r, flow) for flow in flows), *more_cells] for r in rows]
        return [[*times, *map(name, flows), *more], *below, *body]

    if layout == "wide":
        table = wide(flows) + pick([], [["Total", *["12"] * len(flows)]])
    elif layout == "blocks":
        table = [row for flow in flows for row in [*wide([flow]), []]]
    elif layout == "long":
        pairs = pick([(r, flow) for r in rows for flow in flows], [(r, flow) for flow in flows for r in rows])
        table = [["Meter", *times, words["type"], words["value"], *more]]
        table += [["1ESY1160", *cells_of(r), name(flow), value(r, flow), *more_cells] for r, flow in pairs]
    elif layout == "sensors across":
        table = [[words["type"], *more, *(r.start.isoformat() for r in rows)]]
        table += [[name(flow), *more_cells, *(value(r, flow) for r in rows)] for flow in flows]
    else:
        usual = min((day for _, day in house.days()), key=lambda day: abs(len(day) - 86400 / np.diff(house.edges)[0]))
        slot = pick(lambda r: f"{r.start:%H:%M}", lambda r: f"{r.end:%H:%M}", lambda r: str(r.number))
        table, day_form = [[words["date"], words["type"], *more, *map(slot, usual)]], pick(*DATES)
        for day, intervals in house.days():
            table += [[day.strftime(day_form), name(f), *more_cells, *(value(r, f) for r in intervals)] for f in flows]
    above = pick([], [["Export of 2026-01-31"], ["Customer", "4711"], ["Created", "31.01.2026 10:12"], []])
    return [*above, *[[words["unit"], unit]] * (place == "above"), *table], place == "nowhere" and unit


def check_one(save, data):
    def pick(*choices):
        return choices[data.draw(st.integers(0, len(choices) - 1))]

    house = house_at(*pick(*PLACES), days=3, minutes=pick(60, 30, 15), seed=pick(0, 1))
    flows = pick(*FLOWS)
    rows, unsaid = write(pick, house, flows.split())
    text = io.StringIO()
    csv.writer(text, delimiter=pick(*",;\t"), quoting=pick(0, 1)).writerows(rows)
    path = save(text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16")))
    try:
        measured = house.read(path)
    except InputError as refusal:
        cause = next((option for option in ("--unit", "--decimal") if option in str(refusal)), str(refusal))
        assert cause == "--decimal" or (cause == "--unit" and unsaid)
        event(f"refused, naming {cause}")
        if cause == "--decimal":
            return
        try:
            measured = house.read(path, unit=unsaid)
        except InputError as again:
            assert "--decimal" in str(again)  # noqa: PT017
            return
    house.check(measured, FLOWS[flows])


@settings(max_examples=15)
@given(st.data())
def test_any_mix_of_shapes(save, data):
    check_one(save, data)


@pytest.mark.long
@settings(max_examples=600)
@given(st.data())
def test_many_more_mixes(save, data):
    check_one(save, data)
