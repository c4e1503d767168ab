"""A snapshot of what a sign shows, and the previews made from it. Importing this does not load Pillow."""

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
    from cpower_mqtt.render.preview.screen import ShownOperation

# Only one thread, so that the previews of many signs cannot slow down the event loop.
_preview_thread = ThreadPoolExecutor(1, "preview")


class FrameCycle(NamedTuple):
    """Frames that the bridge sends to one window, one after another."""

    area: Area
    frames: tuple[WindowOperation, ...]
    seconds: float | tuple[float, ...]  # for each frame. The frames of a list each have their own


class SignView(NamedTuple):
    """All that a preview depends on. Equal views give equal pictures."""

    panel: Panel
    windows: tuple[tuple[Area, WindowOperation], ...] = ()
    countdowns: tuple[tuple[TimerZone, int], ...] = ()  # each with the seconds that it has left
    time: datetime = datetime.min  # set only if a clock is shown, so that other views stay equal
    turns: tuple[FrameCycle, ...] = ()


async def preview_png(view: SignView) -> bytes:
    """Draw the view as LEDs, off the event loop."""
    return await asyncio.get_running_loop().run_in_executor(_preview_thread, _png, view)


def still(view: SignView, frame: int = 0) -> "Image.Image":
    """Draw the view with one pixel for each LED. `frame` picks among frames that take turns. Blocks."""
    from cpower_mqtt.render.preview.screen import ShownOperation, paint

    turning = [ShownOperation(area, frames[frame % len(frames)]) for area, frames, _ in view.turns]
    return paint([*turning, *_steady_items(view)], view.panel, view.time)


def animations(view: SignView) -> list["WindowAnimation"]:
    """Return the animation of each window. Later ones are drawn over earlier ones. Blocks."""
    from cpower_mqtt.render.preview.screen import animation_of, animation_of_frames

    turning = [animation_of_frames(*turns, view.panel, view.time) for turns in view.turns]
    steady = [animation_of(item, view.panel, view.time) for item in _steady_items(view)]
    return [animation for animation in (*turning, *steady) if animation]


def _steady_items(view: SignView) -> list["ShownOperation"]:
    """Return the windows and countdowns that are sent once, and not as frames in turn."""
    from cpower_mqtt.render.preview.screen import ShownOperation

    whole_sign = Area(width=view.panel.width, height=view.panel.height)
    items = [ShownOperation(area, operation) for area, operation in view.windows]
    return items + [
        ShownOperation(whole_sign, zone, timer_seconds=seconds) for zone, seconds in view.countdowns
    ]


@lru_cache(maxsize=8)  # the signs of a group mostly show the same
def _png(view: SignView) -> bytes:
    from cpower_mqtt.render.preview.led_image import led_png

    return led_png(still(view))
