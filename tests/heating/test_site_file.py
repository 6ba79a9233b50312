"""Mistakes in `heat` and `outdoor`, and what `edge check` says of them."""

import pytest

from edge.cli.read import describe, reading_json
from edge.commissioning.live import review_live
from edge.commissioning.review import review
from edge.config.load import load_site
from edge.errors import InputError
from tests.heating.sites import HOUSE, PROBE, RELAY, TANK, WIRED, by_hand, heated
from tests.sites import appliance, write_site

IT = {"device": "it"}
MISTAKES = {
    "heat.store.relay: `edge run` needs what switches": heated(TANK, PROBE),
    "heat.store.temperature: `edge run` needs its sensor": heated(TANK, RELAY),
    "no device 'probe'; did you mean 'probes'": heated(TANK, RELAY, {"temperature": {"device": "probe"}}),
    "cannot be a thermometer": heated(TANK, RELAY, {"temperature": {"device": "board"}}),
    "has temperatures 1 to 8": heated(TANK, RELAY, {"temperature": {"device": "probes", "channel": 9}}),
    "outdoor.channel: 'it' has only one": heated(TANK, RELAY, PROBE, profile="xy-md02", outdoor=IT | {"channel": 2}),
    "topic: it needs an mqtt section": heated(TANK, RELAY, {"temperature": {"topic": "a/b"}}),
    "for a board give its channels": heated(TANK, PROBE, {"sg_ready": {"device": "board"}}),
    "only a board has channels": heated(TANK, PROBE, {"sg_ready": IT | {"boost": 1}}, profile="stiebel-isg"),
    "channel 4 of 'board' already": heated(TANK, PROBE, {"sg_ready": {"device": "board", "block": 4, "boost": 4}}),
    "sg_ready.boost: 'board' has channels 1 to 8": heated(TANK, PROBE, {"sg_ready": {"device": "board", "boost": 9}}),
    "heat.store.relay: channel 3 .* 'pump'": heated(
        TANK, PROBE, RELAY, appliances={"pump": appliance("must-run", 1, 1, 3)}
    ),
    "an appliance has this name too": heated(TANK, PROBE, RELAY, appliances={"store": appliance("must-run", 1, 1, 5)}),
    "cannot be a heater with a power setpoint": heated(TANK, IT, profile="stiebel-isg"),
    "the `temperature` of a room": heated(HOUSE, IT, profile="lambda-eu-l"),
    "already the device of the grid": heated(TANK, PROBE, RELAY, {"meter": {"device": "main"}}),
    "heat.store.power_kw: it could never run": heated(TANK, PROBE, RELAY, {"power_kw": 2000}),
    "url needs latitude": heated(TANK, PROBE, RELAY, outdoor={"device": "probes", "url": "http://127.0.0.1:1"}),
    "control: it is false": heated(
        TANK, IT, devices={"it": {"profile": "my-pv-elwa-2", "url": "tcp://127.0.0.1:9", "control": False}}
    ),
}


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_is_named_once(tmp_path, text):
    with pytest.raises(InputError, match=text) as raised:
        load_site(write_site(tmp_path, MISTAKES[text]), to_run=True)
    assert str(raised.value).count("site.yaml:") == 1


@pytest.mark.parametrize(
    ("site", "warnings"),
    [
        (heated(TANK, PROBE, RELAY), []),
        (heated(HOUSE, PROBE, WIRED), ["no `outdoor` section"]),
        (heated(TANK, PROBE, RELAY, devices={"board": {"profile": "generic-coils"}}), ["may stay off"]),
        (heated(TANK, {"sg_ready": IT}, profile="stiebel-isg"), ["may stay blocked"]),
        (heated(TANK, IT, profile="idm-navigator-2"), ["has no timer", "planned as a rod"]),
        (heated(TANK, PROBE, RELAY, {"litres": 0.3}), ["write 300"]),
        (
            heated(HOUSE, PROBE, WIRED, {"loss_w_per_k": 0.17, "cop": 3}, outdoor={"device": "probes"}),
            ["in W for each"],
        ),
    ],
)
def test_check_warns(tmp_path, site, warnings):
    found = [one.text for one in review(load_site(write_site(tmp_path, site))) if one.level != "note"]
    assert [part in text for part, text in zip(warnings, found, strict=True)] == [True] * len(warnings)


@pytest.mark.fast_clock
async def test_check_live_shows_the_temperatures_and_names_a_bad_probe(tmp_path):
    async with by_hand(tmp_path, heated(TANK, PROBE, WIRED, outdoor={"device": "probes"})) as hand:

        async def faults():
            return " ".join(one.text for one in (await review_live(hand.rig.site, 1))[1] if one.level == "fault")

        reading = (await review_live(hand.rig.site, 1))[0]["probes"]
        assert reading_json(reading)["temperatures_c"][1:3] == (55, None)
        assert "2: 55.0 °C, 3: none" in describe(reading)[0][1]
        assert await faults() == ""
        for settings, text in (({"shown_c": 85}, "exactly 85"), ({"shown_c": -127}, "cannot be right")):
            hand.set(**settings)
            assert text in await faults()
        hand.set(sensor_missing=True)
        hand.rig.plant.terminals["board"].coils |= {3: True, 4: True}
        assert "These have one: 1. store: both SG Ready inputs are on" in await faults()
