"""A picture of what a sign shows. Importing this does not load Pillow."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from cpower_mqtt.protocol import Area, TimerZone
from cpower_mqtt.render.model import Panel, WindowOperation

if TYPE_CHECKING:
    from PIL import Image

    from cpower_mqtt.render.preview.animation import WindowAnimation
    from cpower_mqtt.render.preview.screen import Shown

_painter = ThreadPoolExecutor(1, "preview")  # one thread, so that many signs cannot crowd out the loop


class Turns(NamedTuple):
    """Frames that the bridge sends to one window, one after another."""

    area: Area
    frames: tuple[WindowOperation, ...]
    seconds: float


class View(NamedTuple):
    """All that a preview depends on. Equal views give equal pictures."""

    panel: Panel
    windows: tuple[tuple[Area, WindowOperation], ...] = ()
    countdowns: tuple[tuple[TimerZone, int], ...] = ()
    time: datetime = datetime.min  # set only if a clock shows
    turns: tuple[Turns, ...] = ()


async def preview_png(view: View) -> bytes:
    return await asyncio.get_running_loop().run_in_executor(_painter, _png, view)


def still(view: View, frame: int = 0) -> "Image.Image":
    """One pixel for each LED, with what moves at its beginning. Blocking."""
    from cpower_mqtt.render.preview.screen import Shown, paint

    turning = [Shown(area, frames[frame % len(frames)]) for area, frames, _ in view.turns]
    return paint([*turning, *_steady(view)], view.panel, view.time)


def reels(view: View) -> list["WindowAnimation"]:
    """Each window and how it moves, the lowest first. Blocking."""
    from cpower_mqtt.render.preview.screen import animation_of, animation_of_frames

    turning = [animation_of_frames(*turns, view.panel, view.time) for turns in view.turns]
    steady = [animation_of(item, view.panel, view.time) for item in _steady(view)]
    return [reel for reel in (*turning, *steady) if reel]


def _steady(view: View) -> list["Shown"]:
    from cpower_mqtt.render.preview.screen import Shown

    whole = Area(width=view.panel.width, height=view.panel.height)
    items = [Shown(area, operation) for area, operation in view.windows]
    return items + [Shown(whole, zone, timer_seconds=seconds) for zone, seconds in view.countdowns]


@lru_cache(maxsize=8)  # the signs of a group mostly show the same
def _png(view: View) -> bytes:
    from cpower_mqtt.render.preview.led_image import led_png

    return led_png(still(view))
