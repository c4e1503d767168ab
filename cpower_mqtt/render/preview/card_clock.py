"""Imitates the clocks and timers that a card runs by itself."""

import math
from datetime import datetime

from PIL import Image, ImageChops, ImageDraw

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol import ShowClock, TimerZone
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.preview.card_text import CardTextRun, CardTextStyle, draw_standing

# The lengths of the hands, as shares of the dial's radius.
_MINUTE_HAND = 0.85
_HOUR_HAND = 0.55
_SMALLEST_FULL_DIAL = 12  # a smaller dial has marks only at every third hour


def timer_picture(zone: TimerZone, seconds: float, size: tuple[int, int], panel: Panel) -> Image.Image:
    color = panel_color(zone.color, "rgb")
    text = CardTextRun(metrics.timer_text(seconds, zone.format), color, zone.size)
    digits = draw_standing(text, CardTextStyle(zone.align, zone.valign), size, panel)
    if zone.invert:
        return ImageChops.subtract(Image.new("RGB", size, color), digits)
    return digits


def clock_picture(clock: ShowClock, size: tuple[int, int], panel: Panel, now: datetime) -> Image.Image:
    """Draw a clock's dial on the left and its text beside it. A dial without text is centred."""
    window = Image.new("RGB", size)
    text = metrics.clock_text(clock, now)
    dial_side = 0
    if "hands" in clock.show:
        dial_side = min(size)
        left = 0 if text else (window.width - dial_side) // 2
        top = (window.height - dial_side) // 2
        window.paste(_dial(dial_side, clock.color, now), (left, top))
    if text and dial_side < window.width:
        run = CardTextRun(text, clock.color, clock.size)
        room = (window.width - dial_side, window.height)
        window.paste(draw_standing(run, CardTextStyle(), room, panel), (dial_side, 0))
    return window


def _dial(side: int, color: Rgb, now: datetime) -> Image.Image:
    image = Image.new("RGB", (side, side))
    draw = ImageDraw.Draw(image)
    radius = (side - 1) // 2

    def point(turns: float, share_of_radius: float) -> tuple[int, int]:
        angle = turns * math.tau
        length = share_of_radius * radius
        return radius + round(length * math.sin(angle)), radius - round(length * math.cos(angle))

    hours_per_mark = 1 if side >= _SMALLEST_FULL_DIAL else 3
    draw.point([point(hour / 12, 1) for hour in range(0, 12, hours_per_mark)], color)
    minute_tip = point(now.minute / 60, _MINUTE_HAND)
    hour_tip = point((now.hour + now.minute / 60) / 12, _HOUR_HAND)
    draw.line([minute_tip, (radius, radius), hour_tip], color)
    return image
