"""One SQLite file. Every call blocks, and raises sqlite3.Error or OSError."""

import contextlib
import sqlite3
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path
from typing import TypeVar

from edge.domain.limit_periods import LimitPeriod
from edge.domain.records import Entry, SlotRecord
from edge.domain.sessions import Session
from edge.errors import RunError
from edge.events import Event
from edge.state import records
from edge.state.records import COLUMNS, FORMAT, KEYS, Row

Item = TypeVar("Item")

# By count, not by age, so that a clock that jumps ahead erases nothing. 70,000 quarter hours are two years.
MOST_ROWS = {"slots": 70_000, "jobs": 20_000, "events": 10_000, "sessions": 10_000}
MOST_LIMIT_ROWS = 75_000  # of each source and direction, so that a busy one pushes out no other
_PAGE_BYTES = 1024  # a save writes whole pages, and the gateway's flash wears
_SUMMED = ("measured_s", "cost", "uncontrolled_cost", "import_kwh", "export_kwh", "pv_kwh", "is_estimate")
_RECENT_JOBS, _RECENT_SLOTS, _RECENT_EVENTS = 5000, 43 * 288, 50
_ALL = {table: (*columns, "revision INTEGER", "checksum INTEGER") for table, columns in COLUMNS.items()}
_NAMES = {table: [column.split()[0] for column in columns] for table, columns in _ALL.items()}
_IN_FORMAT_1 = {"jobs": 10, "slots": 16, "events": 3, "facts": 2}  # columns
# Every file has these. The others are made with their first row, so a file without them is whole.
_ALWAYS = tuple(_IN_FORMAT_1)
_IS_MORE = {
    "slots": "is_imported OR excluded.measured_s >= measured_s",
    "sessions": "excluded.solar_kwh + excluded.battery_kwh + excluded.grid_kwh > solar_kwh + battery_kwh + grid_kwh",
}


@dataclass
class Batch:
    """What is written in one transaction, or read at the start."""

    jobs: list[Entry] = field(default_factory=list)
    slots: list[SlotRecord] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)  # as JSON
    revision: int = 0
    sessions: list[Session] = field(default_factory=list)  # that have ended; when read, each appliance's last
    limits: list[LimitPeriod] = field(default_factory=list)  # never read at the start
    # Only when it was read:
    revisions: dict[object, int] = field(default_factory=dict)  # by a job's key or a fact's name
    damaged: Counter[str] = field(default_factory=Counter)  # rows that were left out, by table


def checksum(*values: object) -> int:
    """SQLite gives a whole float back as it likes, so every number counts as a float."""
    plain = [float(value) + 0.0 if isinstance(value, int | float) else value for value in (FORMAT, *values)]
    return zlib.crc32(ascii(plain).encode())


class Database:
    def __init__(self, path: Path) -> None:
        """Raises RunError for a file from a newer Edge, and leaves it alone."""
        self.path = path
        uri = path.absolute().as_uri()
        try:
            self._open(uri)
        except sqlite3.OperationalError:
            # A full or read-only disk has no room for WAL's shared memory. A lone reader can do without it.
            self._open(f"{uri}?mode=ro&vfs=unix-none", is_read_only=True)

    def _open(self, uri: str, is_read_only: bool = False) -> None:
        self._db = db = sqlite3.connect(uri, uri=True, timeout=2)
        try:
            db.text_factory = lambda data: data.decode(errors="replace")
            db.create_function("checksum", -1, checksum, deterministic=True)
            db.execute(f"PRAGMA locking_mode = {'EXCLUSIVE' if is_read_only else 'NORMAL'}")
            self._format = self._find_format()
            if not is_read_only:
                self._prepare()
        except BaseException:
            db.close()
            raise

    def _find_format(self) -> int:
        """By the columns, since the number in the header has no checksum. A new file is in format 0."""
        stated = self._db.execute("PRAGMA user_version").fetchone()[0]
        found = {table: self._columns(table) for table in _ALWAYS}
        facts = "SELECT 1 FROM facts WHERE checksum = checksum(name, json, revision)"
        if found == {table: _NAMES[table] for table in _ALWAYS} and (
            stated <= FORMAT or self._db.execute(facts).fetchone()
        ):
            return FORMAT
        if found == {table: _NAMES[table][: _IN_FORMAT_1[table]] for table in _ALWAYS}:
            return 1
        if stated > FORMAT:
            raise RunError(f"{self.path} is in format {stated}, from a newer Edge; this one reads format {FORMAT}")
        if stated or any(found.values()):
            raise sqlite3.DatabaseError("its tables are not as they were made")
        return 0

    def _columns(self, table: str) -> list[str]:
        return [row[1] for row in self._db.execute(f"PRAGMA table_info({table})")]

    def _prepare(self) -> None:
        db = self._db
        db.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")  # a commit must outlive a power cut
        db.execute("PRAGMA wal_autocheckpoint = 200")
        if self._format < FORMAT:
            steps = (step for table in _ALWAYS for step in (_migration if self._format else _creation)(table))
            db.executescript(f"BEGIN IMMEDIATE; {'; '.join(steps)}; PRAGMA user_version = {FORMAT}; COMMIT")
            self._format = FORMAT

    def load(self) -> Batch:
        if self._db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("it fails its integrity check")
        batch = Batch()
        recent_jobs = f"ORDER BY state = 'open' DESC, rowid DESC LIMIT {_RECENT_JOBS}"
        for entry, revision in self._read("jobs", records.job_of, recent_jobs, batch.damaged):
            batch.jobs.append(entry)
            batch.revisions[entry.job.key] = revision
        for (name, text), revision in self._read("facts", records.fact_of, "", batch.damaged):
            batch.facts[name], batch.revisions[name] = text, revision
        slots = self._read("slots", records.slot_of, f"ORDER BY start DESC LIMIT {_RECENT_SLOTS}", batch.damaged)
        events = self._read("events", records.event_of, f"ORDER BY rowid DESC LIMIT {_RECENT_EVENTS}", batch.damaged)
        batch.slots, batch.events = [one for one, _ in slots][::-1], [one for one, _ in events][::-1]
        if self._columns("sessions"):
            last = "WHERE rowid IN (SELECT MAX(rowid) FROM sessions GROUP BY appliance)"
            batch.sessions = [one for one, _ in self._read("sessions", records.session_of, last, batch.damaged)]
        return batch

    def _read(
        self,
        table: str,
        reader: Callable[[Row], Item],
        where: str,
        damaged: Counter[str] | None = None,
        values: Row = (),
    ) -> Iterator[tuple[Item, int]]:
        """Each sound row with its revision. With a count of the `damaged` ones, those are removed where possible."""
        bad = []
        for rowid, *row in self._db.execute(f"SELECT rowid, * FROM {table} {where}", values):
            try:
                if self._format < FORMAT:
                    row += [None] * (len(_NAMES[table]) - len(row))
                elif checksum(*row[:-1]) != row[-1]:
                    raise ValueError("its checksum is wrong")
                yield reader(tuple(row[:-2])), row[-2] or 0
            except (ValueError, TypeError, RecursionError):
                bad.append((rowid,))
        if bad and damaged is not None:
            damaged[table] += len(bad)
            with contextlib.suppress(sqlite3.OperationalError), self._db:
                self._db.executemany(f"DELETE FROM {table} WHERE rowid = ?", bad)

    def save(self, batch: Batch) -> None:
        tables = {
            "jobs": list(map(records.job_row, batch.jobs)),
            "slots": list(map(records.slot_row, batch.slots)),
            "events": list(map(records.event_row, batch.events)),
            "facts": list(batch.facts.items()),
            "sessions": list(map(records.session_row, batch.sessions)),
            "limits": list(map(records.limit_row, batch.limits)),
        }
        for table, rows in tables.items():
            if rows and table not in _ALWAYS and not self._columns(table):
                self._db.execute(*_creation(table))
        with self._db:
            for table, rows in tables.items():
                if rows:
                    sealed = [(*row, batch.revision, checksum(*row, batch.revision)) for row in rows]
                    self._db.executemany(_insertion(table), sealed)

    def prune(self) -> None:
        with self._db:
            for table, most in MOST_ROWS.items():
                if not self._columns(table):
                    continue
                kept = " AND state != 'open'" if table == "jobs" else ""
                order = "start" if table == "slots" else "rowid"
                oldest = f"SELECT rowid FROM {table} ORDER BY {order} DESC LIMIT -1 OFFSET {most}"
                self._db.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest}){kept}")
            if (
                self._columns("limits")
                and self._db.execute("SELECT COUNT(*) FROM limits").fetchone()[0] > MOST_LIMIT_ROWS
            ):
                age = "ROW_NUMBER() OVER (PARTITION BY source, direction ORDER BY rowid DESC)"
                oldest = f"SELECT id FROM (SELECT rowid AS id, {age} AS age FROM limits) WHERE age > {MOST_LIMIT_ROWS}"
                self._db.execute(f"DELETE FROM limits WHERE rowid IN ({oldest})")

    def slots(self, start: float, end: float, only_estimates: bool = False) -> list[SlotRecord]:
        where = f"WHERE start >= {float(start)!r} AND start < {float(end)!r}{' AND is_estimate' * only_estimates}"
        if only_estimates and self._format < FORMAT:
            return []
        return [one for one, _ in self._read("slots", records.slot_of, f"{where} ORDER BY start")]

    def sessions(self, start: float, end: float, appliance: str | None, most: int) -> list[Session]:
        """The newest of those that began between the two times."""
        if not self._columns("sessions"):
            return []
        where = "WHERE start >= ? AND start < ? AND appliance = COALESCE(?, appliance) ORDER BY start DESC LIMIT ?"
        return [
            one for one, _ in self._read("sessions", records.session_of, where, None, (start, end, appliance, most))
        ]

    def limit_periods(self, start: float, end: float, source: str | None, most: int) -> list[LimitPeriod]:
        """The newest of those that held between the two times."""
        if not self._columns("limits"):
            return []
        where = "WHERE ended >= ? AND start < ? AND source = COALESCE(?, source) ORDER BY start DESC"
        found = self._read("limits", records.limit_of, where, None, (start, end, source))
        return [one for one, _ in islice(found, most)]  # counted here, so that a damaged row does not shorten a page

    def sums(self, edges: list[float]) -> list[dict[str, float]]:
        """Between each two edges, of the slots that the controller measured."""
        is_new = self._format == FORMAT
        totals = (f"TOTAL({name})" if is_new or name != "is_estimate" else "0" for name in _SUMMED)
        query = f"SELECT {', '.join(totals)} FROM slots WHERE start >= ? AND start < ? AND uncontrolled_cost NOT NULL"
        query += f" AND checksum = {_sealing('slots')}" * is_new
        return [dict(zip(_SUMMED, self._db.execute(query, span).fetchone())) for span in pairwise(edges)]

    def close(self) -> None:
        self._db.close()


def _creation(table: str) -> list[str]:
    return [f"CREATE TABLE {table} ({', '.join(_ALL[table])}{f', UNIQUE ({KEYS[table]})' if table in KEYS else ''})"]


def _migration(table: str) -> list[str]:
    """From format 1."""
    added = [f"ALTER TABLE {table} ADD COLUMN {column}" for column in _ALL[table][_IN_FORMAT_1[table] :]]
    return [*added, f"UPDATE {table} SET checksum = {_sealing(table)}"]


def _sealing(table: str) -> str:
    return f"checksum({', '.join(_NAMES[table][:-1])})"


def _insertion(table: str) -> str:
    """A row is changed in place, which leaves its index's pages alone. What was measured never becomes less."""
    insert = f"INSERT INTO {table} VALUES ({', '.join('?' * len(_NAMES[table]))})"
    if table not in KEYS:
        return insert
    changes = ", ".join(f"{name} = excluded.{name}" for name in _NAMES[table] if name not in KEYS[table].split(", "))
    is_more = f" WHERE {_IS_MORE[table]} OR checksum != {_sealing(table)}" if table in _IS_MORE else ""
    return f"{insert} ON CONFLICT ({KEYS[table]}) DO UPDATE SET {changes}{is_more}"
