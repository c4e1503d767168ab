"""Many signs, and many messages."""

import asyncio
import time
from statistics import median
from typing import NamedTuple

from tests.bench.rig import Rig, Row


class Site(NamedTuple):
    first: float
    later: list[float]
    megabytes: float
    idle_share: float


async def _site(count, idle_seconds=0.1):
    async with Rig() as rig:
        names = [f"s{number}" for number in range(count)]
        for number, name in enumerate(names):
            await rig.add_sign(name)
            rig.servers[name].faults.silent = number % 10 == 0
        await rig.start_daemon(groups={"all": names})
        answering = [name for name in names if not rig.servers[name].faults.silent]
        seconds = []
        for number in range(6):
            await asyncio.sleep(2)
            seconds.append(await rig.time_texts("cpower/all/set/text", [f"No {number}"], answering))
        await asyncio.sleep(3)
        cpu, began = rig.cpu_seconds, time.perf_counter()
        await asyncio.sleep(idle_seconds)
        return Site(
            seconds[0], seconds[1:], rig.megabytes, (rig.cpu_seconds - cpu) / (time.perf_counter() - began)
        )


def _group_message(signs, site, most):
    figure = (
        f"median {median(site.later):.2f} s, slowest {max(site.later):.2f} s; "
        f"the first, which creates windows, {site.first:.2f} s"
    )
    return Row(f"{signs}: a group message", figure, f"{most} s", max(site.first, *site.later) <= most)


async def signs():
    small, large = await _site(25), await _site(250, 60)  # two whole rounds of polls
    yield _group_message("250 signs, 25 silent", large, 0.5)
    yield Row("Their memory", f"{large.megabytes:.0f} MB", "120 MB", large.megabytes <= 120)
    yield Row("Their idle load", f"{large.idle_share:.1%} of a core", "2 %", large.idle_share < 0.02)
    slower, larger = median(large.later) / median(small.later), large.megabytes / small.megabytes
    figure = f"{slower:.1f}x the time, {larger:.1f}x the memory"
    yield Row("250 signs against 25", figure, "10x", max(slower, larger) <= 10)


async def thousand():
    site = await _site(1000)
    yield _group_message("1,000 signs, 100 silent", site, 1)
    yield Row("Their memory", f"{site.megabytes:.0f} MB", "150 MB", site.megabytes <= 150)


async def messages():
    async with Rig() as rig:
        await rig.add_sign("lobby")
        await rig.start_daemon()
        seconds, megabytes = [], []
        for part in range(10):
            texts = [str(10_000 * part + number) for number in range(10_000)]
            seconds.append(await rig.time_texts("cpower/lobby/set/text", texts, ["lobby"]))
            megabytes.append(rig.megabytes)
    early, late = sum(seconds[:5]), sum(seconds[5:])
    figure = f"{early:.1f} s for the first half, {late:.1f} s for the second"
    yield Row("100,000 messages", figure, "no slower, within 20 %", late <= 1.2 * early)
    figure = f"{megabytes[1]:.1f} MB after 20,000, {megabytes[-1]:.1f} MB at the end"
    yield Row("Memory meanwhile", figure, "flat, within 1 MB", megabytes[-1] - megabytes[1] <= 1)
