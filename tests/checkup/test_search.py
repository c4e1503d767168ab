import pytest

from cpower_mqtt.checkup.search import CardSearch
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.simulator import IdentityServer

MAC = "020000a1b2c3"


def search_for(udp_port=0, **address):
    return CardSearch(SignConfig(width=96, height=32, **address), udp_port, timeout=2)


async def tried_by(search, error=None, **options):
    tried = []

    async def attempt(candidate):
        tried.append(candidate.keys)
        if error:
            raise error

    assert await search.run(attempt, **options) is None
    return tried


async def test_the_configured_baud_rate_comes_first_and_only_once():
    tried = await tried_by(search_for(serial="/dev/ttyUSB0", baud=19200))
    assert [keys["baud"] for keys in tried] == [19200, 115200, 57600, 38400, 9600, 4800, 2400]


async def test_any_card_is_tried_after_the_signs_own_id():
    tried = await tried_by(search_for(serial="/dev/ttyUSB0", card_id=7))
    assert tried[:3] == [{"baud": 115200}, {"baud": 115200, "card_id": 255}, {"baud": 57600}]
    assert tried[-1] == {"baud": 2400, "card_id": 255}


async def test_nothing_else_is_tried_where_it_cannot_help():
    assert len(await tried_by(search_for(serial="socket://127.0.0.1:4001"))) == 1
    assert len(await tried_by(search_for(serial="/dev/ttyUSB0"), UnreachableError("absent"))) == 1
    assert len(await tried_by(search_for(serial="/dev/ttyUSB0"), try_others=False)) == 1


@pytest.mark.parametrize(("is_asked_first", "macs"), [(False, [None, MAC]), (True, [MAC, None])])
async def test_an_identity_that_is_known_beforehand_sets_the_order(is_asked_first, macs):
    async with IdentityServer("mac", mac=MAC) as identity:
        search = search_for(identity.port, host="127.0.0.1")
        if is_asked_first:
            await search.identity()
        assert [keys["mac"] for keys in await tried_by(search)] == macs
    assert identity.queries == 1
