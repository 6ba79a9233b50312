"""An appliance's `wallbox`: what sets its car's current."""

from datetime import time

from pydantic import Field

from edge.config.fields import ClockTime, Section


class WallboxConfig(Section):
    device: str = Field(description="The wallbox")
    by: ClockTime = Field(time(7), description="When a car that is plugged in must be charged, unless `daily` says")
    switch_phases: bool = Field(False, description="Charge on one phase while there is too little sun for three")
