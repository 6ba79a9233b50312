"""A SunSpec device: it lists its own models, and we command the power limit (123, 704) and the storage (124)."""

import math

from drivers.clock import now_s
from drivers.device import Device
from drivers.errors import DeviceError, NoAnswer
from drivers.notices import LOOK_EVERY_S
from drivers.readings import Reading
from drivers.steering import Rating
from drivers.sunspec.chain import Chain, walk
from drivers.sunspec.controls import BadScale, PowerLimit, Storage
from drivers.sunspec.models import find_values

PV_REVERT_S = 180
BATTERY_REVERT_S = 300
_REFRESH_S = 45.0  # several may be lost before a timer runs out
_MISSES_BEFORE_NEW_WALK = 3
_NOT_ENABLED = (
    "Its power limit is switched off, so it ignores Edge's. Have the installer allow external active-power setpoints."
)


class SunSpecDevice(Device):
    chain: Chain | None = None
    _power_limit: PowerLimit | None = None
    _storage: Storage | None = None
    _misses = 0
    _look_at = math.inf
    _has_saved_limit = False
    _found: dict[str, str] | None = None  # the notices that discovery found

    @property
    def notices(self) -> dict[str, str]:
        found = {key: text for key, text in (self._found or {}).items() if key.partition("-")[0] in self._parts}
        if "pv" in self.memory.steered:
            found.pop("pv-limited-by-another", None)
        return super().notices | found

    async def read(self) -> Reading:
        try:
            if self.chain is None:
                await self._discover()
            elif now_s() >= self._look_at:
                await self._find_controls(self.chain)
            reading = await super().read()
        except DeviceError as error:
            # A firmware update or a changed setting moves the models, and shows as an outage or a refusal.
            self._misses += 1
            if self._misses >= _MISSES_BEFORE_NEW_WALK or not isinstance(error, NoAnswer):
                self.chain = None
            raise
        self._misses = 0
        return reading

    async def _discover(self) -> None:
        chain = await walk(self.ask)
        values = await find_values(self.ask, chain, self.roles)
        parts = {name.partition(".")[0] for name in (*values, *self.profile.values())}
        for role in self.roles:
            if ("battery" if role == "bms" else role) not in parts:
                raise DeviceError(f"it shows no {role}; its SunSpec models are {[model.id for model in chain.models]}")
        if not values:
            raise DeviceError(f"none of its SunSpec models is known: {[model.id for model in chain.models]}")
        await self._find_controls(chain)
        self._adapt_writes(chain)
        self._use(values)
        self.chain = chain

    async def _find_controls(self, chain: Chain) -> None:
        """A control that the profile describes takes the place of the SunSpec model's."""
        found, limit, storage = {}, None, None
        try:
            limit = None if "pv" in self._limits else await PowerLimit.find(self.ask, chain, PV_REVERT_S)
        except BadScale as error:
            found["pv-scale-factor"] = f"Its PV cannot be limited: {error}"
        try:
            storage = None if self._steering else await Storage.find(self.ask, chain, BATTERY_REVERT_S)
        except BadScale as error:
            found["battery-scale-factor"] = f"Its battery cannot be commanded: {error}"
        if limit and limit.is_percent_only and not limit.is_enabled:
            found["pv-not-enabled"] = _NOT_ENABLED
        elif limit and limit.lasting_percent is not None and "pv" not in self.memory.steered:
            found["pv-limited-by-another"] = (
                f"A limit of {limit.lasting_percent:g} % that Edge did not set is in force. Edge's own replaces "
                "it until Edge stops. If it must always hold, set it as the maximum power; if not, switch it off."
            )
        self._found, self._power_limit, self._storage = found, limit, storage
        if "pv" not in self._limits:
            self._controls["pv"] = limit.control if limit else None
        if not self._steering:
            self._controls["battery"] = storage.control if storage else None
        is_watched = found or (limit and limit.is_percent_only)
        self._look_at = now_s() + LOOK_EVERY_S if is_watched else math.inf

    def _adapt_writes(self, chain: Chain) -> None:
        models = [model for model in chain.models if model.id in (123, 124, 704)]
        self._registers.separable = {model.address + n for model in models for n in range(model.length + 2)}
        if chain.is_by("Kostal"):  # it refuses function 16 for one register
            self._registers.single_function = 6
        self.settings.volatile = PowerLimit.volatile(chain) | Storage.volatile(chain)
        # Words saved before the models moved would be put back into other points.
        known = self.settings.volatile.keys() | Storage.stored(chain)
        start, stop = chain.models[0].address, chain.models[-1].address + chain.models[-1].length + 2
        self.memory.owners = {
            at: words for at, words in self.memory.owners.items() if at in known or not start <= at < stop
        }
        self._has_saved_limit |= bool(PowerLimit.volatile(chain).keys() & self.memory.owners)

    async def limit_pv(
        self, limit_w: float | None, rated_w: float, lasting: bool = False, protects: bool = False
    ) -> None:
        limit = self._power_limit
        if limit is None and (limit_w is not None or "pv" in self._limits):
            return await super().limit_pv(limit_w, rated_w, lasting, protects)
        if limit is None:  # it may have had a limit earlier, which `restore` then lifts
            return await self.settings.hold("pv", [], normal=True)
        if limit_w is not None:
            writes = limit.capping(limit_w, lasting, self.pv_fallback_w)
            # Refreshed whatever they read: a limit can expire while its registers still show it.
            await self.settings.hold("pv", writes, _REFRESH_S, lasting=lasting)
            self._has_saved_limit |= any(write.restored for write in writes)
            return None
        # A limit that we did not set, or have put back as we found it, is not ours to lift.
        is_put_back = self._has_saved_limit and not any(limit.has(at) for at in self.memory.owners)
        is_ours = "pv" in self.memory.steered and not is_put_back
        return await self.settings.hold("pv", limit.lifting() if is_ours else [], normal=True)

    async def steer_battery(self, low_w: float, high_w: float, rated: Rating) -> None:
        if self._storage is None:
            is_free = low_w <= -rated.discharge_w and high_w >= rated.charge_w
            if is_free and not self._steering and self.chain and (model := self.chain.find(124)):
                return await self.settings.hold("battery", [Storage.freeing(model)], normal=True)
            return await super().steer_battery(low_w, high_w, rated)
        writes, is_normal = self._storage.steering(low_w, high_w)
        return await self.settings.hold("battery", writes, math.inf if is_normal else _REFRESH_S, is_normal)
