"""Turns a view of a sign into a film, which is the JSON from which a browser animates the sign by itself.

A film has the sign's size and one layer for each window. A layer holds the window's pictures as PNG, and
says how they move. `static/lib/film.js` plays it.
"""

import asyncio
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from io import BytesIO
from typing import TYPE_CHECKING, Any

from cpower_mqtt.render.preview.view import SignView, animations

if TYPE_CHECKING:
    from PIL import Image

    from cpower_mqtt.render.preview.animation import WindowAnimation

Film = dict[str, Any]

LONGEST_STRIP = 16_000  # pixels on either side of a picture; browsers decode nothing much longer
_MOST_PIXELS = 2_000_000  # in all the pictures of one window
_PNG_COMPRESSION = 3  # of 9: a preview is encoded at each key press, so speed matters more than size

# There is one thread, so that many browsers cannot take the processor from the event loop.
_executor = ThreadPoolExecutor(1, "film")


async def film_of(view: SignView) -> Film:
    return await asyncio.get_running_loop().run_in_executor(_executor, _moving_film, view)


async def thumbnail_of(view: SignView) -> Film:
    """A film with one still picture for each window, which is much smaller than the moving one."""
    return await asyncio.get_running_loop().run_in_executor(_executor, _still_film, view)


def film(width: int, height: int, windows: list["WindowAnimation"]) -> Film:
    """Draw and encode the windows' pictures. This blocks, so call it in a thread."""
    layers = [_layer(window) for window in windows]
    return {"width": width, "height": height, "layers": layers}


@lru_cache(maxsize=8)  # the signs of a group mostly show the same view
def _moving_film(view: SignView) -> Film:
    return film(view.panel.width, view.panel.height, animations(view))


@lru_cache(maxsize=256)  # when one page of a sign changes, the thumbnails of all its pages are sent again
def _still_film(view: SignView) -> Film:
    from cpower_mqtt.render.preview.animation import WindowAnimation  # loads Pillow

    stills = []
    for window in animations(view):
        size = (window.area.width, window.area.height)
        stills.append(WindowAnimation(window.area, size, window.draw))
    return film(view.panel.width, view.panel.height, stills)


def _layer(window: "WindowAnimation") -> dict[str, Any]:
    """One window as JSON. Pictures past the limits are cropped or left out, and it is then not `exact`."""
    width, height = (min(side, LONGEST_STRIP) for side in window.size)
    pixels_per_picture = max(1, width * height)
    most_pictures = max(1, _MOST_PIXELS // pixels_per_picture)
    seconds = window.seconds[:most_pictures]
    is_complete = (width, height) == window.size and seconds == window.seconds
    box = (0, 0, max(1, width), max(1, height))  # a PNG cannot be empty
    return {
        "area": window.area.model_dump(),
        "pictures": [_base64_png(window.draw(number, box)) for number in range(len(seconds))],
        "seconds": seconds,
        "scroll": window.scroll,
        "seamless": window.seamless,
        "entrance": window.entrance,
        "slides": window.slides,
        "speed": window.pixels_per_second,
        "blink": window.blink_seconds,
        "exact": window.exact and is_complete,
    }


def _base64_png(picture: "Image.Image") -> str:
    file = BytesIO()
    picture.save(file, "PNG", compress_level=_PNG_COMPRESSION)
    return b64encode(file.getvalue()).decode()
