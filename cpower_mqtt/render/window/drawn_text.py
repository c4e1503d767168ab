"""Draws text that has a window to itself: as one line for the card to scroll, or else as pages."""

from contextlib import suppress

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import LimitError
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import BLACK
from cpower_mqtt.render.geometry import Rect
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.text.typeset import TypesetText, typeset, typeset_line
from cpower_mqtt.render.window.composition import Composition, warn_about_fit
from cpower_mqtt.render.window.effects import with_effect
from cpower_mqtt.render.wrap import spans_of

_LARGEST_STRIP = 2**18  # pixels; a longer text is shown as pages


def is_better_drawn(content: Content, slot: Slot, panel: Panel, stands_in_card_font: bool) -> bool:
    """Whether a drawn font keeps the lines or words whole that the card's font would break up."""
    text = typeset(spans_of(content), slot.area.width, slot.area.height, panel, prefers_pages=False)
    if text.splits_word or text.is_transliterated or text.height > slot.area.height:
        return False
    if text.has_columns:
        return True
    if len(content.plain_text.strip().splitlines()) == 1 and content.effect != "auto":
        return True  # the card would split a word
    if len(text.pages) > 1:
        return content.effect != "auto" and text.has_squeezed_words
    return text.keeps_typed_breaks or not stands_in_card_font


def render_drawn_text(content: Content, slot: Slot, panel: Panel) -> Rendering:
    composition = Composition(content, slot, panel)
    if not panel.picture_effects:
        return composition.render_whole()

    is_auto = content.effect == "auto"
    asks_to_scroll = content.effect in metrics.SIDEWAYS
    needs_to_scroll = is_auto and panel.wide_pictures and composition.needs_to_scroll
    if composition.spans and (asks_to_scroll or needs_to_scroll):
        width, height = slot.area.width, slot.area.height
        line = typeset_line(composition.spans, width, height, panel)
        may_be_wider = panel.wide_pictures and line.width * height <= _LARGEST_STRIP
        if line.width <= width or may_be_wider:
            with suppress(LimitError):  # the strip takes too many packets, but pages may not
                return _render_strip(line, content, slot, panel)

    if (asks_to_scroll or is_auto) and not panel.wide_pictures:
        return composition.render_whole(paging_hint="; with `wide_pictures` the card may scroll it")
    return composition.render_whole()


def _render_strip(line: TypesetText, content: Content, slot: Slot, panel: Panel) -> Rendering:
    """Draw the line as one picture, which may be wider than the window, and have the card scroll it."""
    strip = Rect(0, 0, max(line.width, slot.area.width), slot.area.height)
    image = Image.new("RGB", strip.size, content.background or BLACK)
    line.draw(0, image, strip, content.align, content.valign)
    operation = show_image([image], [], slot.index, panel)
    warn_about_fit(line, strip, content)
    effect = content.effect
    if effect == "auto":
        effect = "scroll_right" if line.right_to_left else "scroll_left"
    return with_effect([operation], strip.width, effect, content.speed, slot, panel)
