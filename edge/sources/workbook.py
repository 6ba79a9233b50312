"""Turns an .xlsx workbook into sheets of text."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook

from edge.errors import InputError
from edge.sources import size_limits

_CHUNK_BYTES = 4_000_000
_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_FAR_CELL = re.compile(rb'<c(?! r="[A-Z][0-9]{1,5}"(?: [st]="\w*")*+ ?/?>)[\s/>]')
_UNUSUAL = re.compile(rb":c[\s/>]")
_ROW = re.compile(rb"<(?:\w+:)?row[\s>]")
# The address of a cell that is not empty.
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)([0-9]+)["'][^<>]*+(?<!/)>""")
_ROW_NUMBER = re.compile(rb"""row\s[^<>]*?\br\s*=\s*["']([0-9]+)["'][^<>]*+(?<!/)>""")
_STATED_TEXTS = re.compile(rb"""uniqueCount\s*=\s*["']([0-9]+)""")
_TEXT_NUMBER = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*+>\s*<(?:\w+:)?v>([0-9]{1,9})<""")
_MANY_CELLS = 1_000_000
_LONG_TEXT_BYTES = 200
_HALF_SECOND = timedelta(seconds=0.5)


def read_sheets(data: bytes, path: Path) -> list[tuple[str, list[tuple[int, tuple[str, ...]]]]]:
    """Each sheet's name, and its rows that are not empty, with their numbers."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check(archive, path)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets, rows, cells = [], 0, 0
            for name in book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                rows, cells = rows + sheet.height, cells + sheet.height * sheet.width
                size_limits.check_size(path, rows, cells)
                sheets.append((name, list(_rows(sheet))))
            return sheets
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # zipfile and calamine share no narrower class, and Rust's panic is no Exception
        raise InputError(f"{path}: a damaged workbook, or another kind of archive. Save it as .xlsx or CSV.") from error


def _check(archive: zipfile.ZipFile, path: Path) -> None:
    """Calamine lays a sheet out as one rectangle, and ends the process if that does not fit. So measure it first."""
    members = archive.infolist()
    if sum(member.file_size for member in members) > size_limits.MAX_UNPACKED_BYTES:
        most = size_limits.MAX_UNPACKED_BYTES
        raise InputError(f"{path}: unpacks to more than {most:,} bytes, which is the limit. Save the sheet as CSV.")
    if not any(member.filename.lower().endswith("workbook.xml") for member in members):
        raise ValueError("not an .xlsx file")
    rows = cells = 0
    for member in members:
        if all(map(_is_surely_small, _chunks(archive, member))):
            continue
        height = width = row_count = 0
        for chunk in _chunks(archive, member):
            if b"<!DOCTYPE" in chunk:
                raise InputError(f"{path}: XML with a DOCTYPE or entities is refused. Save the sheet as CSV.")
            size_limits.check_size(path, 0, max(map(int, _STATED_TEXTS.findall(chunk[:2000])), default=0))
            if addresses := _ADDRESS.findall(chunk):
                columns, numbers = map(set, zip(*addresses))
                width, height = max(width, *map(_column_number, columns)), max(height, *map(int, numbers))
            if len(addresses) < chunk.count(b"c>"):  # cells without an address follow one another
                by_row = _ROW.split(chunk)
                row_count += len(by_row) - 1
                height = max(height, row_count, *map(int, _ROW_NUMBER.findall(chunk)))
                width = max(width, *(len(_CELL.findall(row)) for row in by_row))
            size_limits.check_size(path, rows + height * bool(width), cells + width * height)
        rows, cells = rows + height * bool(width), cells + width * height
    _check_shared_texts(archive, path)


def _is_surely_small(chunk: bytes) -> bool:
    """The quick way, for the usual sheet: every cell has its address, within Z99999."""
    return not (
        _FAR_CELL.search(chunk) or _UNUSUAL.search(chunk) or b"<!DOCTYPE" in chunk or b"uniqueCount" in chunk[:2000]
    )


def _check_shared_texts(archive: zipfile.ZipFile, path: Path) -> None:
    """A text is stored once, and copied into each cell that uses it."""
    stores = [member for member in archive.infolist() if "sharedstrings" in member.filename.lower()]
    lengths = [len(text) for member in stores for text in re.split(rb"si>\s*(?=<(?:\w+:)?si\b)", archive.read(member))]
    if max(lengths[1:] or lengths, default=0) <= _LONG_TEXT_BYTES and sum(lengths[:1]) <= 3 * _LONG_TEXT_BYTES:
        return
    long = {number: length for number, length in enumerate(lengths) if length > _LONG_TEXT_BYTES}
    chunks = (chunk for member in archive.infolist() for chunk in _chunks(archive, member))
    used = sum(long.get(int(number), 0) for chunk in chunks for number in _TEXT_NUMBER.findall(chunk))
    if used > size_limits.MAX_UNPACKED_BYTES:
        most = size_limits.MAX_UNPACKED_BYTES
        raise InputError(
            f"{path}: its texts unpack to more than {most:,} bytes, which is the limit. Remove long texts."
        )


def _chunks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """Cut between rows."""
    rest = b""
    with archive.open(member) as file:
        while data := file.read(_CHUNK_BYTES):
            whole, mark, after = (rest + data).rpartition(b"row>")
            yield whole + mark
            rest = after
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:9].upper())))


def _rows(sheet: CalamineSheet) -> Iterator[tuple[int, tuple[str, ...]]]:
    if sheet.start is None:
        return
    text_of: Callable[[object], str] = _text
    if sheet.height * sheet.width > _MANY_CELLS:  # equal cells are then kept in memory only once
        text_of = lru_cache(maxsize=200_000, typed=True)(_text)
    margin = ("",) * sheet.start[1]
    for number, values in enumerate(sheet.iter_rows(), 1):
        if any(texts := tuple(map(text_of, values))):
            yield number, margin + texts


def _text(value: object) -> str:
    if isinstance(value, float):  # a fourth decimal keeps 1.234 from looking like thousands
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(value, datetime):  # stored as a fraction of a day, so a little off
        return (value + _HALF_SECOND).isoformat(" ", "seconds") if value.microsecond else value.isoformat(" ")
    if isinstance(value, date):
        return f"{value} 00:00:00"
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).strip()
