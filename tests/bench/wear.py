"""What the saved state costs an SD card."""

import asyncio

from tests.bench.rig import Rig, Row
from tests.support.pictures import png

SECONDS = 45


def hourly_writes(measure, written, seconds):
    megabytes = written / seconds * 3600 / 1e6
    return Row(measure, f"{megabytes:.1f} MB an hour", "20 MB", 0 < megabytes <= 20)


async def wear():
    async with Rig() as rig:
        for number in range(4):
            await rig.add_sign(f"s{number}")
        await rig.start_daemon()
        pages = [(f"cpower/s{seed % 4}/set/page/p{seed}", png(96, 32, seed)) for seed in range(40)]
        assert await rig.outcomes(pages) == {"ok": 40}
        await asyncio.sleep(3)  # until they are saved
        before = rig.bytes_written
        for second in range(SECONDS):
            rig.client.publish("cpower/s0/set/text", f"No {second}")
            await asyncio.sleep(1)
        written = rig.bytes_written - before
    yield hourly_writes("Written to disk: a text a second beside 40 picture pages", written, SECONDS)
