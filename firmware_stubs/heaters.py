"""An immersion heater and three heat pumps. Their thermostats and compressors are the plant's."""

from firmware_stubs.firmware import Block, wired
from firmware_stubs.settings import I16, Between, Configurable, Kind, Setting, Values, sparse
from firmware_stubs.terminals import Terminals
from firmware_stubs.words import f32, i16, u16


class Heating(Configurable):
    table: dict[int, Setting] = {}
    reply_seconds = 0.03

    def __init__(self, terminals: Terminals) -> None:
        self.heater = wired(terminals.heater, "heater")
        super().__init__(terminals, self.table)

    def probe_c(self, number: int) -> float | None:
        return None if self.sentinels else self.terminals.temperatures_c.get(number)

    def tenths(self, number: int, missing: int) -> int:
        return missing if (value_c := self.probe_c(number)) is None else i16(10 * value_c)


class MyPvElwa2(Heating):
    """Register 1000 takes the setpoint and shows the power. The setpoint lapses unless it is repeated."""

    POWER, MOST_W, STANDBY_W = 1000, 3500, 4
    table = {POWER: Setting(0, Between(0, 0xFFFF), stored=False)}
    _written_at_s = 0.0

    def register_blocks(self) -> dict[int, list[Block]]:
        return {3: [Block(self.POWER, 5, self._values)]}

    def written(self, address: int) -> None:
        self._written_at_s = self.now_s

    def drive(self) -> None:
        if self.now_s - self._written_at_s > self.heater.timeout_s:
            self.restore(self.POWER)
        self.heater.setpoint_w = min(self.settings[self.POWER], self.MOST_W)

    def _values(self) -> list[int]:
        heater = self.heater
        power = 0xFFFF if self.sentinels else u16(heater.power_w or self.STANDBY_W)  # no sentinel is documented
        status = 2 if heater.power_w else 3
        return [power, self.tenths(1, 0xFFFF), u16(10 * heater.limit_c), status, u16(heater.timeout_s)]


class StiebelIsg(Heating):
    """SG Ready by two registers, with no timer. Whether they are in flash is not known, so they are taken to be."""

    ENABLED, INPUT_1, INPUT_2, STATE, MISSING = 4000, 4001, 4002, 5000, 0x8000
    STATES = {(0, 1): 1, (0, 0): 2, (1, 0): 3, (1, 1): 4}
    table = dict.fromkeys((ENABLED, INPUT_1, INPUT_2), Setting(0, (0, 1)))

    def register_blocks(self) -> dict[int, list[Block]]:
        def temperatures() -> Values:
            return {at: self.tenths(probe, self.MISSING) for probe, at in enumerate((521, 517, 506), 1)}

        state = Block(self.STATE, 1, lambda: [self.heater.sg_state if self.settings[self.ENABLED] else self.MISSING])
        return {3: [self.setting_block(self.ENABLED, 3)], 4: [sparse(500, 40, temperatures, self.MISSING), state]}

    def drive(self) -> None:
        inputs = int(self.settings[self.INPUT_1]), int(self.settings[self.INPUT_2])
        self.heater.sg_state = self.STATES[inputs] if self.settings[self.ENABLED] else 2


class LambdaEuL(Heating):
    """It is told the surplus, by function 16 only. No timeout is confirmed, so it has none."""

    SURPLUS, MISSING, KEPT_FOR_THE_HOUSE_W = 102, -3000 & 0xFFFF, 300
    table = {SURPLUS: Setting(0, kind=I16, stored=False)}
    write_functions = (16,)

    def register_blocks(self) -> dict[int, list[Block]]:
        def power() -> list[int]:
            return [self.MISSING if self.sentinels else i16(self.heater.power_w)]

        def pair(first: int) -> list[int]:
            return [self.tenths(first, self.MISSING), self.tenths(first + 1, self.MISSING)]

        tanks = [Block(2002, 2, lambda: pair(1)), Block(3002, 2, lambda: pair(3))]
        return {3: [*self.setting_blocks(), Block(103, 1, power), Block(1012, 1, power), *tanks]}

    def drive(self) -> None:
        self.heater.setpoint_w = max(self.settings[self.SURPLUS] - self.KEPT_FOR_THE_HOUSE_W, 0)


class IdmNavigator2(Heating):
    """Floats with the low word first. It is told the surplus in kW, and has no known timeout."""

    SURPLUS, MISSING = 74, -1.0
    table = {SURPLUS: Setting(0, kind=Kind(2, is_float=True, low_first=True), stored=False)}
    write_functions = (16,)

    def register_blocks(self) -> dict[int, list[Block]]:
        def temperature(probe: int, address: int) -> Block:
            return Block(address, 2, lambda: self._float(self.probe_c(probe)))

        power = Block(4122, 2, lambda: self._float(None if self.sentinels else self.heater.power_w / 1000))
        mode = Block(1090, 1, lambda: [int(self.heater.power_w > 0)])
        temperatures = [temperature(*one) for one in enumerate((1012, 1014, 1008, 1000), 1)]
        return {3: [*self.setting_blocks(), *temperatures, mode, power]}

    def drive(self) -> None:
        self.heater.setpoint_w = max(1000 * self.settings[self.SURPLUS], 0)

    def _float(self, value: float | None) -> list[int]:
        return f32(self.MISSING if value is None else value, low_first=True)
