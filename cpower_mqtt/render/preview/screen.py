"""Works out what a sign shows from the operations that it was sent.

Pictures are exact. The card's fonts, clocks and timing are an imitation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from itertools import islice

from PIL import GifImagePlugin, Image, ImageDraw, ImageSequence

from cpower_mqtt.datatypes.colors import PanelColors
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
from cpower_mqtt.render.picture.decode import DEFAULT_FRAME_MS, decoding, on_black
from cpower_mqtt.render.picture.encode import from_simple
from cpower_mqtt.render.picture.limits import MAX_FRAMES, MAX_PIXELS, MAX_SIDE, checked_file
from cpower_mqtt.render.preview.animation import Direction, Edges, WindowAnimation, one_after_another
from cpower_mqtt.render.preview.card_clock import clock_picture, timer_picture
from cpower_mqtt.render.preview.card_text import CardTextPages, CardTextRun, CardTextStyle, draw_standing
from cpower_mqtt.render.wrap import PAGE_SECONDS

# The way an effect moves, by the last word of its name. All others are shown as moving right.
_DIRECTIONS: dict[str, Direction] = {"left": "left", "up": "up", "down": "down", "bottom": "down"}
_PLACEHOLDER_COLOR = (160, 160, 160)

# Look-up tables for one colour channel of a panel without shades.
_ON_OR_OFF = [0] * 128 + [255] * 128
_ALWAYS_OFF = [0] * 256
_LEVELS_BY_PANEL: dict[PanelColors, list[int]] = {
    "rgb": _ON_OR_OFF + _ON_OR_OFF + _ON_OR_OFF,
    "red_green": _ON_OR_OFF + _ON_OR_OFF + _ALWAYS_OFF,
    "mono": _ON_OR_OFF + _ALWAYS_OFF + _ALWAYS_OFF,
}


@dataclass(frozen=True, slots=True)
class ShownOperation:
    """An operation whose result is on the sign, and where and since when."""

    area: Area  # its window; the whole sign for an instant message or a timer zone
    operation: WindowOperation | StaticText | InstantMessage | TimerZone
    elapsed: float | None = None  # seconds since it was sent; None for a still of its beginning
    timer_seconds: float = 0  # what the timer of a zone reads


def paint(items: Sequence[ShownOperation], panel: Panel, now: datetime) -> Image.Image:
    """Draw the whole sign, with later items on top."""
    screen = Image.new("RGB", (panel.width, panel.height))
    for item in items:
        animation = animation_of(item, panel, now)
        if animation:
            screen.paste(animation.at(item.elapsed), (animation.area.left, animation.area.top))
    return screen


def animation_of(item: ShownOperation, panel: Panel, now: datetime) -> WindowAnimation | None:
    """Return how the item looks and moves, in the panel's colours, or None if it is off the sign."""
    area = _covered_area(item, panel)
    if area is None:
        return None
    animation = _full_color_animation(item, area, panel, now)
    if panel.colors == "full":
        return animation
    # A colour that the panel lacks stays dark, as on the hardware. `panel_color` would replace it.
    levels = _LEVELS_BY_PANEL[panel.colors]
    return replace(animation, draw=lambda number, part: animation.draw(number, part).point(levels))


def animation_of_frames(
    area: Area,
    frames: Sequence[WindowOperation],
    seconds: float | tuple[float, ...],
    panel: Panel,
    now: datetime,
) -> WindowAnimation | None:
    """Join frames that the bridge sends in turn into one animation. A frame that scrolls only slides in."""
    candidates = [animation_of(ShownOperation(area, frame), panel, now) for frame in frames]
    animations = [animation for animation in candidates if animation]
    if not animations:
        return None
    if isinstance(seconds, tuple):
        return one_after_another(animations, seconds)
    first = animations[0]
    if len(animations) == 1:
        return first
    return replace(
        first,
        size=(first.area.width, first.area.height),
        draw=lambda number, part: animations[number].draw(0, part),
        seconds=(seconds,) * len(animations),
        scroll=None,
        entrance=first.entrance or first.scroll,
        slides=first.slides or bool(first.scroll),
    )


def _covered_area(item: ShownOperation, panel: Panel) -> Area | None:
    left, top = item.area.left, item.area.top
    right = min(left + item.area.width, panel.width)
    bottom = min(top + item.area.height, panel.height)
    operation = item.operation
    if isinstance(operation, Area):  # static text and timer zones have a rectangle within their window
        left += operation.left
        top += operation.top
        right = min(right, left + operation.width)
        bottom = min(bottom, top + operation.height)
    if right <= left or bottom <= top:
        return None
    return Area(left=left, top=top, width=right - left, height=bottom - top)


def _full_color_animation(item: ShownOperation, area: Area, panel: Panel, now: datetime) -> WindowAnimation:
    operation = item.operation
    size = (area.width, area.height)
    match operation:
        case ShowImage():
            return _picture_animation(operation, area, panel)
        case ShowClock():
            return _still(clock_picture(operation, size, panel, now), area)
        case TimerZone():
            return _still(timer_picture(operation, item.timer_seconds, size, panel), area)
        case StaticText():
            run = CardTextRun(operation.text, operation.color, operation.size)
            return _still(draw_standing(run, CardTextStyle(operation.align, "top"), size, panel), area)
        case _:
            return _text_animation(operation, area, panel)


def _text_animation(
    operation: PureText | RichText | InstantMessage, area: Area, panel: Panel
) -> WindowAnimation:
    if isinstance(operation, RichText):
        runs = [CardTextRun(run.text, panel_color(run.color, "rgb"), run.size) for run in operation.text]
    else:
        runs = [CardTextRun(operation.text, operation.color, operation.size)]
    style = CardTextStyle(
        operation.align, operation.valign, operation.effect, operation.speed, operation.stay
    )
    if isinstance(operation, PureText):
        style = style._replace(line_spacing=operation.line_spacing)
    text = CardTextPages(runs, style, (area.width, area.height), panel)
    seconds = (float(style.stay or PAGE_SECONDS),) * len(text.pages)
    return _with_motion(WindowAnimation(area, text.size, text.draw, seconds), style, panel)


def _with_motion(animation: WindowAnimation, style: CardTextStyle, panel: Panel) -> WindowAnimation:
    """Add the style's effect. Of the card's many entrances, only the direction is imitated."""
    effect = style.effect
    if effect == "instant":
        return animation
    if effect in metrics.BLINKING:
        return replace(animation, blink_seconds=metrics.BLINK_SECONDS)
    animation = replace(animation, pixels_per_second=metrics.pixels_per_second(style.speed, panel))
    last_word = effect.rpartition("_")[2]
    direction = _DIRECTIONS.get(last_word, "right")
    if effect in metrics.SIDEWAYS or style.scrolls_vertically:
        return replace(animation, scroll=direction, seamless=effect.startswith("continuous"))
    slides = effect in metrics.VERTICAL or effect.startswith(("move", "slide"))
    return replace(animation, entrance=direction, slides=slides)


def _still(picture: Image.Image, area: Area) -> WindowAnimation:
    return WindowAnimation(area, picture.size, lambda _, part: picture.crop(part))


def _picture_animation(operation: ShowImage, area: Area, panel: Panel) -> WindowAnimation:
    is_strip = panel.wide_pictures and panel.picture_effects and operation.effect in metrics.SIDEWAYS
    decoded = None
    if operation.data:
        widest = MAX_SIDE if is_strip else area.width
        decoded = _decode(operation.data, widest, area.height)
    if not decoded:
        return _still(_placeholder(area.width, area.height), area)
    frames, seconds = decoded
    x, y = operation.left, operation.top

    def draw(number: int, part: Edges) -> Image.Image:
        left, top, right, bottom = part
        return frames[number].crop((left - x, top - y, right - x, bottom - y))

    width = area.width
    if is_strip:
        width = max(width, x + frames[0].width)
    animation = WindowAnimation(area, (width, area.height), draw, seconds, exact=True)
    if not panel.picture_effects:
        return animation
    style = CardTextStyle(effect=operation.effect, speed=operation.speed, stay=operation.stay)
    return _with_motion(animation, style, panel)


def _placeholder(width: int, height: int) -> Image.Image:
    """Draw a crossed box, which stands for a picture that is broken or is stored on the card."""
    image = Image.new("RGB", (width, height))
    right, bottom = width - 1, height - 1
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, right, bottom), outline=_PLACEHOLDER_COLOR)
    draw.line([(0, 0), (right, bottom), (right, 0), (0, bottom)], _PLACEHOLDER_COLOR)
    return image


@lru_cache(maxsize=16)
def _decode(data: bytes, widest: int, highest: int) -> tuple[list[Image.Image], tuple[float, ...]] | None:
    """Return a picture's frames and the seconds of each, or None if it cannot be decoded.

    Users can send a GIF to the card as it is, so it may be broken or huge. Its frames are cropped.
    """
    if data.startswith(SIMPLE_SIGNATURE):
        return [from_simple(data)], (1.0,)
    frames = []
    seconds = []
    pixels = 0
    try:
        data = checked_file(data, MAX_FRAMES, "data")
        with decoding("data"), GifImagePlugin.GifImageFile(BytesIO(data)) as gif:
            for frame in islice(ImageSequence.Iterator(gif), MAX_FRAMES):
                pixels += frame.width * frame.height
                if pixels > MAX_PIXELS:
                    break
                in_view = (0, 0, min(frame.width, widest), min(frame.height, highest))
                frames.append(on_black(frame.crop(in_view)))
                seconds.append((frame.info.get("duration") or DEFAULT_FRAME_MS) / 1000)
    except InputError:
        return None
    if not frames:
        return None
    return frames, tuple(seconds)
