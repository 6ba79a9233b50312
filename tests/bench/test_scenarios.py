import math
from xml.etree import ElementTree

import pytest

from edge.errors import InputError
from hil_sim.examples import bundled
from hil_sim.scenarios.runner import play
from hil_sim.scenarios.script import load_scenario
from tests.processes import call

FOLDER = bundled("scenarios")
NAMES = sorted(path.stem for path in FOLDER.iterdir())
LONG = ("dimming-outlasts-faults", "ripple-steps", "weekdays", *(name for name in NAMES if name.startswith("heat-")))


@pytest.mark.fast_clock
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.long] * (name in LONG)) for name in NAMES])
async def test_scenario(name):
    verdict = await play(load_scenario(FOLDER / f"{name}.yaml"))
    assert (verdict.failure, verdict.skipped) == ("", []), "\n".join(verdict.timeline + verdict.frames)


def whatever_arrived(received, _, request):
    """Takes the bytes on trust, whatever their address, shape and checksum."""
    size = request.reply_bytes
    return request.shape + received[1 + len(request.shape) : 1 + size] if len(received) >= size + 3 else None


SABOTAGE = {
    "protection": ("edge.control.room.Rooms.left", lambda *_: [], "overload"),
    "reply checks": ("drivers.frames.find_rtu_reply", whatever_arrived, "bad-wire"),
    "reading expiry": ("edge.field.devices.expiry_s", lambda *_: math.inf, "meter-silent"),
    "the revert timer": ("drivers.sunspec.device.BATTERY_REVERT_S", 0, "revert-timer"),
}


@pytest.mark.fast_clock
@pytest.mark.parametrize("what", SABOTAGE)
async def test_the_bench_goes_red_without(what, monkeypatch):
    target, replacement, name = SABOTAGE[what]
    monkeypatch.setattr(target, replacement)
    failure = (await play(load_scenario(FOLDER / f"{name}.yaml"))).failure
    assert failure
    assert "crashed" not in failure


@pytest.mark.fast_clock
@pytest.mark.parametrize(
    ("target", "replacement", "steps", "rule"),
    [
        (*SABOTAGE["protection"][:2], "{set: {load_kw: 20}}", "overload"),
        (*SABOTAGE["reading expiry"][:2], "{fault: {kind: silent, at: main}}", "without the meter"),
        ("edge.control.minimum_times.MinimumTimes.held_for_s", lambda *_: 0, "{cancel: heater}", "minimum times"),
        (
            "edge.control.estimate.batteries._cap",
            lambda _, rating: rating,
            "{fault: {kind: bms-limit, at: cells}}",
            "BMS",
        ),
        (
            "edge.control.allocate.allocator.pv_caps",
            lambda *_: {},
            "{set: {sun_kw: 8, soc_percent: 100}}",
            "export",
        ),
        (
            "edge.state.database.Database.save",
            lambda *_: None,
            "{fault: {kind: stopped, for: 1s}}",
            "requests survive",
        ),
    ],
)
async def test_the_rules_catch_a_broken_controller_with_no_expectation_written(
    tmp_path, monkeypatch, target, replacement, steps, rule
):
    (tmp_path / "s.yaml").write_text(
        "serves_all: true\nplant: {ideal: true}\nchange: {grid: {export_limit_kw: 2}}\n"
        f"steps: [{{request: {{appliance: heater, now: true}}}}, {{wait: 5s}}, {steps}, {{wait: 50s}}]"
    )
    monkeypatch.setattr(target, replacement)
    assert rule in (await play(load_scenario(tmp_path / "s.yaml"))).failure


def test_a_wrong_scenario_names_its_lines(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "steps:\n- fault: {kind: silnt, at: main}\n- fault: {kind: welded}\n- expect: {on: [heatr]}\n"
    )
    with pytest.raises(InputError, match=r"(?s):2: .*'silent'.*:3: .*can be at dishwasher.*:4: .*'heater'"):
        load_scenario(tmp_path / "s.yaml")


def test_a_failure_shows_the_timeline_and_frames_and_goes_into_junit(tmp_path):
    (tmp_path / "s.yaml").write_text("name: a <b>\nsteps:\n  - expect: {on: [heater], within: 2s}\n")
    done = call("hil-sim", "test", tmp_path / "s.yaml", FOLDER / "meter-sentinels.yaml", "--junit", tmp_path / "j.xml")
    assert done.returncode == 1
    assert all(
        text in done.stdout for text in ("heater is off after 2 s", "line 3", "01 04 00 00 00 12", "1 passed, 1 failed")
    )
    cases = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")
    assert [case.find("failure") is not None for case in cases] == [True, False]
    assert cases[0].get("name") == "a <b>"


def test_what_a_scenario_names_must_be_in_its_site(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "frames: false\nplant: {batteries: {hom: {dead_s: 2}}}\nsteps:\n- hold: {name: pmp, state: 'on'}\n"
        "- expect: {reported: [mian]}\n- expect: {offered_a: {heater: {at_most: 6}}}\n- fault: {kind: echo, at: main}\n"
    )
    causes = r"(?s):2: .*'home'.*:4: .*'pump'.*:5: .*'main'.*:6: .*no wallbox.*:7: .*needs Modbus frames"
    with pytest.raises(InputError, match=causes):
        load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("set: {plugged: {heater: true}}", "no wallbox 'heater'"),
        ("set: {operator_contact: true}", "needs grid.operator.input"),
        ("expect: {grid_kw: {}}", "at_least, at_most or both"),
        ("expect: {grid_kw: {at_least: 2, at_most: 1}}", "above at_most"),
    ],
)
def test_a_step_that_would_test_nothing_is_refused(tmp_path, step, cause):
    (tmp_path / "s.yaml").write_text(f"steps:\n- {step}\n")
    with pytest.raises(InputError, match=f":2: .*{cause}"):
        load_scenario(tmp_path / "s.yaml")


@pytest.mark.fast_clock
async def test_a_missing_recording_is_not_blamed_on_the_controller(tmp_path):
    (tmp_path / "s.yaml").write_text("steps:\n- plant: {house: {file: load.csv}}\n")
    assert (await play(load_scenario(tmp_path / "s.yaml"))).failure.startswith(
        "the plant cannot be changed: cannot read"
    )
