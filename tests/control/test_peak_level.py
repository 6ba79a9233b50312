"""The level of a demand charge in the one-second cycle, with the real planner, a restless load and a late meter."""

import numpy as np
import pytest
from pytest import approx

from edge.domain.series import Series, Steps
from edge.forecast.history import History
from edge.planning.milp.solve import solve
from edge.planning.planner import Planner
from edge.runtime.news import News
from edge.sources.tariff import Tariff
from tests.control.toy import START, Car, Heater, Meter, Store, Toy


class Works(Toy):
    """A day shift of about 300 kW, at noon. Its peak so far is 330 kW, and its battery has 200 kWh and 150 kW."""

    def __init__(self, soc=90.0, demand=None, meter=None, store=None, **devices):
        tariff = {"import": {"price": 0.15}, "demand": {"per_kw": 10} | (demand or {})}
        store = Store(150, {"capacity_kwh": 200}, **{"soc": soc, "dead_s": 2, "kw_per_s": 40} | (store or {}))
        super().__init__(800, 300.0, meter, site={"tariff": tariff}, store=store, **devices)
        starts = START + 900.0 * np.arange(-14 * 96, 0)
        is_shift = (starts % 86400 >= 8 * 3600) & (starts % 86400 < 17 * 3600)
        load_kw = np.where(is_shift, np.random.default_rng(1).normal(300, 40, len(starts)), 20)
        engine = self.engine
        engine.history = History.of(
            Series(*(Steps(starts, starts + 900, kw) for kw in (load_kw, 0 * starts))), START, 900
        )
        engine.tariff, engine.peaks.by_month_kw["2026-06"] = Tariff(self.site), 330.0
        self._news, self._planner = News(engine), Planner(self.site, engine.tariff, solve, False)

    def replan(self, estimate):
        if situation := self._news.situation(estimate):
            self.engine.guidance = self._planner.plan(situation)

    def quarter(self, load_kw):
        """The mean import under this load: one for all, or one for each second."""
        import_kw = []
        for self.house in np.broadcast_to(load_kw, 900).tolist():
            self.tick()
            self.store.soc += self.store.kw * (0.95 if self.store.kw > 0 else 1 / 0.95) / 72 / 100
            import_kw.append(max(self.grid_kw, 0))
        self.engine.history = self.engine.history.with_slot(self.at - 900, float(np.mean(load_kw)), 0.0)
        return float(np.mean(import_kw))


def restless(rng, mean_kw):
    """Machines of 200 kW in all, which change about once a minute."""
    load_kw = rng.uniform(-100, 100, 900)[np.cumsum(rng.random(900) < 1 / 60)]
    return load_kw - load_kw.mean() + mean_kw


@pytest.mark.parametrize(
    "late_s", [pytest.param(0, marks=pytest.mark.long), 5, pytest.param(10, marks=pytest.mark.long)]
)
def test_a_restless_load_is_held_to_the_level_and_the_battery_refills_under_it(late_s):
    works, rng = Works(meter=Meter(late_s, max(late_s, 1))), np.random.default_rng(0)
    assert works.quarter(restless(rng, 390)) == approx(330, abs=5)
    spent = works.store.soc
    assert works.quarter(restless(rng, 260)) < 335
    assert works.store.soc > spent + 3
    assert not works.ever_reported


@pytest.mark.long
def test_a_late_meter_lets_no_quarter_hour_end_above_the_level():
    works, rng = Works(meter=Meter(5, 5)), np.random.default_rng(2)
    assert max(works.quarter(restless(rng, kw)) for kw in (300, 380, 400, 280, 360, 300, 390, 300)) < 330.5


@pytest.mark.long
def test_a_surge_of_a_minute_makes_no_peak_and_one_that_lasts_raises_the_level():
    works = Works(meter=Meter(5, 5))
    assert works.quarter(np.where(np.arange(900) < 60, 700, 320)) < 331
    assert 520 - 150 <= works.quarter(520) < 450  # at full power the battery would not last the shift
    assert works.demands.battery_peak_kw > 370


@pytest.mark.long
def test_a_car_that_can_wait_and_an_urgent_heater_make_no_peak_that_the_battery_can_spare():
    works, rng = Works(meter=Meter(5, 5), car=Car(22.08), oven=Heater(40)), np.random.default_rng(3)
    works.ask("car", 15, 3600)
    works.ask("oven")
    for _ in range(4):
        assert works.quarter(restless(rng, 300)) < 335
    assert (sum(works.car.past_kw) / 3600, works.oven.kw) == (approx(15, abs=0.3), 40)


@pytest.mark.long
def test_outside_the_hours_nothing_is_held_back_and_no_peak_is_counted():
    works = Works(soc=20, demand={"hours": [{"from": "12:15", "to": "17:00"}]})
    assert works.quarter(400) > 500  # it fills up for the hours to come
    assert works.engine.peaks.by_month_kw["2026-06"] == 330
