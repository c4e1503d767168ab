"""Text in the card's own font, as operations."""

from functools import lru_cache

from cpower_mqtt.content.content import Content
from cpower_mqtt.protocol import (
    HOLD,
    Area,
    InstantMessage,
    PureText,
    RichRun,
    RichText,
)
from cpower_mqtt.protocol.values import Align, Rgb, Valign, replaced
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.card.layout import Arrangement, arrange, usable_sizes
from cpower_mqtt.render.colors import visible
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.wrap import PAGE_SECONDS, Span
from cpower_mqtt.user_warnings import warn

_PLAIN_KEYS = frozenset({"text", "color", "font", "speed", "align", "valign", "lifetime"})


def basic_color(color: Rgb, panel: Panel) -> Rgb:
    """For rich text and timers, which have only eight colours."""
    if panel.colors != "full":
        return visible(color, panel.colors)
    if (basic := visible(color, "rgb")) != color:
        warn("approximated", "the card has only eight colours for this, so the nearest is used", "color")
    return basic


def plain_line(content: Content, slot: Slot, panel: Panel) -> Rendering | None:
    """What `arrange` would make of the commonest message, a short line of ASCII, by arithmetic alone."""
    if len(content.text) != 1 or not content.model_fields_set <= _PLAIN_KEYS or panel.text_command != "pure":
        return None
    run, area = content.text[0], slot.area
    text = run.text
    if run.color or run.size or not (text.isascii() and text.isprintable()) or text.isspace():
        return None
    for size in usable_sizes(panel.font_sizes, area.height):
        if size <= area.height and 0 < len(text) * metrics.narrow_width(size, panel) <= area.width:
            placement = (slot.index, "instant", content.speed, HOLD, content.align, content.valign)
            look = _pure_text(visible(content.color, panel.colors), size, content.font, *placement)
            return Rendering((replaced(look, {"text": text}),))
        if " " in text and (2 * size <= area.height or text != text.strip()):  # it might fit once wrapped
            break
    return None


def render_card_text(arranged: Arrangement, content: Content, slot: Slot, panel: Panel) -> Rendering:
    spans, size, effect, stay, seconds = arranged
    placement = (slot.index, effect, content.speed, stay, content.align, content.valign)
    if len(spans) == 1 and panel.text_command == "pure":
        text, color, own_size = spans[0]
        look = _pure_text(visible(color, panel.colors), own_size or size, content.font, *placement)
        return Rendering((replaced(look, {"text": text}),), 0.0, seconds)
    if content.font:
        warn("ignored", "the card has no font styles for rich text", "font")
    runs = [
        RichRun(text=text, color=basic_color(color, panel), size=own or size) for text, color, own in spans
    ]
    rich = RichText(
        window=slot.index,
        text=tuple(runs),
        effect=effect,
        speed=content.speed,
        stay=stay,
        align=content.align,
        valign=content.valign,
    )
    return Rendering((rich,), pass_seconds=seconds)


@lru_cache(maxsize=256)
def _pure_text(
    color: Rgb,
    size: int,
    font: int,
    window: int,
    effect: str,
    speed: int,
    stay: int,
    align: Align,
    valign: Valign,
) -> PureText:
    """Validating costs more than all the layout, and from one message to the next only the text differs."""
    return PureText(
        window=window,
        text="",
        color=color,
        size=size,
        font=font,
        effect=effect,
        speed=speed,
        stay=stay,
        align=align,
        valign=valign,
    )


def instant_text(span: Span, content: Content, panel: Panel, plays: int, stay: int | None) -> InstantMessage:
    arranged = arrange([span], content, Area(width=panel.width, height=panel.height), panel, keep_breaks=True)
    text, color, size = arranged.spans[0]
    return InstantMessage(
        plays=plays,
        text=text,
        color=visible(color, panel.colors),
        size=size or arranged.size,
        font=content.font,
        effect=arranged.effect,
        speed=content.speed,
        stay=min(arranged.stay, PAGE_SECONDS) if stay is None else stay,  # a play that held would never end
        align=content.align,
        valign=content.valign,
    )
