"""Tells, without drawing, whether text that the card could write may be better drawn by the bridge.

Every plain message passes through here on the event loop, so the common cases have short cuts.
"""

import re

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import Area, card_text
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.card.layout import is_plain_ascii, nearest_size, usable_sizes, widest_part
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.text.rows import are_padded_rows
from cpower_mqtt.render.wrap import spans_of

_LOWEST_DRAWN_LINE = 6  # pixels
_NARROWEST_DRAWN_LETTER = 2  # pixels, with its gap


def card_font_falls_short(content: Content, area: Area, panel: Panel) -> bool:
    """Whether even the card's smallest font breaks up typed lines or a word, which a drawn font may not."""
    effect = content.effect
    typed = content.text[0].text if len(content.text) == 1 else content.plain_text
    if effect == "auto" and typed.isprintable():
        return False  # one line, which may scroll
    if content.render != "auto" or effect in metrics.SIDEWAYS:
        return False
    if not panel.picture_effects and effect not in metrics.STANDING and effect not in metrics.BLINKING:
        return False
    if _plainly_fits(typed, content, area, panel):
        return False

    text, widths, line_height = _at_smallest_size(content, area, panel)
    if "\n" not in text.strip() or effect in metrics.VERTICAL:
        return effect != "auto" and widest_part(re.split("[ \n]", text), widths) > area.width

    lines = text.rstrip(" \n").split("\n")
    if len(lines) * line_height <= area.height and widest_part(lines, widths) <= area.width:
        # The card's three dots for an ellipsis would push the rest of their row aside.
        return "…" in typed and "…" not in text and are_padded_rows(typed)
    if effect != "auto" and widest_part(re.split("[ \n]", text), widths) > area.width:
        return True
    if max(len(line.rstrip()) for line in lines) * _NARROWEST_DRAWN_LETTER > area.width:
        return False
    return len(lines) * _LOWEST_DRAWN_LINE <= area.height or are_padded_rows(text)


def _plainly_fits(text: str, content: Content, area: Area, panel: Panel) -> bool:
    """Whether the text is one run of ASCII, with no size of its own, whose lines fit as they are."""
    if len(content.text) != 1 or content.text[0].size or content.size != "auto" or not text.isascii():
        return False
    lines = text.splitlines() or [""]
    size = min(panel.font_sizes)
    columns = area.width // metrics.narrow_width(size, panel)
    return len(lines) * size <= area.height and max(map(len, lines)) <= columns


def _at_smallest_size(content: Content, area: Area, panel: Panel) -> tuple[str, list[int], int]:
    """Return the text as the card spells it, the width of each character, and the height of a line."""
    sizes = usable_sizes(panel.font_sizes, area.height)
    text = ""
    widths: list[int] = []
    line_height = 0
    for span in spans_of(content):
        size = nearest_size(span.size, sizes) if span.size else sizes[-1]
        spelt = span.text if is_plain_ascii(span.text) else card_text(span.text, panel.encoding)
        text += spelt
        widths += metrics.widths(spelt, size, panel)
        line_height = max(line_height, size)
    return text, widths, line_height
