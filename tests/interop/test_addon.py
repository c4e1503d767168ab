"""The add-on's whole first run: from an empty folder, through the page, to a device in Home Assistant."""

import socket

import yaml
from playwright.async_api import expect

from cpower_mqtt.protocol import identify
from tests.addon.conftest import home  # noqa: F401
from tests.browser.chromium import until_pixels
from tests.browser.conftest import page, rig  # noqa: F401
from tests.support.waiting import until


async def test_only_the_signs_address_and_name_are_typed(home, page, site, ha):  # noqa: F811
    card = await site.add_sign()
    site.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", identify.PORT))  # unanswered
    await home.start_process()
    await page.goto(f"{home.supervisor.url}/panel")
    panel = page.frame_locator("iframe")
    await expect(notice := panel.get_by_text("no MQTT broker")).to_be_visible()
    await home.start_broker(anonymous=True)  # which Home Assistant is here
    await ha.start()
    await expect(notice).to_be_hidden()

    await panel.get_by_label("Address").fill(f"127.0.0.1:{site.servers['lobby'].port}")
    await page.keyboard.press("Enter")
    await panel.get_by_label("Name").fill("Lobby")
    await panel.get_by_role("button", name="Save and light it").click()
    await expect(panel.get_by_text("Broker connected")).to_be_visible()
    await until_pixels(panel, lambda picture: picture.getbbox())
    assert yaml.safe_load(home.path.read_text()).keys() == {"signs"}

    await ha.shows("text.cpower_lobby_message", "Hello")
    assert "Lobby" in [device["name"] for device in await ha.ask("devices")]
    await ha.call("set_value", "text.cpower_lobby_message", value="From home")
    await until(lambda: card.texts == ["From home"])
