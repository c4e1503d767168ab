"""The web page: what it costs the daemon, and how soon it answers in Chromium."""

import asyncio
import time
from statistics import median

from cpower_mqtt.cli.local_broker import HOST, free_port
from tests.bench.entities import ENTITIES
from tests.bench.rig import Rig, Row
from tests.browser.chromium import chromium
from tests.support.core import Core

# In the browser, from a key's event to the first frame in which the preview has other pixels.
TIME_NEXT_KEY = """() => {
  const pixels = () => document.querySelector("canvas.glow").toDataURL();
  const before = pixels();
  window.timed = new Promise((resolve) => addEventListener("keydown", (key) => {
    const look = () => pixels() === before
      ? requestAnimationFrame(look) : resolve(performance.now() - key.timeStamp);
    look();
  }, { once: true }));
}"""

# In the browser, from sending a search to having read its answer.
TIME_SEARCH = """async (words) => {
  const began = performance.now();
  const headers = { "Content-Type": "application/json" };
  const body = JSON.stringify({ words });
  const response = await fetch("internal/entities", { method: "POST", headers, body });
  const { count } = await response.json();
  return [performance.now() - began, count];
}"""


async def page():
    async with chromium() as browser:
        for measure in (_one_sign, _many_signs, _entity_search):
            async for row in measure(await browser.new_page(viewport={"width": 1280, "height": 860})):
                yield row


async def _megabytes_with_a_text(rig):
    await rig.time_texts("cpower/lobby/set/text", ["Hello"], ["lobby"])
    await asyncio.sleep(2)
    return rig.megabytes


async def _one_sign(tab):
    async with Rig() as rig:
        await rig.add_sign("lobby")
        await rig.start_daemon()
        off = await _megabytes_with_a_text(rig)
        libraries = sum("aiohttp" in each.path for each in rig.daemon.memory_maps())
        ports = sum(each.status == "LISTEN" for each in rig.daemon.net_connections())
    figure = f"{libraries} of its libraries loaded, {ports} ports open"
    yield Row("The web page while it is off", figure, "nothing", libraries == ports == 0)

    async with Rig() as rig:
        await rig.add_sign("lobby")
        await rig.start_daemon(web={"port": (port := free_port())})
        await tab.goto(f"http://{HOST}:{port}/#/compose")
        text, milliseconds = tab.get_by_role("textbox", name="Text"), []
        for key in "Open24h" * 4:
            if key == "O":
                await text.fill("")
            await asyncio.sleep(0.2)
            await tab.evaluate(TIME_NEXT_KEY)
            await tab.keyboard.press(key)
            milliseconds.append(await asyncio.wait_for(tab.evaluate("window.timed"), 10))
        on = await _megabytes_with_a_text(rig)
        await tab.close()
    yield Row("Its memory while it is in use", f"{on - off:.0f} MB more", "20 MB", on - off <= 20)
    figure = f"median {median(milliseconds):.0f} ms, slowest {max(milliseconds):.0f} ms"
    yield Row("A key press to its preview", figure, "100 ms", median(milliseconds) <= 100)


async def _many_signs(tab):
    async with Rig() as rig:
        names = [f"s{number:03}" for number in range(250)]
        for name in names:
            await rig.add_sign(name)
        await rig.start_daemon(groups={"all": names}, web={"port": (port := free_port())})
        await rig.time_texts("cpower/all/set/text", ["Hello"], names)
        await asyncio.sleep(3)
        began = time.perf_counter()
        await tab.goto(f"http://{HOST}:{port}/")
        await tab.get_by_role("img", name="s000 shows: Hello").wait_for()
        await tab.get_by_label("Text for s000").fill("Typed")
        seconds = time.perf_counter() - began
        await tab.close()
    yield Row("250 signs: the page drawn and taking text", f"{seconds:.2f} s", "2 s", seconds <= 2)


async def _entity_search(tab):
    typed = "kuche plug 4998"
    async with Core() as core, Rig() as rig:
        for number in range(ENTITIES):
            room = ("Küche", "Hall", "Living room")[number % 3]
            core.set(f"sensor.plug_{number}_power", number, friendly_name=f"{room} Plug {number} Power")
        await rig.add_sign("lobby")
        link = {"url": core.url, "token": core.token}
        await rig.start_daemon(homeassistant=link, web={"port": (port := free_port())})
        await tab.goto(f"http://{HOST}:{port}/#/live/lobby")
        await tab.get_by_text(f"30 of {ENTITIES}").wait_for()
        searches = [await tab.evaluate(TIME_SEARCH, typed[:length]) for length in range(len(typed) + 1)]
        await tab.close()
    milliseconds, counts = zip(*searches, strict=True)
    assert (counts[0], counts[-1]) == (ENTITIES, 1)
    figure = f"median {median(milliseconds):.0f} ms, slowest of {len(searches)} {max(milliseconds):.0f} ms"
    yield Row("Searching 5,000 entities, at each key press", figure, "100 ms", max(milliseconds) <= 100)
