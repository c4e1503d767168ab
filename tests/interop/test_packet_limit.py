"""A real Home Assistant behind a broker whose packet limit is below a discovery document's size."""

import pytest

from tests.support.site import Site
from tests.support.waiting import until


@pytest.fixture
async def site(tmp_path):
    async with Site(tmp_path) as site:
        await site.open(settings="allow_anonymous true\nmax_packet_size 8000")
        site.push_async_callback(site.stop)
        yield site


async def test_the_abbreviated_document_gives_entities_that_work(site, ha, caplog):
    await ha.start()
    await site.start()
    await ha.ready()
    await ha.call("set_value", "text.cpower_lobby_message", value="Short")
    await ha.shows("text.cpower_lobby_message", "Short")
    await ha.shows("light.cpower_lobby", "on")
    await until(lambda: site.cards["lobby"].texts == ["Short"])
    assert "config' is made smaller" in caplog.text
