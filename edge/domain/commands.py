"""What control decides, and why."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum


class Reason(StrEnum):
    """Stable codes, each with its plain words."""

    words: str

    def __new__(cls, code: str, words: str) -> "Reason":
        reason = str.__new__(cls, code)
        reason._value_, reason.words = code, words
        return reason

    NO_JOB = "no-job", "there is nothing to do"
    PLANNED = "planned", "this is the best time in the plan"
    WAITING = "waiting", "the plan has a better time"
    SUN = "sun", "there is surplus of the sun for it"
    NO_SUN = "no-sun", "it waits for enough surplus of the sun"
    CLOUD = "cloud", "the surplus is too small, and it runs on in case the cloud passes"
    TRYING = "trying", "it tries whether there is enough sun behind the inverter's cap"
    TRIED = "tried", "there was too little sun behind the inverter's cap, and it tries again within 15 minutes"
    LOWEST = "lowest", "it never goes below its lowest power in this mode"
    MANY_STARTS = "many-starts", "it has started four times within the hour"
    EARLY = "early", "it shares a fuse, so it charges while there is room and power is no dearer"
    SWITCHING = "switching", "it pauses while its wallbox switches phases"
    AT_ONCE = "at-once", "it is to run at once"
    CYCLE_BEGUN = "cycle-begun", "a cycle that has begun runs through"
    DEADLINE = "deadline", "it must run now to meet its deadline"
    NO_PLAN = "no-plan", "there is no plan yet"
    OUT_OF_BAND = "out-of-band", "its temperature would leave its band"
    AT_TOP = "at-top", "it holds as much as its band allows"
    HYGIENE = "hygiene", "it makes its hygiene run"
    OWN_THERMOSTAT = "own-thermostat", "its temperature is not known, so its own thermostat runs it"
    DEAR = "dear", "it is blocked while power is dearest"
    MIN_ON = "min-on", "its minimum on time has not passed"
    MIN_OFF = "min-off", "its minimum off time has not passed"
    RETURNING = "returning", "shed loads return one at a time, once there has been room for a while"
    IMPORT_LIMIT = "import-limit", "the import limit would be passed"
    EXPORT_LIMIT = "export-limit", "the export limit would be passed"
    OPERATOR_LIMIT = "operator-limit", "the grid operator's limit would be passed"
    DIMMED = "dimmed", "the grid operator dims it"
    PEAK = "peak", "the peak that the demand charge bills would rise"
    HELD = "held", "it is held by hand"
    NO_CAR = "no-car", "no car is plugged in"
    BREAKER = "breaker", "a phase's breaker would be overloaded"
    CIRCUIT = "circuit", "its circuit's limit would be passed"
    UNBALANCE = "unbalance", "the phases would differ by more than is allowed"
    CIRCULATION = "circulation", "it would otherwise pass power to or from another battery"
    NO_METER = "no-meter", "the meter's reading is missing"
    NO_READING = "no-reading", "its device does not confirm its state"
    NOT_OBEYED = "not-obeyed", "it does not do as it is told"
    NOT_CONTROLLED = "not-controlled", "it is only read: it lacks that control, has it turned off, or is offline"
    SPARING_FLASH = "sparing-flash", "its stored settings have been written enough for one day"
    BMS_LIMIT = "bms-limit", "the BMS allows no more"
    EMPTY = "empty", "it is at its lowest charge level"
    FULL = "full", "it is at its highest charge level"
    SELF_CONSUMPTION = "self-consumption", "following the load is the best use of it"
    WORTH_MORE_LATER = "worth-more-later", "stored energy is worth more later than power costs now"
    HOUSE_ONLY = "house-only", "its energy is worth more to the house than to a job"
    WORTH_MORE_NOW = "worth-more-now", "energy is worth more now than it would be in the battery"
    SURPLUS = "surplus", "there is more sun or less load than planned"
    DEFICIT = "deficit", "there is less sun or more load than planned"
    NEGATIVE_PRICE = "negative-price", "producing more would cost money"
    MAX_LOAD = "max-load", "the cap on total load would be passed"
    NO_GENERATOR = "no-generator", "the generator is not on load, and the battery must carry the site"
    NEEDED = "needed", "the battery and the sun cannot carry the site"
    NOT_NEEDED = "not-needed", "the battery and the sun carry the site"
    WARMING_UP = "warming-up", "it is starting and warming up"
    COOLING_DOWN = "cooling-down", "it is cooling down without load"
    FAILED_START = "failed-start", "it did not start, and rests before the next try"
    UNLIMITED = "unlimited", "nothing calls for a cap"


LIMITS = (
    *(Reason.IMPORT_LIMIT, Reason.EXPORT_LIMIT, Reason.OPERATOR_LIMIT, Reason.BREAKER, Reason.CIRCUIT),
    *(Reason.DIMMED, Reason.UNBALANCE, Reason.PEAK, Reason.MAX_LOAD, Reason.NO_GENERATOR),
)


class Mode(StrEnum):
    AUTO = "auto"
    NO_DISCHARGE = "no-discharge"
    NO_CHARGE = "no-charge"
    CHARGE = "charge"
    DISCHARGE = "discharge"


@dataclass(frozen=True)
class BatteryCommand:
    """The inverter follows the site's load by itself, between two powers. The five modes are such ranges."""

    reason: Reason
    low_kw: float = -math.inf
    high_kw: float = math.inf

    @classmethod
    def towards(cls, power_kw: float, auto_kw: float, reason: Reason) -> "BatteryCommand":
        """The widest range that gives this power where following the load would give `auto_kw`."""
        if abs(power_kw - auto_kw) < 1e-6:
            return cls(reason)
        power_kw = round(power_kw, 9) + 0.0
        return cls(reason, low_kw=power_kw) if power_kw > auto_kw else cls(reason, high_kw=power_kw)

    def power_kw(self, net_load_kw: float) -> float:
        return min(max(-net_load_kw, self.low_kw), self.high_kw)

    @property
    def mode(self) -> Mode:
        if self.low_kw > 0:
            return Mode.CHARGE
        if self.high_kw < 0:
            return Mode.DISCHARGE
        return Mode.NO_DISCHARGE if self.low_kw == 0 else Mode.NO_CHARGE if self.high_kw == 0 else Mode.AUTO


@dataclass(frozen=True)
class ApplianceCommand:
    power_kw: float
    reason: Reason
    current_a: float = 0.0  # on offer at a wallbox
    phases: int | None = None  # that a wallbox is to switch to
    blocks: bool = False  # SG Ready's state 1. Otherwise on is its state 3, and off its state 2

    @property
    def on(self) -> bool:
        return self.power_kw > 0


@dataclass(frozen=True)
class PvCommand:
    limit_kw: float | None
    reason: Reason


@dataclass(frozen=True)
class Commands:
    appliances: Mapping[str, ApplianceCommand]
    batteries: Mapping[str, BatteryCommand]
    pv: Mapping[str, PvCommand]
    generator: ApplianceCommand | None = None
    export_kw: float = math.inf  # for a hybrid that is the site's meter to keep by itself


NO_COMMANDS = Commands({}, {}, {})
