"""A picture of what a sign shows. Importing this does not load Pillow."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.render.model import Panel, WindowOperation

_painter = ThreadPoolExecutor(1, "preview")  # one thread, so that many signs cannot crowd out the loop


class View(NamedTuple):
    """All that a preview depends on. Equal views give equal pictures."""

    panel: Panel
    windows: tuple[tuple[Area, WindowOperation], ...] = ()
    countdowns: tuple[tuple[TimerZone, int], ...] = ()
    time: datetime = datetime.min  # set only if a clock shows


async def preview_png(view: View) -> bytes:
    return await asyncio.get_running_loop().run_in_executor(_painter, _png, view)


@lru_cache(maxsize=8)  # the signs of a group mostly show the same
def _png(view: View) -> bytes:
    from cpower_mqtt.render.dots import led_png
    from cpower_mqtt.render.screen import Shown, paint

    whole = Area(width=view.panel.width, height=view.panel.height)
    items = [Shown(area, operation) for area, operation in view.windows]
    items += [Shown(whole, zone, timer_seconds=seconds) for zone, seconds in view.countdowns]
    return led_png(paint(items, view.panel, view.time))
