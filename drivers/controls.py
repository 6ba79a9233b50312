"""What a device lets us command, and what that costs or risks."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.profile import Profile
from drivers.profile_parts import BatterySequences, Sequences, Step

ALL_MODES = frozenset({"auto", "no-discharge", "no-charge", "charge", "discharge"})


@dataclass(frozen=True)
class Control:
    """One thing that a device lets us command."""

    revert_s: float | None  # after which it returns to normal if we fall silent; None if it never does
    modes: frozenset[str] = frozenset()  # of a battery
    wears_flash: bool = False
    is_exact: bool = False  # told to charge or discharge, it holds that power whatever the load does
    is_unconfirmed: bool = False  # only one source describes it
    lowest_w: float = 0.0  # of a limit that it can be given

    @property
    def is_harmless(self) -> bool:
        return self.revert_s is not None and not (self.wears_flash or self.is_unconfirmed)


def control_of(sequences: Sequences | None) -> Control | None:
    if sequences is None:
        return None
    wears_flash = any(step.stored for step in sequences.steps)
    if not isinstance(sequences, BatterySequences):
        floors_w = [step.lowest for step in sequences.steps if step.value == "limit_w" and step.lowest != "owners"]
        lowest_w = max([0.0, *floors_w])
        return Control(sequences.revert_s, frozenset(), wears_flash, False, sequences.unconfirmed, lowest_w)
    usual = [*sequences.always, *sequences.auto]
    has = {
        "auto": True,
        "no-charge": sequences.no_charge or writes_any(usual, "charge_cap_w"),
        "no-discharge": sequences.no_discharge or writes_any(usual, "discharge_cap_w"),
        "charge": sequences.charge,
        "discharge": sequences.discharge,
    }
    modes = frozenset(mode for mode, is_there in has.items() if is_there)
    return Control(
        sequences.revert_s, modes, wears_flash, not writes_any(sequences.charge, "low_w"), sequences.unconfirmed
    )


def battery_control(profile: Profile) -> Control | None:
    return control_of(profile.sequences().get("battery"))


def controls(profile: Profile) -> dict[str, Control | None]:
    """For each of its roles among pv, battery and wallbox: the control, or None if that part is only read."""
    sequences = profile.sequences()
    return {role: control_of(sequences.get(role)) for role in ("pv", "battery", "wallbox") if role in profile.roles}


def writes_any(steps: Sequence[Step], *variables: str) -> bool:
    return any(step.value in variables for step in steps)
