"""Finds the tables in an export by their dated rows, and turns those that lie on their side."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice
from pathlib import Path

from edge.errors import InputError
from edge.sources.history import words
from edge.sources.history.meaning import meaning_of
from edge.sources.history.shapes import Kind, is_date, kind_of
from edge.sources.rows import Content, Row, readings
from edge.sources.size_limits import MAX_COLUMNS, MAX_TITLE_ROWS, check_columns, check_size
from edge.sources.stamps import DAY_S, read_clock
from edge.sources.table import Table, quoted

SLOT_HEADER = "interval number"  # of the column that a table of days gains when it is turned

_COUNTED_TIME = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?|1\d{9}(\d{3})?([.,]\d+)?|[345]\d{4}([.,]\d+)?")
_NUMBERED_SLOT = re.compile(r"(?:[^\W\d]{1,9}[ _.]?)?(\d{1,3})(?: ?h)?")
_CLOCK_IN_HEADER = re.compile(r"(?<![\d:])\d\d?(?:[:.h]\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)", re.IGNORECASE)
_DATE_IN_TEXT = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_FEW_ROWS = 3


@dataclass(frozen=True)
class Block:
    table: Table
    above: list[Row]  # the rows about the whole file
    caption: str = ""  # what tells it from other tables in the file
    holds_amounts: bool = False  # each value stands under a stretch of time


@dataclass
class _Section:
    lead: list[Row]  # the rows before its data, the header among them
    rows: list[Row] = field(default_factory=list)


def find_blocks(content: Content, path: Path) -> list[Block]:
    sheets: list[tuple[str, list[Block]]] = []
    faults: list[InputError] = []
    for number, (separator, rows) in enumerate(readings(content, path)):
        try:
            top = list(islice(rows, 2 * MAX_TITLE_ROWS))
        except InputError as fault:  # perhaps only because this is the wrong separator
            faults.append(fault)
            continue
        if blocks := _blocks(Table(path, separator, 1, [], [], []), top, rows):
            if separator:
                return blocks
            sheets.append((content[number][0], blocks))
    if len(sheets) > 1:
        return [replace(block, caption=block.caption or name) for name, blocks in sheets for block in blocks]
    if sheets:
        return sheets[0][1]
    if faults:
        raise faults[0]
    raise InputError(
        f"{path}: no table found: its first {MAX_TITLE_ROWS} rows have no full date with a value beside or below it. "
        "Export the readings by the day, the hour or finer, as CSV or .xlsx."
    )


def _blocks(blank: Table, top: list[Row], rest: Iterator[Row]) -> list[Block]:
    if turned := _times_across(blank, top, rest):
        return [turned]
    if not (anchor := _anchor(top)):
        return []
    column, is_time = anchor
    sections = _sections(blank.path, chain(top, rest), column, is_time)
    blocks: dict[object, Block] = {}
    above: list[Row] = []
    header: tuple[int, list[str]] = (0, [])
    for section in sections:
        lead, number, headers = _header(section, column)
        if not blocks:
            above, header = lead, (number, headers)
        elif number and not (len(headers) == len(header[1]) and all(map(str.startswith, header[1], headers))):
            header = number, headers  # unless it is the same again, perhaps without its row of units
        rows = _with_dates(blank.path, section, column)
        caption = _caption(lead) if len(sections) > 1 else ""
        table = replace(blank, header_row=header[0] or rows[0][0], headers=header[1], rows=[])
        identity = tuple(header[1]), meaning_of(caption).flow
        blocks.setdefault(identity, Block(table, above, caption)).table.rows.extend(rows)
    return [_checked(_days_down(block) or block) for block in blocks.values()]


def _anchor(top: list[Row]) -> tuple[int, Callable[[str], bool]] | None:
    """The column whose cells tell a row of data from any other row, and how."""
    rows = [cells[:MAX_COLUMNS] for _, cells in top if len(cells) > 1]
    dates, clocks = (
        Counter(column for cells in rows for column, cell in enumerate(cells) if kind_of(cell) is kind)
        for kind in (Kind.DATE, Kind.CLOCK)
    )
    counts = Counter[int]()
    for position, cells in enumerate(rows[:MAX_TITLE_ROWS]):
        for column, cell in enumerate(cells):
            if kind_of(cell) is Kind.TEXT and column not in counts:
                name = words.plain(cell)
                if words.YEAR.search(name) or words.TIME.search(name):
                    fits = _is_year if words.YEAR.search(name) else _COUNTED_TIME.fullmatch
                    if count := sum(bool(fits(row[column])) for row in rows[position:] if column < len(row)):
                        counts[column] = count
        if position > 20 and dates.total() > position:
            break
    most_dates = max(dates.values(), default=0)
    if max(counts.values(), default=0) > 2 * most_dates:
        return _commonest(counts), lambda cell: bool(_is_year(cell) or _COUNTED_TIME.fullmatch(cell))
    if max(clocks.values(), default=0) > max(2 * most_dates, _FEW_ROWS):
        return _commonest(clocks), lambda cell: kind_of(cell) is Kind.CLOCK
    return (_commonest(dates), is_date) if dates else None


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdigit()


def _commonest(counts: Counter[int]) -> int:
    return min(counts, key=lambda column: (-counts[column], column))


def _sections(path: Path, rows: Iterator[Row], column: int, is_time: Callable[[str], bool]) -> list[_Section]:
    """A header or a caption between rows of data begins a new one."""
    sections: list[_Section] = []
    gap: list[Row] = []
    for is_data, run in groupby(rows, lambda row: len(row[1]) > max(column, 1) and is_time(row[1][column])):
        if not is_data:
            gap = list(run)
            continue
        is_short = len(sections) == 1 and len(sections[0].rows) <= _FEW_ROWS
        if not sections or any(_begins_table(cells, column, is_short) for _, cells in gap):
            sections.append(_Section(gap))
        else:
            _check_left_out(path, gap, column)
        sections[-1].rows.extend(run)
        gap = []
    if sections and len(gap) > _FEW_ROWS:
        _check_left_out(path, [row for row in gap if len(row[1]) == len(sections[-1].rows[-1][1])][_FEW_ROWS:], column)
    # A few dated rows before the table are about the file.
    while len(sections) > 1 and len(sections[0].rows) <= _FEW_ROWS < len(sections[1].rows):
        first = sections.pop(0)
        sections[0].lead[:0] = first.lead + first.rows
    return [section for section in sections if any(Kind.NUMBER in map(kind_of, cells) for _, cells in section.rows)]


def _begins_table(cells: tuple[str, ...], column: int, after_few_rows: bool) -> bool:
    texts = [cell for cell in cells if cell]
    if len(texts) == 1:
        is_day = kind_of(texts[0]) is Kind.DATE
        return is_day or (texts[0][0] != "#" and meaning_of(texts[0]).flow not in (None, "ignore"))
    name = words.plain(cells[column]) if column < len(cells) else ""
    if words.SUMMARY.match(name):
        return False
    if words.TIME.search(name):
        return True
    names_flow = bool(name) and any(meaning_of(text).flow not in (None, "ignore") for text in texts[:20])
    return (after_few_rows or names_flow) and Kind.NUMBER not in map(kind_of, texts)


def _check_left_out(path: Path, rows: list[Row], column: int) -> None:
    for number, cells in rows:
        is_note = cells[0].startswith(("#", "//")) or any(words.SUMMARY.match(words.plain(cell)) for cell in cells)
        if (
            not is_note
            and column < len(cells) > 1
            and Kind.NUMBER in map(kind_of, cells[:column] + cells[column + 1 :])
        ):
            raise InputError(
                f"{path}, row {number}: {quoted(cells[column])} is not a time, as in the other rows. Correct it."
            )


def _header(section: _Section, column: int) -> tuple[list[Row], int, list[str]]:
    """The rows above the header, its row's number or 0, and each column's name, which may take several rows."""
    sample = [cells for _, cells in section.rows[:50]]
    width = max(map(len, sample))
    numeric = {c for cells in sample for c, cell in enumerate(cells) if kind_of(cell) is Kind.NUMBER} - {column}
    lead, stack = list(section.lead), list[Row]()
    while lead and (sum(map(bool, lead[-1][1])) < 2 or _is_summary(lead[-1][1])):
        if any(lead[-1][1][c] for c in numeric if c < len(lead[-1][1])) and not _is_summary(lead[-1][1]):
            break
        lead.pop()
    if not lead or len(lead[-1][1]) <= min(numeric, default=0):
        return section.lead, 0, [f"column {c + 1}" for c in range(width)]
    below = section.lead[len(lead) :]
    stack.append(lead.pop())
    while lead and _is_part_of_header(lead[-1][1], stack[0][1], column, numeric):
        stack.insert(0, lead.pop())
    names: list[list[str]] = [[] for _ in range(max(len(cells) for _, cells in stack))]
    for position, (_, cells) in enumerate(stack):
        spanning = ""  # a merged cell is saved as its first, and empty ones
        for c, cell in enumerate(cells):
            is_upper = position == 0 and len(stack) > 1 and c in numeric and c - 1 in numeric
            spanning = cell or (spanning if is_upper else "")
            if spanning and spanning not in names[c]:
                names[c].append(spanning)
    return lead + below, stack[-1][0], [" ".join(_telling(name, names)) for name in names]


def _is_summary(cells: tuple[str, ...]) -> bool:
    return Kind.NUMBER in map(kind_of, cells) and bool(words.SUMMARY.match(words.plain(next(filter(None, cells)))))


def _is_part_of_header(cells: tuple[str, ...], below: tuple[str, ...], column: int, numeric: set[int]) -> bool:
    named = [c for c in numeric if c < len(cells) and cells[c]]
    if not named or Kind.DATE in map(kind_of, cells) or any(cells[len(below) :]) or len(cells) <= column:
        return False
    if len(named) == len(numeric) > 1 or not cells[column]:
        return len(named) > 1 or len(numeric) == 1
    is_named_below = column < len(below) and words.TIME.search(words.plain(below[column]))
    return bool(words.TIME.search(words.plain(cells[column]))) and not is_named_below


def _telling(name: list[str], names: list[list[str]]) -> list[str]:
    """Without the device's model and number, where they stand over every column."""
    if len(name) < 3 or len(names) < 4:
        return name
    return [text for text in name[:-2] if sum(text in other for other in names) < len(names) - 1] + name[-2:]


def _caption(lead: list[Row]) -> str:
    texts = [" ".join(filter(None, cells)) for _, cells in lead[-2:]]
    return next((text for text in reversed(texts) if meaning_of(text).flow not in (None, "ignore")), "")


def _with_dates(path: Path, section: _Section, column: int) -> list[Row]:
    """Rows that have only a time of day get the date from the row above, or else from above the table."""
    first = section.rows[0][1]
    if kind_of(first[column]) is not Kind.CLOCK:
        return section.rows
    if (dated := next((c for c, cell in enumerate(first) if kind_of(cell) is Kind.DATE), None)) is not None:
        day, rows = "", []
        for number, cells in section.rows:
            day = "".join(cells[dated : dated + 1]) or day
            rows.append((number, (*cells[:dated], day, *cells[dated + 1 :])))
        return rows
    days = {day for _, cells in section.lead for cell in cells for day in _DATE_IN_TEXT.findall(cell)}
    if len(days := days or set(_DATE_IN_TEXT.findall(path.name.replace("_", "-")))) != 1:
        raise InputError(
            f"{path}, row {section.rows[0][0]}: has a time of day, and nothing says of which day. "
            "Put the date in the file's name, as in 2026-06-01.csv."
        )
    (day,) = days
    return [(n, (*cells[:column], f"{day} {cells[column]}", *cells[column + 1 :])) for n, cells in section.rows]


def _times_across(blank: Table, top: list[Row], rest: Iterator[Row]) -> Block | None:
    """A column for each date or time, and a row for each sensor or each time of day."""
    for position, (number, header) in enumerate(top[: min(MAX_TITLE_ROWS, len(top) - 1)]):
        dated = [column for column, cell in enumerate(header) if kind_of(cell) is Kind.DATE]
        if len({header[column] for column in dated}) < 2 or 2 * len(dated) < len(header) - 3:
            continue
        below = Counter(kind_of(cells[c]) for _, cells in top[position + 1 :][:9] for c in dated[:50] if c < len(cells))
        is_clocked = kind_of(top[position + 1][1][0]) is Kind.CLOCK
        if below[Kind.DATE] or not below[Kind.NUMBER] or not (is_clocked or len(dated) > _FEW_ROWS):
            continue
        if any(kind_of(cells[0]) is Kind.DATE for _, cells in top[position + 1 :]):
            continue
        body = [row for row in chain(top[position + 1 :], rest) if len(row[1]) > dated[0]]
        body = [row for row in body if kind_of(row[1][0]) is Kind.CLOCK] if is_clocked else body
        check_size(blank.path, len(body) * len(dated), 0)
        pairs = ((r, c) for c in dated for r in body) if is_clocked else ((r, c) for r in body for c in dated)
        rows = [(n, (header[c], *cells[: dated[0]], cells[c] if c < len(cells) else "")) for (n, cells), c in pairs]
        names = list(header[: dated[0]])
        if is_clocked or not names or not words.TIME.search(words.plain(names[0])):
            table = replace(blank, header_row=number, headers=["date", *names, "value"], rows=rows)
        else:
            table = replace(blank, header_row=number, headers=[names[0], "name", *names[1:], "value"], rows=rows)
        return Block(table, top[:position])
    return None


def _days_down(block: Block) -> Block | None:
    """A row for each day, and a column for each time of day."""
    table = block.table
    slots = _slots(table.headers)
    if len(slots) < 12:
        return None
    columns = list(slots)
    labels = [c for c in range(len(table.headers)) if c < columns[0] or (c > columns[-1] and table.headers[c])]
    labels = [c for c in labels if not words.SUMMARY.match(words.plain(table.headers[c]))]
    labels = [c for c in labels if c < columns[0] or Kind.NUMBER not in map(kind_of, table.cells(c))]
    is_counted = all(slot.isdigit() for slot in slots.values())
    if is_counted and not any(table.headers[columns[-1] + 1 :]):  # autumn's long day may run on past the header
        longest = min(max(len(cells) for _, cells in table.rows) - columns[-1] - 1, len(slots) // 24)
        slots |= {columns[-1] + more: str(int(slots[columns[-1]]) + more) for more in range(1, longest + 1)}
    check_size(table.path, len(table.rows) * len(slots), 0)
    rows: list[Row] = []
    for number, cells in table.rows:
        cells += ("",) * (max(*slots, *labels) + 1 - len(cells))
        named = [cells[c] for c in labels]
        rows += [(number, (*named, slot, cells[c])) for c, slot in slots.items()]
    rest = _CLOCK_IN_HEADER.sub("", first := table.headers[columns[0]]).strip(" -–")
    name = rest if (meaning := meaning_of(re.sub(r"\d", "", rest))).unit or meaning.flow else "value"
    headers = [*(table.headers[c] for c in labels), SLOT_HEADER if is_counted else "time", re.sub(r"\d", "", name)]
    is_stretch = len(_CLOCK_IN_HEADER.findall(first)) == 2
    return replace(block, table=replace(table, headers=headers, rows=rows), holds_amounts=is_stretch)


def _slots(headers: list[str]) -> dict[int, str]:
    """By column, the number of its interval in the day; or its time of day, if the columns are not a whole day."""
    clocks = {}
    for column, header in enumerate(headers):
        if (found := _CLOCK_IN_HEADER.search(header)) and meaning_of(header).flow != "ignore":
            try:
                clocks[column] = read_clock(found[0])[0]
            except ValueError:
                return {}
    if len(clocks) >= 12:
        step_s, first_s = DAY_S / len(clocks), next(iter(clocks.values()))
        is_whole_day = all((time_s - first_s) % DAY_S == n * step_s for n, time_s in enumerate(clocks.values()))
        is_stretch = len(_CLOCK_IN_HEADER.findall(headers[next(iter(clocks))])) == 2
        if is_whole_day and len(clocks) in (24, 48, 96, 144, 288) and first_s in (0, 0 if is_stretch else step_s):
            return {column: str(n) for n, column in enumerate(clocks, 1)}
        return {column: " - ".join(_CLOCK_IN_HEADER.findall(headers[column])) for column in clocks}
    numbered = {c: int(found[1]) for c, header in enumerate(headers) if (found := _NUMBERED_SLOT.fullmatch(header))}
    numbers = list(numbered.values())
    if len(numbers) in (24, 25, 48, 50, 96, 100, 288) and numbers in (list(range(n, len(numbers) + n)) for n in (0, 1)):
        return {column: str(n) for n, column in enumerate(numbered, 1)}
    return {}


def _checked(block: Block) -> Block:
    table = block.table
    check_columns(table.path, width := len(table.headers))
    for index, (_, cells) in enumerate(table.rows):
        if len(cells) > width and kind_of(cells[width]) is Kind.NUMBER:
            raise table.error(
                f"{len(cells)} cells under {width} headers. Name every column, and put quotes around numbers that "
                "hold a comma.",
                index,
            )
    return block
