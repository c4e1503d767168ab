import asyncio
from itertools import pairwise

from cpower_mqtt.tasks import keep_running, run_in_background
from tests.support.faults import BugError, take_tracebacks
from tests.support.virtual_time import LoopClock, in_virtual_time


@in_virtual_time
async def test_the_back_off_grows_to_a_minute_and_begins_afresh_after_a_long_run():
    clock = LoopClock()
    starts = []

    async def run():
        starts.append(clock.monotonic())
        if len(starts) == 12:
            await asyncio.sleep(100)
        if len(starts) <= 12:
            raise BugError

    await keep_running("test", run, clock)
    gaps = [later - earlier for earlier, later in pairwise(starts)]
    assert gaps[0] <= 0.5 < gaps[1] < gaps[2]
    assert 40 < gaps[10] <= 60
    assert 100 < gaps[11] <= 100.5


@in_virtual_time
async def test_awaiting_what_another_has_cancelled_is_a_failure_and_so_is_survived():
    cancelled = asyncio.get_running_loop().create_future()
    cancelled.cancel()
    steps = [cancelled, asyncio.sleep(0)]

    def failing_clean_up():
        raise BugError

    await keep_running("test", lambda: steps.pop(0), LoopClock(), failing_clean_up)
    assert steps == []


async def test_a_task_that_runs_once_logs_its_failure(caplog):
    async def work():
        raise BugError

    await asyncio.wait([run_in_background("test", work())])
    assert take_tracebacks(caplog) == ["the task 'test' failed"]
