import asyncio
import threading
from contextlib import closing
from functools import partial

import pytest

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import LimitError
from cpower_mqtt.protocol import Area
from cpower_mqtt.render.model import Panel, Slot
from cpower_mqtt.render.pool import LONGEST_PAUSE, RenderPool, WaitingPictures
from cpower_mqtt.render.workers import PriorityWorkers
from tests.support.clock import SkippingClock
from tests.support.waiting import until

MIB = 2**20


def photo(mebibytes=10):
    return Content(image=bytes(mebibytes * MIB))


async def test_a_picture_counts_once_until_its_last_sign_is_done():
    waiting, shared = WaitingPictures(SkippingClock()), photo()
    first = waiting.hold([shared, None, Content(text="Hi")])
    second = waiting.hold([Page(windows={"left": shared})])
    first()
    first()
    assert waiting.size == 10 * MIB
    second()
    assert waiting.size == 0


async def test_a_burst_is_paused_for_a_while_and_then_refused():
    clock, pauses = SkippingClock(), []
    waiting = WaitingPictures(clock)
    waiting.on_pause = pauses.append
    releases = [waiting.hold([photo()]), waiting.hold([photo()])]
    clock.skip(LONGEST_PAUSE / 2)
    releases.pop()()
    releases.append(waiting.hold([photo()]))
    assert pauses == [True, False, True]
    clock.skip(LONGEST_PAUSE / 2)
    await until(lambda: not waiting.is_paused)
    releases.append(waiting.hold([photo()]))
    with pytest.raises(LimitError, match="32 MiB of waiting pictures"):
        waiting.hold([photo(1), photo(2)])
    assert (waiting.size, waiting.is_paused) == (30 * MIB, False)
    for release in releases:
        release()
    waiting.hold([photo(17)])
    assert waiting.is_paused


PANEL = Panel(96, 32)
SLOT = Slot(0, Area(left=0, top=0, width=96, height=32))


async def test_signs_share_no_rendering_if_only_one_gave_its_colour():
    plain = Content(text="Open", background="yellow")
    white = Content(text="Open", background="yellow", color="white")
    with closing(RenderPool(MediaConfig())) as pool:
        first, second = await asyncio.gather(*(pool.render(each, SLOT, PANEL) for each in (plain, white)))
    assert first != second


def test_a_clock_that_must_keep_to_one_line_is_another_clock():
    assert Content(clock={"show": ["hour"]}) != Content(clock={"show": ["hour"], "multiline": False})


async def test_an_urgent_job_is_next_and_a_cancelled_one_never_runs():
    done, go = [], threading.Event()
    with closing(PriorityWorkers(1, "test")) as workers:
        busy = asyncio.create_task(workers.run(go.wait, 0))
        priorities = {"low": -1, "first": 0, "cancelled": 0, "second": 0, "urgent": 2}
        jobs = {
            name: asyncio.create_task(workers.run(partial(done.append, name), priority))
            for name, priority in priorities.items()
        }
        await asyncio.sleep(0)
        jobs.pop("cancelled").cancel()
        go.set()
        await asyncio.gather(busy, *jobs.values())
    assert done == ["urgent", "first", "second", "low"]
