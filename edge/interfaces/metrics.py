"""The status as Prometheus metrics, in base units. A value that is unknown is left out."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import datetime
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from edge.accounts.reports import Json
from edge.domain.plan import Rung
from edge.interfaces.status import status_json
from edge.runtime.service import Service

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, math.inf)
_DIRECTIONS = ("import", "export", "dimmed")
_SG_READY = {"blocked": 1, "normal": 2, "boost": 3}
_KW, _KWH, _PERCENT = 1e3, 3.6e6, 0.01


class Metrics:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._late, self._busy = _Histogram(), _Histogram()
        # The stored totals step back in a crash, which Prometheus would take for a reset and count all over again.
        self._first_kwh = dict(service.ledger.totals_kwh)
        self._first_loads_kwh = dict(service.ledger.loads_kwh)
        self._registry = CollectorRegistry(auto_describe=False)
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        service.after_cycle.append(self._each_cycle)

    def render(self) -> bytes:
        """Call it on the controller's loop."""
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        status = status_json(self._service)
        parts = _site(status), _outside(status), self._metered(), _equipment(status), _heat(status)
        return (family for part in (*parts, self._health(status)) for family in part if family.samples)

    def _each_cycle(self) -> None:
        self._late.add(self._service.late_s)
        self._busy.add(self._service.busy_s)

    def _metered(self) -> Iterator[Metric]:
        totals_kwh, meter = self._service.ledger.totals_kwh, self._service.decision.estimate.meter
        energy_kwh = {flow: totals_kwh[flow] - kwh for flow, kwh in self._first_kwh.items()}
        yield _each("energy_joules_total", "Energy since the controller started", "flow", energy_kwh, scale=_KWH)
        site, loads_kwh = self._service.site, self._service.ledger.loads_kwh
        for kind, label, names in (("appliance", "appliance", site.appliances), ("heat", "store", site.heat)):
            since_kwh = {name: loads_kwh[name] - self._first_loads_kwh.get(name, 0.0) for name in names}
            yield _each(f"{kind}_energy_joules_total", "Electric, since the start", label, since_kwh, scale=_KWH)
        phases = {str(number): asdict(phase) for number, phase in meter.phases.items()} if meter else {}
        yield _each("grid_voltage_volts", "At the meter", "phase", phases, "voltage_v")
        yield _each("grid_current_amperes", "Positive on import", "phase", phases, "current_a")

    def _health(self, status: Json) -> Iterator[Metric]:
        service, devices = self._service, status["devices"]
        yield _each("device_up", "Whether the device answers", "device", devices, "online")
        yield _each("device_silent_seconds", "Time since its last answer", "device", devices, "silent_s")
        troubled = {name: bool(device["error"]) for name, device in devices.items()}
        yield _each("device_error", "Whether its last reading or command failed", "device", troubled)
        working = {provider["name"]: not provider["error"] for provider in status["providers"]}
        yield _each("provider_up", "Whether the last fetch succeeded", "provider", working)
        yield _one("mqtt_up", "Whether the broker is connected", status.get("mqtt", {}).get("connected"))
        coordinated = status.get("feeder", {}).get("coordinated")
        yield _one("feeder_coordinated", "Whether plans use the coordinator's prices", coordinated)
        yield _one("warnings", "How many warnings the status shows", len(status["warnings"]))
        yield _one("problems", "How many problems the status shows", len(status["problems"]))
        each = GaugeMetricFamily("edge_problem", "1 for each problem, while it lasts", labels=["code", "subject"])
        for labels in sorted({(problem["code"], problem["subject"]) for problem in status["problems"]}):
            each.add_metric(labels, 1)
        yield each
        rungs = {rung.value: rung.value == status["planner"] for rung in Rung}
        yield _each("planner_rung", "1 for the rung in use", "rung", rungs)
        plan = service.engine.guidance.plan if service.engine.guidance else None
        yield _one("planner_duration_seconds", "Time taken to make the plan in use", plan.seconds if plan else None)
        sent = {place: bus.transactions for place, bus in service.field.buses.items()}
        yield _each("modbus_transactions_total", "Modbus requests sent", "bus", sent)
        yield _one("cycles_total", "Control cycles run", service.cycles)
        yield self._late.family("cycle_late_seconds", "How late each control cycle woke")
        yield self._busy.family("cycle_busy_seconds", "How long each control cycle took to decide")


def _site(status: Json) -> Iterator[Metric]:
    meter, price, operator = (status[key] or {} for key in ("meter", "price", "operator_limit"))
    labels = {"name": status["name"] or "", "currency": price.get("currency") or ""}
    info = GaugeMetricFamily("edge_site_info", "The site's labels", labels=list(labels))
    info.add_metric(list(labels.values()), 1)
    yield info
    yield _one("dry_run", "Whether no device is written to", status["dry_run"])
    yield _one("away", "Whether the site is set to away", status["away"] is not None)
    yield _one("grid_power_watts", "Positive on import", meter.get("power_w"))
    yield _one("load_power_watts", "The load that is not controlled", status["load_w"])
    yield _one("loss_power_watts", "Modelled loss in the line and substation", status["loss_w"])
    prices = {way: price.get(way) for way in ("import", "export")}
    yield _each("price_per_kwh", "In the site's currency", "direction", prices)
    yield _one("price_estimated", "Whether the price is an estimate", price.get("is_estimate"))
    for name, whose, limits in (
        ("grid", "The connection's", status["limits"]),
        ("operator", "The lowest outside", operator),
    ):
        limits_kw = {way: limits.get(f"{way}_kw") for way in _DIRECTIONS}
        yield _each(f"{name}_limit_watts", f"{whose} limit", "direction", limits_kw, scale=_KW)
    yield _one("peak_watts", "The highest mean import of this month or year", status["peak_kw"], _KW)
    yield _one("peak_level_watts", "The mean import that a quarter hour is held to", status["peak_level_kw"], _KW)
    yield _one("trip_ratio", "The plan's chance of passing the import limit", (status["trip"] or {}).get("rate"))
    yield _one("generator_commanded_on", "Whether it is told to run", (status["generator"] or {}).get("commanded_on"))


def _outside(status: Json) -> Iterator[Metric]:
    """Each source's lowest limit that is in force."""
    texts = {
        "watts": "A limit from outside that is in force",
        "wins": "Whether it is the lowest",
        "end_timestamp_seconds": "When it ends, if that is known",
    }
    watts, wins, ends = (
        GaugeMetricFamily(f"edge_outside_limit_{name}", text, labels=["source", "direction"])
        for name, text in texts.items()
    )
    for direction in _DIRECTIONS:
        way = f"{direction}_kw"
        limits = [one for one in status["operator_limits"] if one["in_force"] and one[way] is not None]
        lowest = {one["source"]: one for one in sorted(limits, key=lambda one: (-one[way], way in one["wins"]))}
        for source, one in lowest.items():
            watts.add_metric([source, direction], round(one[way] * _KW, 3))
            wins.add_metric([source, direction], way in one["wins"])
            if one["until"]:
                ends.add_metric([source, direction], datetime.fromisoformat(one["until"]).timestamp())
    yield from (watts, wins, ends)
    yield _one("modbus_server_connections", "Open now", status.get("modbus_server", {}).get("connections"))


def _equipment(status: Json) -> Iterator[Metric]:
    pv, batteries, appliances = status["pv"], status["batteries"], status["appliances"]
    yield _each("pv_power_watts", "Positive on production", "pv", pv, "power_w")
    yield _each("pv_limit_watts", "The commanded limit, while there is one", "pv", pv, "limit_w")
    yield _each("battery_power_watts", "Positive on charge", "battery", batteries, "power_w")
    yield _each("battery_charge_ratio", "The level, from 0 to 1", "battery", batteries, "soc_percent", _PERCENT)
    yield _each("appliance_power_watts", "As measured or read back", "appliance", appliances, "power_w")
    yield _each("appliance_commanded_on", "Whether it is told to run", "appliance", appliances, "commanded_on")
    yield _each("appliance_measured_on", "Whether it is seen to run", "appliance", appliances, "measured_on")
    modes = GaugeMetricFamily("edge_appliance_mode", "1 for the mode in use", labels=["appliance", "mode"])
    for name, appliance in appliances.items():
        for mode in appliance["modes"]:
            modes.add_metric([name, mode], mode == appliance["mode"])
    yield modes
    yield _each("wallbox_phases", "To how many phases it is switched", "appliance", appliances, "phases")
    yield _each("car_charge_ratio", "The level, from 0 to 1", "appliance", appliances, "level_percent", _PERCENT)
    sessions = {name: appliance["session"] for name, appliance in appliances.items() if appliance["session"]}
    yield _each("session_energy_joules", "Of the running session", "appliance", sessions, "energy_kwh", _KWH)
    yield _each("session_solar_ratio", "Its share from the sun", "appliance", sessions, "solar_percent", _PERCENT)
    yield _each("session_cost", "In the site's currency", "appliance", sessions, "cost")
    yield _each("session_starts", "How often it has started", "appliance", sessions, "starts")
    yield _each("circuit_power_watts", "Positive when it draws", "circuit", status["circuits"], "power_w")
    yield _each("circuit_room_watts", "What it can still carry", "circuit", status["circuits"], "room_w")
    jobs = {job["appliance"]: job for job in status["jobs"] if not job["is_queued"]}
    deadlines = {name: job["deadline"] and datetime.fromisoformat(job["deadline"]) for name, job in jobs.items()}
    yield _one("jobs", "Open jobs", len(jobs))
    yield _each("job_remaining_joules", "Energy still to deliver", "appliance", jobs, "remaining_kwh", _KWH)
    stamps = {name: deadline.timestamp() for name, deadline in deadlines.items() if deadline}
    yield _each("job_deadline_timestamp_seconds", "When it must be done", "appliance", stamps)


def _heat(status: Json) -> Iterator[Metric]:
    stores = status["heat"]
    yield _one("outdoor_temperature_celsius", "At the outdoor sensor", status["outdoor_c"])
    yield _each("heat_temperature_celsius", "Of the tank or building", "store", stores, "temperature_c")
    yield _each("heat_min_celsius", "The lower end of its band now", "store", stores, "min_c")
    yield _each("heat_max_celsius", "The upper end of its band now", "store", stores, "max_c")
    yield _each("heat_power_watts", "Electric, as measured or inferred", "store", stores, "power_w")
    yield _each("heat_commanded_on", "Whether it is told to run, or boosted", "store", stores, "commanded_on")
    states = {name: _SG_READY.get(one["sg_ready"]) for name, one in stores.items()}
    yield _each("heat_sg_ready_state", "1 is blocked, 2 normal and 3 boosted", "store", states)
    due = {name: one["hygiene"] and one["hygiene"]["due"] for name, one in stores.items()}
    stamps = {name: datetime.fromisoformat(stamp).timestamp() for name, stamp in due.items() if stamp}
    yield _each("heat_hygiene_due_timestamp_seconds", "By when the next hygiene run is due", "store", stamps)
    models = {name: one["model"] for name, one in stores.items()}
    yield _each("heat_model_learnt", "Whether learnt figures replace the site file's", "store", models, "is_learnt")
    yield _each("heat_capacity_joules_per_kelvin", "That plans use", "store", models, "kwh_per_k", _KWH)
    yield _each("heat_loss_watts_per_kelvin", "That plans use", "store", models, "loss_w_per_k")


def _one(name: str, text: str, value: float | None, scale: float = 1) -> Metric:
    return _each(name, text, "", {"": value}, scale=scale)


def _each(name: str, text: str, label: str, things: Mapping[str, Any], key: str = "", scale: float = 1) -> Metric:
    """A sample for each thing, or for its value under `key`."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"edge_{name}", text, labels=[label] if label else [])
    for thing_name, thing in things.items():
        if (value := thing[key] if key else thing) is not None:
            family.add_metric([thing_name] if label else [], round(value * scale, 6))
    return family


class _Histogram:
    def __init__(self) -> None:
        self._at_most = dict.fromkeys(_BUCKETS_S, 0)
        self._sum_s = 0.0

    def add(self, seconds: float) -> None:
        self._sum_s += seconds
        for bound_s in _BUCKETS_S:
            self._at_most[bound_s] += seconds <= bound_s

    def family(self, name: str, text: str) -> Metric:
        buckets = [(str(bound_s).replace("inf", "+Inf"), count) for bound_s, count in self._at_most.items()]
        return HistogramMetricFamily(f"edge_{name}", text, buckets, self._sum_s)
