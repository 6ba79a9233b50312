"""The outdoor forecast, from a loopback server in Open-Meteo's place and from a file."""

import os

import pytest

from edge.config.heat import Outdoors
from edge.sources.outdoors import outdoor_feed
from tests.sites import BERLIN

pytestmark = pytest.mark.fast_clock


def reply(first, values):
    times = [int(first) + 3600 * n for n in range(len(values))]
    return {"utc_offset_seconds": 0, "hourly": {"time": times, "temperature_2m": values}}


async def test_open_meteo_gives_hourly_means_that_outlast_an_outage_and_a_restart(rig):
    def feed():
        return outdoor_feed(Outdoors(latitude=47.4, longitude=8.5, url=rig.url), BERLIN, rig.folder)

    now = round(rig.now())
    rig.answer = lambda _: reply(now, [-4, -2.0, 1, None, 5, 6])
    steps = (await rig.run(feed())).steps
    assert ((steps.starts - now).tolist(), steps.values.tolist()) == ([0, 3600, 14400], [-3, -0.5, 5.5])
    (call,) = rig.calls
    assert (call.path, call.query["hourly"], call.query["latitude"]) == ("/v1/forecast", "temperature_2m", "47.4000")
    for answer, text in (
        ({"hourly": {}}, "'time' is missing"),
        (reply(now, [280, 281]), "280 is no outdoor"),
        (b"<", "JSON"),
    ):
        rig.answer = lambda _, answer=answer: answer
        again = await rig.run(feed(), 1.1)
        assert (text in again.trouble, again.steps.values.tolist()) == (True, [-3, -0.5, 5.5])


async def test_a_file_is_read_again_when_it_changes_and_a_bad_one_changes_nothing(rig, tmp_path):
    path = tmp_path / "weather.csv"
    feed = outdoor_feed(Outdoors(file=path), BERLIN, rig.folder)
    assert "weather.csv" in (await rig.run(feed)).trouble
    contents = [
        ("time,load_kw,outdoor_c\n2026-06-01T09:00,1,-1.5\n2026-06-01T10:00,1,3\n", [-1.5, 3], ""),
        ("time;Outdoor (°C)\n2026-06-01 09:00;4,5\n2026-06-01 10:00;\n2026-06-01 11:00;6\n", [4.5, 6], ""),
        ("time,air\n2026-06-01T09:00,1\n2026-06-01T10:00,2\n", [4.5, 6], "no column 'outdoor_c'"),
        ("time,outdoor_c\n2026-05-01T09:00,1\n2026-05-01T10:00,2\n", [1, 2], "ends in the past"),
    ]
    for n, (text, values, trouble) in enumerate(contents):
        path.write_text(text)
        os.utime(path, (n, n))
        await rig.run(feed)
        assert (feed.steps.values.tolist(), trouble in feed.trouble, bool(feed.trouble)) == (
            values,
            True,
            bool(trouble),
        )
