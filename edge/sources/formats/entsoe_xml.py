"""ENTSO-E's price document (A44) as a table."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from edge.config.providers import ZONE_CODES
from edge.errors import InputError
from edge.sources.formats.documents import NoData, laid_out_as, parse_xml, table_of
from edge.sources.size_limits import check_size
from edge.sources.table import Table, quoted

_ZONE_NAMES = {code: name for name, code in ZONE_CODES.items()}
_QUARTER_HOURS_SINCE = datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()
_SEQUENCE = "{*}classificationSequence_AttributeInstanceComponent.position"


def xml_table(text: str, path: Path) -> Table:
    root = parse_xml(text, path)
    kind = root.tag.rpartition("}")[2]
    if kind == "Acknowledgement_MarketDocument":
        reason = " ".join(root.findtext("{*}Reason/{*}text", "").split())
        if reason.startswith("No matching data found"):
            raise NoData(f"{path}: ENTSO-E answered 'No matching data found'. Check the area and the dates.")
        raise InputError(f"{path}: ENTSO-E refused the request: {quoted(reason)}. Correct it and download again.")
    if kind != "Publication_MarketDocument" or root.findtext("{*}type", "A44").strip() != "A44":
        raise InputError(f"{path}: this XML ({quoted(kind)}) is not ENTSO-E's price document. Ask for type A44.")
    with laid_out_as("ENTSO-E's price document", path):
        periods = _periods(root)
        (unit,) = {_unit(series) for series, _ in periods.values()} or {""}
        count = sum(len(_starts(period)) for _, period in periods.values())
        check_size(path, count, count)  # before a few points are spread over centuries
        rows = ((*point, area, sequence) for (area, sequence, _), found in periods.items() for point in _points(*found))
        return table_of(path, ["time", "end", f"price {unit}", "area", "sequence"], rows)


def _periods(root: Element) -> dict[tuple[str, str, int], tuple[Element, Element]]:
    """The day-ahead periods, each with its series, by area, sequence and start."""
    found = [
        (series, period)
        for series in root.iterfind("{*}TimeSeries")
        if series.findtext("{*}contract_MarketAgreement.type", "A01").strip() == "A01"
        for period in series.iterfind("{*}Period")
    ]
    periods: dict[tuple[str, str, int], tuple[Element, Element]] = {}
    for series, period in found:
        area, starts = _text(series, "in_Domain.mRID"), _starts(period)
        name = _ZONE_NAMES.get(area, area), series.findtext(_SEQUENCE, "").strip(), starts.start
        # Of one day at two steps, the coupled auction's is the one with the step that it had then.
        if name not in periods or starts.step == (900 if starts.start >= _QUARTER_HOURS_SINCE else 3600):
            periods[name] = series, period
    return periods


def _points(series: Element, period: Element) -> Iterator[tuple[str, str, str]]:
    starts = _starts(period)
    prices = {}
    for point in period.iterfind("{*}Point"):
        fields = {field.tag.rpartition("}")[2]: field.text or "" for field in point}  # far quicker than `_text`
        if (position := int(fields["position"])) in prices:
            raise ValueError("a position twice")
        prices[position] = fields["price.amount"]
    if not all(1 <= position <= len(starts) for position in prices):
        raise ValueError("a position outside its period")
    repeats = series.findtext("{*}curveType", "").strip() == "A03"  # which leaves out a price that stays the same
    price = ""
    for position, start in enumerate(starts, 1):
        price = prices.get(position, price if repeats else "")
        yield str(start), str(start + starts.step), price


def _starts(period: Element) -> range:
    start, end = (datetime.fromisoformat(_text(period, f"timeInterval/{{*}}{name}")) for name in ("start", "end"))
    if not (step := re.fullmatch(r"PT(\d+)([MH])", _text(period, "resolution"))):
        raise ValueError("not a step")
    first, last = (int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) for moment in (start, end))
    return range(first, last, int(step[1]) * (60 if step[2] == "M" else 3600))


def _unit(series: Element) -> str:
    return f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}"


def _text(parent: Element, name: str) -> str:
    if (text := parent.findtext("{*}" + name)) is None:
        raise KeyError(quoted(name.replace("{*}", "")))
    return text.strip()
