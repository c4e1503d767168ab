"""The system's Chromium, driven by Playwright, and ways to see what it draws."""

import os
import shutil
import time
from contextlib import asynccontextmanager

from PIL import Image
from playwright.async_api import async_playwright

_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@asynccontextmanager
async def chromium():
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "install chromium, or name it in $CHROMIUM"
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        try:
            yield browser
        finally:
            await browser.close()


async def pixels(within):
    """Of the first sign that is drawn there, one for each LED."""
    width, height, data = await within.locator("canvas.glow").first.evaluate(
        """(c) => [c.width, c.height, [...c.getContext("2d").getImageData(0, 0, c.width, c.height).data]]"""
    )
    return Image.frombytes("RGBA", (width, height), bytes(data)).convert("RGB")


async def until_pixels(within, condition):
    deadline = time.monotonic() + 15
    while not condition(picture := await pixels(within)):
        assert time.monotonic() < deadline, "the page never drew it"
    return picture
