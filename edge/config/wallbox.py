"""An appliance's `wallbox`: what sets its car's current."""

import re
from datetime import time
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator

from edge.config.fields import ClockTime, Section

STATION_NAME = re.compile(r"\w[\w.@+=*|-]{0,47}", re.ASCII)  # no colon, which ends the user's name in HTTP Basic


class WallboxConfig(Section):
    modbus_device: str | None = Field(None, alias="device", description="The wallbox, if it speaks Modbus")
    station: str | None = Field(None, description="Or, if it speaks OCPP, the identity that it dials in with")
    connector: int = Field(1, ge=1, le=32, description="Of that station; in OCPP 2.0.1, the EVSE")
    password: SecretStr | None = Field(
        None, max_length=200, description="The station's; write ${NAME} to take it from the environment. Empty is none"
    )
    relative_profiles: bool = Field(False, description="For a station that accepts absolute profiles and ignores them")
    by: ClockTime = Field(time(7), description="When a car that is plugged in must be charged, unless `daily` says")
    switch_phases: bool = Field(False, description="Charge on one phase while there is too little sun for three")

    @property
    def device(self) -> str:
        """Its name among the devices of a running site: `box`, `CP1`, or `CP1:2` for a second connector."""
        if self.station is None:
            return self.modbus_device or ""
        return self.station if self.connector == 1 else f"{self.station}:{self.connector}"

    @field_validator("station")
    @classmethod
    def _fits_a_url(cls, name: str | None) -> str | None:
        if name is not None and not STATION_NAME.fullmatch(name):
            raise ValueError("a station's identity is the last part of its URL: up to 48 letters, digits, . - and _")
        return name

    @field_validator("password")
    @classmethod
    def _is_none_if_empty(cls, password: SecretStr | None) -> SecretStr | None:
        text = password.get_secret_value().strip() if password else ""
        return SecretStr(text) if text else None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.modbus_device is None) == (self.station is None):
            raise ValueError("give either device, for Modbus, or station, for OCPP")
        if self.station is None and (keys := self.model_fields_set & {"connector", "password", "relative_profiles"}):
            raise ValueError(f"{min(keys)} is for a station, and this wallbox is a Modbus device")
        if self.station and self.switch_phases:
            raise ValueError("switch_phases works only over Modbus; Edge does not switch an OCPP station's phases")
        return self
