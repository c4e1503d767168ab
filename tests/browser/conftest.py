import pytest
from playwright.async_api import expect

from tests.browser.chromium import chromium
from tests.web.conftest import closed_port, rig, silent_udp  # noqa: F401

expect.set_options(timeout=15_000)


@pytest.fixture
async def page(rig):  # noqa: F811
    """Any test on it also fails on a script error, a breach of the content policy or a foreign request."""
    faults = []

    def on_console(message):
        is_about_a_status = "Failed to load resource" in message.text or "WebSocket" in message.text
        if message.type == "error" and not is_about_a_status:
            faults.append(message.text)

    async with chromium() as browser:
        context = await browser.new_context(
            base_url=rig.url, viewport={"width": 1280, "height": 860}, locale="en-GB"
        )
        page = await context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", on_console)
        page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
        yield page
    assert faults == []
