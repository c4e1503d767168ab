"""What a sign shows, worked out from the operations that it was sent.

Pictures are exact. The card's fonts, clocks and timing are an imitation.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from itertools import accumulate, islice

from PIL import GifImagePlugin, Image, ImageDraw, ImageSequence

from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Area, InstantMessage, RichText, ShowClock, ShowImage, StaticText, TimerZone
from cpower_mqtt.protocol.picture import SIMPLE_SIGNATURE
from cpower_mqtt.protocol.values import PanelColors, Rgb
from cpower_mqtt.render import card_font
from cpower_mqtt.render.card_lettering import Manner, Stretch, write
from cpower_mqtt.render.colors import BLACK, visible
from cpower_mqtt.render.formats import from_simple
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.picture_limits import MAX_FRAMES, MAX_PIXELS, screened
from cpower_mqtt.render.pictures import decoding, on_black

__all__ = ["Shown", "paint"]

_PLACEHOLDER = (160, 160, 160)
_ON_OR_OFF = [0] * 128 + [255] * 128
_CHANNELS: dict[PanelColors, int] = {"rgb": 3, "red_green": 2, "mono": 1}


@dataclass(frozen=True, slots=True)
class Shown:
    """One thing on the screen."""

    area: Area  # its window; the whole sign for an instant message or a zone
    operation: WindowOperation | StaticText | InstantMessage | TimerZone
    elapsed: float | None = None  # seconds since it was put there; None for a still, from its beginning
    timer_seconds: float = 0  # what a zone's timer reads


def paint(items: Sequence[Shown], panel: Panel, now: datetime) -> Image.Image:
    """The whole sign, with later items on top."""
    screen = Image.new("RGB", (panel.width, panel.height))
    for item in items:
        left, top, width, height = item.area.left, item.area.top, item.area.width, item.area.height
        if isinstance(part := item.operation, Area):  # static text and zones cover only their own rectangle
            left, top = left + part.left, top + part.top
            width, height = min(part.width, width - part.left), min(part.height, height - part.top)
        width, height = min(width, panel.width - left), min(height, panel.height - top)
        if width > 0 and height > 0:
            window = Image.new("RGB", (width, height))
            _draw(window, item, panel, now)
            screen.paste(window, (left, top))
    if panel.colors == "full":
        return screen
    # Like the hardware, and unlike our own reduction: a colour that the panel lacks stays dark.
    channels = _CHANNELS[panel.colors]
    return screen.point(_ON_OR_OFF * channels + [0] * 256 * (3 - channels))


def _draw(window: Image.Image, item: Shown, panel: Panel, now: datetime) -> None:
    operation = item.operation
    if isinstance(operation, ShowImage):
        _draw_picture(window, operation, item.elapsed or 0)
        return
    if isinstance(operation, ShowClock):
        _draw_clock(window, operation, panel, now)
        return
    if isinstance(operation, TimerZone):
        color = visible(operation.color, "rgb")
        if operation.invert:
            window.paste(color, (0, 0, *window.size))
        reading = card_font.timer_text(item.timer_seconds, operation.format)
        text = [Stretch(reading, BLACK if operation.invert else color, operation.size)]
        manner = Manner(operation.align, operation.valign)
    elif isinstance(operation, StaticText):
        text, manner = (
            [Stretch(operation.text, operation.color, operation.size)],
            Manner(operation.align, "top"),
        )
    else:
        if isinstance(operation, RichText):
            text = [Stretch(run.text, visible(run.color, "rgb"), run.size) for run in operation.text]
        else:
            text = [Stretch(operation.text, operation.color, operation.size)]
        manner = Manner(operation.align, operation.valign, operation.effect, operation.speed, operation.stay)
    write(window, text, manner, panel.encoding, item.elapsed)


def _draw_picture(window: Image.Image, operation: ShowImage, elapsed: float) -> None:
    decoded = _frames(operation.data, window.size) if operation.data else None
    if decoded is None:
        right, bottom = window.width - 1, window.height - 1
        draw = ImageDraw.Draw(window)
        draw.rectangle((0, 0, right, bottom), outline=_PLACEHOLDER)
        draw.line([(0, 0), (right, bottom), (right, 0), (0, bottom)], _PLACEHOLDER)
        return
    frames, ends = decoded
    window.paste(frames[bisect_right(ends, int(elapsed * 1000) % ends[-1])], (operation.left, operation.top))


@lru_cache(maxsize=16)
def _frames(data: bytes, window: tuple[int, int]) -> tuple[list[Image.Image], list[int]] | None:
    """The frames, and the millisecond at which each ends. A user's own GIF may be of any size, or broken."""
    if data.startswith(SIMPLE_SIGNATURE):
        return [from_simple(data)], [1]
    frames, durations, pixels = [], [], 0
    try:
        data = screened(data, MAX_FRAMES, "data")
        with decoding("data"), GifImagePlugin.GifImageFile(BytesIO(data)) as gif:
            for frame in islice(ImageSequence.Iterator(gif), MAX_FRAMES):
                pixels += frame.width * frame.height
                if pixels > MAX_PIXELS:
                    break
                visible_part = (0, 0, min(frame.width, window[0]), min(frame.height, window[1]))
                frames.append(on_black(frame.crop(visible_part)))
                durations.append(frame.info.get("duration") or 100)
    except InputError:
        return None
    return (frames, list(accumulate(durations))) if frames else None


def _draw_clock(window: Image.Image, clock: ShowClock, panel: Panel, now: datetime) -> None:
    text = card_font.clock_text(clock, now)
    dial = min(window.size) if "hands" in clock.show else 0
    if dial:
        window.paste(
            _dial(dial, clock.color, now),
            (0 if text else (window.width - dial) // 2, (window.height - dial) // 2),
        )
    if text and dial < window.width:
        digits = Image.new("RGB", (window.width - dial, window.height))
        write(digits, [Stretch(text, clock.color, clock.size)], Manner(), panel.encoding, None)
        window.paste(digits, (dial, 0))


def _dial(side: int, color: Rgb, now: datetime) -> Image.Image:
    image = Image.new("RGB", (side, side))
    draw = ImageDraw.Draw(image)
    radius = (side - 1) // 2

    def at(turn: float, reach: float) -> tuple[int, int]:
        angle, length = turn * math.tau, reach * radius
        return radius + round(length * math.sin(angle)), radius - round(length * math.cos(angle))

    draw.point([at(hour / 12, 1) for hour in range(0, 12, 1 if side >= 12 else 3)], color)
    draw.line([at(now.minute / 60, 0.85), at(0, 0), at((now.hour + now.minute / 60) / 12, 0.55)], color)
    return image
