import pytest

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import LimitError
from cpower_mqtt.render.pool import LONGEST_PAUSE, WaitingPictures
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
