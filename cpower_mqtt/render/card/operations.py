"""Text in the card's own font, as operations."""

from functools import lru_cache

from cpower_mqtt.content.content import Content
from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol import (
    Area,
    InstantMessage,
    PureText,
    RichRun,
    RichText,
)
from cpower_mqtt.protocol.appearance import Align, Valign
from cpower_mqtt.render.card.layout import CardTextLayout, arrange
from cpower_mqtt.render.colors import panel_color
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.wrap import PAGE_SECONDS, TextSpan
from cpower_mqtt.user_warnings import warn


def basic_color(color: Rgb, panel: Panel) -> Rgb:
    """For rich text and timers, which have only eight colours."""
    if panel.colors != "full":
        return panel_color(color, panel.colors)
    if (basic := panel_color(color, "rgb")) != color:
        warn("approximated", "the card has only eight colours for this, so the nearest is used", "color")
    return basic


def render_card_text(arranged: CardTextLayout, content: Content, slot: Slot, panel: Panel) -> Rendering:
    spans, size, effect, stay, seconds = arranged
    placement = (slot.index, effect, content.speed, stay, content.align, content.valign)
    if len(spans) == 1 and panel.text_command == "pure":
        text, color, own_size = spans[0]
        look = _pure_text(panel_color(color, panel.colors), own_size or size, content.font, *placement)
        return Rendering((look.model_copy(update={"text": text}),), 0.0, seconds)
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


def instant_text(
    span: TextSpan, content: Content, panel: Panel, plays: int, stay: int | None
) -> InstantMessage:
    arranged = arrange([span], content, Area(width=panel.width, height=panel.height), panel, keep_breaks=True)
    text, color, size = arranged.spans[0]
    return InstantMessage(
        plays=plays,
        text=text,
        color=panel_color(color, panel.colors),
        size=size or arranged.size,
        font=content.font,
        effect=arranged.effect,
        speed=content.speed,
        stay=min(arranged.stay, PAGE_SECONDS) if stay is None else stay,  # a play that held would never end
        align=content.align,
        valign=content.valign,
    )
