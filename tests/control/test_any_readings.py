"""What holds whatever the devices do."""

import math

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.control.toy import L1, L2, Car, Heater, Meter, Roof, Store, Toy

KW = st.integers(0, 60).map(lambda tenths: tenths / 10)
FLAG = st.booleans()
TRUTHS = {
    "meter": {"is_silent": FLAG, "by_phase": FLAG, "signs": st.tuples(*[st.sampled_from([1, -1])] * 3)},
    "heater": {"takes_kw": KW, "obeys": FLAG, "is_welded": FLAG, "is_read": FLAG},
    "car": {"on": st.sampled_from([L1, L2]), "own_a": KW, "obeys": FLAG, "is_plugged": FLAG, "frozen_kw": KW},
    "home": {"soc": st.none() | st.integers(0, 100), "obeys": FLAG, "gives_kw": KW, "takes_kw": KW},
    "barn": {"state": st.fixed_dictionaries({"power_kw": st.none() | KW, "charge_limit_kw": KW, "wears_flash": FLAG})},
    "roof": {"sun_kw": KW, "obeys": FLAG, "can_limit": FLAG, "frozen_kw": KW},
}
CHANGE = st.one_of(
    st.tuples(st.just(device), st.just(name), values) for device, own in TRUTHS.items() for name, values in own.items()
)
HOLD = st.sampled_from(["auto", "charge", "discharge", "idle"])


@settings(max_examples=25, phases=[Phase.generate])
@given(st.lists(st.tuples(CHANGE, st.tuples(KW, KW, KW), HOLD, st.integers(1, 8)), min_size=5, max_size=8))
def test_every_command_is_one_that_its_device_can_take(events):
    site = Toy(
        11,
        grid={"breaker_a": 20, "export_limit_kw": 1, "unbalance_a": 20},
        site={"circuits": {"shed": {"limit_kw": 4, "meter": {"device": "sub"}}}},
        heater=Heater(3, {"circuit": "shed"}),
        car=Car(),
        home=Store(5, {"inverter_kw": 5}),
        barn=Store(2, {"circuit": "shed", "bms": "cells"}),
        roof=Roof(8, {"device": "store"}),
    ).start("heater", "car", seconds=1)
    for (device, name, value), site.house, hold, seconds in events:
        setattr(getattr(site, device), name, value)
        site.hold("home", hold)
        for sent in site.run(seconds, lambda: site.engine.sent):
            assert sent.appliances["heater"].power_kw in (0, 3)
            assert (amperes := sent.appliances["car"].current_a) == 0 or 6 - 1e-6 <= amperes <= 16 + 1e-6
            assert all(one.low_kw <= one.high_kw for one in sent.batteries.values())
            assert all(one.limit_kw is None or 0 <= one.limit_kw <= 8 for one in sent.pv.values())
        assert not any(math.isnan(room.free_kw + room.sure_kw) for room in site.rooms.values())


@settings(max_examples=25, phases=[Phase.generate])
@given(KW, st.integers(0, 4), st.sampled_from([1, 2, 10]), st.lists(st.sampled_from("abcd"), min_size=6, max_size=12))
def test_beside_a_steady_house_no_order_of_requests_passes_the_limit(house_kw, late_s, every_s, toggled):
    loads = {"a": Heater(3), "b": Heater(2, on=L2), "c": Heater(4.5), "d": Car(a_per_s=2)}
    site = Toy(9, house_kw, Meter(late_s, every_s), **loads).start()
    for name in toggled:
        site.cancel(name) if name in site.engine.jobs.open else site.ask(name)
        assert max(site.run(4)) <= 9.001
