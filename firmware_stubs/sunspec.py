"""A generic SunSpec device, whose chain of models follows from what is wired to it."""

from collections.abc import Iterable

from firmware_stubs.firmware import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, Block, Firmware, Refusal
from firmware_stubs.sunspec_inverter import Controls, Inverter, Nameplate, Settings, Trackers
from firmware_stubs.sunspec_meter import Meter
from firmware_stubs.sunspec_model import Model
from firmware_stubs.sunspec_storage import Battery, Storage
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import text

BASE = 40000


class Common(Model):
    """Model 1: the maker, the model and the serial number."""

    def __init__(
        self, maker: str = "Edge bench", model: str = "SunSpec stub", length: int = 66, serial: str = "0001"
    ) -> None:
        super().__init__(1, length, signed=range(67, length + 2), zero=range(2, 66))
        self.put(2, *text(maker, 16), *text(model, 16))
        self.put(42, *text("1.0", 8), *text(serial, 16))


class SunSpec(Firmware):
    reply_seconds = 0.02
    write_functions: tuple[int, ...] = (6, 16)

    # Faults seen in the field.
    shifting_scale: bool = False  # SolarEdge: a model's power scale factors differ from one read of it to the next
    asleep: bool = False  # SMA at night: the inverter's and trackers' values are sentinels, but for their counters
    stale_limit_registers: bool = False  # KACO: a power limit expires while its registers still show it

    def __init__(self, terminals: Terminals) -> None:
        self._models = by_address(self._chain(terminals))
        super().__init__(terminals)

    def _chain(self, terminals: Terminals) -> list[Model]:
        pv, battery = terminals.pv, terminals.battery
        chain: list[Model] = [Common()]
        if pv or battery:
            chain += [Inverter(self, terminals), Nameplate(terminals)]
        if pv:
            settings = Settings(pv)
            chain += [settings, Controls(self, pv, settings.max_w), Trackers(self, pv)]
        if battery:
            chain += [Storage(self, battery), Battery(self, battery)]
        if terminals.grid:
            chain.append(Meter(self, terminals.grid))
        return chain

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: chain_blocks(self._models.values())}

    def tick(self, now: float) -> None:
        self.now_s = now
        for model in self._models.values():
            model.tick()

    def reboot(self) -> None:
        for model in self._models.values():
            model.reboot()

    def writable_settings(self) -> dict[int, float | None]:
        return {start + at: model.words[at] for start, model in self._models.items() for at in model.allowed}

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if function not in self.write_functions:
            raise Refusal(ILLEGAL_FUNCTION)
        if not 1 <= len(values) <= 123:
            raise Refusal(ILLEGAL_VALUE)
        for start, model in self._models.items():
            if start <= address < start + len(model.words):
                model.write(address - start, values)
                self.wear(*(at for at in range(address, address + len(values)) if at - start in model.stored))
                return
        raise Refusal(ILLEGAL_ADDRESS)


def by_address(chain: Iterable[Model]) -> dict[int, Model]:
    models, address = {}, BASE + 2
    for model in chain:
        models[address] = model
        address += len(model.words)
    return models


def chain_blocks(chain: Iterable[Model]) -> list[Block]:
    """The marker, the models and the end of the chain."""
    blocks = [Block(BASE, 2, lambda: text("SunS", 2))]
    blocks += [Block(start, len(model.words), model.read) for start, model in by_address(chain).items()]
    return [*blocks, Block(blocks[-1].start + blocks[-1].size, 2, lambda: [0xFFFF, 0])]
