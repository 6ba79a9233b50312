"""How large a table may be. Within these limits a file loads in 1 GB."""

from pathlib import Path

from edge.errors import InputError

MAX_BYTES = 64_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 1000
MAX_TITLE_ROWS = 200


def check_size(path: Path, rows: int, cells: int) -> None:
    for count, most, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > most:
            raise InputError(f"{path}: more than {most:,} {what}, which is the limit. Export a shorter time.")


def check_columns(path: Path, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{path}: more than {MAX_COLUMNS:,} columns or channels, which is the limit. Export fewer.")
