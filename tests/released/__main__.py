"""At a release, pin what it adds: python -m tests.released"""

import asyncio
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.released import pins, surface
from tests.support.site import Site


async def topics():
    with TemporaryDirectory() as folder:
        async with Site(Path(folder)) as site:
            await site.open()
            site.push_async_callback(site.stop)
            return await surface.topics(site)


parts = {part.__name__: part() for part in (surface.python, surface.command_line, surface.keys)}
parts["topics"] = asyncio.run(topics())
if broken := [line for part, today in parts.items() for line in pins.breaks(pins.read(part), today)]:
    sys.exit("\n".join(broken))
for part, today in parts.items():
    pins.write(part, today)
