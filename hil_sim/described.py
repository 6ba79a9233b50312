"""Firmware for a user's own profile. It shows what the profile says, so it tries out a site but proves no profile."""

from collections.abc import Iterator

from drivers.points import Formula, Point, Value
from drivers.profile import Profile
from firmware_stubs import Firmware, Refusal, Terminals
from firmware_stubs.firmware import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE

_ANY_FACTOR = 50.0  # for all factors of a product but the last, such as the volts of volts times amperes


class Described(Firmware):
    """Relays switch, without their timers. Other writes are kept, and do nothing."""

    def __init__(self, profile: Profile, terminals: Terminals) -> None:
        self._profile, self._values = profile, profile.values()
        self._written: dict[tuple[int, int], int] = {}
        super().__init__(terminals)

    def read_registers(self, function: int, address: int, count: int) -> list[int]:
        if count > self._profile.max_registers:
            raise Refusal(ILLEGAL_VALUE)
        words = dict(self._written)
        for name, measured in self._measured().items():
            for point, value in _registers_for(self._values[name], measured) if name in self._values else ():
                if point.one_of:
                    raw = point.one_of[0] if value else min(set(range(len(point.one_of) + 1)) - set(point.one_of))
                    point, value = Point(point.function, point.address, point.type, 1, point.low_word_first), raw
                words |= {(point.function, point.address + n): word for n, word in enumerate(point.encode(value))}
        if not any(function == own for own, _ in words):
            raise Refusal(ILLEGAL_FUNCTION)
        return [words.get((function, address + n), 0) for n in range(count)]

    def read_bits(self, function: int, address: int, count: int) -> list[bool]:
        relays, inputs = self._profile.relays, self._profile.inputs
        if function == 1 and relays:
            return [self.terminals.coils.get(address + n - relays.first_coil + 1, False) for n in range(count)]
        if function == 2 and inputs:
            return [self.terminals.inputs.get(address + n - inputs.first_input + 1, False) for n in range(count)]
        raise Refusal(ILLEGAL_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        relays = self._profile.relays
        if relays is None:
            raise Refusal(ILLEGAL_ADDRESS)
        for first, closes in (
            (relays.first_coil, value == 0xFF00),
            (relays.timed_on_coil, True),
            (relays.timed_off_coil, False),
        ):
            if first is not None and 0 <= address - first < relays.channels:
                self.terminals.coils[address - first + 1] = closes
                return
        raise Refusal(ILLEGAL_ADDRESS)

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        self._written |= {(3, address + n): value for n, value in enumerate(values)}

    def _measured(self) -> dict[str, float]:
        wired = self.terminals
        measured: dict[str, float] = {}
        if grid := wired.grid:
            measured |= {"meter.power_w": sum(grid.power_w)}
            measured |= {"meter.import_wh": grid.import_wh, "meter.export_wh": grid.export_wh}
            phases = {"voltage_v": grid.voltage_v, "current_a": grid.current_a, "phase_power_w": grid.power_w}
            measured |= {f"meter.{name}.{n + 1}": values[n] for name, values in phases.items() for n in range(3)}
        if pv := wired.pv:
            measured |= {"pv.power_w": pv.power_w, "pv.yield_wh": pv.yield_wh}
        if battery := wired.battery:
            measured |= {"battery.soc_percent": battery.soc_percent, "battery.power_w": battery.power_w}
            measured["battery.charge_limit_w"] = min(battery.charge_limit_w, battery.max_charge_w)
            measured["battery.discharge_limit_w"] = min(battery.discharge_limit_w, battery.max_discharge_w)
        if car := wired.car:
            measured |= {"wallbox.is_plugged": car.is_plugged, "wallbox.power_w": car.power_w}
            measured["wallbox.energy_wh"] = car.energy_wh
        if heater := wired.heater:
            measured |= {"heater.power_w": heater.power_w, "sg_ready.state": heater.sg_state}
        return measured | {f"thermometer.temperature_c.{n}": value_c for n, value_c in wired.temperatures_c.items()}


def _registers_for(value: Value, wanted: float) -> Iterator[tuple[Point, float]]:
    """What each register must hold for a value to come out as wanted."""
    if not isinstance(value, Formula):
        yield value, wanted
        return
    wanted, terms = wanted / value.scale if value.scale else 0.0, value.terms
    if value.operation in ("sum", "any"):
        # Import less export, say, where each register holds only its own direction.
        alike = [term for term in terms if term.scale * wanted >= 0] or terms
        parts = [wanted / len(alike) * (term in alike) for term in terms]
    elif value.operation == "product":
        parts = [*[_ANY_FACTOR] * (len(terms) - 1), wanted / _ANY_FACTOR ** (len(terms) - 1)]
    else:
        parts = [wanted, 1.0] if value.operation == "only_if" else [wanted]
    for term, part in zip(terms, parts):
        yield from _registers_for(term, part)
