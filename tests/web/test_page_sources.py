"""What the composer is told of a page."""

import base64

import pytest

from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS
from tests.web.rig import PASSWORD

FIRST, SECOND = TWO_WINDOWS


async def opened(rig, name, **options):
    return await rig.internal("page", {"sign": "lobby", "name": name}, **options)


@pytest.mark.parametrize(
    "payload",
    [
        {"text": "Tea", "color": "green", "days": "mon-sun", "duration": 4, "lifetime": "1h"},
        {"text": [{"text": "A", "color": "red"}, {"text": "B"}], "icon": "mdi:bell"},
        {"items": ["One", {"text": "Two", "color": "red"}]},
        {"table": [["12", "Airport", 3]]},
        {"text": "a\tb\nc\td"},
        {"countdown": "5m", "paused": True},
        {"chart": [1, 2, 3]},
        {"image": base64.b64encode(png(8, 8)).decode()},
        {"windows": {FIRST: "A", SECOND: {"text": "B", "color": "red"}}, "color": "green"},
    ],
)
async def test_the_payload_of_a_sent_page_makes_the_same_page_again(rig, site, payload):
    card = await site.add_sign(windows=TWO_WINDOWS)
    await rig.start()
    await site.client.ok("set/page/a", payload)
    picture = card.picture().tobytes()
    page = await opened(rig, "a")
    assert page["source"] == "sender"
    assert page["payload"].keys() >= payload.keys()
    await site.client.ok("set/page/a", "")
    await site.client.ok("set/page/a", page["payload"])
    assert card.picture().tobytes() == picture
    assert await opened(rig, "a") == page


async def test_a_secret_in_a_page_is_masked(rig, site):
    await rig.start(password=PASSWORD)
    rig.http.headers["Authorization"] = f"Bearer {PASSWORD}"
    await site.client.ok("set/page/a", f"Key {PASSWORD}")
    page = await opened(rig, "a")
    assert page["has_secrets"]
    assert PASSWORD not in str(page)


async def test_an_unknown_page_is_an_error(rig):
    await rig.start()
    assert "unknown page" in (await opened(rig, "a", expect=400))["error"]["message"]
