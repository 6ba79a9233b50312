"""The stored format: every key and column is written out here, so that a rename elsewhere cannot change it."""

import json
import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from edge.domain.jobs import Job, JobMode, Kind, Origin
from edge.domain.limit_periods import LimitPeriod
from edge.domain.limits import OperatorLimit, Source
from edge.domain.overrides import Hold, Overrides
from edge.domain.records import Entry, SlotRecord
from edge.domain.sessions import Session
from edge.events import Event

FORMAT = 2
Row = tuple[Any, ...]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Unbounded = Annotated[float, Field(ge=0)]  # Infinity where there is no limit


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class HoldRecord(Record):
    state: Literal["on", "off", "auto", "idle", "no-discharge", "no-charge", "charge", "discharge"]
    since: Finite
    until: Finite


class LimitRecord(Record):
    import_kw: Unbounded = math.inf
    export_kw: Unbounded = math.inf
    until: Unbounded = math.inf


class ToldRecord(LimitRecord):
    since: Finite | None = None

    @classmethod
    def of(cls, one: OperatorLimit) -> "ToldRecord":
        since = one.since if math.isfinite(one.since) else None
        return cls(import_kw=one.import_kw, export_kw=one.export_kw, until=max(one.until, 0), since=since)

    def limit(self, source: Source) -> OperatorLimit:
        since = -math.inf if self.since is None else self.since
        return OperatorLimit(self.import_kw, self.export_kw, self.until, since, source)


class OverridesRecord(Record):
    batteries: dict[str, HoldRecord] = {}
    appliances: dict[str, HoldRecord] = {}
    limit: LimitRecord = Field(default_factory=LimitRecord)
    modes: dict[str, Literal["planned", "solar", "min-solar"]] = {}

    @classmethod
    def of(cls, overrides: Overrides) -> "OverridesRecord":
        batteries, appliances = (
            {name: {"state": hold.state, "since": hold.since, "until": hold.until} for name, hold in holds.items()}
            for holds in (overrides.batteries, overrides.appliances)
        )
        one = overrides.limit
        limit = {"import_kw": one.import_kw, "export_kw": one.export_kw, "until": one.until}
        modes = {name: mode.value for name, mode in overrides.modes.items()}
        return cls.model_validate({"batteries": batteries, "appliances": appliances, "limit": limit, "modes": modes})

    def overrides(self) -> Overrides:
        batteries, appliances = (
            {name: Hold(hold.state, hold.since, hold.until) for name, hold in holds.items()}
            for holds in (self.batteries, self.appliances)
        )
        limit = OperatorLimit(self.limit.import_kw, self.limit.export_kw, self.limit.until)
        return Overrides(batteries, appliances, limit, {name: JobMode(mode) for name, mode in self.modes.items()})


class ChangeRecord(Record):
    """Both as the site file would have them."""

    value: dict[str, JsonValue]
    in_file: dict[str, JsonValue]  # when the change was made


class SettingsRecord(Record):
    schedules: dict[str, ChangeRecord] = {}
    temperatures: dict[str, ChangeRecord] = {}
    absences: list[tuple[Finite, Finite]] = []  # from when to when


class DeviceRecord(Record):
    owners: dict[int, list[Annotated[int, Field(ge=0, le=0xFFFF)]]] = {}  # the words that we found, by address
    flash_writes: list[Finite] = []
    steered: list[str] = []


class PeaksRecord(Record):
    by_month_kw: dict[str, Finite] = {}
    quarter: Finite = 0
    measured_s: Finite = 0
    imported_kws: Finite = 0


class BaselineRecord(Record):
    soc_percent: Finite | None = None
    jobs: dict[str, tuple[Finite, Finite, Finite]] = {}
    stored_value: Finite = 0.0
    heat: dict[str, tuple[Finite, Finite]] = {}


class LedgerRecord(Record):
    totals_kwh: dict[str, Finite] = {}
    loads_kwh: dict[str, Finite] = {}
    peaks: PeaksRecord = Field(default_factory=PeaksRecord)
    uncontrolled_peaks: PeaksRecord = Field(default_factory=PeaksRecord)
    baseline: BaselineRecord = Field(default_factory=BaselineRecord)


class SessionRecord(Record):
    """One that runs. When it ends, it becomes a row of its own table."""

    is_car: bool
    start: Finite
    kwh: tuple[Finite, Finite, Finite, Finite, Finite]  # solar, battery, grid, stored solar and guessed
    cost: Finite
    starts: int
    is_on: bool
    job: Finite | None
    job_kwh: Finite

    @classmethod
    def of(cls, one: Session, is_on: bool, job: float | None, job_kwh: float) -> "SessionRecord":
        kwh = one.solar_kwh, one.battery_kwh, one.grid_kwh, one.stored_solar_kwh, one.guessed_kwh
        sums = {"kwh": [round(part, 6) for part in kwh], "cost": round(one.cost, 6), "starts": one.starts}
        place = {"is_on": is_on, "job": job, "job_kwh": job_kwh}
        return cls.model_validate({"is_car": one.is_car, "start": one.start} | sums | place)

    def session(self, name: str) -> Session:
        return Session(name, self.is_car, self.start, None, *self.kwh, self.cost, self.starts)


class StoredEnergyRecord(Record):
    """Of what the batteries hold."""

    solar_share: Finite = 0
    price: Finite | None = None  # of a kWh that comes out


class StartsRecord(Record):
    """What the meter showed at an appliance's latest starts."""

    power_kw: Finite  # its rating then
    errors: list[Finite]  # of the power that was counted on, as shares


class CommandRecord(Record):
    digest: str
    reply: dict[str, JsonValue]


class Facts(Record):
    """Each field is one row, so damage to one costs no other."""

    seen_at: Finite = 0  # up to when the jobs' energy is counted
    running: dict[str, Finite] = {}  # what each load drew then, in kW
    counters_kwh: dict[str, Finite] = {}  # and what the meters had counted
    other_kw: Finite = 0
    not_before: Finite | None = None  # a clock that shows less is wrong
    relays: dict[str, tuple[bool, Finite | None]] = {}  # to what each was last switched, and when
    overrides: OverridesRecord = Field(default_factory=OverridesRecord)
    settings: SettingsRecord = Field(default_factory=SettingsRecord)
    is_signalled: bool = False
    closed_steps: list[Finite] = []  # of a ripple receiver, in percent
    limits: dict[Literal["openadr", "scada"], list[ToldRecord]] = {}
    plugged: list[str] = []
    car_levels: dict[str, Finite] = {}  # the reported percent by which each plugged-in car's job was last sized
    paused: list[str] = []
    hygiene_at: dict[str, Finite] = {}  # each tank's last run
    blocks: dict[str, list[tuple[Finite, Finite]]] = {}  # of each heat pump over the last day: from when to when
    starts: dict[str, StartsRecord] = {}
    devices: dict[str, DeviceRecord] = {}
    ledger: LedgerRecord = Field(default_factory=LedgerRecord)
    sessions: dict[str, SessionRecord] = {}
    stored_energy: StoredEnergyRecord = Field(default_factory=StoredEnergyRecord)
    scada_points: dict[Literal["percent", "revert_s"], Annotated[int, Field(ge=0, lt=0xFFFF)]] = {}  # as last written
    mqtt_topics: list[str] = []
    mqtt_commands: dict[str, CommandRecord] = {}  # by id, the oldest first

    def told_limits(self) -> dict[Source, tuple[OperatorLimit, ...]]:
        return {Source(name): tuple(one.limit(Source(name)) for one in told) for name, told in self.limits.items()}

    def texts(self) -> dict[str, str]:
        return {name: json.dumps(value) for name, value in self.model_dump().items()}


WHAT_IT_IS = {
    "overrides": "the holds, the modes and the operator's limit",
    "settings": "the schedules and temperatures set at run time, and being away",
    "limits": "the limits from OpenADR and SCADA",
    "hygiene_at": "when each tank had its hygiene run",
    "starts": "how far each appliance's power strays",
    "devices": "the owner's settings of the devices",
    "ledger": "the energy totals and the month's peak",
}
# By table. Every row also has a `revision`, which grows with each save, and a `checksum`. Format 1 had neither.
COLUMNS = {
    "jobs": (
        *("appliance TEXT NOT NULL", "kind TEXT NOT NULL", "power_kw REAL NOT NULL", "energy_kwh REAL NOT NULL"),
        *("earliest REAL NOT NULL", "deadline REAL", "origin TEXT NOT NULL", "delivered_kwh REAL NOT NULL"),
        *("state TEXT NOT NULL", "is_late INTEGER NOT NULL"),
    ),
    "slots": (
        *("start REAL NOT NULL", "seconds REAL NOT NULL", "measured_s REAL", "load_kwh REAL", "pv_kwh REAL"),
        *("jobs_kwh REAL", "battery_kwh REAL", "import_kwh REAL", "export_kwh REAL", "curtailed_s REAL"),
        *("soc_percent REAL", "price REAL", "cost REAL", "uncontrolled_cost REAL", "is_imported INTEGER NOT NULL"),
        *("appliances_kwh TEXT NOT NULL", "is_estimate INTEGER", "uncontrolled_kwh REAL", "heat TEXT"),
        "appliances_cost TEXT",
    ),
    "events": ("at REAL NOT NULL", "level TEXT NOT NULL", "text TEXT NOT NULL"),
    "facts": ("name TEXT NOT NULL", "json TEXT NOT NULL"),
    "sessions": (
        *("appliance TEXT NOT NULL", "is_car INTEGER NOT NULL", "start REAL NOT NULL", "ended REAL NOT NULL"),
        *("solar_kwh REAL", "battery_kwh REAL", "grid_kwh REAL", "stored_solar_kwh REAL", "guessed_kwh REAL"),
        *("cost REAL", "starts INTEGER"),
    ),
    "limits": (
        *("source TEXT NOT NULL", "direction TEXT NOT NULL", "start REAL NOT NULL", "ended REAL NOT NULL"),
        *("limit_kw REAL NOT NULL", "before_kw REAL", "ending TEXT NOT NULL", "changes INTEGER", "met REAL"),
        *("highest_kw REAL", "over_s REAL", "energy_kwh REAL", "measured_s REAL", "unmeasured_s REAL"),
        "minutes_kw TEXT NOT NULL",
    ),
}
KEYS = {
    "jobs": "appliance, earliest",
    "slots": "start",
    "facts": "name",
    "sessions": "start, appliance",
    "limits": "start, source, direction",
}


def job_row(entry: Entry) -> Row:
    job = entry.job
    deadline = None if math.isinf(job.deadline) else job.deadline
    head = job.appliance, job.kind.value, job.power_kw, job.energy_kwh, job.earliest, deadline, job.origin.value
    return *head, job.delivered_kwh, entry.state, entry.is_late


def job_of(row: Row) -> Entry:
    """This and the other readers raise ValueError or TypeError."""
    name, kind, power_kw, energy_kwh, earliest, deadline, origin, delivered_kwh, state, is_late = row
    _check(power_kw, energy_kwh, earliest, deadline or 0, delivered_kwh)
    if state not in ("open", "done", "missed", "cancelled", "void") or power_kw <= 0 or not isinstance(name, str):
        raise ValueError("it is no job")
    deadline = math.inf if deadline is None else deadline
    job = Job(name, Kind(kind), power_kw, energy_kwh, earliest, deadline, Origin(origin), delivered_kwh)
    return Entry(job, state, bool(is_late))


def slot_row(one: SlotRecord) -> Row:
    energy = one.load_kwh, one.pv_kwh, one.jobs_kwh, one.battery_kwh, one.import_kwh, one.export_kwh
    money = one.price, one.cost, one.uncontrolled_cost
    heat = _by_name(one.heat, 3) if one.heat else None
    costs = _by_name(one.appliances_cost, 5) if one.appliances_cost else None
    rest = one.is_imported, _by_name(one.appliances_kwh, 5), one.is_estimate, one.uncontrolled_kwh, heat, costs
    return one.start, one.seconds, one.measured_s, *energy, one.curtailed_s, one.soc_percent, *money, *rest


def _by_name(values: dict[str, float], digits: int) -> str:
    return json.dumps({name: round(value, digits) for name, value in values.items()}, separators=(",", ":"))


def slot_of(row: Row) -> SlotRecord:
    start, seconds, measured_s, load, pv, jobs, battery, imported, exported, curtailed_s, soc_percent, *rest = row
    price, cost, uncontrolled_cost, is_imported, appliances, is_estimate, uncontrolled_kwh, heat, costs = rest
    appliances_kwh, heat, costs = map(dict, map(json.loads, (appliances, heat or "{}", costs or "{}")))
    _check(*row[:10], *(value or 0 for value in row[10:14]), *appliances_kwh.values(), *heat.values(), *costs.values())
    return SlotRecord(
        *(start, seconds, measured_s, load, pv, jobs, battery, imported, exported, curtailed_s, soc_percent),
        *(price, cost, uncontrolled_cost, bool(is_imported), appliances_kwh, bool(is_estimate), uncontrolled_kwh),
        *(heat, costs),
    )


def session_row(one: Session) -> Row:
    energy = one.solar_kwh, one.battery_kwh, one.grid_kwh, one.stored_solar_kwh, one.guessed_kwh
    return one.appliance, one.is_car, one.start, one.end, *energy, one.cost, one.starts


def session_of(row: Row) -> Session:
    name, is_car, start, end, solar, battery, grid, stored_solar, guessed, cost, starts = row
    _check(*row[2:])
    return Session(str(name), bool(is_car), start, end, solar, battery, grid, stored_solar, guessed, cost, int(starts))


def limit_row(one: LimitPeriod) -> Row:
    head = one.source.value, one.direction, one.start, one.end, one.limit_kw, one.before_kw, one.ending, one.changes
    flows = one.met, one.highest_kw, one.over_s, one.energy_kwh, one.measured_s, one.unmeasured_s
    return *head, *flows, json.dumps(one.minutes_kw, separators=(",", ":"))


def limit_of(row: Row) -> LimitPeriod:
    source, direction, start, end, limit_kw, before_kw, ending, changes, *flows, minutes = row
    met, highest_kw, over_s, energy_kwh, measured_s, unmeasured_s = flows
    _check(start, end, *(value or 0 for value in flows))
    return LimitPeriod(
        *(Source(source), direction, start, end, limit_kw, before_kw, ending, int(changes)),
        *(met, highest_kw, over_s, energy_kwh, measured_s, unmeasured_s, tuple(json.loads(minutes))),
    )


def event_row(event: Event) -> Row:
    return event.at, event.level, event.text


def event_of(row: Row) -> Event:
    _check(row[0])
    return Event(row[0], str(row[1]), str(row[2]))


def fact_of(row: Row) -> tuple[str, str]:
    name, text = row
    Facts.model_validate({name: json.loads(text)})
    return name, text


def _check(*numbers: float) -> None:
    if not all(abs(number) < 1e11 for number in numbers):
        raise ValueError("it holds an impossible number")
