"""Effects on what the bridge has drawn: the card's if it applies them to pictures, else the bridge's own."""

from collections.abc import Sequence

from PIL import Image

from cpower_mqtt.protocol import HOLD, ShowImage
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.wrap import PAGE_SECONDS
from cpower_mqtt.user_warnings import warn


def with_effect(
    pages: Sequence[ShowImage], width: int, effect: str, speed: int, slot: Slot, panel: Panel
) -> Rendering:
    """Pictures of that width, which take turns if there are several."""
    if effect in ("auto", "instant"):
        return _in_turn(pages, PAGE_SECONDS)
    if not panel.picture_effects:
        if effect in metrics.BLINKING:
            return _blinking(pages, slot, panel)
        warn("ignored", f"with `picture_effects: false`, what the bridge draws cannot {effect}", "effect")
        return _in_turn(pages, PAGE_SECONDS)

    sideways = effect in metrics.SIDEWAYS
    motion = {"effect": effect, "speed": speed, "stay": 0 if sideways else HOLD}
    pages = [page.model_copy(update=motion) for page in pages]
    pace = metrics.pixels_per_second(speed, panel)
    if sideways:
        seconds = (width + slot.area.width) / pace
        return _in_turn(pages, max(PAGE_SECONDS, seconds)) if pages[1:] else Rendering((*pages,), 0, seconds)
    way_in = 0 if effect in metrics.BLINKING else slot.area.height if effect in metrics.VERTICAL else width
    return _in_turn(pages, PAGE_SECONDS + way_in / pace)


def _in_turn(pages: Sequence[ShowImage], seconds: float) -> Rendering:
    return Rendering((*pages,), seconds, seconds * len(pages)) if pages[1:] else Rendering((*pages,))


def _blinking(pages: Sequence[ShowImage], slot: Slot, panel: Panel) -> Rendering:
    dark = show_image([Image.new("RGB", (slot.area.width, slot.area.height))], [], slot.index, panel)
    blinks = round(PAGE_SECONDS / metrics.BLINK_SECONDS / 2) if pages[1:] else 1
    frames = tuple(frame for page in pages for frame in (page, dark) * blinks)
    return Rendering(frames, metrics.BLINK_SECONDS, _in_turn(pages, PAGE_SECONDS).pass_seconds)
