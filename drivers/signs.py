"""Reads the signs by which a profile knows a device, its firmware or its settings."""

from collections.abc import Iterable

from drivers.poller import Ask, read_value
from drivers.profile import Profile
from drivers.profile_parts import Sign


async def all_fit(ask: Ask, profile: Profile, signs: Iterable[Sign]) -> bool:
    """Reads no further than the first that does not. Raises DeviceError, but not for a register that is missing."""
    for sign in signs:
        if not sign.fits(await read_value(ask, profile.value(sign))):
            return False
    return True
