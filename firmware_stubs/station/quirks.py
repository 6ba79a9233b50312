"""How stations differ. The models' quirks are those that evcc's templates and lbbrhzn/ocpp's list of devices report."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Quirks:
    version: Literal["1.6", "2.0.1"] = "1.6"
    redial_s: float = 5.0
    decodes_key: bool = False  # its password is hex, and it sends the bytes
    boots_on_reconnect: bool = False
    clock_error_s: float = 0.0  # an error of its clock that no heartbeat corrects
    needs_start: bool = False  # else a session begins when a car is plugged in
    # Profiles
    level_zero_only: bool = False  # it accepts profiles on higher stack levels, and ignores them
    absolute: Literal["obeyed", "rejected", "ignored"] = "obeyed"
    watts_only: bool = False
    rejects_profiles: bool = False
    ignores_profiles: bool = False
    forgets_profiles: bool = False  # when it reboots
    # Values
    measurands: str = "Energy.Active.Import.Register"
    interval_s: int = 60
    read_only: bool = False  # the measurands and the interval cannot be changed
    has_triggers: bool = True
    crashes_on_unknown_measurand: bool = False
    values_follow_stop: bool = False
    sticks_after_remote_stop: bool = False


MODELS = {
    "1.6": Quirks(),
    "2.0.1": Quirks(version="2.0.1"),
    "abb-terra": Quirks(level_zero_only=True, crashes_on_unknown_measurand=True, boots_on_reconnect=True),
    "wallbox-pulsar": Quirks(absolute="rejected", level_zero_only=True),
    "huawei": Quirks(watts_only=True),
    "autel": Quirks(sticks_after_remote_stop=True, needs_start=True),
    "ocular": Quirks(sticks_after_remote_stop=True, values_follow_stop=True),
    "foxess": Quirks(version="2.0.1", rejects_profiles=True, redial_s=360),
    "go-e-2022": Quirks(ignores_profiles=True),
}
