"""The sites of a feeder and their jobs as columns: from the feeder file's `sites`, and from its `sites_file`."""

import logging
import re
from array import array
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import TypeAdapter, ValidationError

from edge.config.fields import Name
from edge.config.validation import causes_of
from edge.errors import InputError
from edge.feeder.file import MOST_JOBS_A_SITE, FeederFile, FeederSite, JobConfig, misfit, too_large
from edge.sources.rows import Row, read_content, readings
from edge.sources.size_limits import MAX_TITLE_ROWS
from edge.sources.table import key, quoted, resembles

log = logging.getLogger(__name__)

_MOST_BYTES = 128_000_000
_NEEDED = ("site", "job", "power_kw", "run_minutes")
_COLUMNS = (*_NEEDED, "power_factor", "from", "by", "line_ohm", "line_reactance_ohm")
_DECIMAL_COMMA = re.compile(r"0,\d+|\d+,(\d\d?|\d{4,})")
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class Sites:
    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self.line_ohm, self.line_reactance_ohm = array("d"), array("d")
        self.job_names: list[str] = []
        # For each job: its site, kW, power factor and slots, and the minutes at which its window opens and closes.
        self.jobs = array("d")

    def add_site(self, name: str, line_ohm: float = 0.0, line_reactance_ohm: float = 0.0) -> int:
        self.names[name] = len(self.names)
        self.line_ohm.append(line_ohm)
        self.line_reactance_ohm.append(line_reactance_ohm)
        return self.names[name]

    def add_job(self, name: str, *values: float) -> None:
        self.job_names.append(name)
        self.jobs.extend(values)


def sites_of(file: FeederFile) -> Sites:
    """Raises InputError."""
    sites, slots = Sites(), file.slots
    for site_name, site in file.sites.items():
        own = [
            (name, job.power_kw, job.power_factor, slots.count(job.run_minutes), *slots.window(job.start, job.by))
            for name, job in site.jobs.items()
        ]
        for n in range(1, site.count + 1):
            copy = f"{site_name}#{n}" if site.count > 1 else site_name  # no name in a file has a #
            index = sites.add_site(copy, site.line_ohm, site.line_reactance_ohm)
            for name, *values in own:
                sites.add_job(name, index, *values)
    if file.sites_file:
        _read_table(file.sites_file, file, sites)
    return sites


def _read_table(path: Path, file: FeederFile, sites: Sites) -> None:
    """A row for each job. Rows are not kept, as there may be a million."""
    headers, rows, has_decimal_comma = _table(path)
    columns = [(headers.get(name), _reader(name, has_decimal_comma)) for name in _COLUMNS]
    slots, jobs_of, width = file.slots, dict[int, list[str]](), max(headers.values()) + 1
    window = lru_cache(maxsize=None)(slots.window)
    for number, cells in rows:
        if cells[0].startswith("#") or len(cells) < 2:
            continue
        try:
            cells += ("",) * (width - len(cells))
            if any(cells[headers[""] :]):
                raise ValueError("it has more cells than headers. Put quotes around numbers that hold a comma")
            site, job, power_kw, run_minutes, power_factor, start, by, *line = (
                read("" if column is None else cells[column]) for column, read in columns
            )
            if (index := sites.names.get(site)) is None and site not in file.sites:
                jobs_of[index := sites.add_site(site)] = []
            if index is None or (own := jobs_of.get(index)) is None:
                raise ValueError(f"{site!r} is in the feeder file too")
            if job in own or len(own) == MOST_JOBS_A_SITE:
                raise ValueError(f"{site!r} has {repr(job) + ' twice' if job in own else f'over {len(own)} jobs'}")
            for name, ohm, known in zip(_COLUMNS[-2:], line, (sites.line_ohm, sites.line_reactance_ohm)):
                if ohm and known[index] not in (0, ohm):
                    raise ValueError(f"{name}: an earlier row gives {site!r} {known[index]:g}")
                known[index] = ohm or known[index]
            times = slots.count(run_minutes), *window(start, by)
            if trouble := misfit(slots, *times) or too_large(slots, len(sites.names), len(sites.job_names) + 1):
                raise ValueError(trouble)
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {error}") from None
        own.append(job)
        sites.add_job(job, index, power_kw, power_factor, *times)
    if not jobs_of:
        raise InputError(f"{path}: there are no rows under the header")


def _table(path: Path) -> tuple[dict[str, int], Iterator[Row], bool]:
    """The known columns, with the end of all under "". Then the rows, and whether the first show a decimal comma."""
    known, best = {key(name): name for name in _COLUMNS}, "no row names the columns"
    for separator, rows in readings(read_content(path, _MOST_BYTES), path, spare_rows=MAX_TITLE_ROWS):
        try:
            top = list(islice(rows, MAX_TITLE_ROWS))
        except InputError as fault:  # perhaps only because this is the wrong separator
            best = str(fault).removeprefix(f"{path}, ")
            continue
        for position, (number, cells) in enumerate(top):
            found = [known[key(cell)] for cell in cells[:100] if key(cell) in known]
            if len(found) < 2:
                continue
            unknown = [cell for cell in cells if cell and key(cell) not in known]
            for name in _COLUMNS:
                near = [cell for cell in unknown if resembles(cell, name) and name not in found]
                if near or found.count(name) > 1 or (name in _NEEDED and name not in found):
                    text = f"unknown column {quoted(near[0])}. Did you mean {name!r}?" if near else ""
                    raise InputError(f"{path}, row {number}: {text or f'it needs one column {name!r}'}")
            if unknown:
                log.warning("%s, row %d: unknown columns are left out: %s.", path, number, quoted(*unknown))
            headers = {known[key(cell)]: n for n, cell in enumerate(cells) if key(cell) in known} | {"": len(cells)}
            below = top[position + 1 :]
            shown = separator != "," and any(_DECIMAL_COMMA.fullmatch(cell) for _, row in below for cell in row)
            return headers, (row for part in (below, rows) for row in part if row[1] != cells), shown
    raise InputError(f"{path}: {best}. It needs a header with {', '.join(_NEEDED)}, and a row for each job.")


def _reader(column: str, has_decimal_comma: bool) -> Callable[[str], Any]:
    """By the rules of the key of that name in the feeder file."""
    field = (JobConfig.model_fields | FeederSite.model_fields).get("start" if column == "from" else column)
    kind: Any = Annotated[field.annotation, *field.metadata, column] if field else Name
    validate = TypeAdapter(kind).validator.validate_python

    @lru_cache(maxsize=50_000)
    def read(cell: str) -> Any:
        if not cell and column in _NEEDED:
            raise ValueError(f"{column} is empty")
        if field and not cell:
            return field.default
        if field and has_decimal_comma and _THOUSANDS_POINT.fullmatch(cell):
            raise ValueError(f"{column} is {cell}, among decimal commas; write it without a point")
        try:
            return validate(cell.replace(",", ".") if field and has_decimal_comma else normalize("NFC", cell))
        except ValidationError as failure:
            raise ValueError(f"{column} is {quoted(cell)}: {causes_of(failure)}") from None

    return read
