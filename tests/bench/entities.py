"""Home Assistant's entities, from a stand-in for Core in this process."""

import asyncio
import random
import statistics
import time

from tests.bench.rig import Rig, Row
from tests.bench.wear import hourly_writes
from tests.support.core import Core
from tests.support.waiting import until

ENTITIES, SHOWN, RATE, SECONDS = 5000, 20, 200, 45
SIGNS = 4


def set_power(core, number, watts):
    core.set(
        f"sensor.plug_{number}_power",
        watts,
        state_class="measurement",
        unit_of_measurement="W",
        device_class="power",
        friendly_name=f"Plug {number} Power",
    )


async def add_signs(rig, page_of):
    """Signs that share the pages of the shown entities, and one more for the delay."""
    for sign in range(SIGNS):
        await rig.add_sign(f"s{sign}", pages={f"p{n}": page_of(n) for n in range(sign, SHOWN, SIGNS)})
    await rig.add_sign("lobby")


async def megabytes_without_link():
    async with Rig() as rig:
        await add_signs(rig, lambda number: {"icon": "mdi:flash", "text": f"{number} W"})
        await rig.start_daemon()
        await asyncio.sleep(3)
        return rig.megabytes


async def entities():
    baseline = await megabytes_without_link()
    async with Core() as core, Rig() as rig:
        for number in range(ENTITIES):
            set_power(core, number, 0)
            core.register(f"sensor.plug_{number}_power", dp=0, tk="power", di=f"{number:032x}", en="Power")
        core.set("sensor.probe", "start")
        await add_signs(rig, lambda number: {"entity": f"sensor.plug_{number}_power"})
        route = {"sign": "lobby", "command": "set/text", "payload": "{{ states('sensor.probe') }}"}
        await rig.start_daemon(homeassistant={"url": core.url, "token": core.token}, routes=[route])
        await until(lambda: rig.cards["lobby"].texts == ["start"])
        await asyncio.sleep(3)  # until the first save is over

        cpu, written, began = rig.cpu_seconds, rig.bytes_written, time.perf_counter()
        _, delays = await asyncio.gather(change_entities(core), time_changes(rig, core))
        seconds = time.perf_counter() - began
        load, written = (rig.cpu_seconds - cpu) / seconds, rig.bytes_written - written
        added = rig.megabytes - baseline

    figure = f"median {statistics.median(delays):.0f} ms, slowest of {len(delays)} {max(delays):.0f} ms"
    yield Row(
        "An entity's change to the card, under the next row's load", figure, "100 ms", max(delays) <= 100
    )
    measure = "5,000 entities at 200 changes a second, 20 shown that each change once a second"
    yield Row(measure, f"{load:.0%} of a core", "15 %", load <= 0.15)
    yield Row("Memory for that", f"{added:.1f} MB more than with 20 fixed pages", "20 MB", added <= 20)
    yield hourly_writes("Written to disk meanwhile", written, seconds)


async def change_entities(core):
    chance, began = random.Random(1), time.perf_counter()
    for step in range(RATE * SECONDS):
        await asyncio.sleep(began + step / RATE - time.perf_counter())
        turn, rest = divmod(step, RATE // SHOWN)
        number = chance.randrange(SHOWN, ENTITIES) if rest else turn % SHOWN
        set_power(core, number, round(chance.uniform(0, 3000), 1))


async def time_changes(rig, core):
    """In milliseconds."""
    delays = []
    for second in range(SECONDS - 5):
        await asyncio.sleep(1)
        text = f"No {second}"
        delay = await rig.time_until_shown(
            ["lobby"],
            lambda card, text=text: card.texts == [text],
            lambda text=text: core.set("sensor.probe", text),
        )
        delays.append(delay * 1000)
    return delays
