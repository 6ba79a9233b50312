"""A real device in the loop. The controller's requests pass through here, so writes can be barred, and undone."""

import asyncio
import contextlib
import struct
from collections.abc import AsyncIterator

from pymodbus.pdu.utils import pack_bitstring

from drivers import Bus, DeviceError, attach
from drivers.errors import Refused
from drivers.frames import Request
from edge.config.site import Site
from edge.errors import RunError
from hil_sim.rig import Rig
from hil_sim.scenarios.faults import FAULTS
from hil_sim.scenarios.steps import Step

_WATCH_EVERY_S = 0.3


class RealDevice:
    def __init__(self, rig: Rig, name: str, bus: Bus, allow_writes: bool) -> None:
        config = rig.site.devices[name]
        self._rig, self._name, self._allow_writes = rig, name, allow_writes
        self._device = attach(bus, config.unit_number, config.profile_as_set, rig.site.roles_of(name))
        self._undo: list[Request] = []

    @contextlib.asynccontextmanager
    async def in_the_loop(self) -> AsyncIterator[None]:
        try:
            await self._mirror()
        except DeviceError as error:
            raise RunError(f"the real {self._name} at {self._device.bus.url}: {error}") from None
        unit = self._rig.bench.units[self._name]
        unit.forward = self._forward
        watching = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            watching.cancel()
            self._allow_writes = False
            await asyncio.shield(self._restore())

    async def _forward(self, pdu: bytes) -> bytes | None:
        function, address, value = struct.unpack(">BHH", pdu[:5])
        try:
            if function <= 4:
                found = await self._device.ask(Request(function, address, value))
                data = (
                    pack_bitstring([bool(bit) for bit in found]) if function <= 2 else struct.pack(f">{value}H", *found)
                )
                return bytes([function, len(data)]) + data
            if not self._allow_writes:
                raise Refused(1, address)
            words = struct.unpack(f">{value}H", pdu[6:]) if function == 16 else (value,)
            request = Request(function, address, len(words), words)
            await self._remember(request)
            await self._device.ask(request)
        except Refused as refusal:
            return bytes([function | 0x80, refusal.code])
        except DeviceError:
            return None
        return pdu[:5]

    async def _remember(self, write: Request) -> None:
        """Nothing is written whose old value could not be read."""
        address, relays = write.address, self._device.profile.relays
        for timed in (relays.timed_on_coil, relays.timed_off_coil) if relays and write.function == 5 else ():
            if relays and timed and 0 <= write.address - timed < relays.channels:
                address += relays.first_coil - timed
        if not any(
            (undo.function, undo.address, undo.count) == (write.function, address, write.count) for undo in self._undo
        ):
            found = await self._device.ask(Request(1 if write.function == 5 else 3, address, write.count))
            values = (0xFF00 * found[0],) if write.function == 5 else tuple(found)
            self._undo.append(Request(write.function, address, write.count, values))

    async def _restore(self) -> None:
        failures = []
        for undo in reversed(self._undo):
            for _ in range(3):
                with contextlib.suppress(DeviceError):
                    await self._device.ask(undo)
                    break
            else:
                failures.append(f"{undo.values} at {undo.address}")
        if failures:
            raise RunError(f"the real {self._name} could not be restored; write {', '.join(failures)} yourself")

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_WATCH_EVERY_S)
            with contextlib.suppress(DeviceError):  # the plant keeps what it last saw
                await self._mirror()

    async def _mirror(self) -> None:
        """Brings what the real device does into the simulated plant."""
        reading, plant, site = await self._device.read(), self._rig.plant, self._rig.site
        plant.advance()
        plant.terminals[self._name].coils |= {n: bool(on) for n, on in enumerate(reading.relays or (), 1)}
        for name, pv in site.pv.items():
            if pv.device == self._name and reading.pv:
                plant.real_pv_w[name] = reading.pv.power_w or 0.0
        for name, battery in site.batteries.items():
            if battery.device == self._name and reading.battery:
                plant.real_battery_w[name] = reading.battery.power_w or 0.0
                plant.batteries[name].soc_percent = reading.battery.soc_percent or 0.0
        plant.settle()


def why_not(step: Step, site: Site, real: set[str]) -> str:
    """Why a step cannot be taken with the real devices in the loop. Empty if it can."""
    if step.fault and not FAULTS[step.fault.kind].is_on_the_wire and step.fault.at in real:
        return f"a real {step.fault.at} cannot be given this fault"
    needs = {
        "load_kw": {"meter"},
        "phase_load_kw": {"meter"},
        "sun_kw": {"meter", "pv"},
        "soc_percent": {"battery", "bms"},
        "plugged": {"wallbox"},
        "operator_contact": {"inputs"},
        "ripple_steps": {"inputs"},
    }
    for name in real:
        roles = site.roles_of(name)
        if step.set and any(roles & needs[key] for key in step.set.model_fields_set):
            return f"the real {name} does not see the simulated plant"
        if step.plant and roles - {"relays", "inputs"}:
            return f"the real {name} does not follow the plant's settings"
        if step.expect and step.expect.battery_free is not None and "battery" in roles:
            return f"the real {name} does not show its inner state"
    return ""
