"""Applies an effect to pictures that the bridge has drawn.

Some cards apply effects only to text. For those, the bridge makes a picture blink by sending it in turn with
a dark one, and has to ignore the other effects.
"""

import math
from collections.abc import Sequence

from PIL import Image

from cpower_mqtt.protocol import HOLD, ShowImage
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.wrap import PAGE_SECONDS
from cpower_mqtt.user_warnings import warn


def with_effect(
    pages: Sequence[ShowImage],
    width: int,
    effect: str,
    speed: int,
    slot: Slot,
    panel: Panel,
    animation_seconds: float = 0,
) -> Rendering:
    """Return the rendering of pages that are `width` pixels wide. Several pages are shown in turn."""
    if effect in metrics.STANDING:
        return _in_turn(pages, PAGE_SECONDS)
    if not panel.picture_effects:
        if effect in metrics.BLINKING:
            return _blinking(pages, slot, panel)
        warn("ignored", f"with `picture_effects: false`, what the bridge draws cannot {effect}", "effect")
        return _in_turn(pages, PAGE_SECONDS)

    stay = metrics.stay_for(effect)
    if effect in metrics.BLINKING:
        # An animation may start over when its stay ends, so the stay must not cut it short.
        stay = min(max(stay, math.ceil(animation_seconds)), HOLD)
    pages = [page.model_copy(update={"effect": effect, "speed": speed, "stay": stay}) for page in pages]
    pixels_per_second = metrics.pixels_per_second(speed, panel)
    if effect in metrics.SIDEWAYS:
        pass_seconds = (width + slot.area.width) / pixels_per_second
        if len(pages) == 1:
            return Rendering(tuple(pages), 0, pass_seconds)
        return _in_turn(pages, max(PAGE_SECONDS, pass_seconds))

    if effect in metrics.BLINKING:
        entrance_pixels = 0
    elif effect in metrics.VERTICAL:
        entrance_pixels = slot.area.height
    else:
        entrance_pixels = width
    return _in_turn(pages, PAGE_SECONDS + entrance_pixels / pixels_per_second)


def _in_turn(pages: Sequence[ShowImage], page_seconds: float) -> Rendering:
    if len(pages) == 1:
        return Rendering(tuple(pages))
    return Rendering(tuple(pages), page_seconds, page_seconds * len(pages))


def _blinking(pages: Sequence[ShowImage], slot: Slot, panel: Panel) -> Rendering:
    dark = show_image([Image.new("RGB", (slot.area.width, slot.area.height))], [], slot.index, panel)
    blinks_per_page = 1
    if len(pages) > 1:
        blinks_per_page = round(PAGE_SECONDS / metrics.BLINK_SECONDS / 2)
    frames: list[ShowImage] = []
    for page in pages:
        frames += [page, dark] * blinks_per_page
    return Rendering(tuple(frames), metrics.BLINK_SECONDS, _in_turn(pages, PAGE_SECONDS).pass_seconds)
