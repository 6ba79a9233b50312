"""The SQLite file. Every call blocks, and raises sqlite3.Error or OSError."""

import json
import math
import sqlite3
from dataclasses import astuple, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from edge.domain.jobs import Job, Kind, Origin
from edge.errors import RunError
from edge.events import Event
from edge.orders.job_book import Entry
from edge.accounts.ledger import SlotRecord

FORMAT = 1
# By count, not by age, so that a clock that jumps ahead erases nothing. 70,000 quarter hours are two years.
MOST_ROWS = {"slots": 70_000, "jobs": 20_000, "events": 10_000}
_SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (
    appliance TEXT NOT NULL, kind TEXT NOT NULL, power_kw REAL NOT NULL, energy_kwh REAL NOT NULL,
    earliest REAL NOT NULL, deadline REAL, origin TEXT NOT NULL, delivered_kwh REAL NOT NULL, state TEXT NOT NULL,
    is_late INTEGER NOT NULL, UNIQUE (appliance, earliest));
CREATE TABLE slots (
    start REAL NOT NULL UNIQUE, seconds REAL NOT NULL, measured_s REAL, load_kwh REAL, pv_kwh REAL, jobs_kwh REAL,
    battery_kwh REAL, import_kwh REAL, export_kwh REAL, curtailed_s REAL, soc_percent REAL, price REAL, cost REAL,
    uncontrolled_cost REAL, is_imported INTEGER NOT NULL, appliances_kwh TEXT NOT NULL);
CREATE TABLE events (at REAL NOT NULL, level TEXT NOT NULL, text TEXT NOT NULL);
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SUMMED = ("measured_s", "cost", "uncontrolled_cost", "import_kwh", "export_kwh", "pv_kwh")
_RECENT_JOBS, _RECENT_SLOTS, _RECENT_EVENTS = 5000, 43 * 288, 50


@dataclass
class Batch:
    """What is written in one transaction, or read at the start."""

    jobs: list[Entry] = field(default_factory=list)
    slots: list[SlotRecord] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        uri = path.absolute().as_uri()
        try:
            self._open(uri)
        except sqlite3.OperationalError:
            # A full or read-only disk has no room for WAL's shared memory. A lone reader can do without it.
            self._open(f"{uri}?mode=ro&vfs=unix-none", "EXCLUSIVE")

    def _open(self, uri: str, locking: str = "NORMAL") -> None:
        self._db = sqlite3.connect(uri, uri=True, timeout=2)
        try:
            self._db.execute(f"PRAGMA locking_mode = {locking}")
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise RunError(f"{self.path} is in format {version}, from a newer Edge; this one reads format {FORMAT}")
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")  # a commit must outlive a power cut
            self._db.execute("PRAGMA wal_autocheckpoint = 200")
            if version == 0:
                self._db.executescript(_SCHEMA)
        except BaseException:
            self._db.close()
            raise

    def load(self) -> Batch:
        if self._db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("it fails its integrity check")
        jobs = self._db.execute(f"SELECT * FROM jobs ORDER BY state = 'open' DESC, rowid DESC LIMIT {_RECENT_JOBS}")
        slots = self._db.execute(f"SELECT * FROM slots ORDER BY start DESC LIMIT {_RECENT_SLOTS}")
        events = self._db.execute(f"SELECT * FROM events ORDER BY rowid DESC LIMIT {_RECENT_EVENTS}")
        try:
            return Batch(
                [_entry(*row) for row in jobs],
                [_record(*row) for row in slots][::-1],
                [Event(*row) for row in events][::-1],
                {name: json.loads(text) for name, text in self._db.execute("SELECT * FROM facts")},
            )
        except (ValueError, TypeError) as error:
            raise sqlite3.DatabaseError(f"it holds a damaged row: {error}") from None

    def save(self, batch: Batch) -> None:
        tables = {
            "jobs": [_row(entry) for entry in batch.jobs],
            "slots": [(*astuple(record)[:-1], json.dumps(record.appliances_kwh)) for record in batch.slots],
            "events": [astuple(event) for event in batch.events],
            "facts": [(name, json.dumps(value)) for name, value in batch.facts.items()],
        }
        with self._db:
            for table, rows in tables.items():
                if rows:
                    self._db.executemany(
                        f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows
                    )

    def prune(self) -> None:
        with self._db:
            for table, most in MOST_ROWS.items():
                kept = " AND state != 'open'" if table == "jobs" else ""
                order = "start" if table == "slots" else "rowid"
                oldest = f"SELECT rowid FROM {table} ORDER BY {order} DESC LIMIT -1 OFFSET {most}"
                self._db.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest}){kept}")

    def slots(self, start: float, end: float) -> list[SlotRecord]:
        rows = self._db.execute("SELECT * FROM slots WHERE start >= ? AND start < ? ORDER BY start", (start, end))
        return [_record(*row) for row in rows]

    def sums(self, edges: list[float]) -> list[dict[str, float]]:
        """Between each two edges, of the slots that the controller measured."""
        query = f"SELECT {', '.join(f'TOTAL({name})' for name in _SUMMED)} FROM slots"
        query += " WHERE start >= ? AND start < ? AND uncontrolled_cost IS NOT NULL"
        return [dict(zip(_SUMMED, self._db.execute(query, span).fetchone())) for span in pairwise(edges)]

    def close(self) -> None:
        self._db.close()


def _row(entry: Entry) -> tuple[object, ...]:
    job = entry.job
    deadline = None if math.isinf(job.deadline) else job.deadline
    head = job.appliance, job.kind.value, job.power_kw, job.energy_kwh, job.earliest, deadline, job.origin.value
    return *head, job.delivered_kwh, entry.state, entry.is_late


def _record(*row: Any) -> SlotRecord:
    return SlotRecord(*(*row[:-1], json.loads(row[-1])))


def _entry(*row: Any) -> Entry:
    name, kind, power_kw, energy_kwh, earliest, deadline, origin, delivered_kwh, state, is_late = row
    deadline = math.inf if deadline is None else deadline
    job = Job(name, Kind(kind), power_kw, energy_kwh, earliest, deadline, Origin(origin), delivered_kwh)
    return Entry(job, state, bool(is_late))
