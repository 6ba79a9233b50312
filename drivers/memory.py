"""What must outlive a crash of ours: the owner's settings that we changed, and how much flash we have worn."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from drivers.clock import now_s
from drivers.errors import DeviceError

FLASH_WRITES_PER_DAY = 48  # 175,000 in ten years, spread over a device's stored settings
_KEPT_FOR_PROTECTION = 12
_WITH_RETURNS = 84  # the budget of returns to normal; it leaves room below twice the budget to restore the settings
_SLOWEST_RETURN_S = 1800.0  # between returns to normal, for a device that keeps undoing them
_DAY_S = 86400.0
_BURST, _BURST_S = 8, 3 * 3600.0  # at this pace the budget lasts through a day's sunshine


class FlashBudgetSpent(DeviceError):
    def __init__(self) -> None:
        super().__init__(f"today's {FLASH_WRITES_PER_DAY} writes to stored settings are used up")


@dataclass
class Memory:
    owners: dict[int, list[int]] = field(default_factory=dict)  # the words that we found, by address
    flash_writes: list[float] = field(default_factory=list)  # when, in the last day
    steered: list[str] = field(default_factory=list)  # the controls that may not be in their normal state
    now: Callable[[], float] = field(default=now_s)
    save: Callable[[], Awaitable[bool]] = field(default=lambda: asyncio.sleep(0, True))  # False if it failed

    @property
    def is_flash_scarce(self) -> bool:
        """Whether the rest of the budget should be kept for protection."""
        return len(self._recent()) >= FLASH_WRITES_PER_DAY - _KEPT_FOR_PROTECTION

    @property
    def has_flash_to_spare(self) -> bool:
        """Whether a write that protects nothing, such as easing a limit, should be made now."""
        now = self.now()
        return not self.is_flash_scarce and sum(now - at < _BURST_S for at in self._recent()) < _BURST

    def check_budget(self, writes: int, is_return_to_normal: bool) -> None:
        """Raises FlashBudgetSpent. A return to normal has a larger budget, and past that may come each half hour."""
        self.flash_writes = recent = self._recent()
        most = _WITH_RETURNS if is_return_to_normal else FLASH_WRITES_PER_DAY - 1  # one write is kept to undo the last
        if len(recent) + writes > most:
            has_rested = self.now() - max(recent, default=0) > _SLOWEST_RETURN_S
            if not (is_return_to_normal and has_rested):
                raise FlashBudgetSpent

    def _recent(self) -> list[float]:
        now = self.now()
        return [at for at in self.flash_writes if abs(now - at) < _DAY_S]
