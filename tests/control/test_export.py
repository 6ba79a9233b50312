"""PV under an export limit and under negative prices."""

import pytest
from pytest import approx

from tests.control.toy import L1, Heater, Meter, Roof, Store, Toy

NONE = {"export_limit_kw": 0}


def keeps(site, limit_kw=0.0, within_s=12, for_s=10, waste_kw=0.1):
    site.run(within_s)
    seen = site.run(for_s)
    return -limit_kw - 0.01 <= min(seen) <= max(seen) <= -limit_kw + waste_kw


@pytest.mark.parametrize("limit_kw", [0, 2])
@pytest.mark.parametrize(("late_s", "roof"), [(0, {}), (2, {"dead_s": 3, "kw_per_s": 1}), (1, {"every_s": 5})])
def test_the_limit_is_kept_without_swinging_or_waste(limit_kw, late_s, roof):
    site = Toy(20, 3, Meter(late_s), {"export_limit_kw": limit_kw}, roof=Roof(**roof))
    for site.house in (3, 5, 1):
        assert keeps(site, limit_kw, 25 if late_s else 6, 6)
    assert (site.told("roof").reason, site.ever_reported) == ("export-limit", set())


def test_the_cap_stays_under_a_cloud_so_the_returning_sun_exports_nothing():
    site = Toy(20, 3, grid=NONE, roof=Roof())
    site.run(12)
    for site.roof.sun_kw in (1, 8, 2, 8):
        assert min(site.run(8)) >= -0.01
    assert site.grid_kw <= 0.1


def test_noise_does_not_move_the_cap():
    site = Toy(20, 3, grid=NONE, roof=Roof())
    site.run(15)
    caps = set()
    for site.house in (3.02, 2.99, 3.03, 3):
        caps |= set(site.run(4, lambda: site.told("roof").limit_kw))
    assert len(caps) == 1


@pytest.mark.parametrize(("house_kw", "is_capped"), [(5.9, True), (6.3, False)])
def test_the_cap_is_lifted_once_the_whole_peak_fits(house_kw, is_capped):
    site = Toy(20, 3, grid={"export_limit_kw": 2}, roof=Roof())
    site.run(10)
    site.house = house_kw
    site.run(15)
    assert (site.told("roof").limit_kw is not None) == is_capped


def test_pv_is_cut_with_a_load_that_stops_and_raised_only_for_one_that_shows():
    site = Toy(20, 1, grid=NONE, roof=Roof(dead_s=0), heater=Heater(3), boiler=Heater(2, takes_kw=0))
    site.run(12)
    site.ask("heater")
    assert keeps(site, for_s=3)
    site.cancel("heater")
    assert min(site.run(12)) >= -0.01
    site.ask("boiler")
    assert min(site.run(15)) >= -0.01


@pytest.mark.parametrize("other", [{"sun_kw": 0.5}, {"can_limit": False, "sun_kw": 2}, {"obeys": False, "sun_kw": 3.5}])
def test_one_array_makes_up_for_another_that_is_shaded_fixed_or_deaf(other):
    site = Toy(20, 4, grid=NONE, roof=Roof(), shed=Roof(4, **other))
    assert keeps(site, within_s=40)
    assert site.reported == ({("not-obeyed", "shed")} if "obeys" in other else set())


def test_arrays_share_a_cut_by_their_peaks():
    site = Toy(20, 6, grid=NONE, roof=Roof(), shed=Roof(4))
    assert keeps(site)
    assert (site.roof.kw, site.shed.kw) == approx((-4, -2), abs=0.05)


def test_an_inverter_that_ignores_its_cap_is_reported_but_a_slow_one_is_not():
    deaf, slow = (Toy(20, 3, grid=NONE, roof=Roof(**truth)) for truth in ({"obeys": False}, {"dead_s": 18}))
    assert 25 <= deaf.until(lambda: deaf.reported) <= 30
    assert "shows 8.0 kW although it is capped at" in deaf.troubles[0].text
    assert keeps(slow, within_s=45)
    assert not slow.ever_reported


def test_an_inverter_that_creeps_down_is_given_its_time():
    site = Toy(20, 8.5, grid=NONE, roof=Roof())
    site.run(5)
    site.house, site.roof.kw_per_s = 1, 0.15
    site.run(55)
    assert not site.ever_reported


@pytest.mark.parametrize("gain", [1.1, 1.25, 1.5])
def test_an_inverter_that_takes_the_cap_as_a_share_of_another_rating_is_allowed_for(gain):
    site = Toy(20, 3, grid=NONE, roof=Roof(gain=gain))
    assert keeps(site, within_s=25)
    assert site.estimate.pv["roof"].gain == approx(gain, abs=0.01)
    site.house = 4
    assert keeps(site)
    assert not site.ever_reported


@pytest.mark.parametrize("frozen_kw", [0.0, 8.0])
def test_an_inverter_whose_reading_sticks_is_taken_to_give_its_cap(frozen_kw):
    site = Toy(20, 3, grid=NONE, roof=Roof())
    site.run(15)
    site.roof.frozen_kw = frozen_kw
    assert keeps(site, within_s=60, waste_kw=0.5)


@pytest.mark.parametrize(("limit_kw", "cap_kw"), [(0, 0), (5, 3), (11, None)])
def test_without_a_meter_pv_assumes_no_load_at_all(limit_kw, cap_kw):
    site = Toy(20, 3, grid={"export_limit_kw": limit_kw}, roof=Roof(), shed=Roof(2, can_limit=False))
    site.run(10)
    site.meter.is_silent = True
    site.run(4)
    assert site.told("roof").limit_kw == approx(cap_kw, abs=1e-6)


@pytest.mark.parametrize(("store", "stored_kw"), [({}, 3), ({"soc": 100, "takes_kw": 0}, 0), ({"takes_kw": 1}, 1)])
def test_a_battery_gets_what_it_takes_before_pv_is_cut(store, stored_kw):
    site = Toy(20, 1, grid=NONE, roof=Roof(), home=Store(3, **store))
    assert keeps(site, within_s=20)
    assert site.home.kw == approx(stored_kw, abs=0.1)


def test_a_battery_that_took_nothing_is_offered_a_little_now_and_then_and_soon_gets_all():
    site = Toy(20, 1, grid=NONE, roof=Roof(), home=Store(3, takes_kw=0))
    site.run(20)
    seen = site.run(110)
    assert -0.2 < min(seen) < -0.1
    assert min(seen[:35]) >= -0.01 <= seen[-1]
    site.home.takes_kw = 3
    assert site.until(lambda: site.home.kw > 0.1, 130) > 80
    assert site.until(lambda: site.home.kw > 2.9) <= 40


def test_a_battery_that_may_not_charge_makes_no_room_for_pv():
    site = Toy(20, 1, grid=NONE, roof=Roof(), home=Store())
    site.hold("home", "no-charge")
    assert keeps(site, within_s=4)


def test_a_breaker_limits_what_flows_back_too():
    site = Toy(20, (0.5, 0, 0), grid={"breaker_a": 16}, roof=Roof(6, {"phase": "l1"}, on=L1))
    site.run(10)
    assert (site.amperes[0], site.told("roof").reason) == (approx(-15.9, abs=0.1), "breaker")


def test_one_phase_pv_keeps_the_unbalance_limit():
    site = Toy(20, grid={"unbalance_a": 20}, roof=Roof(6, {"phase": "l1"}, on=L1))
    site.run(10)
    assert site.roof.kw == approx(-4.57, abs=0.03)


@pytest.mark.parametrize(("buy", "sell", "grid_kw"), [(0.3, 0, -5), (0.3, -0.01, 0), (-0.1, -0.2, 3), (0, 0.1, -5)])
def test_pv_stops_where_more_would_cost_money(buy, sell, grid_kw):
    site = Toy(20, 3, roof=Roof())
    site.plan([0.3, buy], [0.1, sell], pv=8)
    site.skip(900)
    site.run(12)
    assert site.run(5) == approx([grid_kw] * 5, abs=0.1)
    assert site.told("roof").reason == ("unlimited" if grid_kw < 0 else "negative-price")


@pytest.mark.parametrize(("sell", "grid_kw"), [(0.1, -5), (0.05, 3)])
def test_pay_for_import_is_weighed_against_pay_for_export(sell, grid_kw):
    site = Toy(20, 3, roof=Roof())
    site.plan([-0.1, -0.1], sell, pv=8)
    site.run(12)
    assert site.grid_kw == approx(grid_kw, abs=0.1)


@pytest.mark.parametrize(("limit_kw", "grid", "grid_kw"), [(5, {}, 4.6), (20, {"breaker_a": 8}, 5.12)])
def test_pay_for_import_never_leads_up_to_a_limit(limit_kw, grid, grid_kw):
    site = Toy(limit_kw, 7, grid=grid, roof=Roof())
    site.plan([-0.1, -0.1], -0.2, pv=8)
    site.run(15)
    assert site.grid_kw == approx(grid_kw, abs=0.05)


def test_pay_for_import_makes_no_new_peak():
    site = Toy(20, 7, site={"tariff": {"demand": {"per_kw": 10, "free_kw": 3}}}, roof=Roof())
    site.plan([-0.1, -0.1], -0.2, pv=8, paid_kw=3)
    site.run(20)
    assert 2 < site.grid_kw < 3


def test_under_a_negative_price_the_battery_still_gets_the_sun():
    site = Toy(20, 1, roof=Roof(), home=Store(3))
    site.plan(sell=-0.1, load=1, pv=4, battery=3)
    site.run(15)
    assert (site.home.kw, site.grid_kw) == approx((3, 0), abs=0.1)


@pytest.mark.parametrize(("can_limit", "sell", "export_kw"), [(False, -0.1, 0), (False, 0.1, 6), (True, -0.1, 6)])
def test_a_hybrid_that_takes_no_cap_is_given_an_export_limit_instead(can_limit, sell, export_kw):
    site = Toy(20, 1, grid={"export_limit_kw": 6}, roof=Roof(can_limit=can_limit))
    site.plan(sell=sell, pv=8)
    site.run(2)
    assert site.engine.sent.export_kw == export_kw


def test_a_circuit_caps_only_the_arrays_on_it():
    site = Toy(site={"circuits": {"barn": {"limit_kw": 3}}}, roof=Roof(), shed=Roof(6, {"circuit": "barn"}))
    site.run(8)
    assert (site.roof.kw, site.shed.kw) == approx((-8, -2.98), abs=0.02)


@pytest.mark.parametrize("truth", [{}, {"soc": 100, "takes_kw": 0}])
def test_three_phase_pv_is_capped_by_the_breakers_with_the_battery_charging_besides(truth):
    site = Toy(grid={"breaker_a": 16}, roof=Roof(20), home=Store(3, **truth))
    site.run(12)
    assert site.grid_kw == approx(-10.98, abs=0.05)
    assert site.home.kw == min(3, site.home.takes_kw)


def test_small_arrays_share_a_cut_by_their_peaks_too():
    site = Toy(20, 0.6, grid=NONE, roof=Roof(0.8), shed=Roof(0.4))
    site.run(12)
    assert (site.roof.kw, site.shed.kw) == approx((-0.4, -0.2), abs=0.005)


@pytest.mark.parametrize(("house_kw", "is_reported"), [(7.7, False), (7.5, True)])
def test_an_inverter_may_pass_its_cap_by_a_twentieth_of_its_peak(house_kw, is_reported):
    site = Toy(20, house_kw, grid=NONE, roof=Roof(obeys=False))
    site.run(30)
    assert bool(site.ever_reported) == is_reported


def test_a_deaf_battery_makes_no_room_for_pv():
    site = Toy(20, 1, grid=NONE, roof=Roof(), home=Store(3, takes_kw=0))
    site.hold("home", "charge")
    site.run(52)
    assert min(site.run(25)) >= -0.01
