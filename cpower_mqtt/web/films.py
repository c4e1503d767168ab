"""A view as a film: each window's pictures and their motion, which a browser plays by itself."""

import asyncio
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from io import BytesIO
from typing import TYPE_CHECKING, Any

from cpower_mqtt.render.preview.view import View, reels

if TYPE_CHECKING:
    from cpower_mqtt.render.preview.animation import WindowAnimation

Film = dict[str, Any]

LONGEST_STRIP = 16_000  # browsers decode nothing much longer
MOST_PIXELS = 2_000_000  # in the pictures of one window

_camera = ThreadPoolExecutor(1, "film")  # one thread, so that many browsers cannot crowd out the loop


async def film_of(view: View) -> Film:
    return await asyncio.get_running_loop().run_in_executor(_camera, _moving, view)


async def thumbnail_of(view: View) -> Film:
    """A film that stands still, and so is small."""
    return await asyncio.get_running_loop().run_in_executor(_camera, _standing, view)


def film(width: int, height: int, windows: list["WindowAnimation"]) -> Film:
    """Blocking."""
    layers = [_layer(reel) for reel in windows]
    return {"width": width, "height": height, "layers": layers}


@lru_cache(maxsize=8)  # the signs of a group mostly show the same
def _moving(view: View) -> Film:
    return film(view.panel.width, view.panel.height, reels(view))


@lru_cache(maxsize=256)  # one page's change sends all of them again
def _standing(view: View) -> Film:
    from cpower_mqtt.render.preview.animation import WindowAnimation  # loads Pillow

    stills = [
        WindowAnimation(each.area, (each.area.width, each.area.height), each.draw) for each in reels(view)
    ]
    return film(view.panel.width, view.panel.height, stills)


def _layer(reel: "WindowAnimation") -> dict[str, Any]:
    width, height = (min(side, LONGEST_STRIP) for side in reel.size)
    seconds = reel.seconds[: max(1, MOST_PIXELS // max(1, width * height))]
    pictures = []
    for number in range(len(seconds)):
        file = BytesIO()
        reel.draw(number, (0, 0, max(1, width), max(1, height))).save(file, "PNG", compress_level=3)
        pictures.append(b64encode(file.getvalue()).decode())
    return {
        "area": reel.area.model_dump(),
        "pictures": pictures,
        "seconds": seconds,
        "scroll": reel.scroll,
        "seamless": reel.seamless,
        "entrance": reel.entrance,
        "slides": reel.slides,
        "speed": reel.pixels_per_second,
        "blink": reel.blink_seconds,
        "exact": reel.exact and (width, height) == reel.size and seconds == reel.seconds,
    }
