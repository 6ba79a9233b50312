"""Everything that a scenario can break. Each fault breaks on entry to its `with`, and mends on exit."""

import asyncio
import contextlib
import math
import os
import random
import signal
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any, Literal

from edge.config.site import Site
from edge.state.store import FILE_NAME
from firmware_stubs import Refusal
from hil_sim.judge.excuses import Effect
from hil_sim.rig import Rig

Target = Literal["gateway", "device", "bus", "sunspec", "meter", "bms", "output", "appliance", "generator", "phases"]
Breaking = Callable[[Rig, str, float], contextlib.AbstractAsyncContextManager[None]]


@dataclass(frozen=True)
class FaultKind:
    target: Target
    breaking: Breaking
    value: float = 1.0  # unless the scenario gives one
    effect: Effect = "impaired"  # on its target, for the judge
    upsets_orders: bool = False  # holds, limits and daily jobs may end early or late, or come twice
    is_on_the_wire: bool = False  # so it works on a real device too
    is_momentary: bool = False
    needs_frames: bool = False


def _setting(
    owner: Callable[[Rig, str], object], name: str, to: Callable[[float], Any] = lambda value: value
) -> Breaking:
    """A fault that sets an attribute, and is mended by setting it to 0, False or empty."""

    @contextlib.asynccontextmanager
    async def breaking(rig: Rig, at: str, value: float) -> AsyncIterator[None]:
        subject = owner(rig, at)
        setattr(subject, name, to(value))
        yield
        setattr(subject, name, type(to(value))())

    return breaking


def _unit(rig: Rig, at: str) -> object:
    return rig.bench.units[at]


def _firmware(rig: Rig, at: str) -> object:
    return rig.bench.units[at].firmware


def _cut_off(name: str) -> Breaking:
    @contextlib.asynccontextmanager
    async def breaking(rig: Rig, at: str, _: float) -> AsyncIterator[None]:
        wire = rig.bench.wire_of[at]
        setattr(wire, name, True)
        wire.hang_up()
        yield
        setattr(wire, name, False)

    return breaking


@contextlib.asynccontextmanager
async def _half_open(rig: Rig, at: str, _: float) -> AsyncIterator[None]:
    for client in rig.bench.wire_of[at].clients:
        client.is_half_open = True
    yield


@contextlib.asynccontextmanager
async def _frozen(rig: Rig, at: str, _: float) -> AsyncIterator[None]:
    rig.bench.units[at].frozen = {}
    yield
    rig.bench.units[at].frozen = None


@contextlib.asynccontextmanager
async def _reboot(rig: Rig, at: str, _: float) -> AsyncIterator[None]:
    rig.bench.units[at].firmware.reboot()
    yield


@contextlib.asynccontextmanager
async def _counter_steps_back(rig: Rig, _: str, kwh: float) -> AsyncIterator[None]:
    grid = rig.plant.grid
    grid.import_wh, grid.export_wh = max(grid.import_wh - 1000 * kwh, 0), max(grid.export_wh - 1000 * kwh, 0)
    yield


@contextlib.asynccontextmanager
async def _welded(rig: Rig, at: str, _: float) -> AsyncIterator[None]:
    rig.plant.welded.add(at)
    yield
    rig.plant.welded.discard(at)


@contextlib.asynccontextmanager
async def _bms_limit(rig: Rig, at: str, kw: float) -> AsyncIterator[None]:
    battery = rig.plant.terminals[at].battery
    assert battery
    battery.charge_limit_w = battery.discharge_limit_w = 1000 * kw
    yield
    battery.charge_limit_w = battery.discharge_limit_w = math.inf


@contextlib.asynccontextmanager
async def _other_client(rig: Rig, at: str, _: float) -> AsyncIterator[None]:
    """It puts back what our first writes replaced, and turns the first relay over."""
    unit, relays = rig.bench.units[at], rig.site.devices[at].profile.relays
    for (function, address), words in unit.found.items():
        with contextlib.suppress(Refusal):
            unit.firmware.write_registers(function, address, words)
    if relays:
        unit.firmware.write_coil(relays.first_coil, 0 if unit.firmware.terminals.coils.get(1) else 0xFF00)
    yield


def _down(how: str, meanwhile: Callable[[Rig], None] = lambda _: None) -> Breaking:
    @contextlib.asynccontextmanager
    async def breaking(rig: Rig, _: str, __: float) -> AsyncIterator[None]:
        await getattr(rig, how)()
        meanwhile(rig)
        yield
        if rig.service is None:
            await rig.start()

    return breaking


def _corrupt_database(rig: Rig) -> None:
    path = rig.site.state_dir / FILE_NAME
    if path.exists():
        data, rng = bytearray(path.read_bytes()), random.Random(rig.now())
        start = rng.choice([0, 4096])
        data[start : start + 16384] = rng.randbytes(16384)
        path.write_bytes(data)


@contextlib.asynccontextmanager
async def _clock_in_1970(rig: Rig, _: str, __: float) -> AsyncIterator[None]:
    await rig.kill()
    rig.clock_error_s = -rig.now()
    await rig.start()
    yield
    rig.clock_error_s = 0.0


@contextlib.asynccontextmanager
async def _no_prices(rig: Rig, _: str, __: float) -> AsyncIterator[None]:
    rig.tariff.published_until = rig.now()
    yield
    rig.tariff.published_until = math.inf


@contextlib.asynccontextmanager
async def _solver_killed(rig: Rig, _: str, __: float) -> AsyncIterator[None]:
    if rig.service and (solver := rig.service.parts.planning.solver).pid and not solver.has_died:
        os.kill(solver.pid, signal.SIGKILL)
        await asyncio.to_thread(os.waitid, os.P_PID, solver.pid, os.WEXITED | os.WNOWAIT)
    yield


def _rig(rig: Rig, _: str) -> object:
    return rig


FAULTS = {
    # The wire
    "silent": FaultKind("device", _setting(_unit, "is_silent", bool), effect="dark", is_on_the_wire=True),
    "drop": FaultKind("device", _setting(_unit, "drop"), 0.1, is_on_the_wire=True),
    "late": FaultKind("device", _setting(_unit, "delay_s"), 1.3, is_on_the_wire=True),
    "corrupt": FaultKind("device", _setting(_unit, "corrupt"), 0.1, is_on_the_wire=True),
    "noise": FaultKind("device", _setting(_unit, "noise"), effect="odd", is_on_the_wire=True, needs_frames=True),
    "split": FaultKind("device", _setting(_unit, "split", bool), effect="odd", needs_frames=True),
    "echo": FaultKind(
        "device",
        _setting(lambda rig, at: rig.bench.wire_of[at], "echoes", bool),
        effect="odd",
        is_on_the_wire=True,
        needs_frames=True,
    ),
    "unplugged": FaultKind("bus", _cut_off("is_unplugged"), effect="dark", is_on_the_wire=True),
    "second-client": FaultKind("bus", _cut_off("is_taken"), effect="dark", is_on_the_wire=True),
    "half-open": FaultKind("bus", _half_open, is_on_the_wire=True, is_momentary=True, needs_frames=True),
    # The firmware and the plant
    "sentinels": FaultKind("device", _setting(_firmware, "sentinels", bool), effect="dark"),
    "frozen": FaultKind("device", _frozen, effect="frozen"),
    "reboot": FaultKind("device", _reboot, is_momentary=True),
    "ignores-writes": FaultKind("output", _setting(_unit, "ignores_writes", bool)),
    "other-client": FaultKind("output", _other_client, is_momentary=True),
    "shifting-scale": FaultKind("sunspec", _setting(_firmware, "shifting_scale", bool), effect="odd"),
    "stale-limit": FaultKind("sunspec", _setting(_firmware, "stale_limit_registers", bool), effect="odd"),
    "asleep": FaultKind("sunspec", _setting(_firmware, "asleep", bool)),
    "counter-steps-back": FaultKind("meter", _counter_steps_back, 0.1, effect="odd"),
    "bms-limit": FaultKind("bms", _bms_limit, effect="odd"),
    "ignores-phase-switch": FaultKind("phases", _setting(_firmware, "ignores_switch", bool), effect="odd"),
    "stays-on-one-phase": FaultKind("phases", _setting(_firmware, "stays_on_one_phase", bool), effect="odd"),
    "switches-under-load": FaultKind("phases", _setting(_firmware, "skips_the_pause", bool), effect="odd"),
    "welded": FaultKind("appliance", _welded),
    "failed-start": FaultKind("generator", _setting(lambda rig, _: rig.plant, "generator_fails", bool), effect="odd"),
    # The gateway
    "killed": FaultKind("gateway", _down("kill")),
    "stopped": FaultKind("gateway", _down("stop")),
    "corrupt-database": FaultKind("gateway", _down("kill", _corrupt_database), upsets_orders=True, is_momentary=True),
    "disk-full": FaultKind("gateway", _setting(_rig, "disk_error", lambda _: "database or disk is full"), effect="odd"),
    "disk-read-only": FaultKind(
        "gateway", _setting(_rig, "disk_error", lambda _: "attempt to write a readonly database"), effect="odd"
    ),
    "clock-in-1970": FaultKind("gateway", _clock_in_1970, effect="odd", upsets_orders=True),
    "clock-jump": FaultKind("gateway", _setting(_rig, "clock_error_s"), 7200, effect="odd", upsets_orders=True),
    "no-prices": FaultKind("gateway", _no_prices, effect="odd"),
    "solver-killed": FaultKind("gateway", _solver_killed, effect="odd"),
}


def targets(kind: str, site: Site) -> list[str | None]:
    """Where in a site a kind of fault can be."""
    target = FAULTS[kind].target
    if target == "generator":
        return [None] if site.generator else []
    if target == "phases":
        return [a.wallbox.device for a in site.appliances.values() if a.wallbox and a.wallbox.switch_phases]
    if target in ("gateway", "appliance"):
        return [None] if target == "gateway" else list(site.appliances)

    def can_be(name: str) -> bool:
        roles = site.roles_of(name)
        if target == "sunspec":
            return site.devices[name].profile.name == "sunspec"
        return target in ("device", "bus", *roles) or (
            target == "output" and bool(roles - {"meter", "bms", "thermometer"})
        )

    return [name for name in site.devices if can_be(name)]
