"""What a column's name says: which flow it is, in which unit, and whether it is only a part."""

import re
from dataclasses import dataclass
from functools import lru_cache

from edge.sources.history import words

UNITS = {"w": "W", "kw": "kW", "mw": "MW", "wh": "Wh", "kwh": "kWh", "mwh": "MWh"}

_UNIT = re.compile(
    r"(?<![^\W\d])([km]?) ?w(?:[ .·]?(h))?(?![^\W\d])(?! (?!avg|average|mean|total|sum)[a-z]{3})"  # or Polish for `in`
    r"|(?<![^\W\d])([km]w|wh|kwh|mwh)\b"
)
_SPELT = [(r"\b(kilo|mega|k)?-?watts?(?:[ -]?(hours?|stunden?|heures?|uur))?\b"), r"\b(к|м)?вт(?:\W?(ч|год))?\b"]
_GLUED = re.compile(r"(?<=[a-z]{3})(?=(kWh?|KWH|Kwh|MWh?|Wh|W)\b)")  # as in `importkWh`
_FOREIGN_UNIT = re.compile(
    r"[%€$£°]|/ ?[km]?w|per [km]wh|\b([km]?(va|var)h?|hz|m3|ohm|therms?|ccf|eur|usd|gbp|chf|[sdn][eok]k|pln|czk|kwp)\b"
)
_VOLTS_OR_AMPERES = re.compile(r"[(\[]m?[va]h?[)\]]$")
_OBIS = re.compile(r"(?<![\d.])(\d\d?)\.([4-9]|29)\.(\d)(?![\d.]\d|\d)")
_SIGNED = re.compile(r"(?<!\w)(?:([aprq]) ?(\+)|([aprq])(-)(?!\w)|([-+])([aprq])\b)")
_SUFFIX = re.compile(r"([ebqk])([1-9])")  # Australia's names for a meter's channels
_PROFILE = re.compile(r"load (profile|curve)|courbe de charge|curva d[ei] car\w+|\bnet meter\w*|generated (on|at|by)")
_NUMBERED = re.compile(r"(?<![\d.:])\d\d?(?![\d.:]| ?min| ?h\b| uhr)")


@dataclass(frozen=True)
class Meaning:
    """The flows are load, pv, import, export, charge and discharge; grid and battery, which have a sign; consumption
    and supply, whose meaning depends on the columns beside them; `ignore`; and None, where the name does not say."""

    flow: str | None
    unit: str | None = None
    quantity: str | None = None  # energy or power, where a word says so
    part: tuple[str, str] | None = None  # such as ("phase", "l1")
    is_total: bool = False
    is_counter: bool = False
    is_bare: bool = False  # it has no word but such as `value` and `energy`


def meaning_of(name: str) -> Meaning:
    unit, text = unit_in(name), words.plain(name)
    last = text.rpartition(" - ")[2]  # before it may stand the meter's name, which can be anything
    text = last if _flow(last, unit) not in (None, "ignore") and re.search(r"\d{6}", text) else text
    rest = _UNIT.sub(" ", text)
    for known in (words.ENERGY, words.POWER, words.AMOUNT, words.TOTAL, words.COUNTER, words.TARIFF, words.PHASE):
        rest = " ".join(word for word in known.sub("\0", rest).split() if "\0" not in word)
    return Meaning(
        _flow(text, unit),
        unit,
        "energy" if words.ENERGY.search(text) else "power" if words.POWER.search(text) else None,
        _part(text),
        is_total=bool(words.TOTAL.search(text)),
        is_counter=bool(words.COUNTER.search(text)),
        is_bare=not re.search(r"[^\W\d]{2}", rest),
    )


def unit_in(name: str) -> str | None:
    """One in brackets counts before others, and else the last."""
    text = words.plain(_GLUED.sub(" ", name)).replace("whs", "wh").replace("wh/h", "w")
    for pattern in _SPELT:
        text = re.sub(pattern, _in_short, text)
    for place in (" ".join(re.findall(r"[(\[]([^)\]]*)", text)), text):
        if found := [match[3] or f"{match[1]}w{match[2] or ''}" for match in _UNIT.finditer(place)]:
            return UNITS[found[-1]]
    return None


@lru_cache(maxsize=256)
def unit_of(cell: str) -> str | None:
    """Of a cell that holds a unit and nothing else."""
    is_unit = re.fullmatch(r"\W*([km]?w\W?h?(/h)?|(kilo|mega)?watt[ -]?\w*)\W*", words.plain(cell))
    return unit_in(cell) if is_unit else None


def _in_short(spelt: re.Match[str]) -> str:
    prefix = {"k": "k", "m": "m", "к": "k", "м": "m"}.get((spelt[1] or " ")[0], "")
    return f"({prefix}w{'h' * bool(spelt[2])})"


def _flow(text: str, unit: str | None) -> str | None:
    text = _PROFILE.sub("", text)
    if words.OTHER.search(text) or _FOREIGN_UNIT.search(text):
        return "ignore"
    if not unit and (_VOLTS_OR_AMPERES.search(text) or words.STATUS.search(text) or words.NUMBERING.search(text)):
        return "ignore"
    if unit and not unit.endswith("h") and re.search(r"(?<!off.)\bpeak|spitze", text):
        return "ignore"
    if obis := _OBIS.search(text):
        return "ignore" if obis[2] == "6" else {"1": "import", "2": "export", "16": "grid"}.get(obis[1], "ignore")
    if signed := _SIGNED.search(text):
        letter, sign = sorted(filter(None, signed.groups()), reverse=True)
        return "ignore" if letter in "rq" else "import" if sign == "+" else "export"
    if suffix := _SUFFIX.fullmatch(text):
        return {"e": "import", "b": "export"}.get(suffix[1], "ignore")
    if re.search("tot ?wh ?out", text):  # SMA's name for what a device has given out
        return "export" if words.GRID.search(text) else "pv"
    if unit and not unit.endswith("h") and re.fullmatch(r"(power )?meter( power)?\W*[km]?w\W*", text):
        return "grid"
    if not (unit or words.BATTERY.search(text)) and re.search(r"\bcharges?\b", text):  # on a bill
        return "ignore"
    return _battery_flow(text) or _site_flow(text)


def _battery_flow(text: str) -> str | None:
    is_battery = words.BATTERY.search(text)
    discharges, charges = words.DISCHARGE.search(text), words.CHARGE.search(words.DISCHARGE.sub("", text))
    if not (is_battery or charges or (discharges and not words.IMPORT.search(text))):
        return None
    if words.GRID.search(text) or words.PV.search(text):
        return "ignore"  # from one to the other, and so a part of both
    if discharges or charges:
        return "battery" if discharges and charges else "discharge" if discharges else "charge"
    return "discharge" if words.OUT_OF.search(text) else "charge" if words.INTO.search(text) else "battery"


def _site_flow(text: str) -> str | None:
    imports = words.FROM_GRID.search(text) or (words.IMPORT.search(text) and not words.TO_GRID.search(text))
    exports = words.TO_GRID.search(text) or (words.EXPORT.search(text) and not words.FROM_GRID.search(text))
    if imports or exports:
        return "grid" if imports and exports else "import" if imports else "export"
    is_pv, is_load = words.PV.search(text), words.LOAD.search(text.replace("controlled load", ""))
    consumes = is_load or words.CONSUMPTION.search(text) or "controlled load" in text
    if is_pv and (consumes or re.match(r"from|aus|von", text) or re.search(r"\bto (home|house)", text)):
        return "ignore"  # the part of the load that the sun met
    if words.GRID.search(text):
        is_balance = re.search(r"\bnet(to)?\b", text)
        if is_pv:
            return "pv" if is_balance else "export"
        return "import" if consumes and not is_balance else "supply" if words.SUPPLY.search(text) else "grid"
    if is_pv:
        return "pv"
    for flow, known in (("import", words.DELIVERED), ("export", words.RECEIVED), ("supply", words.SUPPLY)):
        if known.search(text):
            return flow
    return "load" if is_load else "consumption" if consumes else None


def _part(text: str) -> tuple[str, str] | None:
    if obis := _OBIS.search(text):
        return ("tariff", obis[3]) if obis[3] != "0" else None
    for kind, pattern in (("phase", words.PHASE), ("tariff", words.TARIFF), ("number", _NUMBERED)):
        if found := [match[0] for match in pattern.finditer(text)]:
            return kind, " ".join(found)
    return ("number", "inverter") if words.INVERTER.search(text) else None
