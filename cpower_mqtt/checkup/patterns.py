"""The test patterns that a checkup puts on the sign."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal

from PIL import Image, ImageDraw

from cpower_mqtt.protocol import HOLD, Area, PureText, RichRun, RichText, ShowImage, TimerZone
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.preview.screen import ShownOperation, paint

PictureFormat = Literal["gif", "simple"]

SLIDE_SECONDS = 1.5
COUNTDOWN_SECONDS = 600
_WHITE = (255, 255, 255)  # lights some LED on any panel
_DIM = 80  # of 255: visible on a panel with grey levels, and off on one without
_ANIMATION_FRAME_MS = 500


@dataclass(frozen=True, slots=True)
class Slide:
    """Content for a pattern's window, and the encoding in which its text is sent."""

    operation: WindowOperation
    encoding: str = "ascii"


@dataclass(frozen=True, slots=True)
class Pattern:
    """A window, and what it shows. Several slides take turns."""

    area: Area
    slides: tuple[Slide, ...]
    loop_seconds: float = 0.0  # after which it looks the same again; 0 for a still
    countdown: TimerZone | None = None
    more_windows: tuple[tuple[Area, ShowImage], ...] = ()  # each with its picture, numbered from 1

    def picture(self, panel: Panel, clock: datetime, elapsed: float | None) -> Image.Image:
        """Draw what the sign should show `elapsed` seconds after the pattern came. None gives a still."""
        seconds = elapsed or 0.0
        slide = self.slides[int(seconds / SLIDE_SECONDS) % len(self.slides)]
        items = [ShownOperation(self.area, slide.operation, elapsed)]
        items += [ShownOperation(area, picture, elapsed) for area, picture in self.more_windows]
        if self.countdown:
            whole = Area(width=panel.width, height=panel.height)
            items.append(ShownOperation(whole, self.countdown, timer_seconds=COUNTDOWN_SECONDS - seconds))
        return paint(items, replace(panel, encoding=slide.encoding), clock + timedelta(seconds=seconds))


def text(words: str, size: int, *, pure: bool, **presentation: Any) -> PureText | RichText:
    """Return white text, which is centred and stays unless `presentation` says otherwise."""
    presentation = {"align": "center", "valign": "middle", "stay": HOLD} | presentation
    if pure:
        return PureText(text=words, size=size, color=_WHITE, **presentation)
    return RichText(text=(RichRun(text=words, size=size, color=_WHITE),), **presentation)


def picture(kind: PictureFormat, *frames: Image.Image, **presentation: Any) -> ShowImage:
    """Return a picture in the given format. Several frames make an animation."""
    panel = Panel(*frames[0].size, image_format=kind)
    durations = [_ANIMATION_FRAME_MS] * len(frames)
    return show_image(list(frames), durations, 0, panel).model_copy(update=presentation)


def frame(area: Area) -> Image.Image:
    """Draw a line along all four edges."""
    image = Image.new("RGB", (area.width, area.height))
    ImageDraw.Draw(image).rectangle((0, 0, area.width - 1, area.height - 1), outline=_WHITE)
    return image


def bar(area: Area) -> Image.Image:
    """Draw a bar along the lower half of the area."""
    image = Image.new("RGB", (area.width, area.height))
    image.paste(_WHITE, (0, area.height // 2, area.width, area.height))
    return image


def color_blocks(area: Area) -> Image.Image:
    """Draw a red, a green and a blue block, each with a dim lower half."""
    image = Image.new("RGB", (area.width, area.height))
    pitch = area.width // 3
    block_width = pitch - pitch // 4
    middle = area.height // 2
    for index, channels in enumerate([(1, 0, 0), (0, 1, 0), (0, 0, 1)]):
        left = index * pitch
        for level, top, bottom in ((255, 0, middle), (_DIM, middle, area.height)):
            color = tuple(level * channel for channel in channels)
            image.paste(color, (left, top, left + block_width, bottom))
    return image


def diamond(area: Area, place: float = 0.5) -> Image.Image:
    """Draw a diamond. Its `place` goes from 0 at the left edge to 1 at the right."""
    image = Image.new("RGB", (area.width, area.height))
    radius = (min(area.width // 2, area.height) - 1) // 2
    x = radius + round(place * (area.width - 1 - 2 * radius))
    y = (area.height - 1) // 2
    corners = [(x - radius, y), (x, y - radius), (x + radius, y), (x, y + radius)]
    ImageDraw.Draw(image).polygon(corners, _WHITE)
    return image


def diamond_then_frame(area: Area) -> Image.Image:
    """Draw a strip twice as wide as the area. Only a card that scrolls all of it shows the frame."""
    strip = Image.new("RGB", (2 * area.width, area.height))
    strip.paste(diamond(area))
    strip.paste(frame(area), (area.width, 0))
    return strip
