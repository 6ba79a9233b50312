"""In `solar` mode a job follows the surplus without haste. In `min-solar` mode it never stops, and ends in time."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping

from edge.config.equipment import LOWEST_CAR_A, NOMINAL_V
from hil_sim.judge import promises
from hil_sim.judge.orders import CarJob
from hil_sim.judge.scene import Scene

_HOUR_S = 3600.0
_KW_PER_A = NOMINAL_V / 1000


class Modes:
    def __init__(
        self, scene: Scene, margin_kwh: Callable[[str], float], has_room_for: Callable[[str, float], bool]
    ) -> None:
        """`has_room_for` takes an appliance, and a share of its power."""
        self._scene, self._margin_kwh, self._has_room_for = scene, margin_kwh, has_room_for
        self._was_on = {name: scene.plant.appliances[name].is_told_on for name in scene.switch_of}
        self._starts: dict[str, deque[float]] = defaultdict(deque)  # of the last hour
        self._told_at = dict.fromkeys(scene.switch_of, -math.inf)  # when an order last had a say

    def broken(self) -> Iterator[str]:
        scene = self._scene
        for name in scene.switch_of:
            mode, is_on = scene.orders.modes[name], scene.plant.appliances[name].is_told_on
            has_started, self._was_on[name] = is_on and not self._was_on[name], is_on
            if mode != "solar" or self._is_ordered_on(name):
                self._told_at[name] = scene.now
            yield from self._solar(name, has_started)
            if name in scene.plant.cars:
                job = self._open_job(name)
                yield from self._takes_the_surplus(name, is_due=bool(job) and self._is_left_to_the_sun(name))
                yield from self._keeps_going(name, is_due=bool(job) and mode == "min-solar")
                yield from self._ends_in_time(name, job) if job else ()

    def false_alarms(self, problems: Iterable[Mapping[str, str]]) -> Iterator[str]:
        for problem in problems:
            name = problem["subject"]
            is_about_a_job = problem["code"] == "deadline-at-risk" and name in self._told_at
            if is_about_a_job and self._scene.now > self._told_at[name] + promises.REPORT_LINGERS_S:
                yield f"solar: {name} may end short, but is listed as deadline-at-risk"

    def _is_ordered_on(self, name: str) -> bool:
        scene = self._scene
        requested_kwh, hold = scene.orders.accounts[name].requested_kwh, scene.orders.held(name, scene.now)
        is_requested = requested_kwh and scene.plant.delivered_kwh[name] < requested_kwh + self._margin_kwh(name)
        return bool(is_requested or (hold and hold.state == "on"))

    def _is_left_to_the_sun(self, name: str) -> bool:
        return self._told_at[name] < self._scene.now and self._scene.obeys(name)

    def _solar(self, name: str, has_started: bool) -> Iterator[str]:
        scene, plant, starts = self._scene, self._scene.plant, self._starts[name]
        appliance, is_solar = plant.appliances[name], self._is_left_to_the_sun(name)
        if not is_solar or (name in plant.cars and not plant.cars[name].is_plugged):
            starts.clear()
        elif has_started:
            starts.append(scene.now)
        while starts and starts[0] <= scene.now - _HOUR_S + scene.timing.patience_s() + promises.LATE_START_S:
            starts.popleft()
        if has_started and len(starts) > promises.SOLAR_STARTS_AN_HOUR:
            yield f"solar: {name} was started {len(starts)} times in {(scene.now - starts[0]) / 60:.0f} minutes"
        runs = is_solar and appliance.is_told_on and not appliance.is_satisfied
        lacks = runs and plant.available_sun_kw - plant.load_kw < promises.SURPLUS_SHARE * self._lowest_kw(name)
        allowed_s = max(promises.NO_SURPLUS_S, 60 * scene.site.appliances[name].min_on_minutes + promises.LATE_START_S)
        if scene.lasts((name, "no surplus"), lacks, allowed_s + scene.timing.cycles_s):
            yield f"solar: {name} ran for more than {allowed_s / 60:.0f} minutes without surplus"

    def _lowest_kw(self, name: str) -> float:
        """The least power that it can run at. For a car that depends on the phases that it has now."""
        if car := self._scene.plant.cars.get(name):
            return LOWEST_CAR_A * _KW_PER_A * min(car.phases, car.offered_phases)
        return self._scene.site.appliances[name].power_kw

    def _open_job(self, name: str) -> CarJob | None:
        """The job that a car began by being plugged in, or None once that may be over."""
        scene = self._scene
        account = scene.orders.accounts[name]
        if job := account.car_job:
            is_served = scene.plant.delivered_kwh[name] >= job.total_kwh - self._margin_kwh(name)
            is_past = scene.now > job.deadline + promises.LATE_START_S and scene.orders.modes[name] != "solar"
            may_be_over = scene.plant.appliances[name].is_satisfied or scene.excuses.troubled_until[name] > job.opened
            if is_served or is_past or may_be_over or not scene.obeys(name):
                account.car_job = None
        return account.car_job

    def _is_free(self, name: str, share: float) -> bool:
        """Whether neither a hold nor protection keeps it from this share of its power."""
        scene = self._scene
        more_share = max(share - scene.plant.appliances[name].kw / scene.site.appliances[name].power_kw, 0)
        if scene.orders.held(name, scene.now) or scene.protection_may_act(promises.SHED_REST_S, name):
            return False
        return self._has_room_for(name, more_share * (not scene.plant.appliances[name].is_told_on))

    def _is_kept_waiting(self, name: str) -> bool:
        config = self._scene.site.appliances[name]
        is_off = not self._scene.plant.appliances[name].is_told_on
        return is_off and self._is_free(name, config.lowest_kw / config.power_kw)

    def _takes_the_surplus(self, name: str, is_due: bool) -> Iterator[str]:
        """A waiting car must start, even past its deadline, on surplus that nothing else takes, not even a battery."""
        scene, plant, config = self._scene, self._scene.plant, self._scene.site.appliances[name]
        spare_kw = plant.available_sun_kw - plant.pv_kw - plant.grid_kw
        spare_kw += sum(min(battery.power_w, 0) for battery in plant.batteries.values()) / 1000
        may_start = is_due and len(self._starts[name]) < promises.SOLAR_STARTS_AN_HOUR
        waits = may_start and spare_kw > promises.AMPLE_SHARE * config.lowest_kw and self._is_kept_waiting(name)
        allowed_s = promises.UNUSED_SURPLUS_S + 60 * config.min_off_minutes
        if scene.lasts((name, "surplus unused"), waits, allowed_s):
            yield f"solar: {name} waited for {allowed_s / 60:.0f} minutes, with {spare_kw:.1f} kW to spare"

    def _keeps_going(self, name: str, is_due: bool) -> Iterator[str]:
        scene = self._scene
        allowed_s = promises.MIN_SOLAR_PAUSE_S + 60 * scene.site.appliances[name].min_off_minutes
        allowed_s += 2 * scene.timing.age_s[scene.meter] + scene.timing.patience_s(scene.switch_of[name])
        if scene.lasts((name, "min-solar off"), is_due and self._is_kept_waiting(name), allowed_s):
            yield f"min-solar: {name} was off for more than {allowed_s:.0f} s, with room for its lowest power"

    def _ends_in_time(self, name: str, job: CarJob) -> Iterator[str]:
        scene, plant, config = self._scene, self._scene.plant, self._scene.site.appliances[name]
        job.was_hindered |= scene.orders.modes[name] != "min-solar" or not self._is_free(name, 1.0)
        if scene.now < job.deadline or job.was_hindered:
            return
        car, level_percent = plant.settings.of_car(name), getattr(plant.appliances[name], "level_percent", 0.0)
        most_a = min(config.power_kw / config.kw_per_a - car.below_offer_a, car.max_a or math.inf) - car.step_a
        most_kwh = most_a * _KW_PER_A * plant.cars[name].phases * (job.deadline - job.opened) / _HOUR_S
        if config.energy_kwh < promises.FEASIBLE_SHARE * most_kwh and level_percent <= car.taper_from_percent:
            job.was_hindered = True  # so that it is reported only once
            yield f"min-solar: {name} lacked {job.total_kwh - plant.delivered_kwh[name]:.2f} kWh at its deadline"
