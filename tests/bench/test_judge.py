"""The judge against a made-up controller that does what each test says, so that the real one plays no part."""

import pytest

from hil_sim.examples import bundled
from hil_sim.judge.judge import Judge
from hil_sim.plant import Plant, PlantSettings
from hil_sim.scenarios.script import load_scenario
from hil_sim.weather import made_up_series

NOON = 1_780_308_000.0
CAR = f"site: {bundled('bench-car.yaml')}\n"


class Trial:
    def __init__(self, folder, scenario, load_kw=0.5, **settings):
        (folder / "s.yaml").write_text(scenario + "\nsteps: [{wait: 1s}]")
        self.site, self.now = load_scenario(folder / "s.yaml").site, NOON
        series = made_up_series(NOON, 1, self.site.timezone, 0, 1)
        settings = PlantSettings.model_validate({"ideal": True} | settings)
        self.plant = Plant(self.site, series, lambda: self.now, 10, settings)
        self.plant.base_load_kw, self.plant.sun_kw = load_kw, 0.0
        for name in self.site.batteries:
            self.steer(name, 0, 0)
        self.judge = Judge(self.site, self.plant, {})

    def switch(self, name, on):
        relay = self.site.appliances[name].relay
        self.plant.terminals[relay.device].coils[relay.channel] = on

    def start(self, name, energy_kwh=10.0):
        self.judge.orders.request(name, energy_kwh, None)
        self.switch(name, True)

    def offer(self, current_a):
        self.plant.terminals["box"].car.offered_a = current_a

    def cap(self, power_kw):
        self.plant.terminals["roof"].pv.limit_w = 1000 * power_kw

    def steer(self, name, low_w, high_w):
        battery = self.plant.terminals[self.site.batteries[name].device].battery
        battery.low_w, battery.high_w = low_w, high_w

    def watch(self, seconds):
        """The second at which a rule breaks, and the rule; or None."""
        self.plant.settle()
        for second in range(seconds + 1):
            self.now += second > 0
            self.plant.advance()
            if broken := self.judge.look(is_running=True):
                return second, broken.partition(":")[0]
        return None


@pytest.mark.parametrize(
    ("load", "scenario", "settings", "seconds"),
    [
        ("heater", "", {}, 3),
        ("heater", "", {"devices": {"main": {"period_s": 2, "delay_s": 1}}}, 8),
        ("heater", "change: {control: {cycle_seconds: 5}}", {}, 15),
        ("heater", "", {"meters": {"grid": {"reversed_phases": [1]}}}, 13),
        ("dishwasher", "", {}, 15),
    ],
)
def test_an_overload_is_allowed_its_promised_time_and_no_more(tmp_path, load, scenario, settings, seconds):
    trial = Trial(tmp_path, scenario, 10.9, **settings)
    trial.start(load)
    assert trial.watch(60) == (seconds + 1, "overload")


def test_a_load_gets_its_time_anew_when_the_house_steps_up_again(tmp_path):
    trial = Trial(tmp_path, "change: {grid: {breaker_a: 50}}", 8.5)
    trial.start("heater")
    trial.start("pump")
    assert trial.watch(2) is None
    trial.switch("heater", False)
    trial.plant.base_load_kw = 10.5
    assert trial.watch(60) == (4, "overload")


def test_a_welded_relay_and_a_battery_each_buy_ten_seconds(tmp_path):
    trial = Trial(tmp_path, "change: {grid: {breaker_a: 50}}", 10, appliances={"pump": {"stuck": "on"}})
    trial.plant.batteries["home"].soc_percent = 50
    trial.start("heater")
    assert trial.watch(60) == (24, "overload")


def test_a_circuit_without_a_meter_counts_only_what_names_it(tmp_path):
    change = "change: {circuits: {shed: {limit_kw: 3}}, appliances: {heater: {circuit: shed}, pump: {circuit: shed}}}"
    trial = Trial(tmp_path, change, loads={"saw": {"kw": 2, "circuit": "shed"}})
    trial.start("heater")
    assert trial.watch(30) is None
    trial.start("pump")
    assert trial.watch(30) == (4, "overload")


def test_a_cars_offer_must_come_down_and_then_far_enough(tmp_path):
    trial = Trial(tmp_path, CAR, 8)
    trial.offer(16)
    assert trial.watch(60) == (11, "overload")
    trial = Trial(tmp_path, CAR, 8)
    for offer_a in (16, 15.8, 15.6, 15.4):
        trial.offer(offer_a)
        assert trial.watch(8) is None
    trial.offer(15.2)
    assert trial.watch(60) == (4, "overload")


def test_unbalance(tmp_path):
    change = CAR + "change: {grid: {unbalance_a: 20}, appliances: {car: {power_kw: 22}}}"
    trial = Trial(tmp_path, change, cars={"car": {"phases": 1}})
    trial.offer(20)
    assert trial.watch(60) is None
    trial.offer(22)
    assert trial.watch(60) == (36, "unbalance")


def test_overloads_that_each_end_in_time_may_not_add_up_to_a_trip(tmp_path):
    trial = Trial(tmp_path, CAR + "change: {grid: {breaker_a: 16}}", 0)
    trial.plant.phase_load_kw, trial.plant.plugged["car"], found = [0, 3.6, 0], False, None
    for _ in range(100):
        for on, seconds in ((True, 2), (False, 1)):
            trial.start("heater")  # a new request each time, which excuses the switching
            trial.switch("heater", on)
            found = found or trial.watch(seconds)
    assert found[1] == "breaker"


def test_export_must_end_and_not_keep_coming_back(tmp_path):
    trial = Trial(tmp_path, "change: {grid: {export_limit_kw: 0}}", 1)
    trial.plant.sun_kw = 6
    assert trial.watch(60) == (31, "export")
    trial, found = Trial(tmp_path, "change: {grid: {export_limit_kw: 0}}", 1), []
    trial.plant.sun_kw = 6
    for cap_kw in [0, 4] * 20:
        trial.cap(cap_kw)
        found += [trial.watch(3)]
    assert not any(found[:12])
    assert found[-1][1] == "export"


def test_a_job_gets_neither_more_nor_less(tmp_path):
    trial = Trial(tmp_path, "")
    trial.start("pump", energy_kwh=0.1)  # 240 s
    assert trial.watch(220) is None
    assert "never got" in trial.judge.of_requests()
    assert trial.watch(20) is None
    assert trial.judge.of_requests() is None
    assert trial.watch(60) == (22, "energy")


def test_holds(tmp_path):
    trial = Trial(tmp_path, "")
    trial.judge.orders.hold("pump", "on", 10)
    assert trial.watch(60) == (6, "hold")
    trial = Trial(tmp_path, "", 10)
    trial.judge.orders.hold("pump", "on", 10)
    assert trial.watch(120) is None  # there is no room
    trial = Trial(tmp_path, "", 2)
    trial.plant.batteries["home"].soc_percent = 50
    trial.steer("home", -5000, 5000)
    trial.judge.orders.hold("home", "idle", 10)
    assert trial.watch(60) == (6, "hold")


def test_only_equipment_with_a_fault_may_be_accused(tmp_path):
    trial = Trial(tmp_path, "")

    def objects_to(code, subject):
        return trial.judge.of_problems([{"code": code, "subject": subject, "text": ""}]) is not None

    assert objects_to("not-obeyed", "heater")
    assert not objects_to("deadline", "heater")
    trial.judge.excuses.begin([("board", "dark")])
    assert [objects_to("offline", subject) for subject in ("board", "heater", "main")] == [False, False, True]
    trial.judge.excuses.end([("board", "dark")])
    trial.watch(121)
    assert objects_to("offline", "board")
