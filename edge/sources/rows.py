"""Turns a CSV file or a workbook into numbered rows of text."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path

from edge.errors import InputError
from edge.sources.size_limits import MAX_BYTES, check_size
from edge.text import decode, read_bytes

Row = tuple[int, tuple[str, ...]]  # tuples of text, unlike lists, cost the garbage collector nothing
Content = str | list[tuple[str, list[Row]]]  # a text, or a workbook's sheets with their names

_CHUNK_LETTERS = 1_000_000
_LARGE_LETTERS = 20_000_000
_KEPT_AS_TEXT = re.compile(r'=(?<![^\n\t;|,]=)(?="[^"\n]*")')  # ="00:15", which spreadsheets then leave alone
_KEPT_AND_QUOTED = re.compile(r'"="("[^"\n]*")""')


def read_content(path: Path, most_bytes: int = MAX_BYTES) -> Content:
    data = read_bytes(path, most_bytes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected workbook. Save it as .xlsx or CSV, without a password.")
    if data.startswith(b"PK\x03\x04"):
        from edge.sources.workbook import read_sheets  # seldom needed

        return read_sheets(data, path)
    return decode(data, path)


def readings(content: Content, path: Path, spare_rows: int = 0) -> Iterator[tuple[str, Iterator[Row]]]:
    """Each way to read the file, with its separator: one per separator, or one per sheet of a workbook."""
    if not isinstance(content, str):
        yield from (("", iter(rows)) for _, rows in content)
        return
    if not content or content.isspace():
        raise InputError(f"{path}: the file is empty. Export it again.")
    check_size(path, content.count("\n") - spare_rows, max(map(content.count, "\t;|,")))
    for separator in "\t;|,":
        if separator in content:
            yield separator, _split(path, content, separator)


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    strip: Callable[[str], str] = str.strip
    if len(text) > _LARGE_LETTERS:  # equal cells are then kept in memory only once
        strip = lru_cache(maxsize=200_000)(strip)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                break
            if any(texts := tuple(map(strip, cells))):
                yield line, texts
            line = reader.line_num + 1
    except csv.Error:
        pass  # a cell beyond the csv module's size limit, which has the same cause
    raise InputError(f"{path}, row {line}: a quote is never closed, or a cell is far too long. Correct that row.")


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since a StringIO takes four bytes a letter."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_LETTERS) + 1 or len(text)
        piece = _KEPT_AS_TEXT.sub("", _KEPT_AND_QUOTED.sub(r"\1", text[start:end])).removesuffix("\n")
        yield from [f"{line}\n" for line in piece.split("\n")]
        start = end
    yield "\0"  # a quote that is never closed swallows the rest of the file, which shows when it swallows this mark
