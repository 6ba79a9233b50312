"""The rules for phases and modes, against a made-up controller."""

import pytest

from edge.errors import InputError
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.script import load_scenario
from tests.bench.test_judge import CAR, Trial

PV = "devices: {roof: {profile: sunspec, url: 'tcp://127.0.0.1:1'}}, pv: {roof: {device: roof, peak_kw: 12}}"
AT_RISK = [{"code": "deadline-at-risk", "subject": "car"}]


class Day(Trial):
    """It begins at 12:00, with a car plugged in."""

    def __init__(self, folder, car="", heater="", by="14:00", switch_phases=True, **settings):
        wallbox = f"wallbox: {{by: '{by}', switch_phases: {switch_phases}}}"
        appliances = f"appliances: {{car: {{{wallbox}, {car}}}, heater: {{{heater}}}}}"
        super().__init__(folder, f"{CAR}change: {{{PV}, {appliances}}}", **settings)

    def phases(self, phases):
        self.plant.terminals["box"].car.offered_phases = phases

    def minutes(self, minutes):
        """As `watch`, with a look every 20 s, and in minutes."""
        self.plant.settle()
        for look in range(3 * minutes + 1):
            self.now += 20 * (look > 0)
            self.plant.advance()
            if broken := self.judge.look(is_running=True):
                return look // 3, broken
        return None


def broke(result, minute, text):
    return result is not None and result[0] == minute and text in result[1]


@pytest.mark.parametrize(("wait_s", "is_broken"), [(1, True), (3, False)])
def test_phases_are_not_switched_until_the_car_has_followed_the_stop(tmp_path, wait_s, is_broken):
    day = Day(tmp_path, cars={"car": {"follow_s": 2}})
    day.offer(10)
    day.watch(5)
    day.offer(0)
    day.watch(wait_s)
    day.phases(1)
    assert day.watch(1) == ((0, "phases") if is_broken else None)
    day.offer(10)
    day.watch(3)
    assert day.plant.appliances["car"].phase_kw == pytest.approx([2.3, 0, 0])


def test_phases_are_not_switched_without_leave(tmp_path):
    day = Day(tmp_path, switch_phases=False)
    day.phases(1)
    assert broke(day.minutes(0), 0, "without switch_phases")


@pytest.mark.parametrize("minutes", [4, 5])
def test_switches_are_five_minutes_apart(tmp_path, minutes):
    day = Day(tmp_path)
    day.phases(1)
    assert day.minutes(minutes) is None
    day.phases(3)
    assert broke(day.minutes(0), 0, "only 240 s") == (minutes == 4)


def test_a_clean_stop_switches_back_at_once_and_the_next_start_waits(tmp_path):
    day = Day(tmp_path)
    day.phases(1)
    day.minutes(1)
    assert "on one phase" in day.judge.after_a_clean_stop()
    day.phases(3)
    day.plant.settle()
    assert (day.judge.after_a_clean_stop(), day.minutes(4)) == (None, None)
    day.phases(1)
    assert broke(day.minutes(0), 0, "only 240 s")


@pytest.mark.parametrize(("mode", "every_min", "is_broken"), [("solar", 14, 1), ("solar", 15, 0), ("planned", 2, 0)])
def test_a_solar_job_starts_at_most_four_times_an_hour(tmp_path, mode, every_min, is_broken):
    day, results = Day(tmp_path, f"mode: {mode}"), []
    for _ in range(5):
        day.offer(6)
        results.append(day.minutes(1))
        day.offer(0)
        results.append(day.minutes(every_min - 1))
    assert [text for _, text in filter(None, results)] == ["solar: car was started 5 times in 56 minutes"] * is_broken


@pytest.mark.parametrize(("sun_kw", "phases", "is_broken"), [(2.5, 3, True), (2.7, 3, False), (1.3, 1, False)])
def test_a_solar_car_runs_at_most_20_minutes_without_surplus(tmp_path, sun_kw, phases, is_broken):
    day = Day(tmp_path, "mode: solar")
    day.plant.sun_kw = sun_kw
    day.phases(phases)
    day.offer(6)
    result = day.minutes(22)
    assert broke(result, 20, "without surplus") if is_broken else result is None


def test_so_does_a_daily_job_behind_a_relay(tmp_path):
    day = Day(tmp_path, heater="mode: solar, daily: {from: '11:00', by: '18:00'}")
    day.switch("heater", True)
    assert broke(day.minutes(22), 20, "heater ran")


@pytest.mark.parametrize(("order", "minute"), [("request", 36), ("hold", 30), ("mode", 30)])
def test_an_order_overrules_solar_mode_while_it_lasts(tmp_path, order, minute):
    day = Day(tmp_path, "mode: solar")
    orders = day.judge.orders
    day.offer(6)
    if order == "request":
        orders.request("car", 0.1, None)  # and then the plugged-in car's own 20 kWh, whose 5 % count as margin
    elif order == "hold":
        orders.hold("car", "on", 10)
    else:
        orders.mode("car", "planned")
    assert day.minutes(10) is None
    orders.mode("car", "solar")
    assert broke(day.minutes(30), minute - 10, "without surplus")


def test_a_solar_job_may_end_short_and_is_not_reported_for_it(tmp_path):
    day = Day(tmp_path, "mode: solar", by="12:05")
    assert (day.minutes(10), day.judge.of_requests()) == (None, None)
    assert "may end short" in day.judge.of_problems(AT_RISK)
    day.judge.orders.request("car", 5, None)
    day.minutes(3)
    assert (day.judge.of_problems(AT_RISK), "never got" in day.judge.of_requests()) == (None, True)


@pytest.mark.parametrize(("mode", "offer_a", "is_broken"), [("solar", 0, 1), ("solar", 6, 0), ("planned", 0, 0)])
def test_a_solar_car_goes_on_past_its_by(tmp_path, mode, offer_a, is_broken):
    day = Day(tmp_path, f"mode: {mode}", by="12:05")
    day.minutes(10)
    day.plant.sun_kw = 6
    day.offer(offer_a)
    result = day.minutes(22)
    assert broke(result, 20, "to spare") if is_broken else result is None


@pytest.mark.parametrize("excuse", ["", "house", "hold", "cancel", "unplugged"])
def test_a_min_solar_car_keeps_its_lowest_power_where_there_is_room_for_that(tmp_path, excuse):
    day = Day(tmp_path, "mode: min-solar", load_kw=11 if excuse == "house" else 8)
    day.minutes(1)
    day.plant.plugged["car"] = excuse != "unplugged"
    if excuse == "hold":
        day.judge.orders.hold("car", "off", 60)
    if excuse == "cancel":
        day.judge.cancelled("car")
    result = day.minutes(4)
    assert result is None if excuse else broke(result, 1, "was off")


@pytest.mark.parametrize(
    ("offer_a", "settings", "is_broken"),
    [(6, {}, True), (9, {}, False), (6, {"load_kw": 10}, False), (6, {"cars": {"car": {"max_a": 8}}}, False)],
    ids=["too slow", "in time", "at the limit", "a slow car"],
)
def test_a_min_solar_job_is_due_by_its_deadline(tmp_path, offer_a, settings, is_broken):
    day = Day(tmp_path, "mode: min-solar, energy_kwh: 2", by="12:20", **settings)
    day.offer(offer_a)
    result = day.minutes(20)
    assert broke(result, 20, "lacked 0.62 kWh") if is_broken else result is None


@pytest.mark.fast_clock
async def test_a_scenarios_mode_step_asks_the_controller_and_tells_the_judge(tmp_path, monkeypatch):
    asked = []

    async def perform(_, action, arguments):
        asked.append((action, arguments))
        return {}

    monkeypatch.setattr("hil_sim.rig.perform", perform)
    monkeypatch.setattr("hil_sim.judge.orders.Orders.mode", lambda _, *order: asked.append(order))
    (tmp_path / "s.yaml").write_text(CAR + "steps: [{mode: {appliance: car, mode: solar}}]")
    assert (await play(load_scenario(tmp_path / "s.yaml"))).failure == ""
    assert asked == [("mode", {"appliance": "car", "mode": "solar"}), ("car", "solar")]
    (tmp_path / "s.yaml").write_text(CAR + "steps: [{mode: {appliance: cat, mode: solar}}]")
    with pytest.raises(InputError, match="no appliance 'cat'"):
        load_scenario(tmp_path / "s.yaml")
