"""The SunSpec part of a Kostal Plenticore, with the chain of a capture: both inverter models, and no 121 or 124."""

from typing import ClassVar

from firmware_stubs.firmware import ILLEGAL_ADDRESS, Refusal
from firmware_stubs.hybrid import rating_w
from firmware_stubs.sunspec import Common, SunSpec
from firmware_stubs.sunspec_float import FloatInverter
from firmware_stubs.sunspec_inverter import (
    LIMIT_ENABLED,
    LIMIT_PERCENT,
    Controls,
    Inverter,
    Nameplate,
    Trackers,
    ac_rating_w,
)
from firmware_stubs.sunspec_meter import Meter
from firmware_stubs.sunspec_model import HUNDRED_PERCENT, Model
from firmware_stubs.sunspec_storage import Battery
from firmware_stubs.terminals import PvTerminals, Terminals


class KostalControls(Controls):
    """Model 123. A limit stays until 100 % is written: neither the revert time nor the enable point ends it."""

    power_on: ClassVar = Controls.power_on | {LIMIT_ENABLED: 1}

    @property
    def is_limiting(self) -> bool:
        return self.words[LIMIT_PERCENT] < HUNDRED_PERCENT

    def drive(self, words: list[int]) -> None:
        super().drive([*words[:LIMIT_ENABLED], words[LIMIT_PERCENT] < HUNDRED_PERCENT])

    def restart(self, written: range) -> None:
        """There is no timer."""


class KostalSunSpec(SunSpec):
    def _chain(self, terminals: Terminals) -> list[Model]:
        pv, battery = terminals.pv or PvTerminals(rating_w(terminals)), terminals.battery
        self.controls = KostalControls(self, pv, ac_rating_w(pv))
        return [
            Common("KOSTAL", "PLENTICORE plus"),
            Inverter(self, terminals),
            FloatInverter(113, self, terminals),
            Nameplate(terminals),
            self.controls,
            Trackers(self, pv, (0.5, 0.3, 0.2)),
            Battery(self, battery) if battery else Model(802, 62, signed=[44, 47, 49, *range(52, 64)]),
            *([Meter(self, terminals.grid)] if terminals.grid else []),
        ]

    def write_registers(self, function: int, address: int, values: list[int]) -> None:
        if function == 16:  # seen for one register; nobody has shown that it takes a block
            raise Refusal(ILLEGAL_ADDRESS)
        super().write_registers(function, address, values)
