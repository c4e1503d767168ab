import os
from pathlib import Path

import pytest
from playwright.async_api import expect

from tests.browser.chromium import chromium
from tests.web.conftest import closed_port, rig, silent_udp  # noqa: F401

AXE = Path(__file__).with_name("node_modules") / "axe-core/axe.min.js"
FIND_FAULTS = """async () => {
  scrollTo(0, 0);
  const { violations } = await axe.run({ resultTypes: ["violations"] });
  const faults = violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id} in ${node.html}`));
  // On a phone each control is large enough for a thumb. A drawn window has the size of what it stands for.
  const controls = "button:not(.window), a.button, .tabs a, summary, select, textarea, input";
  for (const control of innerWidth < 400 ? document.querySelectorAll(controls) : []) {
    const { width, height } = (control.closest("label") ?? control).getBoundingClientRect();
    if (control.checkVisibility() && Math.min(width, height) < 43.5) {
      faults.push(`only ${width} by ${height} pixels: ${control.outerHTML.slice(0, 120)}`);
    }
  }
  return document.documentElement.scrollWidth > innerWidth ? [...faults, "it overflows"] : faults;
}"""
HEIGHT = "Math.max(520, document.body.offsetHeight)"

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


@pytest.fixture
def inspect(page):
    """`await inspect(name)` checks the view with axe, and saves it in $SCREENSHOTS. Faults fail the test."""
    faults = []

    async def look(name):
        if not await page.evaluate("'axe' in window"):
            await page.evaluate(AXE.read_text())
        for scheme, width in [("light", 360), ("dark", 360), ("light", 1280), ("dark", 1280)]:
            await page.emulate_media(color_scheme=scheme)
            await page.set_viewport_size({"width": width, "height": 860})
            faults.extend(f"{name}-{scheme}-{width}: {fault}" for fault in await page.evaluate(FIND_FAULTS))
            if folder := os.environ.get("SCREENSHOTS"):
                await page.set_viewport_size({"width": width, "height": await page.evaluate(HEIGHT)})
                await page.wait_for_timeout(300)
                await page.screenshot(path=f"{folder}/{name}-{scheme}-{width}.png", caret="initial")

    yield look
    assert not faults, "\n".join(faults)
