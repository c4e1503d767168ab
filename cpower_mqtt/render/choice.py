"""Who draws a piece of content: the card, in its own font, or the bridge."""

import re
from dataclasses import replace
from datetime import datetime

from cpower_mqtt.caveats import Collector
from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import InstantMessage, fits_encoding
from cpower_mqtt.render import timekeeping
from cpower_mqtt.render.card_text import arrange, instant_text, render_card_text
from cpower_mqtt.render.colors import visible
from cpower_mqtt.render.lines import Span, spans_of
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.scripts import has_right_to_left

# Phones type these unasked. The card gets their ASCII forms, so that such text can still scroll.
_TYPOGRAPHY = re.compile("[‘’“”„–—…\u00a0]")


def is_quick(content: Content, panel: Panel) -> bool:
    """Whether `render` can do without Pillow, and so may run on the event loop."""
    if content.clock or content.countdown is not None:
        return True
    if _needs_pixels(content, panel):
        return False
    return len(content.text) < 2 or not _wants_exact_colors(spans_of(content), content, panel)


def render(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """The operations that put content in a window. Safe to call from several threads at once."""
    with Collector() as caveats:
        rendering = _render(content, slot, panel)
    return replace(rendering, warnings=tuple(caveats)) if caveats else rendering


def _render(content: Content, slot: Slot, panel: Panel) -> Rendering:
    if content.clock:
        return Rendering((timekeeping.clock(content.clock, content, slot, panel),))
    if content.countdown is not None:
        if isinstance(content.countdown, datetime):
            raise TypeError("a countdown must be turned into the seconds that remain before it is rendered")
        blank = render_card_text(arrange([], content, slot.area, panel), content, slot, panel)
        return Rendering(
            blank.frames, zone=timekeeping.countdown_zone(content.countdown, content, slot, panel)
        )
    if not _needs_pixels(content, panel):
        spans = spans_of(content)
        arranged = arrange(spans, content, slot.area, panel)
        # Only the card can scroll, and that matters more than the exact shade.
        if arranged.pass_seconds or not _wants_exact_colors(spans, content, panel):
            return render_card_text(arranged, content, slot, panel)

    from cpower_mqtt.render.bitmap import render_bitmap  # loads Pillow

    return render_bitmap(content, slot, panel)


def instant_message(content: Content, panel: Panel, plays: int, stay: int | None = None) -> InstantMessage:
    """Text over the whole sign, in the card's font. What that font lacks is transliterated."""
    for key in ("image", "icon", "progress", "chart", "clock", "countdown"):
        if getattr(content, key) is not None:
            raise InputError(f"an instant message carries only text: use notify for {key}", field=key)
    spans = spans_of(content)
    if not spans:
        raise InputError("an instant message needs text", field="text")
    if len(spans) > 1:
        raise InputError("an instant message has one colour and size: use notify for runs", field="text")
    if content.render == "bitmap":
        raise InputError("an instant message uses the card's font: use notify for a bitmap", field="render")
    return instant_text(spans[0], content, panel, plays, stay)


def _needs_pixels(content: Content, panel: Panel) -> bool:
    if content.icon or content.image is not None or content.progress is not None or content.chart is not None:
        return True
    if content.render != "auto":
        return content.render == "bitmap" and bool(content.text)
    for run in content.text:
        if not run.text.isascii() and not _card_can_write(run.text, panel.encoding):
            return True
    return False


def _card_can_write(text: str, encoding: str) -> bool:
    """A card writes from left to right, even with a Hebrew or Arabic code page."""
    text = _TYPOGRAPHY.sub("", text)
    return fits_encoding(text, encoding) and not has_right_to_left(text)


def _wants_exact_colors(spans: list[Span], content: Content, panel: Panel) -> bool:
    """The card has only eight colours for text of several styles."""
    return (
        len(spans) > 1
        and panel.colors == "full"
        and content.render == "auto"
        and content.effect in ("auto", "instant")
        and any(visible(span.color, "rgb") != span.color for span in spans)
    )
