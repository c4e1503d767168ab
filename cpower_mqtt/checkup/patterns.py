"""What a checkup puts on the sign."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

from PIL import Image, ImageDraw

from cpower_mqtt.protocol import HOLD, Area, PureText, RichRun, RichText, ShowImage, TimerZone
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.preview.screen import Shown, paint

Format = Literal["gif", "simple"]

SLIDE_SECONDS = 1.5
COUNTDOWN_SECONDS = 600
_WHITE = (255, 255, 255)  # lights some LED on any panel
_DIM = 80


@dataclass(frozen=True, slots=True)
class Slide:
    operation: WindowOperation
    encoding: str = "ascii"


@dataclass(frozen=True, slots=True)
class Pattern:
    """One window, and what it shows. Several slides take turns."""

    area: Area
    slides: tuple[Slide, ...]
    loop_seconds: float = 0.0  # after which it looks the same again; 0 for a still
    countdown: TimerZone | None = None

    def picture(self, panel: Panel, clock: datetime, elapsed: float | None) -> Image.Image:
        seconds = elapsed or 0.0
        slide = self.slides[int(seconds / SLIDE_SECONDS) % len(self.slides)]
        items = [Shown(self.area, slide.operation, elapsed)]
        if self.countdown:
            whole = Area(width=panel.width, height=panel.height)
            items.append(Shown(whole, self.countdown, timer_seconds=COUNTDOWN_SECONDS - seconds))
        return paint(items, replace(panel, encoding=slide.encoding), clock + timedelta(seconds=seconds))


def text(words: str, size: int, *, pure: bool, **presentation: Any) -> PureText | RichText:
    presentation = {"align": "center", "valign": "middle", "stay": HOLD} | presentation
    if pure:
        return PureText(text=words, size=size, color=_WHITE, **presentation)
    return RichText(text=(RichRun(text=words, size=size, color=_WHITE),), **presentation)


def picture(kind: Format, *frames: Image.Image, **motion: Any) -> ShowImage:
    panel = Panel(*frames[0].size, image_format=kind)
    return show_image(list(frames), [500] * len(frames), 0, panel).model_copy(update=motion)


def frame(area: Area) -> Image.Image:
    image = Image.new("RGB", (area.width, area.height))
    ImageDraw.Draw(image).rectangle((0, 0, area.width - 1, area.height - 1), outline=_WHITE)
    return image


def color_blocks(area: Area) -> Image.Image:
    """Red, green and blue, each with a dim lower half."""
    image = Image.new("RGB", (area.width, area.height))
    pitch, middle = area.width // 3, area.height // 2
    for channel in range(3):
        left, right = channel * pitch, (channel + 1) * pitch - pitch // 4
        for level, top, bottom in ((255, 0, middle), (_DIM, middle, area.height)):
            color = tuple(level if each == channel else 0 for each in range(3))
            image.paste(color, (left, top, right, bottom))
    return image


def diamond(area: Area, place: float = 0.5) -> Image.Image:
    """At a share of the way from left to right."""
    image = Image.new("RGB", (area.width, area.height))
    radius = (min(area.width // 2, area.height) - 1) // 2
    x, y = radius + round(place * (area.width - 1 - 2 * radius)), (area.height - 1) // 2
    corners = [(x - radius, y), (x, y - radius), (x + radius, y), (x, y + radius)]
    ImageDraw.Draw(image).polygon(corners, _WHITE)
    return image


def diamond_then_frame(area: Area) -> Image.Image:
    """Twice as wide as the area, so the frame is only seen on a card that scrolls all of it."""
    strip = Image.new("RGB", (2 * area.width, area.height))
    strip.paste(diamond(area))
    strip.paste(frame(area), (area.width, 0))
    return strip
