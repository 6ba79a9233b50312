"""SMA inverters through SunSpec. The limit's enable point is a parameter in flash, which cyclic writes destroy."""

from collections.abc import Container
from typing import ClassVar

from firmware_stubs.sunspec import Common, SunSpec
from firmware_stubs.sunspec_der import Capacity, SunSpecDer
from firmware_stubs.sunspec_der_controls import LIMIT_ON, LIMIT_ON_AFTER, LIMIT_REVERT, DerControls
from firmware_stubs.sunspec_inverter import CONN, LIMIT_ENABLED, LIMIT_PERCENT, RAMP, REVERT, WINDOW, Controls, Settings
from firmware_stubs.sunspec_model import Device, Model
from firmware_stubs.terminals import PvTerminals, Terminals


class SmaControls(Controls):
    """Model 123, as in a Sunny Boy's capture: no times, and it reads as disconnected and at 0 % whatever it does."""

    allowed: ClassVar[dict[int, Container[int]]] = {
        offset: Controls.allowed[offset] for offset in (CONN, LIMIT_PERCENT, LIMIT_ENABLED)
    }
    power_on: ClassVar = {offset: Controls.power_on[offset] for offset in allowed}
    stored: ClassVar[Container[int]] = (CONN, LIMIT_ENABLED)

    def __init__(self, device: Device, pv: PvTerminals, max_w: float, is_enabled: bool) -> None:
        super().__init__(device, pv, max_w)
        self.put(CONN, 1)
        self.put(LIMIT_ENABLED, is_enabled)

    def read(self) -> list[int]:
        return [*self.words[:CONN], 0, 0, *self.words[WINDOW:]]

    def restart(self, written: range) -> None:
        """The fallback is the installer's, who may have chosen to keep the last value."""


class SmaTimedControls(SmaControls):
    """Model 123 on a model that shows a revert time, and so invites a write of the whole block."""

    allowed: ClassVar[dict[int, Container[int]]] = Controls.allowed
    power_on: ClassVar = Controls.power_on
    stored: ClassVar[Container[int]] = (CONN, WINDOW, REVERT, RAMP, LIMIT_ENABLED)

    def __init__(self, device: Device, pv: PvTerminals, max_w: float, is_enabled: bool) -> None:
        super().__init__(device, pv, max_w, is_enabled)
        self.put(WINDOW, 0, 0, 0)


class SmaSunSpec(SunSpec):
    # For a subclass to change.
    allows_setpoints = True  # the installer's choice
    shows_revert_time = False

    def _chain(self, terminals: Terminals) -> list[Model]:
        chain: list[Model] = [Common("SMA", "SB3.6-1AV-41"), Model(11, 13), Model(12, 98)]
        for model in super()._chain(terminals)[1:]:
            if isinstance(model, Controls) and terminals.pv:
                controls = SmaTimedControls if self.shows_revert_time else SmaControls
                chain.append(Model(122, 44, signed=[29, 30, 32], zero=range(5, 29)))
                chain.append(controls(self, terminals.pv, Settings(terminals.pv).max_w, self.allows_setpoints))
                if not terminals.battery:  # listed all the same
                    chain.append(Model(124, 24, signed=[12, 13, *range(18, 26)], zero=[5]))
            else:
                chain.append(model)
        return chain


class SmaDerControls(DerControls):
    stored = (LIMIT_ON, LIMIT_ON_AFTER, LIMIT_REVERT, LIMIT_REVERT + 1)

    def __init__(self, device: Device, terminals: Terminals, max_w: float) -> None:
        super().__init__(device, terminals, max_w)
        self.put(LIMIT_ON, 1)
        self.put(LIMIT_ON_AFTER, 1, 0, 0)


class SmaSunSpecDer(SunSpecDer):
    """The newer inverters, with the 7xx models."""

    def _chain(self, terminals: Terminals) -> list[Model]:
        models = [
            SmaDerControls(self, terminals, Capacity(terminals).max_w) if isinstance(model, DerControls) else model
            for model in super()._chain(terminals)[1:]
        ]
        return [Common("SMA", "STP 12-50"), *models]
