"""Tables: how soon one is on the card, on a slow line too, and how the cost grows with the rows."""

import asyncio
import json
import time
from itertools import count
from statistics import median

from tests.bench.pictures import BAUD
from tests.bench.rig import Rig, Row

_PLACES = ("Airport", "Zürich HB", "Harbour", "Central", "University", "Old Town", "Stadium")
_SIGN = {"width": 128, "height": 32, "poll_interval": "1h"}


def _departures(rows, update):
    """Every row differs from all earlier ones, so that no cache has its time and each turn has new pixels."""
    table = [[row + 1, _PLACES[row % len(_PLACES)], f"{update}:{row:03d}"] for row in range(rows)]
    return json.dumps({"table": table, "columns": [{"color": "amber"}, {}, {}], "row_colors": ["red"]})


async def _time_update(rig, payload):
    """Seconds from the publish until the bridge reports that the card has acknowledged the table."""
    reported = asyncio.get_running_loop().create_future()

    def on_result(_client, _userdata, message):
        reported.set_result((time.perf_counter(), json.loads(message.payload)))

    rig.client.message_callback_add("cpower/lobby/result", on_result)
    sends = rig.cards["lobby"].content_sends
    began = time.perf_counter()
    rig.client.publish("cpower/lobby/set/text", payload)
    await rig.flush()
    ended, result = await asyncio.wait_for(reported, 30)
    assert result["status"] == "ok" and rig.cards["lobby"].content_sends > sends, result
    return ended - began


async def _start(rig):
    await rig.start_daemon()
    rig.client.subscribe("cpower/lobby/result")
    await _time_update(rig, _departures(8, 0))  # the first one creates the window and loads the fonts
    await asyncio.sleep(2)


async def tables():
    seconds = {8: [], 20: [], 200: []}
    updates = count(1)
    async with Rig() as rig:
        await rig.add_sign("lobby", **_SIGN)
        await _start(rig)
        for rows, samples in seconds.items():
            for _ in range(30):
                samples.append(await _time_update(rig, _departures(rows, next(updates))))
                await asyncio.sleep(0.1)
    few, some, many = (1000 * median(samples) for samples in seconds.values())
    figure = f"median {few:.1f} ms, slowest {1000 * max(seconds[8]):.1f} ms"
    yield Row("A table of 8 rows on 128x32, publish to card", figure, "30 ms", few <= 30)
    figure = f"{many:.0f} ms against {some:.1f} ms: {many / some:.1f}x"
    yield Row("200 rows against 20", figure, "15x", many <= 15 * some)

    async with Rig() as rig:
        await rig.add_sign("lobby", serial=True, **_SIGN)
        rig.servers["lobby"].faults.baud = BAUD
        await _start(rig)
        delays = []
        for _ in range(30):
            delays.append(await _time_update(rig, _departures(8, next(updates))))
            await asyncio.sleep(max(0, 1 - delays[-1]))
    figure = f"each shows after {median(delays):.2f} s, the slowest after {max(delays):.2f} s"
    yield Row("8 rows, updated every second at 115200 baud", figure, "no backlog: 1 s", max(delays) < 1)
