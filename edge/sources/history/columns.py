"""Turns a table into channels: one for each column of values, or several where other columns say what a row is."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from edge.sources.history import words
from edge.sources.history.channel import Channel
from edge.sources.history.hints import Context
from edge.sources.history.layout import Block
from edge.sources.history.meaning import UNITS, Meaning, meaning_of, unit_in, unit_of
from edge.sources.history.shapes import Kind, kind_of
from edge.sources.history.times import read_times, time_columns
from edge.sources.history.values import UNIT_AFTER, read_values
from edge.sources.size_limits import MAX_COLUMNS, check_columns
from edge.sources.table import Table

_VAGUE = (None, "consumption")
_ABOUT_THE_EXPORT = re.compile(r"\b(e(x|ks|s)port\w*|importe?d|generated|downloaded)\b(?! energy| kwh)")


def channels_of(block: Block, context: Context) -> Iterator[Channel]:
    table = block.table
    sample = table.rows[:50] + table.rows[:: max(len(table.rows) // 200, 1)]
    kinds = {c: _kind([cells[c] for _, cells in sample if c < len(cells)]) for c in range(len(table.headers))}
    roles = time_columns(table, kinds)
    groups = _side_by_side(table, kinds, roles)
    for group in groups:
        part, own_roles = block, {c: role for c, role in roles.items() if c in group}
        if len(groups) > 1:
            dated = next(c for c in group if roles.get(c) == "date")
            rows = [row for row in table.rows if any(row[1][dated : dated + 1])]
            above = [(number, cells[group.start : group.stop]) for number, cells in block.above]
            above = above if any(any(cells) for _, cells in above) else block.above
            part = replace(block, table=replace(table, rows=rows), above=above)
        yield from _channels(part, {c: kinds[c] for c in group if c not in roles}, own_roles, context)


def _kind(cells: list[str]) -> Kind:
    counts = Counter(map(kind_of, cells))
    most = max((Kind.DATE, Kind.CLOCK, Kind.NUMBER), key=counts.__getitem__)
    is_text = any(kind_of(cell) is Kind.TEXT and re.search(r"\w", cell) and cell.lower() != "nan" for cell in cells)
    return most if counts[most] else Kind.TEXT if is_text else Kind.EMPTY


def _side_by_side(table: Table, kinds: dict[int, Kind], roles: dict[int, str]) -> list[range]:
    """A column of dates between columns of values begins another table."""
    values = [c for c, kind in kinds.items() if kind is Kind.NUMBER and c not in roles]
    values = [c for c in values if meaning_of(table.headers[c]).flow != "ignore"]
    dates = [c for c, role in roles.items() if role == "date"]
    firsts = [0]
    for before, column in zip(dates, dates[1:]):  # noqa: RUF007
        name = words.plain(table.headers[column])
        is_aside = words.NOT_THE_TIME.search(name) or (
            words.END.search(name) and table.headers.count(table.headers[column]) < 2
        )
        if any(before < c < column for c in values) and max(values) > column and not is_aside:
            firsts.append(column)
    return [range(first, stop) for first, stop in zip(firsts, [*firsts[1:], len(kinds)])]


def _channels(block: Block, kinds: dict[int, Kind], roles: dict[int, str], context: Context) -> Iterator[Channel]:
    """Columns of text are units, statuses or labels. Each column of values gives a channel for each distinct label."""
    texts = {c: block.table.cells(c) for c, kind in kinds.items() if kind is Kind.TEXT}
    distinct = {c: set(cells) - {""} for c, cells in texts.items()}
    table = replace(block.table, headers=_told_apart(block.table.headers, list(kinds), distinct))
    own = {c: meaning_of(table.headers[c]) for c in kinds}
    units = [c for c, found in distinct.items() if any(map(unit_of, islice(found, 50)))]
    statuses = [c for c in texts if words.STATUS.search(words.plain(table.headers[c]))]
    labels = [c for c in texts if c not in units + statuses and len(distinct[c]) <= MAX_COLUMNS]
    labels = [c for c in labels if len(distinct[c]) > 1 or table.headers.count(table.headers[c]) == 1]
    # Labels that say which flow a row is, such as a column `type` with `Import` and `Export`.
    naming = [c for c in labels if _names_rows(table.headers[c], distinct[c])]
    naming.sort(key=lambda c: not words.ROLE.search(words.plain(table.headers[c])))
    constants = [(0, tuple(distinct[c])) for c in labels if c not in naming and len(distinct[c]) == 1]
    values = [c for c in kinds if c not in texts and (table.headers[c] or kinds[c] is Kind.NUMBER)]
    values = [c for c in values if not _is_row_number(table, c, own[c])]
    if naming and any(own[c].is_bare or own[c].unit for c in values):  # a row's label is not about its other numbers
        own |= {c: Meaning("ignore") for c in values if not (own[c].is_bare or own[c].unit or own[c].flow)}
    # Other columns may tell apart the rows of one time, such as a meter's number.
    spare = [c for c in labels if c not in naming] + [c for c in values if own[c].flow == "ignore" and not own[c].unit]
    keys = naming + _keys_needed(table, roles, naming + units[:1], spare)
    around = _meaning_around([*constants, *block.above])
    if any(words.NOT_ELECTRIC.search(words.plain(cells[0])) and len(cells[0]) < 20 for _, cells in constants):
        around = replace(around, flow="ignore")
    times = cache(partial(read_times, block, roles, context))
    by_label = _by_label(table, keys, texts[units[0]] if len(units) == 1 else None)
    check_columns(table.path, len(by_label) * len(values))
    for label, rows in by_label.items():
        for column in values:
            unit_column = next((c for c in units if c == column + 1 or len(units) == 1), None)
            unit_column = None if own[column].unit or own[column].flow == "ignore" else unit_column
            meaning = _meaning(label[: len(naming)], label[len(naming) :], own[column], block, around)
            meaning = _with_unit_of_cells(meaning, table, rows, column, unit_column)
            if len(keys) > 1 and "entity" in table.headers[keys[1]] and label[0] and label[1]:
                meaning = replace(meaning, part=("sensor", label[1]))  # a dashboard adds the sensors of one type
            is_telling = not (any(label) and own[column].is_bare and len(values) == 1 and not own[column].unit)
            name = " ".join(filter(None, [block.caption, *label, table.headers[column] * is_telling]))
            read = partial(read_values, table, times, rows, column, unit_column, statuses, meaning.unit, context)
            yield Channel(table.path, name or f"column {column + 1}", meaning, cache(read))


def _told_apart(headers: list[str], group: list[int], texts: dict[int, set[str]]) -> list[str]:
    """Where columns of values share a name, each gains the constant label on its left, or else its number."""
    counts, names = Counter(headers[c] for c in group), list(headers)
    for c in group:
        if headers[c] and counts[headers[c]] > 1 and c not in texts:
            is_labelled = len(texts.get(c - 1, ())) == 1 and counts[headers[c - 1]] > 1
            names[c] = f"{min(texts[c - 1])} {headers[c]}" if is_labelled else f"{headers[c]} #{c + 1:03}"
    return names


def _names_rows(header: str, texts: set[str]) -> bool:
    flows = {meaning_of(text).flow for text in texts}
    if words.ROLE.search(words.plain(header)):
        return bool(flows - {None, "ignore"})
    return (len(flows) > 1 and bool(flows - {None, "ignore"})) or (len(texts) == 1 and "entity" in header.lower())


def _is_row_number(table: Table, column: int, meaning: Meaning) -> bool:
    if meaning.unit or meaning.flow or len(table.rows) < 3:
        return False
    firsts = ["".join(cells[column : column + 1]) for _, cells in table.rows[:3]]
    return firsts in (["0", "1", "2"], ["1", "2", "3"]) or all(re.fullmatch(r"\d{10,}", cell) for cell in firsts)


def _keys_needed(table: Table, roles: dict[int, str], keys: list[int], spare: list[int]) -> list[int]:
    """Where a time comes several times, the further columns that tell its rows apart, such as a meter's number."""
    if not spare:
        return []
    entities = [c for c in spare if "entity" in table.headers[c].lower()]
    known = np.fromiter(map(hash, zip(*map(table.cells, [*roles, *keys, *entities]))), np.int64)
    needed, count = entities, len(np.unique(known))
    for column in spare:
        if count > 0.9 * len(known):
            break
        cells = table.cells(column)
        finer = known * 31 + np.fromiter(map(hash, cells), np.int64)
        if (more := len(np.unique(finer))) > 1.1 * count and len(set(cells)) <= 50:
            needed, known, count = [*needed, column], finer, more
    return needed


def _by_label(table: Table, keys: list[int], units: list[str] | None) -> dict[tuple[str, ...], NDArray[np.intp]]:
    """Rows in W and in kW are one channel, and rows in kW and in kWh are two."""
    columns = [table.cells(column) for column in keys]
    if units and len({_sort_of(unit) for unit in set(units) - {""}}) > 1:
        columns.append(list(map(cache(_sort_of), units)))
    if not columns:
        return {(): np.arange(len(table.rows))}
    rows = defaultdict(list)
    for index, label in enumerate(zip(*columns)):
        rows[label].append(index)
    return {label: np.array(indices) for label, indices in rows.items()}


def _sort_of(unit: str) -> str:
    known = unit_of(unit)
    return unit if not known else "energy" if known.endswith("h") else "power"


def _meaning(names: tuple[str, ...], more: tuple[str, ...], own: Meaning, block: Block, around: Meaning) -> Meaning:
    """A row's label counts before the column's name, that before a caption, and that before what stands above."""
    labels = [meaning_of(text) for text in names if text]
    label = next((one for one in labels if one.flow), None)
    layers = [*filter(None, [label]), own, meaning_of(block.caption)]
    flow = next((one.flow for one in layers if one.flow not in _VAGUE), None)
    flow = flow or next((one.flow for one in layers if one.flow), None if labels else around.flow)
    layers += [*labels, *map(meaning_of, more)]
    return Meaning(
        "ignore" if "ignore" in (own.flow, around.flow) else flow,
        own.unit or next((one.unit for one in layers if one.unit), around.unit),
        next((one.quantity for one in layers if one.quantity), "energy" if block.holds_amounts else None),
        next((one.part for one in layers if one.part), None),
        any(one.is_total for one in layers),
        any(one.is_counter for one in layers),
        all(one.is_bare for one in (own, *labels)),
    )


def _meaning_around(rows: list[tuple[int, tuple[str, ...]]]) -> Meaning:
    """The one flow and the one unit that the rows about the file name. `9 kW` is about something else."""
    flows, units = set[str | None](), set[str]()
    for _, cells in rows:
        for before, cell in zip(("", *cells), cells):
            text = words.plain(cell)
            if (unit := unit_in(cell)) and meaning_of(cell).flow != "ignore":
                is_figure = re.search(r"\d ?[km]?wh?\b", text) or (kind_of(before) is Kind.NUMBER and len(cells) < 5)
                units |= set() if is_figure else {unit}
            is_direction = words.ROLE.search(words.plain(before)) or re.search(r"energ|activ|grid|wh\b", text)
            if not re.search(r"name|addres|adres", words.plain(before)):
                flows.add(meaning_of(cell if is_direction else _ABOUT_THE_EXPORT.sub("", text) or "-").flow)
                flows.add("pv" if words.INVERTER.search(text) else None)
    flows -= {None, "ignore", "grid", "battery", "charge", "discharge"}
    flows -= {"consumption"} if flows & {"import", "load"} else set()
    return Meaning(flows.pop() if len(flows) == 1 else None, units.pop() if len(units) == 1 else None)


def _with_unit_of_cells(
    meaning: Meaning, table: Table, rows: NDArray[np.intp], column: int, unit_column: int | None
) -> Meaning:
    for index in rows[:200] if unit_column is None else rows:
        cells = table.rows[index][1]
        if unit_column is not None and (unit := "".join(cells[unit_column : unit_column + 1])):
            return replace(meaning, unit=unit_of(unit)) if unit_of(unit) else replace(meaning, flow="ignore")
        if column < len(cells) and (after := UNIT_AFTER.search(cells[column])):
            return replace(meaning, unit=UNITS[after[0].lower()])
        if column < len(cells) and re.search("[€$£]", cells[column]):
            return replace(meaning, flow="ignore")
    return meaning
