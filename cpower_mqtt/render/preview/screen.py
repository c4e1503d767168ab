"""What a sign shows, worked out from the operations that it was sent.

Pictures are exact. The card's fonts, clocks and timing are an imitation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from itertools import islice

from PIL import GifImagePlugin, Image, ImageChops, ImageDraw, ImageSequence

from cpower_mqtt.datatypes.colors import PanelColors, Rgb
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import (
    Area,
    InstantMessage,
    PureText,
    RichText,
    ShowClock,
    ShowImage,
    StaticText,
    TimerZone,
)
from cpower_mqtt.protocol.picture import SIMPLE_SIGNATURE
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.picture.decode import decoding, on_black
from cpower_mqtt.render.picture.encode import from_simple
from cpower_mqtt.render.picture.limits import MAX_FRAMES, MAX_PIXELS, checked_file
from cpower_mqtt.render.preview.animation import Direction, WindowAnimation
from cpower_mqtt.render.preview.card_text import CardTextPages, CardTextRun, CardTextStyle
from cpower_mqtt.render.wrap import PAGE_SECONDS

__all__ = ["Shown", "animation_of", "animation_of_frames", "clock_picture", "paint"]

_WIDEST = 0xFFFF
_DIRECTIONS: dict[str, Direction] = {"left": "left", "up": "up", "down": "down", "bottom": "down"}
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
        if reel := animation_of(item, panel, now):
            screen.paste(reel.at(item.elapsed), (reel.area.left, reel.area.top))
    return screen


def animation_of(item: Shown, panel: Panel, now: datetime) -> WindowAnimation | None:
    """What it looks like and how it moves, in the panel's colours. None if it is off the sign."""
    left, top, width, height = item.area.left, item.area.top, item.area.width, item.area.height
    if isinstance(part := item.operation, Area):  # static text and zones cover only their own rectangle
        left, top = left + part.left, top + part.top
        width, height = min(part.width, width - part.left), min(part.height, height - part.top)
    width, height = min(width, panel.width - left), min(height, panel.height - top)
    if width <= 0 or height <= 0:
        return None
    reel = _reel(item, Area(left=left, top=top, width=width, height=height), panel, now)
    if panel.colors == "full":
        return reel
    # Like the hardware, and unlike our own reduction: a colour that the panel lacks stays dark.
    channels = _CHANNELS[panel.colors]
    levels = _ON_OR_OFF * channels + [0] * 256 * (3 - channels)
    return replace(reel, draw=lambda number, box: reel.draw(number, box).point(levels))


def animation_of_frames(
    area: Area, frames: Sequence[WindowOperation], seconds: float, panel: Panel, now: datetime
) -> WindowAnimation | None:
    """Frames that the bridge sends in turn, as one reel. Each scrolls only as far as to be in view."""
    each = [reel for frame in frames if (reel := animation_of(Shown(area, frame), panel, now))]
    if len(each) < 2:
        return each[0] if each else None
    first = each[0]
    return replace(
        first,
        size=(first.area.width, first.area.height),
        draw=lambda number, box: each[number].draw(0, box),
        seconds=(seconds,) * len(each),
        scroll=None,
        entrance=first.entrance or first.scroll,
        slides=first.slides or bool(first.scroll),
    )


def _reel(item: Shown, area: Area, panel: Panel, now: datetime) -> WindowAnimation:
    operation, size = item.operation, (area.width, area.height)
    match operation:
        case ShowImage():
            return _picture(operation, area, panel)
        case ShowClock():
            return _still(clock_picture(operation, size, panel, now), area)
        case TimerZone():
            return _still(_timer(operation, item.timer_seconds, size, panel), area)
        case StaticText():
            text = [CardTextRun(operation.text, operation.color, operation.size)]
            return _still(_written(text, CardTextStyle(operation.align, "top"), size, panel), area)
        case RichText():
            text = [CardTextRun(run.text, panel_color(run.color, "rgb"), run.size) for run in operation.text]
        case _:
            text = [CardTextRun(operation.text, operation.color, operation.size)]
    spacing = operation.line_spacing if isinstance(operation, PureText) else 0
    style = CardTextStyle(
        operation.align, operation.valign, operation.effect, operation.speed, operation.stay, spacing
    )
    lettering = CardTextPages(text, style, size, panel)
    seconds = (float(style.stay or PAGE_SECONDS),) * len(lettering.pages)
    return _moving(WindowAnimation(area, lettering.size, lettering.draw, seconds), style, panel)


def _moving(reel: WindowAnimation, style: CardTextStyle, panel: Panel) -> WindowAnimation:
    """Of the many ways to enter, only a direction is imitated."""
    effect = style.effect
    if effect == "instant":
        return reel
    if effect in metrics.BLINKING:
        return replace(reel, blink_seconds=metrics.BLINK_SECONDS)
    reel = replace(reel, pixels_per_second=metrics.pixels_per_second(style.speed, panel))
    direction = _DIRECTIONS.get(effect.rpartition("_")[2], "right")
    if effect in metrics.SIDEWAYS or style.rolls:
        return replace(reel, scroll=direction, seamless=effect.startswith("continuous"))
    slides = effect in metrics.VERTICAL or effect.startswith(("move", "slide"))
    return replace(reel, entrance=direction, slides=slides)


def _still(picture: Image.Image, area: Area) -> WindowAnimation:
    return WindowAnimation(area, picture.size, lambda _, box: picture.crop(box))


def _written(
    text: list[CardTextRun], style: CardTextStyle, size: tuple[int, int], panel: Panel
) -> Image.Image:
    return CardTextPages(text, style, size, panel).draw(0, (0, 0, *size))


def _picture(operation: ShowImage, area: Area, panel: Panel) -> WindowAnimation:
    is_strip = panel.wide_pictures and panel.picture_effects and operation.effect in metrics.SIDEWAYS
    decoded = operation.data and _frames(operation.data, (_WIDEST if is_strip else area.width, area.height))
    if not decoded:
        return _still(_crossed_box(area.width, area.height), area)
    frames, seconds = decoded
    x, y = operation.left, operation.top

    def draw(number: int, box: tuple[int, int, int, int]) -> Image.Image:
        return frames[number].crop((box[0] - x, box[1] - y, box[2] - x, box[3] - y))

    width = max(area.width, x + frames[0].width) if is_strip else area.width
    reel = WindowAnimation(area, (width, area.height), draw, seconds, exact=True)
    if not panel.picture_effects:
        return reel
    return _moving(
        reel, CardTextStyle(effect=operation.effect, speed=operation.speed, stay=operation.stay), panel
    )


def _crossed_box(width: int, height: int) -> Image.Image:
    image = Image.new("RGB", (width, height))
    right, bottom = width - 1, height - 1
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, right, bottom), outline=_PLACEHOLDER)
    draw.line([(0, 0), (right, bottom), (right, 0), (0, bottom)], _PLACEHOLDER)
    return image


@lru_cache(maxsize=16)
def _frames(data: bytes, most: tuple[int, int]) -> tuple[list[Image.Image], tuple[float, ...]] | None:
    """The frames, and the seconds of each. A user's own GIF may be of any size, or broken."""
    if data.startswith(SIMPLE_SIGNATURE):
        return [from_simple(data)], (1.0,)
    frames, durations, pixels = [], [], 0
    try:
        data = checked_file(data, MAX_FRAMES, "data")
        with decoding("data"), GifImagePlugin.GifImageFile(BytesIO(data)) as gif:
            for frame in islice(ImageSequence.Iterator(gif), MAX_FRAMES):
                pixels += frame.width * frame.height
                if pixels > MAX_PIXELS:
                    break
                visible_part = (0, 0, min(frame.width, most[0]), min(frame.height, most[1]))
                frames.append(on_black(frame.crop(visible_part)))
                durations.append((frame.info.get("duration") or 100) / 1000)
    except InputError:
        return None
    return (frames, tuple(durations)) if frames else None


def _timer(zone: TimerZone, seconds: float, size: tuple[int, int], panel: Panel) -> Image.Image:
    color = panel_color(zone.color, "rgb")
    text = [CardTextRun(metrics.timer_text(seconds, zone.format), color, zone.size)]
    digits = _written(text, CardTextStyle(zone.align, zone.valign), size, panel)
    return ImageChops.subtract(Image.new("RGB", size, color), digits) if zone.invert else digits


def clock_picture(clock: ShowClock, size: tuple[int, int], panel: Panel, now: datetime) -> Image.Image:
    window = Image.new("RGB", size)
    text = metrics.clock_text(clock, now)
    dial = min(size) if "hands" in clock.show else 0
    if dial:
        window.paste(
            _dial(dial, clock.color, now),
            (0 if text else (window.width - dial) // 2, (window.height - dial) // 2),
        )
    if text and dial < window.width:
        room = (window.width - dial, window.height)
        window.paste(
            _written([CardTextRun(text, clock.color, clock.size)], CardTextStyle(), room, panel), (dial, 0)
        )
    return window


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
