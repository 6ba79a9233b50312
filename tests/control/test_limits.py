"""Limits from outside: dimming, ripple steps, and the one list in which the lowest wins."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edge.config.dimming import dimmed_kw
from edge.config.load import load_site
from edge.config.site import Site
from edge.domain.limits import OperatorLimit, Source, lowest
from edge.domain.snapshot import Snapshot
from edge.errors import InputError
from edge.orders.limits import LimitList
from edge.planning.ladder import climb
from edge.planning.milp.solve import solve
from edge.planning.statement import within_limits
from tests.control.toy import Car, Heater, Meter, Roof, Store, Toy
from tests.problems import HOUR, battery, hourly, job
from tests.sites import PV, write_site

INPUT = {"device": "board", "channel": 1}
STEPS = [{"device": "board", "channel": channel, "percent": percent} for channel, percent in ((2, 60), (3, 30), (4, 0))]


def dimming(*names, **devices):
    return Toy(30, 3.0, Meter(late_s=2), {"operator": {"input": INPUT, "dims": list(names)}}, **devices)


def test_dimming_limits_the_named_devices_and_leaves_the_others_alone():
    toy = dimming("car", car=Car(), heater=Heater(2)).start("heater", "car", seconds=30)
    toy.engine.limit_list.is_signalled = True
    assert toy.until(lambda: toy.car.kw <= 4.2) <= 5
    assert set(toy.run(120, lambda: (round(toy.car.kw, 2), toy.heater.kw))) == {(4.14, 2)}
    assert toy.told("car").reason == "dimmed"
    toy.engine.limit_list.is_signalled = False
    toy.until(lambda: toy.car.kw > 11)


def test_surplus_comes_on_top_of_a_dimming_and_goes_with_the_sun():
    toy = dimming("car", car=Car(), roof=Roof(8))
    toy.engine.limit_list.is_signalled = True
    toy.start("car", seconds=90)
    assert toy.car.kw == approx(4.2 + 8 - 3, abs=0.7)
    assert max(toy.run(60)) <= 4.2
    toy.roof.sun_kw = 0
    assert toy.until(lambda: toy.car.kw <= 4.2) <= 10


def test_a_dimmed_battery_gives_way_to_the_car_and_another_is_left_alone():
    toy = dimming("car", "store", car=Car(), store=Store(), other=Store(2, {"device": "second"}))
    for name in ("store", "other"):
        toy.hold(name, "charge")
    toy.start("car", seconds=30)
    toy.engine.limit_list.is_signalled = True
    toy.run(20)
    assert max(toy.run(60, lambda: toy.car.kw + toy.store.kw)) <= 7.56
    assert toy.car.kw > 6.5
    assert toy.other.kw == 2


def test_a_silent_dimmed_device_counts_at_its_rating():
    toy = dimming("one", "two", one=Heater(4), two=Heater(4, is_read=False)).start("one")
    toy.house = 5.0
    toy.engine.limit_list.is_signalled = True
    toy.until(lambda: not toy.one.kw, 10)


def site_of(heat=(), cars=0, **operator):
    stores = {f"h{n}": {"kind": "tank", "litres": 200, "min_c": 5, "max_c": 60} | one for n, one in enumerate(heat)}
    loads = {f"c{n}": {"kind": "variable", "power_kw": 11, "energy_kwh": 5} for n in range(cars)}
    grid = {"import_limit_kw": 99, "operator": {"input": INPUT, "dims": [*stores, *loads]} | operator}
    pv = {"roof": {"peak_kw": 10}}
    return Site.model_validate({"timezone": "UTC", "grid": grid, "heat": stores, "appliances": loads, "pv": pv})


def test_the_table_of_section_14a():
    table_kw = [4.2, 7.56, 10.5, 13.02, 15.12, 16.8, 18.06, 18.9, 19.32, 21.21]
    assert [dimmed_kw(site_of(cars=n)) for n in range(1, 11)] == table_kw
    pump = {"cop": 3, "power_kw": 5}
    assert dimmed_kw(site_of([pump, pump], 1)) == 7.56
    assert dimmed_kw(site_of([pump, pump | {"cooling": True}])) == 7.56
    assert dimmed_kw(site_of([pump, pump, pump], 1)) == approx(0.4 * 15 + 0.8 * 4.2)
    assert dimmed_kw(site_of(cars=3, import_limit_kw=6)) == 6


def test_the_lowest_ripple_step_holds_through_a_change_of_contacts_and_while_they_cannot_be_read():
    limits = LimitList(site_of(cars=1, export_steps=STEPS))

    def export_kw(second, steps):
        limits.note(Snapshot(second, second, None, export_steps=steps))
        return lowest(limits.listed(OperatorLimit(), second), second).export_kw

    assert export_kw(0, {60: True, 30: True, 0: False}) == 3
    assert [export_kw(second, {60: second > 2, 30: False, 0: False}) for second in range(1, 8)] == [3] * 5 + [6] * 2
    assert export_kw(1000, {}) == 6
    assert export_kw(1001, {0: True}) == 0


def test_the_lowest_wins_each_way_and_says_whose_it_is():
    limits = [
        OperatorLimit(9, 1, until=500),
        OperatorLimit(5, until=300, source=Source.OPENADR),
        OperatorLimit(2, until=900, since=400, source=Source.OPENADR),
    ]
    assert lowest(limits, 0) == OperatorLimit(5, 1, 300, source=Source.OPENADR)
    assert lowest(limits, 300) == OperatorLimit(9, 1, 500)
    assert lowest(limits, 500).import_kw == 2
    assert not lowest(limits, 900).limits_something


def limited(problem, limit):
    return replace(problem, grid=replace(problem.grid, outside=(limit,)))


@pytest.mark.parametrize("solver", [solve, None])
def test_a_job_runs_before_an_announced_limit_although_power_is_dearer_then(solver):
    problem = hourly([0.4, 0.3, 0.1, 0.1, 0.05], jobs=(job("interruptible", 2, kw=3, window=(0, 4)),))
    plan = climb(limited(problem, OperatorLimit(1, until=4 * HOUR, since=2.5 * HOUR)), solver)
    assert plan.schedule.job_kw[0].tolist() == [3, 3, 0, 0, 0]
    assert not plan.shortfalls


@pytest.mark.parametrize("solver", [solve, None])
def test_the_battery_is_filled_for_an_announced_limit(solver):
    problem = hourly([0.3] * 4, load=4, batteries=(battery(efficiency=0.9),))
    plan = climb(limited(problem, OperatorLimit(1, until=4 * HOUR, since=3 * HOUR)), solver)
    assert plan.import_kw[3] <= 1 + 1e-6
    assert not plan.shortfalls


def test_export_is_curtailed_only_while_its_limit_holds():
    plan = climb(limited(hourly([0.3] * 3, sell=0.1, pv=5), OperatorLimit(export_kw=2, until=HOUR)), solve)
    assert plan.export_kw == approx([2, 5, 5])


def test_a_plan_under_dimming_counts_the_surplus_on_top():
    problem = hourly([0.3] * 2, load=1, pv=[0, 4], jobs=(job("variable", 2, kw=11, name="c0", window=(0, 2)),))
    plan = climb(within_limits(site_of(cars=1), limited(problem, OperatorLimit(dimmed_kw=4.2))), solve)
    assert np.allclose(plan.schedule.job_kw, [[4.2, 7.2]])


@pytest.mark.parametrize(
    ("operator", "told"),
    [
        ({"input": INPUT, "dims": ["heatr"]}, "did you mean 'heater'"),
        ({"dims": ["heater"]}, "give input"),
        ({"input": INPUT, "dims": ["heater"], "export_steps": [INPUT | {"percent": 0}]}, "given twice"),
        ({"export_steps": [STEPS[0] | {"channel": 9}]}, "has inputs 1 to 8"),
    ],
)
def test_mistakes_in_the_operator_section_are_named(tmp_path, operator, told):
    with pytest.raises(InputError, match=told):
        load_site(write_site(tmp_path, PV, {"grid": {"operator": operator}}))
