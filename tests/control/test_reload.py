"""What was learnt outlasts a reload of the site file."""

from pytest import approx

from edge.control.minimum_times import MinimumTimes
from edge.domain.estimate import Lags
from edge.runtime.engine import Engine
from tests.control.toy import L1, L3, Car, Heater, Meter, Roof, Store, Toy


def reload(site, **appliances):
    old = site.engine
    changed = {name: one.model_copy(update=appliances.get(name, {})) for name, one in site.site.appliances.items()}
    site.site = site.site.model_copy(update={"appliances": changed})
    site.engine = Engine(site.site, None, old.jobs, old.history, MinimumTimes(site.site), old.peaks, Lags())
    site.engine.ordered = old.ordered
    site.engine.take_over(old)
    site.run(1)


def test_loads_and_meters_are_remembered_unless_their_settings_changed():
    devices = {"a": Heater(3, takes_kw=2, on=L3), "b": Heater(3, takes_kw=2), "car": Car(on=L1)}
    site = Toy(30, 1, Meter(2), **devices).start("a", "b", "car", seconds=18)
    reload(site, b={"power_kw": 2.5})
    assert site.estimate.appliance_kw == approx({"a": 2, "b": 2.5, "car": 3.68})
    assert (site.estimate.meter_lag_s, site.engine.tree.shares["a"]) == (2, L3)
    assert site.estimate.loads["car"].kw_per_a == approx(0.23)


def test_inverters_and_faults_are_remembered():
    devices = {"roof": Roof(gain=1.25), "home": Store(takes_kw=0), "heater": Heater(1, obeys=False)}
    site = Toy(30, 3, grid={"export_limit_kw": 0}, **devices).start("heater", seconds=30)
    reload(site)
    assert (site.estimate.pv["roof"].gain, site.estimate.batteries["home"].takes_kw) == (approx(1.25, abs=0.01), 0)
    assert site.reported == {("not-obeyed", "heater")}


def test_a_shed_load_still_waits():
    site = Toy(9, 1, heater=Heater(3)).start("heater")
    site.house = 8
    site.run(4)
    site.house = 1
    reload(site)
    assert site.until(lambda: site.heater.kw) >= 20
