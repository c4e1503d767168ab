"""One sign: start-up, latency and bursts."""

import asyncio
import time
from statistics import median, quantiles

from tests.bench.rig import Rig, Row

TOPICS = {"lobby": "cpower/lobby/set/text", "relay": "relay"}


async def startup():
    seconds, megabytes = [], []
    for _ in range(5):
        async with Rig() as rig:
            await rig.add_sign("lobby")
            seconds.append(await rig.start_daemon())
            await rig.time_texts(TOPICS["lobby"], ["Hello"], ["lobby"])
            await asyncio.sleep(2)  # so that the memory includes a first preview
            megabytes.append(rig.megabytes)
    yield Row(
        "One sign, start to `online`, slowest of 5", f"{max(seconds):.2f} s", "1.5 s", max(seconds) <= 1.5
    )
    yield Row(
        "Its memory after a text and a preview", f"{max(megabytes):.0f} MB", "70 MB", max(megabytes) <= 70
    )


async def _first_byte(rig, name, text, qos):
    arrived = asyncio.get_running_loop().create_future()
    rig.servers[name].on_bytes = lambda *_: arrived.done() or arrived.set_result(time.perf_counter())
    began = time.perf_counter()
    rig.client.publish(TOPICS[name], text, qos)
    return 1e6 * (await asyncio.wait_for(arrived, 5) - began)


async def latency():
    async with Rig() as rig:
        await rig.add_sign("lobby")
        await rig.start_daemon()
        await rig.start_relay()
        await asyncio.sleep(2)
        for qos in (0, 1):
            samples = {name: [] for name in TOPICS}
            for number in range(1100):
                for name in TOPICS:  # in turn, so that both meet the same machine
                    samples[name].append(await _first_byte(rig, name, f"No {number}", qos))
                    await asyncio.sleep(0.005)
            ours, relay = (samples[name][100:] for name in TOPICS)
            ratio = median(ours) / median(relay)
            figure = f"{median(ours):.0f} µs against the relay's {median(relay):.0f} µs: {ratio:.2f}x"
            yield Row(f"Publish to first byte, QoS {qos}, median", figure, "2x, aiming for 1.2x", ratio <= 2)
            ours_99, relay_99 = (quantiles(values, n=100)[98] for values in (ours, relay))
            yield Row("The same, p99", f"{ours_99:.0f} µs against {relay_99:.0f} µs")


async def burst():
    async with Rig() as rig:
        await rig.add_sign("lobby")
        await rig.start_daemon()
        await rig.start_relay()
        seconds = {}
        for name, topic in TOPICS.items():
            rig.servers[name].faults.delay = 0.02
            runs = []
            for _ in range(1 if name == "relay" else 7):  # the relay's time is all the card's, and steady
                await rig.time_texts(topic, ["ready"], [name])
                await asyncio.sleep(2)
                runs.append(await rig.time_texts(topic, [str(number) for number in range(1000)], [name]))
            seconds[name] = median(runs)
    ratio = seconds["relay"] / seconds["lobby"]
    figure = f"{seconds['lobby']:.2f} s against the relay's {seconds['relay']:.1f} s: {ratio:.0f}x sooner"
    yield Row("Last of 1,000 updates, 20 ms a packet", figure, "100x", ratio >= 100)
