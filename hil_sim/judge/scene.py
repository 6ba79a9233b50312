"""What all of the judge's rules look at."""

import math

from edge.config.site import Site
from hil_sim.judge.excuses import Excuses
from hil_sim.judge.orders import Orders
from hil_sim.judge.promises import Timing
from hil_sim.plant import Plant


class Scene:
    def __init__(self, site: Site, plant: Plant) -> None:
        assert site.meter
        self.site, self.plant, self.meter = site, plant, site.meter.device
        self.timing = Timing(site, plant)
        self.excuses = Excuses(site, plant, self.timing)
        self.orders = Orders(site, plant)
        self.meters = [self.meter, *(circuit.meter.device for circuit in site.circuits.values() if circuit.meter)]
        self.switch_of = {n: output.device for n, a in site.appliances.items() if (output := a.relay or a.wallbox)}
        self.output_of = self.switch_of | {name: store.output_device or "" for name, store in site.heat.items()}
        self.loads = site.loads  # the appliances and the heaters
        operator = site.grid.operator
        self.dims = operator.dims if operator else []
        self.contact_boards = [contact.device for contact in operator.contacts().values()] if operator else []
        self.now = plant.now()
        self.step_s = 0.0  # since the look before
        self.overloaded_at: dict[str, float] = {}  # when each appliance last added to an overload
        self.crowded_at = -math.inf  # when a limit was last so near that protection may have acted
        self.spilling_at = -math.inf  # when export was last near its limit
        self.dimmed_at = -math.inf  # when the dimming was last near its limit; it excuses only the devices in `dims`
        self._since: dict[object, float] = {}

    def is_sound(self, *names: str | None) -> bool:
        return self.now >= self.excuses.sound_from(*names)

    def obeys(self, appliance: str) -> bool:
        return self.is_sound(appliance, self.output_of[appliance])

    def lasts(self, key: object, is_so: object, allowed_s: float) -> bool:
        """Whether something has been so at every look for longer than allowed."""
        if not is_so:
            self._since.pop(key, None)
            return False
        return self.now - self._since.setdefault(key, self.now) > allowed_s

    def is_signalled(self) -> bool:
        """Whether the operator's contact asks for its limit, and can be read."""
        operator = self.site.grid.operator
        return bool(
            operator
            and operator.input
            and self._asks(operator.input.device, operator.input.channel, operator.input.inverted)
        )

    def _asks(self, board: str, channel: int, is_inverted: bool) -> bool:
        return self.is_sound(board) and self.plant.terminals[board].inputs.get(channel, False) != is_inverted

    def operator_kw(self) -> tuple[float, float]:
        """The operator's limits on the whole site's import and export, by command or by contacts that can be read."""
        import_kw, export_kw = self.orders.limit_kw(self.now)
        if operator := self.site.grid.operator:
            if self.is_signalled():
                import_kw = import_kw if self.dims else min(import_kw, operator.import_limit_kw)
                export_kw = min(export_kw, operator.export_limit_kw)
            for step in operator.export_steps:
                if self._asks(step.device, step.channel, step.inverted):
                    export_kw = min(export_kw, step.percent / 100 * self.site.pv_peak_kw)
        return import_kw, export_kw

    def can_command(self, device: str | None, role: str) -> bool:
        """Whether the site file lets Edge steer a device's `pv` or `battery`."""
        config = self.site.devices[device or ""]
        # A Kostal has no timer that Edge could arm, so the manual has it wait for `control: true`.
        if config.profile.driver == "sunspec" and config.profile.manufacturer == "Kostal":
            return bool(config.control)
        if config.profile.driver == "sunspec":
            return config.control is not False
        control = getattr(getattr(config.profile, role), "control", None)
        return control is not None and bool(config.control)

    def protection_may_act(self, within_s: float, name: str | None = None) -> bool:
        """Whether a limit was near, or could not be seen, so that an order or a minimum time may have to yield."""
        blind_until = self.excuses.sound_from(*self.meters, *self.contact_boards)
        dimmed_at = self.dimmed_at if name in (None, *self.dims) else -math.inf
        return self.now - max(self.crowded_at, dimmed_at, blind_until) < within_s or self.orders.may_be_limited
