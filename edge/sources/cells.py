"""Reads a column of numbers, whichever marks it uses for decimals and thousands."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import chain

import numpy as np

from edge.domain.series import Floats
from edge.errors import InputError
from edge.sources.table import Table, key, quoted

MAX_MAGNITUDE = 1e6  # a gigawatt, or a price per kWh in the weakest currency

_MISSING = re.compile(r"[-–—?]*|n[./]?[ae]\.?|nan|null|none|#[\w/]+[!?]?", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_BY_DECIMAL_MARK = {
    ".": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}([, '])\d{3}(\3\d{3})*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}([. '])\d{3}(\3\d{3})*)(,\d*)?|,\d+)([eE][-+]?\d+)?"),
}
_PLAIN_LINES = {mark: re.compile(rf"(?:-?(?:[0-9]++(?:[{mark}][0-9]++)?)?\n)*+") for mark in ".,"}
_NO_VALUE = {"": "nan", "-": "nan"}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("−–\u2019", "--'", "€$£")
_CURRENCIES = "EUR USD GBP CHF DKK NOK SEK PLN CZK HUF RON BGN AUD NZD CAD JPY INR ZAR".split()  # noqa: SIM905
_CENTS = re.compile(  # a lone c or p counts only in a unit's place, as zones have such names too
    r"(?<![^\W\d_])((cts?|(euro)?cents?|pence|[oöø]re|rp|rappen)(?![^\W\d_])|[cp](?=€|[ _]?(/|per|kwh)|[)\]]*$))|¢",
    re.IGNORECASE,
)


class AmbiguousNumber(InputError):
    index: int  # of its row


def read_numbers(table: Table, column: int, scale: float | Floats = 1.0) -> Floats:
    """The column times `scale`, with NaN where a cell is empty or says that it has no value."""
    cells, header = table.cells(column), quoted(table.headers[column])
    values = parse_numbers(table, column, cells)
    for index in np.flatnonzero(np.abs(values) > MAX_MAGNITUDE / scale)[:1].tolist():
        raise table.error(f"{quoted(cells[index])} under {header} is implausibly large. Check it and its unit.", index)
    if np.isnan(values).all():
        raise table.error(f"the column {header} has no values. Fill it or remove it.")
    return np.array(values * scale + 0.0)  # without negative zeros


def parse_numbers(table: Table, column: int, cells: list[str], decimal_mark: str | None = None) -> Floats:
    values = _plain_numbers(cells)
    return _any_numbers(table, cells, quoted(table.headers[column]), decimal_mark) if values is None else values


def _plain_numbers(cells: list[str]) -> Floats | None:
    """The quick way, for a column without thousands separators whose decimal mark is not in doubt."""
    lines = "\n".join(cells) + "\n"
    for mark, plain in _PLAIN_LINES.items():
        if plain.fullmatch(lines) and lines.count("\n") == len(cells):
            marked = (cell for cell in cells if mark in cell)
            first = next(marked, "")
            if not all(map(_AMBIGUOUS.fullmatch, chain([first], marked))):
                texts = lines.replace(",", ".").splitlines() if mark == "," else cells
                return np.fromiter(map(float, map(_NO_VALUE.get, texts, texts)), float)
    return None


def _any_numbers(table: Table, cells: list[str], header: str, decimal_mark: str | None) -> Floats:
    unit = re.search(r"(?<![^\W_])[km]?wh?(?![^\W_])", header.lower())  # which the cells may repeat
    texts = [_tidy(cell.lower().removesuffix(unit[0]) if unit else cell) for cell in cells]
    usual = {decimal_mark} if decimal_mark else _marks_shown(texts)
    if not usual and any(map(_AMBIGUOUS.fullmatch, texts)):
        usual = _marks_shown(_tidy(cell) for _, row in table.rows for cell in row)
    values = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        mark = "." if _BY_DECIMAL_MARK["."].fullmatch(text) else ","
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            if len(usual) == 1:
                (mark,) = usual
            elif (table.separator, ambiguous[1]) != (",", "."):  # between commas, a point is a decimal point
                plain = text.replace(ambiguous[1], "")
                message = f"{quoted(text)} under {header} may have a decimal mark or a thousands separator. "
                message += f"Write {text}0 or {plain}, and use one decimal mark throughout."
                doubt = AmbiguousNumber(table.error(message, index))
                doubt.index = index
                raise doubt
        elif mark == "," and not _BY_DECIMAL_MARK[","].fullmatch(text):
            if _MISSING.fullmatch(text):
                continue
            raise table.error(f"{quoted(cells[index])} under {header} is not a number. Correct or empty it.", index)
        values[index] = float(text.translate(_TO_PLAIN[mark]))
    return values


def price_scale(header: str) -> float:
    """The factor from the unit that a header names to whole currency per kWh."""
    return (0.001 if "mwh" in key(header) else 1.0) * (0.01 if _CENTS.search(header) else 1.0)


def currency_of(text: str) -> str | None:
    words = re.findall("[A-Z]+", text.upper().replace("€", " EUR ").replace("£", " GBP ").replace("EURO", "EUR "))
    return next((word for word in words + re.findall("[A-Z]+", text) if word in _CURRENCIES), None)


def _tidy(cell: str) -> str:
    text = (
        unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip() if not cell.isascii() else cell.strip("$ ")
    )
    if text[-1:] in ("-", ")") and text.lstrip("(")[:1].isdigit():  # accountants' negatives: 1.5- and (1.5)
        return "-" + (text[1:-1] if text[0] + text[-1] == "()" else text.removesuffix("-"))
    return text


def _marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    point, comma = _BY_DECIMAL_MARK["."].fullmatch, _BY_DECIMAL_MARK[","].fullmatch
    fits = {(bool(point(text)), bool(comma(text))) for text in set(texts)}
    return {mark for mark, fit in ((".", (True, False)), (",", (False, True))) if fit in fits}
