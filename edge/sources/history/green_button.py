"""Green Button's XML (ESPI): an Atom feed whose blocks of readings are linked to a type that describes them."""

from collections import defaultdict
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from edge.domain.series import Floats
from edge.errors import InputError
from edge.sources.formats.documents import laid_out_as, parse_xml
from edge.sources.history.channel import Channel, Readings
from edge.sources.history.hints import Context
from edge.sources.history.meaning import UNITS, Meaning

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"1": "import", "19": "export", "4": "grid"}
_ELECTRICITY = ("0", "1", "2")
_COUNTERS = ("1", "2", "3")  # of accumulationBehaviour


def green_button_channels(text: str, path: Path, context: Context) -> list[Channel]:
    root = parse_xml(text, path)
    if root.find(".//{*}IntervalReading") is None:
        raise InputError(f"{path}: this XML has no Green Button interval readings. Export the readings, or CSV.")
    entries = root.findall(".//{*}entry") or [root]
    types = {_link(e, "self"): found for e in entries if (found := e.find(".//{*}ReadingType")) is not None}
    if not types and (interval := root.find(".//{*}interval[{*}unitOfMeasure]")) is not None:  # as Duke Energy has it
        types[""] = interval
    owners: dict[str, tuple[str, str]] = {}  # by a block's address, those of its meter reading and its type
    for entry in entries:
        related = _links(entry, "related")
        if entry.find(".//{*}MeterReading") is not None and (known := [link for link in related if link in types]):
            owners |= dict.fromkeys(
                [*related, f"{_link(entry, 'self')}/IntervalBlock"], (_link(entry, "self"), known[0])
            )
    found_rows: dict[tuple[str, str], list[tuple[float, float, float]]] = defaultdict(list)
    with laid_out_as("Green Button", path):
        for entry in entries:
            if readings := entry.findall(".//{*}IntervalReading"):
                own = _link(entry, "self")
                owner = owners.get(_link(entry, "up")) or owners.get(own.rpartition("/")[0]) or owners.get(own)
                if not owner and len(types) != 1:
                    raise InputError(f"{path}: a block of readings is linked to no ReadingType. Download it again.")
                owner = owner or ("", next(iter(types)))
                kind = types[owner[1]]
                usual_length = _field(kind, "intervalLength") or _field(kind, "secondsPerInterval")
                found_rows[owner] += [_row(usual_length, reading) for reading in readings]
        channels = [_channel(path, n, types[link], rows) for n, ((_, link), rows) in enumerate(found_rows.items(), 1)]
    if root.findtext(".//{*}tzOffset", "").strip() == "0":
        context.warn(f"{path}: states that its site is on UTC, so its times may be local ones. Check the day's curve.")
    return channels


def _links(entry: Element, relation: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("{*}link") if link.get("rel") == relation]


def _link(entry: Element, relation: str) -> str:
    return "".join(_links(entry, relation)[:1])


def _field(parent: Element, name: str) -> str:
    return parent.findtext("{*}" + name, "").strip()


def _row(usual_length: str, reading: Element) -> tuple[float, float, float]:
    fields = {field.tag.rpartition("}")[2]: (field.text or "").strip() for field in reading.iter()}
    start = int(fields["start"])
    return start, start + int(fields.get("duration") or usual_length), float(fields.get("value") or "nan")


def _channel(path: Path, number: int, kind: Element, rows: list[tuple[float, float, float]]) -> Channel:
    unit, flow = _UNITS.get(_field(kind, "uom")), _FLOWS.get(_field(kind, "flowDirection") or "1", "ignore")
    unit = unit or UNITS.get(_field(kind, "unitOfMeasure").lower())
    if not unit or (_field(kind, "commodity") or "1") not in _ELECTRICITY:
        flow = "ignore"
    table = np.array(sorted(set(rows)), dtype=float)
    table[:, 2] *= 10.0 ** int(_field(kind, "powerOfTenMultiplier") or 0)
    meaning = Meaning(flow, unit, is_counter=_field(kind, "accumulationBehaviour") in _COUNTERS)
    return Channel(path, f"meter reading {number}", meaning, partial(_readings, path, table))


def _readings(path: Path, table: Floats) -> Readings:
    starts, ends, values = table.T
    if (ends <= starts).any() or (ends[:-1] > starts[1:]).any():
        raise InputError(f"{path}: has readings whose intervals overlap or have no length. Download it again.")
    return Readings(starts, values, "start", ends)
