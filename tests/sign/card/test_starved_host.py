"""A host that leaves the bridge without processor time for longer than a reply may take."""

import asyncio
import json
from random import Random

import pytest

from cpower_mqtt.simulator.behaviour.habits import VirtualHabits
from tests.sign.card.test_habits import BACKOFF, CONNECTIONS, rigged
from tests.support.virtual_time import in_virtual_time, suspend_loop

TIMEOUT = 0.15
PAGES = ("first", "second", "third")


async def starve(dice, seconds):
    """Give the loop only a few turns between suspensions."""
    loop = asyncio.get_running_loop()
    end = loop.time() + seconds
    while loop.time() < end:
        suspend_loop(dice.uniform(0, 10 * TIMEOUT))
        for _ in range(dice.randint(1, 6)):
            await asyncio.sleep(0)


@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])
@in_virtual_time
async def test_a_reply_that_waits_to_be_read_is_no_time_out(serial):
    async with rigged(VirtualHabits(), serial=serial, timeout=TIMEOUT) as rig:
        handle = rig.card.handle

        def reply_to_a_suspended_bridge(packet):
            suspend_loop(10 * TIMEOUT)
            return handle(packet)

        rig.card.handle = reply_to_a_suspended_bridge
        await rig.ok("set/window/value", "C")
        await rig.ok("do/push_variable", '{"text": "once", "count": 4}')
        assert rig.card.texts == ["A", "C"]
        assert await rig.disturbances_in(100) == (0, 0, 0)


@in_virtual_time
async def test_a_silent_card_is_noticed_on_a_starved_host():
    async with rigged(VirtualHabits(), timeout=TIMEOUT, poll_interval=1) as rig:
        rig.server.faults.silent = True
        await starve(Random(0), seconds=60)
        assert rig.sign.online is False


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("connection", [*CONNECTIONS, "serial"])
@in_virtual_time
async def test_a_sign_recovers_once_its_host_does(connection, seed):
    """The card shares the loop, so its replies really are late, as they are in a starved soak."""
    habits = CONNECTIONS.get(connection, VirtualHabits())
    async with rigged(habits, serial=connection == "serial", timeout=TIMEOUT) as rig:
        for name in PAGES:
            page = {"windows": {"title": name, "value": "page"}, "duration": 2}
            await rig.ok(f"set/page/{name}", json.dumps(page))
        rig.server.faults.delay = TIMEOUT / 2
        await starve(Random(seed), seconds=200)

        await rig.until(lambda: rig.sign.online, within=BACKOFF + 1)
        await asyncio.sleep(BACKOFF)  # redraws that were spoilt back off too
        for name in PAGES:
            await rig.shows([name, "page"], within=15)
        blinks, _, offline = await rig.disturbances_in(60)
        assert blinks <= (connection != "keeps") and offline == 0
