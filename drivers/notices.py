"""Watches for the notices that a profile lists: what an installer must know, and the control that is lost meanwhile."""

from collections.abc import Collection
from dataclasses import replace

from drivers.clock import now_s
from drivers.controls import Control
from drivers.errors import DeviceError
from drivers.poller import Ask
from drivers.profile import Profile
from drivers.profile_parts import Notice
from drivers.signs import all_fit

LOOK_EVERY_S = 60.0
_LONGEST_PAUSE_S = 3600.0  # some devices ignore a register that they lack, and each try costs a timeout


class Notices:
    def __init__(self) -> None:
        self.standing: dict[str, Notice] = {}
        self._next: dict[str, tuple[float, float]] = {}  # when to look, and the pause that led there

    async def look(self, ask: Ask, profile: Profile, parts: Collection[str]) -> None:
        """Reads the signs of each notice that is due. A notice whose signs cannot be read stays as it was."""
        now = now_s()
        for name, notice in profile.notices.items():
            key = f"{notice.about}-{name}"
            due_at, pause_s = self._next.get(key, (now, 1.0))
            if notice.about not in parts or now < due_at:
                continue
            try:
                if await all_fit(ask, profile, notice.when):
                    self.standing[key] = notice
                else:
                    self.standing.pop(key, None)
                pause_s = LOOK_EVERY_S
            except DeviceError:
                pause_s = min(4 * pause_s, _LONGEST_PAUSE_S)
            self._next[key] = now + pause_s, pause_s

    def narrowed(self, control: Control | None, about: str) -> Control | None:
        """The control without the modes that standing notices disable, or None if they disable it all."""
        lost = {notice.disables for notice in self.standing.values() if notice.about == about}
        if control is None or "control" in lost:
            return None
        return replace(control, modes=control.modes - lost) if lost else control
