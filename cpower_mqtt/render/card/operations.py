"""Builds the operations that send laid-out text to the card.

The protocol has two for a window. Pure text has one colour and size, and the colour may be any. Rich text
may mix colours and sizes, but has only eight colours.
"""

from functools import lru_cache

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol import Area, InstantMessage, PureText, RichRun, RichText
from cpower_mqtt.protocol.appearance import Align, Valign
from cpower_mqtt.render.card.layout import CardTextLayout, arrange
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.wrap import PAGE_SECONDS, TextSpan
from cpower_mqtt.user_warnings import warn


def basic_color(color: Rgb, panel: Panel) -> Rgb:
    """Return the nearest of the eight colours that rich text and timers can have."""
    if panel.colors != "full":
        return panel_color(color, panel.colors)
    basic = panel_color(color, "rgb")
    if basic != color:
        warn("approximated", "the card has only eight colours for this, so the nearest is used", "color")
    return basic


def render_card_text(layout: CardTextLayout, content: Content, slot: Slot, panel: Panel) -> Rendering:
    spans, size, effect, stay, pass_seconds, align = layout
    if len(spans) > 1 or panel.text_command != "pure":
        return Rendering((_rich_text(layout, content, slot, panel),), pass_seconds=pass_seconds)
    text, color, own_size = spans[0]
    empty = _empty_pure_text(
        panel_color(color, panel.colors),
        own_size or size,
        content.font,
        slot.index,
        effect,
        content.speed,
        stay,
        align or content.align,
        content.valign,
    )
    return Rendering((empty.model_copy(update={"text": text}),), 0.0, pass_seconds)


def _rich_text(layout: CardTextLayout, content: Content, slot: Slot, panel: Panel) -> RichText:
    if content.font:
        warn("ignored", "the card has no font styles for rich text", "font")
    runs = [
        RichRun(text=span.text, color=basic_color(span.color, panel), size=span.size or layout.size)
        for span in layout.spans
    ]
    return RichText(
        window=slot.index,
        text=tuple(runs),
        effect=layout.effect,
        speed=content.speed,
        stay=layout.stay,
        align=layout.align or content.align,
        valign=content.valign,
    )


@lru_cache(maxsize=256)
def _empty_pure_text(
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
    """Return an operation to copy the text into.

    It is cached because validating it takes longer than the whole layout, and from one message to the next
    usually only the text differs.
    """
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


def instant_text(
    span: TextSpan, content: Content, panel: Panel, plays: int, stay: int | None
) -> InstantMessage:
    """Lay out the span for the whole sign, as an instant message."""
    whole_sign = Area(width=panel.width, height=panel.height)
    layout = arrange([span], content, whole_sign, panel, keep_breaks=True)
    text, color, own_size = layout.spans[0]
    if stay is None:
        stay = min(layout.stay, PAGE_SECONDS)  # with HOLD, the first play would never end
    return InstantMessage(
        plays=plays,
        text=text,
        color=panel_color(color, panel.colors),
        size=own_size or layout.size,
        font=content.font,
        effect=layout.effect,
        speed=content.speed,
        stay=stay,
        align=layout.align or content.align,
        valign=content.valign,
    )
