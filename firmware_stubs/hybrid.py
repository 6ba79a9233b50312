"""What hybrid inverters share. Any of the grid meter, the PV and the battery may be absent."""

import math

from firmware_stubs.settings import Configurable, Setting
from firmware_stubs.sunspec_inverter import ac_rating_w, battery_rating_w, output_w, pv_under_cap_w
from firmware_stubs.terminals import BatteryTerminals, PvTerminals, Terminals

OWNERS_SHARE = 0.98  # of a rating: the owner's caps differ from the maximum, and still hardly bind
OWNERS_MIN_SOC = 7
Band = tuple[float, float]  # the lowest and highest battery power, positive on charge
FREE: Band = (-math.inf, math.inf)
IDLE: Band = (0.0, 0.0)


def exactly(power_w: float) -> Band:
    return power_w, power_w


def rating_w(terminals: Terminals) -> float:
    """The inverter's AC rating."""
    return max(ac_rating_w(terminals.pv) if terminals.pv else 0.0, battery_rating_w(terminals.battery))


class Hybrid(Configurable):
    """Absent PV or an absent battery is modelled with a size of 0, so only the registers treat it specially."""

    battery_shares: tuple[float, ...] = (1.0,)  # of the power, by battery input

    def __init__(self, terminals: Terminals) -> None:
        self.pv = terminals.pv or PvTerminals(0.0)
        self.battery = terminals.battery or BatteryTerminals(0.0, 0.0, 0.0, soc_percent=0.0)
        self.rated_w = rating_w(terminals)
        self.charged_wh = self.discharged_wh = 1000.0 if terminals.battery else 0.0
        self._counted_at_s = math.inf
        super().__init__(terminals, self.table())

    def table(self) -> dict[int, Setting]:
        raise NotImplementedError

    @property
    def ac_w(self) -> float:
        return output_w(self.terminals)

    @property
    def grid_w(self) -> float:
        return sum(self.terminals.grid.power_w) if self.terminals.grid else 0.0

    @property
    def load_w(self) -> float:
        """0 without a meter, as the inverter then cannot know it."""
        return self.grid_w + self.ac_w if self.terminals.grid else 0.0

    def batteries(self) -> list[tuple[float, float]]:
        """The power and the state of charge at each input. Two batteries are never level, but their mean is right."""
        soc = self.battery.soc_percent
        apart = min(3, soc, 100 - soc) * (len(self.battery_shares) - 1)
        return [(share * self.battery.power_w, soc + sign * apart) for share, sign in zip(self.battery_shares, (1, -1))]

    def room_w(self, charge_w: float) -> float:
        """What the battery can take, under a cap."""
        return min(charge_w, self.battery.max_charge_w * (self.battery.soc_percent < 100))

    def tick(self, now: float) -> None:
        energy_wh = self.battery.power_w * max(now - self._counted_at_s, 0.0) / 3600
        self.charged_wh += max(energy_wh, 0.0)
        self.discharged_wh += max(-energy_wh, 0.0)
        self._counted_at_s = now
        super().tick(now)

    def caps(self, charge_w: float, discharge_w: float, min_soc: float = 0.0, max_soc: float = 100.0) -> Band:
        """The powers that these caps allow: no discharge at `min_soc`, and no charge at `max_soc`."""
        soc = self.battery.soc_percent
        return 0.0 if soc <= min_soc else 0.0 - discharge_w, 0.0 if soc >= max_soc else charge_w

    def run_battery(self, wanted: Band, caps: Band) -> None:
        self.battery.low_w, self.battery.high_w = (min(max(power_w, caps[0]), caps[1]) for power_w in wanted)

    def cap_export(self, export_w: float, charge_w: float) -> None:
        """PV gives way only for what neither the load nor the battery, at up to `charge_w`, can take."""
        limit_w = max(self.load_w + self.room_w(charge_w) + export_w, 0.0)
        self.pv.limit_w = limit_w if limit_w < self.pv.rated_w else math.inf

    def cap_output(self, output_w: float) -> None:
        """A limit on the AC side, on top of what `cap_export` has set."""
        if output_w < self.rated_w:
            self.pv.limit_w = min(self.pv.limit_w, pv_under_cap_w(output_w, self.terminals))
