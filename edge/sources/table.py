"""Finds the table in a file: its header and its data rows, among titles, comments and totals."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import chain, islice
from pathlib import Path

from edge.errors import InputError
from edge.sources.rows import Content, Row, read_content, readings
from edge.sources.size_limits import MAX_COLUMNS, MAX_TITLE_ROWS, check_columns

log = logging.getLogger(__name__)

# Headers are matched by their `key`.
_TIME = "time|stamp|date|datum|zeit|stempel|uhr|tijd|heure|hour|day|start|begin|anfang|from|von|interval|period"
_TIME += "|unix|epoch|mtu"
_ASIDE = r"local|and|of|at|valid|iso|utc|gmt|[cew]es?t|mes?z|dk|delivery|seconds|ms|s|\d"
START_HEADER = re.compile(rf"(?=.*({_TIME}))({_TIME}|{_ASIDE})+")
END_HEADER = re.compile(rf"({_TIME}|{_ASIDE})*(end|ende|to|until|bis)({_TIME}|{_ASIDE})*")
_STAMP = re.compile(r"\d[-./:]\d|\d{5}|[ -]\d{4}")
_NUMBER = re.compile(r"[-+−(€$£ ]*\d[-+−\d\s.,'eE)€$£]*")
_UNIT = re.compile(r"\b([km]?wh?|utc|gmt|ct|cents?)\b", re.IGNORECASE)
_COMMENT = re.compile(r"//|#(?![A-Z/0]+[!?]|N/?[AV])")  # #N/A and #DIV/0! are values
_SUMMARY = re.compile(r"\W*((grand |sub)?tota+l|sum|gesamt|average|mean|mittel|min|max)", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str  # empty for a workbook
    header_row: int  # 0 for JSON and XML, whose rows are called entries
    headers: list[str]
    time_columns: list[int]
    rows: list[Row]
    is_day_first: bool = False  # known from the format

    @property
    def end_column(self) -> int | None:
        return next((column for column, header in enumerate(self.headers) if END_HEADER.fullmatch(key(header))), None)

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def named_columns(self) -> dict[int, str]:
        """The headers of all columns but those of times."""
        named = {c: text for c, text in enumerate(self.headers) if text and not END_HEADER.fullmatch(key(text))}
        return {c: text for c, text in named.items() if c not in self.time_columns}

    def place(self, index: int | None = None) -> str:
        """The file and the row, as an editor numbers it, of a data row or else of the header."""
        if not self.header_row:
            return str(self.path) if index is None else f"{self.path}, entry {self.rows[index][0]}"
        return f"{self.path}, row {self.header_row if index is None else self.rows[index][0]}"

    def error(self, message: str, index: int | None = None) -> InputError:
        return InputError(f"{self.place(index)}: {message}")


def key(header: str) -> str:
    """A header without case, accents, spaces and punctuation: `Load (kW)` and `load_kw` are both `loadkw`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header[:200]).casefold()))


def resembles(header: str, name: str) -> bool:
    return SequenceMatcher(None, key(header), key(name)).ratio() >= 0.75


def quoted(*texts: str) -> str:
    """Cells for a message: short, and with nothing that a terminal would act on."""
    return ", ".join(repr(text[:60]) for text in texts[:20])


def read_table(path: Path) -> Table:
    return find_table(read_content(path), path)


def find_table(content: Content, path: Path) -> Table:
    """The table under a header that names a time column."""
    tables: list[Table] = []
    tops: list[Row] = []
    faults: list[InputError] = []
    for separator, rows in readings(content, path):
        try:
            top = list(islice(rows, MAX_TITLE_ROWS))
        except InputError as fault:  # perhaps only because this is the wrong separator
            faults.append(fault)
            continue
        tops += top[:20]
        table, below = _find_header(path, separator, top)
        if table:
            table.rows.extend(_data_rows(table, chain(top[below:], rows)))
        if table and table.rows:
            tables.append(table)
            if separator:
                break
    if len(tables) > 1:
        log.warning("%s: several sheets hold a table. Only the first is read.", path)
    if tables:
        return tables[0]
    if faults:
        raise faults[0]
    for number, cells in tops[:80]:
        check_columns(path, len(cells))
        if near := [cell for cell in cells[:MAX_COLUMNS] if resembles(cell, "time") and key(cell) != "time"]:
            raise InputError(f"{path}, row {number}: unknown column {quoted(near[0])}. Did you mean 'time'?")
    raise InputError(f"{path}: no table found. It needs a header row with a column 'time', and dated rows below that.")


def find_header(content: Content, path: Path) -> Table | None:
    """What `find_table` would find, without its rows."""
    for separator, rows in readings(content, path):
        with suppress(InputError):
            if table := _find_header(path, separator, list(islice(rows, MAX_TITLE_ROWS)))[0]:
                return table
    return None


def _find_header(path: Path, separator: str, top: list[Row]) -> tuple[Table | None, int]:
    """The last row that names a time column before the first row that holds a time in it, and where data begins."""
    table, below = None, 0
    for position, (number, cells) in enumerate(top):
        comment = _COMMENT.match(cells[0])
        if table and not comment and any(_STAMP.search(cells[c]) for c in table.time_columns if c < len(cells)):
            return table, below
        if (table and comment) or not 2 <= len(cells) <= MAX_COLUMNS or any(map(_NUMBER.fullmatch, cells)):
            continue
        times = [column for column, cell in enumerate(cells) if START_HEADER.fullmatch(key(cell))]
        if table and any(map(_UNIT.search, cells)) and all(key(cells[c]) in ("utc", "gmt") for c in times):
            for column, unit in enumerate(cells[: len(table.headers)]):
                if _UNIT.search(unit):
                    table.headers[column] += f" {unit}"
        elif times or not (table or cells[0]):  # pandas leaves its time column without a name
            table, below = Table(path, separator, number, list(cells), times or [0], []), position + 1
    return None, 0


def _data_rows(table: Table, rows: Iterator[Row]) -> list[Row]:
    kept: list[Row] = []
    width, time = len(table.headers), table.time_columns[0]
    for number, cells in rows:
        if _COMMENT.match(cells[0]) or len(cells) < 2:
            continue
        if time >= len(cells) or not cells[time][:1].isdigit():
            is_text = not any(map(_NUMBER.fullmatch, cells))  # a footer, or the header again
            if is_text or any(map(_SUMMARY.match, cells)):
                continue
        if len(cells) > width and _NUMBER.fullmatch(cells[width]):
            raise InputError(
                f"{table.path}, row {number}: {len(cells)} cells under {width} headers. "
                "Name every column, and put quotes around numbers that hold a comma."
            )
        kept.append((number, cells))
    if kept and not any(kept[-1][1][time : time + 1]):
        log.warning("%s, row %d: has no time, so it is left out as a row of totals.", table.path, kept.pop()[0])
    return kept
