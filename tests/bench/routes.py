"""Many routes, and many values."""

import asyncio
import json
import sys
import time

from tests.bench.rig import Rig, Row
from tests.bench.wear import hourly_writes
from tests.deployment.process import succeed

VALUES, RATE, SECONDS = 200, 1000, 20


async def _check_and_start(count):
    """Routes on the bridge's own topics are the costly kind, since they are searched for loops."""
    routes = [
        {
            "topic": f"cpower/s{number % 10}/availability",
            "when": "value == 'offline'",
            "sign": f"s{number % 10 + 1}",
            "command": "do/notify",
            "payload": f"Sign {number} is {{{{ value }}}}",
        }
        for number in range(count)
    ]
    async with Rig() as rig:
        for number in range(11):
            await rig.add_sign(f"s{number}")
        path, began = rig.write_config(routes=routes), time.perf_counter()
        await succeed(sys.executable, "-m", "cpower_mqtt", "check", "-c", path)
        return time.perf_counter() - began, await rig.start_daemon(routes=routes)


async def routes():
    few, many = await _check_and_start(100), await _check_and_start(1000)
    for measure, short, long in zip(("`check`", "start to `online`"), few, many, strict=True):
        yield Row(
            f"1,000 routes: {measure}", f"{long:.2f} s, against {short:.2f} s for 100", "3 s", long <= 3
        )


async def values():
    readings = {
        f"v{number}": {
            "topic": f"meter/{number}",
            "value": "{{ value_json.power }}",
            "keep": 48,
            "every": "5m",
        }
        for number in range(VALUES - 1)
    }
    count = {"topic": "meter/+", "initial": 0, "value": "{{ values.count + 1 }}"}
    board = [{"sign": "lobby", "command": "set/text", "payload": "{{ values.count }}"}]
    board += [
        {"sign": "pages", "command": f"set/page/{name}", "payload": f"{{{{ values.{name} }}}} W"}
        for name in list(readings)[:10]
    ]
    async with Rig() as rig:
        await rig.add_sign("lobby")
        await rig.add_sign("pages")
        await rig.start_daemon(values=readings | {"count": count}, routes=board)
        await asyncio.sleep(3)  # until the first save is over

        def publish(number):
            rig.client.publish(f"meter/{number % len(readings)}", json.dumps({"power": number / 10}))

        total, cpu, written, began = RATE * SECONDS, rig.cpu_seconds, rig.bytes_written, time.perf_counter()
        for number in range(1, total):
            if (early := began + number / RATE - time.perf_counter()) > 0:
                await asyncio.sleep(early)
            publish(number)
        lag = await rig.time_until_shown(
            ["lobby"], lambda card: card.texts == [str(total)], lambda: publish(0)
        )
        seconds = time.perf_counter() - began
        load, written = (rig.cpu_seconds - cpu) / seconds, rig.bytes_written - written
    figure = f"the full count shows {lag:.2f} s after the last; {load:.0%} of a core"
    yield Row("200 values at 1,000 messages a second", figure, "no backlog: 0.5 s", lag <= 0.5)
    yield hourly_writes("Written to disk meanwhile", written, seconds)
