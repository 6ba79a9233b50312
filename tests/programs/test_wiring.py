"""`edge check --live` and `--pulse` on a house whose meters are wired wrongly."""

import asyncio
import contextlib
import math
from collections import deque
from dataclasses import dataclass, field

import pytest

from edge.commissioning.live import review_live
from edge.commissioning.pulse import pulse_site
from edge.config.load import load_site
from firmware_stubs import STUBS, CarTerminals, GridTerminals, PvTerminals, Terminals
from tests.devices import served
from tests.sites import appliance, write_site

pytestmark = pytest.mark.fast_clock
TICK_S = 0.25
THIRDS = (1 / 3, 1 / 3, 1 / 3)
GARAGE = {"circuits": {"garage": {"breaker_a": 20, "meter": {"device": "sub"}}}}
IN_GARAGE = GARAGE | {"appliances": {"heater": {"circuit": "garage"}}}
ROOF = {"pv": {"roof": {"device": "roof", "peak_kw": 8}}}


@dataclass
class Meter:
    profile: str = "eastron-sdm630"
    gains: tuple = (1, 1, 1)  # of each clamp: -1 is reversed, 0 is open, and -0.5 is on another phase
    volts: tuple = (230, 230, 230)
    order: tuple = (0, 1, 2)
    refresh_s: float = TICK_S
    lag_s: float = 0.0
    grid: GridTerminals = field(default_factory=GridTerminals)
    past: deque = field(default_factory=deque)

    def measure(self, tick, phase_w):
        self.past.append([phase_w[n] for n in self.order])
        true_w = self.past.popleft() if len(self.past) > self.lag_s / TICK_S else self.past[0]
        if tick % round(self.refresh_s / TICK_S) == 0:
            self.grid.voltage_v = [volts and volts + math.sin(tick) for volts in self.volts]
            self.grid.power_w = [gain * watts for gain, watts in zip(self.gains, true_w)]
            self.grid.current_a = [bool(gain) * abs(watts) / 230 for gain, watts in zip(self.gains, true_w)]


@dataclass
class House:
    """A 2 kW heater on L2 and a 6 kW sauna on all phases, each behind a relay."""

    main: Meter = field(default_factory=Meter)
    sub: Meter = field(default_factory=Meter)
    base_w: tuple = (400, 500, 300)
    garage_w: tuple = (100, 100, 100)
    heater: tuple = (0, 1, 0)
    sauna: tuple = THIRDS
    is_heater_in_garage: bool = False
    sun_w: float = 0.0
    cloud_w: float = 0.0
    pv_shares: tuple = THIRDS
    sees_pv: bool = True
    obeys: bool = True
    car_w: tuple = (0, 0, 0)

    def __post_init__(self):
        self.pv, self.board, self.car = PvTerminals(8000), Terminals(), CarTerminals(is_plugged=True)
        self.ever_closed = set()

    def settle(self, tick):
        closed = {channel for channel, is_closed in self.board.coils.items() if is_closed}
        self.ever_closed |= closed
        sun_w = self.sun_w - self.cloud_w * (8 < tick < 40)
        self.pv.power_w, self.car.power_w = min(sun_w, self.pv.limit_w if self.obeys else math.inf), sum(self.car_w)
        heater_w = [2000 * share * (2 in closed) for share in self.heater]
        rest_w = [6000 * share * (1 in closed) for share in self.sauna]
        pv_w = [-self.pv.power_w * share * self.sees_pv for share in self.pv_shares]
        self.main.measure(tick, list(map(sum, zip(self.base_w, self.garage_w, self.car_w, heater_w, rest_w, pv_w))))
        self.sub.measure(tick, [own + self.is_heater_in_garage * more for own, more in zip(self.garage_w, heater_w)])

    @contextlib.asynccontextmanager
    async def site(self, folder, *changes):
        async def live():
            for tick in range(10**6):
                self.settle(tick)
                await asyncio.sleep(TICK_S)

        parts = {"main": (self.main.profile, Terminals(self.main.grid)), "board": ("waveshare-relay-8", self.board)}
        parts |= {"sub": (self.sub.profile, Terminals(self.sub.grid)), "roof": ("sunspec", Terminals(pv=self.pv))}
        parts["box"] = ("alfen-eve", Terminals(car=self.car))
        async with contextlib.AsyncExitStack() as stack:
            devices = {}
            for name, (profile, terminals) in parts.items():
                if name in ("main", "board") or f"'{name}'" in str(changes):
                    bench = await stack.enter_async_context(served(STUBS[profile](terminals), profile))
                    devices[name] = {"profile": profile, "url": bench.url, "unit": 1}
            stack.callback(asyncio.create_task(live()).cancel)
            loads = {"dishwasher": None, "sauna": appliance("interruptible", 6, 6, 1), "heater": {"phase": 2}}
            path = write_site(folder, {"devices": devices, "appliances": loads}, *changes)
            path.write_text(path.read_text().replace('"dishwasher": null,', ""))
            yield load_site(path, to_run=True)


def assert_only(findings, said):
    """Each of `said`, and no other trouble."""
    trouble = [f"{finding.level}: {finding.text}" for finding in findings if finding.level != "note"]
    assert len(trouble) == len(said), trouble
    assert all(any(words in text for text in trouble) for words in said), trouble


def car(phase):
    return {
        "appliances": {
            "car": {"kind": "variable", "power_kw": 3.6, "energy_kwh": 9, "phase": phase, "wallbox": {"device": "box"}}
        }
    }


READINGS = {
    "sound": (House(sun_w=6000, car_w=(3600, 0, 0)), [ROOF, GARAGE, car(1)], []),
    "one phase of three": (House(Meter("eastron-sdm120")), [], ["fault: main: it measures one phase"]),
    "one phase of one": (House(Meter("eastron-sdm120")), [{"grid": {"phases": 1}}], []),
    "three phases of one": (House(), [{"grid": {"phases": 1}}], ["voltage on 3 phases"]),
    "no voltage": (House(Meter(volts=(230, 230, 0), gains=(1, 1, 0))), [], ["fault: main: it has no voltage on L3"]),
    "open clamp": (House(Meter(gains=(0, 1, 1))), [], ["L1 shows no current"]),
    "crossed clamps": (House(Meter(gains=(1, -0.5, -0.5)), base_w=(900, 2000, 1500)), [], ["L2 and L3 carry about"]),
    "reversed in the sun": (
        House(Meter(gains=(1, -1, 1)), base_w=(2000, 3000, 2000), sun_w=3000),
        [ROOF],
        ["its share"],
    ),
    "one or all reversed": (House(Meter(gains=(1, -1, 1)), base_w=(0, 3000, 0), sun_w=3000), [ROOF], ["One or more"]),
    "single-phase PV": (House(sun_w=3000, pv_shares=(1, 0, 0)), [ROOF, {"pv": {"roof": {"phase": 1}}}], []),
    "reversed sub-meter": (House(sub=Meter(gains=(-1, -1, -1))), [GARAGE], ["under `circuits.garage.meter`"]),
    "a sub-meter's clamp": (House(sub=Meter(gains=(1, 1, -1))), [GARAGE], ["fault: sub: L3 feeds in"]),
    "swapped meters": (House(base_w=(-2000,) * 3, garage_w=(2100,) * 3), [GARAGE], ["less load than the circuit"]),
    "narrow sub-meter": (
        House(sub=Meter("eastron-sdm120")),
        [GARAGE, {"appliances": {"sauna": {"circuit": "garage"}}}],
        ["fault: sub: it measures one phase, but the circuit garage uses 3"],
    ),
    "car on L3": (House(car_w=(0, 0, 3600)), [car(1)], ["fault: car: it draws 3.6 kW, but main shows less on L1"]),
    "slow sub-meter": (House(sub=Meter(refresh_s=5)), [GARAGE], ["warning: sub: its values change only every 5 s"]),
    "very slow": (House(Meter(refresh_s=30)), [], ["did not change in 12 s"]),
}


@pytest.mark.parametrize("case", READINGS)
async def test_readings_show(tmp_path, case):
    house, changes, said = READINGS[case]
    async with house.site(tmp_path, *changes) as site:
        assert_only((await review_live(site))[1], said)
    assert not house.ever_closed


@pytest.mark.parametrize(("sees_pv", "said"), [(True, []), (False, ["the PV moved by 2.0 kW, and it did not"])])
async def test_a_cloud_shows_whether_a_late_meter_sees_the_pv(tmp_path, sees_pv, said):
    async with House(Meter(lag_s=2), sun_w=4000, cloud_w=2000, sees_pv=sees_pv).site(tmp_path, ROOF) as site:
        assert_only((await review_live(site, 15))[1], said)


@pytest.mark.parametrize(("export_wh", "said"), [(2e6, []), (0, ["never counted export"])])
async def test_the_counters_show_whether_a_meter_sees_the_pv(tmp_path, export_wh, said):
    house = House(Meter(grid=GridTerminals(import_wh=4e6, export_wh=export_wh)))
    house.pv.yield_wh = 5e6
    async with house.site(tmp_path, ROOF) as site:
        assert_only((await review_live(site))[1], said)


@pytest.mark.parametrize(("refresh_s", "watch_s", "said"), [(1, None, "every 1.0 s"), (30, 70, "only every 30 s")])
async def test_a_refresh_time_is_measured(tmp_path, refresh_s, watch_s, said):
    async with House(Meter(refresh_s=refresh_s)).site(tmp_path) as site:
        texts = [finding.text for finding in (await review_live(site, watch_s))[1]]
    assert any(said.replace("1.0", near) in text for text in texts for near in ("0.9", "1.0", "1.1", "1.2")), texts


PULSES = {
    "sound": (House(sun_w=5000, is_heater_in_garage=True), [ROOF, IN_GARAGE], []),
    "late meter": (House(Meter(lag_s=4), sun_w=5000), [ROOF], []),
    "slow meter": (House(Meter(refresh_s=5)), [], []),
    "other phase": (House(heater=(0, 0, 1)), [], ["fault: heater: it draws 2.00 kW on L3"]),
    "one phase, unstated": (House(sauna=(1, 0, 0)), [], ["counts as three-phase. Write `phase: 1`"]),
    "reversed clamp": (
        House(Meter(gains=(1, -1, 1)), sun_w=6000),
        [ROOF],
        [f"fault: {name}" for name in ("heater: main fell", "sauna: the phases", "roof")],
    ),
    "open clamp": (House(Meter(gains=(1, 0, 1))), [], ["The meter misses L2", "clamp of its phase open"]),
    "missed PV": (House(sun_w=5000, sees_pv=False), [ROOF], ["The meter misses the PV"]),
    "single-phase PV": (House(sun_w=3000, pv_shares=(0, 0, 1)), [ROOF], ["Write `phase: 3`"]),
    "deaf inverter": (House(sun_w=5000, obeys=False), [ROOF], ["its output did not fall"]),
    "not in its circuit": (House(), [IN_GARAGE], ["fault: heater: it shows on main, but not on sub"]),
    "in a circuit": (House(is_heater_in_garage=True), [GARAGE], ["Write `circuit: garage`"]),
    "rotated sub-meter": (House(sub=Meter(order=(1, 2, 0)), is_heater_in_garage=True), [IN_GARAGE], ["phases alike"]),
    "reversed sub-meter": (House(sub=Meter(gains=(1, -1, 1)), is_heater_in_garage=True), [IN_GARAGE], ["sub fell"]),
}


@pytest.mark.parametrize("case", PULSES)
async def test_pulses_show_and_leave_everything_as_it_was(tmp_path, case):
    house, changes, said = PULSES[case]
    async with house.site(tmp_path, *changes) as site:
        assert_only([finding async for finding in pulse_site(site)], said)
    assert (house.ever_closed, any(house.board.coils.values()), house.pv.limit_w) == ({1, 2}, False, math.inf)


async def test_a_load_is_not_pulsed_unless_it_fits_its_circuit_on_any_phase(tmp_path):
    house = House(garage_w=(3500, 0, 0), is_heater_in_garage=True)
    async with house.site(tmp_path, IN_GARAGE) as site:
        assert_only([finding async for finding in pulse_site(site)], ["the circuit garage has no room"])
    assert house.ever_closed == {1}
