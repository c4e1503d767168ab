"""A rush in fair weather: updates come faster than the cards take them, and all else must get its turn."""

import asyncio
import time
from contextlib import asynccontextmanager

from tests.support.waiting import until

PACKET_SECONDS = 0.06
UPDATE_SECONDS = 0.05
PATIENCE = 30
QUIET_PAGES = ("first", "second")
HELD_PICTURES = 4


async def rush(world, traffic):
    """Gives a sentence for each turn that never came."""
    for server in world.servers:
        server.faults.delay = PACKET_SECONDS
    missed = await _pages(world, traffic) + await _notifications(world, traffic)
    for server in world.servers:
        server.faults.delay = 0
    return missed


async def overtake(world, traffic):
    """Gives a sentence if an alarm or a text waits for pictures that it does not depend on."""
    pictures, commands = world.pictures, world.ledger.commands
    pictures.release.clear()
    for number in range(HELD_PICTURES):
        page = _page("camera", {"image": pictures.url("held", number)})
        traffic.send("all", "do/notify", page | {"priority": "low"}, download="held")
    held = commands[-HELD_PICTURES:]
    await until(lambda: pictures.open_requests)

    text = traffic.fresh_text()
    traffic.send("all", "set/window/title", {"text": text}, {"title": text})
    missed = await _not_shown(world, text)
    traffic.send("all", "do/notify", _page("fire") | {"priority": "critical"})
    missed += await _not_shown(world, "fire")
    if any(command.results for command in held):
        missed.append("a text or an alarm waited until a download had timed out")
    pictures.release.set()
    return missed


def _page(title, value=""):
    # In the sign's own windows, so that no turn is an excuse for a blink.
    return {"windows": {"title": title, "value": value}, "duration": 0.1}


async def _pages(world, traffic):
    traffic.send("all", "set/rotation", {"value": "ON"})
    for name in QUIET_PAGES:
        traffic.send("all", f"set/page/{name}", _page(name))
    async with _flood(lambda: traffic.send("all", "set/page/busy", _page("busy", traffic.fresh_text()))):
        missed = await _not_shown(world, "busy") or await _not_shown(world, *QUIET_PAGES, "busy")
    traffic.send("all", "set", {"pages": dict.fromkeys(("busy", *QUIET_PAGES), "")})
    return missed


async def _notifications(world, traffic):
    def update():
        traffic.send("all", "do/notify", _page("stream", traffic.fresh_text()) | {"id": "stream"})

    async with _flood(update):
        if missed := await _not_shown(world, "stream"):
            return missed
        for bell in ("front door", "back door"):
            traffic.send("all", "do/notify", _page(bell))
        return await _not_shown(world, "front door", "back door")


@asynccontextmanager
async def _flood(update):
    async def go_on():
        while True:
            update()
            await asyncio.sleep(UPDATE_SECONDS)

    task = asyncio.create_task(go_on())
    try:
        yield
    finally:
        task.cancel()


async def _not_shown(world, *texts):
    began = time.monotonic()
    while True:
        await asyncio.sleep(0.05)
        missed = [
            f"{name} gave {text!r} no turn in {PATIENCE} s; its texts are {card.texts}"
            for name, card in world.cards.items()
            for text in texts
            if card.shown_at.get(text, 0) < began
        ]
        if not missed or time.monotonic() > began + PATIENCE:
            return missed
