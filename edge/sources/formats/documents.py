"""What the readers of JSON and XML share: each turns its document into a table."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from edge.errors import InputError
from edge.sources.size_limits import check_size
from edge.sources.table import Table, quoted

MAX_DOCUMENT_LETTERS = 32_000_000
MAX_JSON_VALUES = 2_000_000
MAX_TAGS = 3_000_000


class NoData(InputError):
    """A sound answer, which says that there is nothing yet."""


class _Fields(dict[str, Any]):
    """A JSON object whose keys are in lower case."""

    def __missing__(self, name: str) -> Any:
        raise KeyError(quoted(name))


def check_length(text: str, path: Path) -> None:
    if len(text) > MAX_DOCUMENT_LETTERS:
        raise InputError(f"{path}: more than {MAX_DOCUMENT_LETTERS:,} letters of JSON or XML. Export a shorter time.")


def parse_json(text: str, path: Path) -> Any:
    """Keys are in lower case. Numbers stay text, for the table reader to judge."""
    check_length(text, path)
    if sum(map(text.count, ",{[")) > MAX_JSON_VALUES:
        raise InputError(f"{path}: more than {MAX_JSON_VALUES:,} values of JSON. Export a shorter time.")

    def fields(pairs: list[tuple[str, Any]]) -> _Fields:
        found = _Fields((name.strip().lower(), value) for name, value in pairs)
        if len(found) < len(pairs):
            names = sorted(name.strip().lower() for name, _ in pairs)
            twice = next(name for name, other in pairwise(names) if name == other)
            raise InputError(f"{path}: the key {quoted(twice)} is given twice. Remove one.")
        return found

    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=fields)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}). Correct it, or download it again.") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested far too deeply. Check that it is the right file.") from None


def parse_xml(text: str, path: Path) -> Element:
    check_length(text, path)
    if text.count("<") > MAX_TAGS:
        raise InputError(f"{path}: more than {MAX_TAGS:,} XML tags. Export a shorter time.")
    if "<!DOCTYPE" in text:  # the only place where entities can be declared
        raise InputError(f"{path}: XML with a DOCTYPE or entities is refused. Remove them.")
    try:
        return fromstring(text.lstrip())
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: this is not valid XML ({error}). Download it again.") from None


@contextmanager
def laid_out_as(kind: str, path: Path) -> Iterator[None]:
    """Lets a format's reader assume its layout."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        cause = f"{error.args[0]} is missing" if isinstance(error, KeyError) else "a value is not of the usual kind"
        raise InputError(f"{path}: looks like {kind}, but {cause}. Download it again.") from None


def table_of(path: Path, headers: list[str], entries: Iterable[Iterable[str | None]]) -> Table:
    """The first column holds the starts."""
    rows = [(n, tuple("" if cell is None else cell.strip() for cell in cells)) for n, cells in enumerate(entries, 1)]
    if not rows:
        raise NoData(f"{path}: holds no values; they are probably not published yet. Try again later.")
    check_size(path, len(rows), len(rows) * len(headers))
    return Table(path, ",", 0, headers, [0], rows)
