"""However a client writes its limit, it holds and it lapses; and what may not be written changes nothing."""

import itertools
import math

import pytest

from edge.config.load import load_site
from edge.errors import InputError
from tests.scada.conftest import ENABLED, PERCENT, REVERT
from tests.sites import PV, write_site

pytestmark = pytest.mark.fast_clock


@pytest.mark.long
async def test_one_register_at_a_time_in_any_order_by_either_function(plant):
    site = await plant()
    client = await site.client()
    for n, (order, function) in enumerate(itertools.product(itertools.permutations(range(3)), (6, 16))):
        writes = (PERCENT, 5 * n), (REVERT, 3 + n % 2), (ENABLED, 1)
        assert [await client.write(*writes[which], function=function) for which in order] == [None] * 3
        await site.rig.advance(2.5 + n % 2)
        assert (site.limit_kw, await client.read(PERCENT, 5)) == (5 * n * 8 / 100, [5 * n, 0, 3 + n % 2, 0, 1])
        await site.rig.advance(2)
        assert (site.limit_kw, await client.read(ENABLED)) == (math.inf, [0])


@pytest.mark.long
@pytest.mark.parametrize("revert", [0, 0xFFFF])
async def test_the_whole_block_written_back_holds_for_the_sites_own_time(plant, revert):
    site = await plant(lapse_seconds=5)
    client = await site.client()
    for first, count in ((40122, 26), (40124, 24)):
        block = await client.read(first, count)
        block[PERCENT - first], block[REVERT - first], block[ENABLED - first] = 50, revert, 1
        assert await client.write(first, *block) is None
        await site.rig.advance(4)
        assert site.limit_kw == 4
        await site.rig.advance(3)
        assert site.limit_kw == math.inf


@pytest.mark.long
async def test_any_of_the_three_points_renews_it_and_a_read_does_not(plant):
    site = await plant()
    client = await site.client()
    await client.write(PERCENT, 50, 0, 4, 0, 1)
    for address, word in ((PERCENT, 50), (REVERT, 4), (ENABLED, 1)):
        await site.rig.advance(3)
        await client.write(address, word)
    for held in (True, False):
        await site.rig.advance(3)
        await client.write(PERCENT + 1, 0)
        assert await client.read(ENABLED) == [held]
    await client.write(PERCENT, 30)
    await site.rig.advance(12)
    assert site.limit_kw == math.inf
    assert any(text.endswith("wrote WMaxLimPct, which limits nothing until WMaxLim_Ena is 1") for text in site.events)
    await client.write(ENABLED, 1)
    assert site.limit_kw == 2.4
    await client.write(ENABLED, 0)
    assert (site.limit_kw, site.events[-1]) == (math.inf, "Modbus server: 127.0.0.1 lifts its limit")


@pytest.mark.long
async def test_a_refused_write_changes_nothing(plant):
    site = await plant()
    client = await site.client()
    before = await client.read(40122, 26)
    for offset, word in ((0, 124), (4, 0), (5, 101), (5, 0xFFFF), (9, 2), (14, 1), (22, 1), (23, 0xFFFE)):
        block = [*before[:5], 10, *before[6:9], 1, *before[10:]]
        block[offset] = word
        assert await client.write(40122, *block) == 3
    assert [await client.write(address, 1, 1) for address in (0, 40068, 40121, 40147, 65535)] == [2] * 5
    assert (await client.read(40122, 26), site.limit_kw) == (before, math.inf)
    assert any(text.endswith("refused: it wrote 101, and WMaxLimPct takes 0 to 100") for text in site.events)


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "settings", "why"),
    [
        (PV, {"writable": False}, "modbus_server.writable is false"),
        (PV, {"writers": ["127.0.0.2", "::1"]}, "it is not among modbus_server.writers"),
        (PV, {"writers": []}, "it is not among modbus_server.writers"),
        ({}, {}, "the site has no PV"),
    ],
)
async def test_who_may_not_write_may_still_read(plant, changes, settings, why):
    site = await plant(changes, **settings)
    client = await site.client()
    assert [await client.write(ENABLED, 1, function=function) for function in (6, 16)] == [1, 1]
    assert (await client.read(ENABLED), site.limit_kw) == ([0], math.inf)
    assert sum(text.endswith(why) for text in site.events) == 1
    if settings.get("writers"):
        assert await (await site.client("127.0.0.2")).write(ENABLED, 1) is None
        assert site.events[-1] == "Modbus server: 127.0.0.2 limits export to 100 % (8 kW) for 60 s"


@pytest.mark.long
@pytest.mark.parametrize("jump_s", [-7200, 7200])
async def test_a_jump_of_the_clock_neither_stretches_nor_cuts_it(plant, jump_s):
    site = await plant()
    await (await site.client()).write(PERCENT, 50, 0, 10, 0, 1)
    site.rig.clock_error_s = jump_s
    await site.rig.advance(8)
    assert site.limit_kw == 4
    await site.rig.advance(4)
    assert site.limit_kw == math.inf


@pytest.mark.long
async def test_it_outlasts_a_reload_and_a_power_cut_and_still_lapses(plant):
    site = await plant()
    rig = site.rig
    await (await site.client()).write(PERCENT, 50, 0, 20, 0, 1)
    await rig.service.reload(rig.site.model_copy(update={"name": "renamed"}), rig.tariff)
    await rig.advance(5)
    assert (site.limit_kw, await (await site.client()).read(40052)) == (4, [int.from_bytes(b"re")])
    await site.end()
    await rig.kill()
    await rig.start()
    await site.serve()
    await rig.advance(5)
    client = await site.client()
    assert (site.limit_kw, await client.read(PERCENT), await client.read(ENABLED)) == (4, [50], [1])
    await rig.advance(12)
    assert (site.limit_kw, await client.read(ENABLED)) == (math.inf, [0])


async def test_a_restart_keeps_the_percent_and_the_revert_time_for_the_next_enable(plant):
    site = await plant()
    await (await site.client()).write(PERCENT, 50, 0, 900)
    await site.end()
    await site.rig.stop()
    await site.rig.start()
    await site.serve()
    assert await (await site.client()).write(ENABLED, 1) is None
    assert site.events[-1].endswith("limits export to 50 % (4 kW) for 900 s")


@pytest.mark.long
async def test_making_it_read_only_ends_the_limit(plant):
    site = await plant()
    rig = site.rig
    await (await site.client()).write(PERCENT, 50, 0, 9000, 0, 1)
    await site.end()
    read_only = rig.site.modbus_server.model_copy(update={"writable": False})
    await rig.service.reload(rig.site.model_copy(update={"modbus_server": read_only}), rig.tariff)
    await site.serve()
    await rig.advance(2)
    assert site.limit_kw == math.inf


@pytest.mark.parametrize("writer", ["scada.example", "192.0.2.7/24", "192.0.2.300"])
def test_a_writer_is_an_address_or_a_network(tmp_path, writer):
    with pytest.raises(InputError, match=r"modbus_server\.writers.*write 192\.0\.2\.7 or"):
        load_site(write_site(tmp_path, {"modbus_server": {"writers": [writer]}}))
