"""Who draws a piece of content: the card, in its own font, or the bridge."""

from dataclasses import replace

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import MAX_WINDOWS, InstantMessage
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.card.layout import arrange, uses_card_font
from cpower_mqtt.render.card.operations import instant_text, render_card_text
from cpower_mqtt.render.colors import on_background, panel_color
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.window.clocks import render_time
from cpower_mqtt.render.window.time_text import tells_time
from cpower_mqtt.render.wrap import TextSpan, spans_of
from cpower_mqtt.user_warnings import Collector, warn

_ONLY_TEXT = dict.fromkeys(("image", "icon", "progress", "chart"))


def is_quick(content: Content, panel: Panel) -> bool:
    """Whether `render` can surely do without Pillow, and so may run on the event loop."""
    if tells_time(content) or _has_drawn_parts(content) or not uses_card_font(content, panel):
        return False
    return len(content.text) < 2 or not _wants_exact_colors(spans_of(content), content, panel)


def render(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """The operations that put content in a window. Safe to call from several threads at once."""
    with Collector() as warnings:
        if content.background is not None:
            content = on_background(content, panel.colors)
        if _has_drawn_parts(content):
            rendering = _with_drawn_parts(content, slot, panel)
        else:
            rendering = _text(content, slot, panel)
    return rendering._replace(warnings=tuple(warnings)) if warnings else rendering


def _text(content: Content, slot: Slot, panel: Panel) -> Rendering:
    if tells_time(content):
        return render_time(content, slot, panel)
    if uses_card_font(content, panel):
        spans = spans_of(content)
        arranged = arrange(spans, content, slot.area, panel)
        # Scrolling matters more than the exact shade.
        if arranged.pass_seconds or len(spans) < 2 or not _wants_exact_colors(spans, content, panel):
            return render_card_text(arranged, content, slot, panel)

    from cpower_mqtt.render.window.composition import render_drawn_text  # loads Pillow

    return render_drawn_text(content, slot, panel)


def _with_drawn_parts(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """One picture, unless the text is better off in a window of its own."""
    from cpower_mqtt.render.window.composition import Composition  # loads Pillow

    composition = Composition(content, slot, panel)
    is_time = tells_time(content)
    division = composition.division() if is_time or composition.spans else None
    # Time cannot scroll, so its label may need the room that the icon would keep.
    if division and not (is_time and composition.splits_word_in(division.text)):
        needed = is_time or _must_move(content, panel, is_cramped=composition.is_cramped)
        # Staying divided spares the blink of new windows.
        if len(division.others) <= slot.spare and (needed or division.text == slot.text_area):
            text = _text(
                content.model_copy(update=_ONLY_TEXT),
                replace(slot, area=division.text, text_area=division.text),
                panel,
            )
            parts, seconds = composition.parts(division)
            return text._replace(
                area=division.text,
                parts=parts,
                pass_seconds=max(text.pass_seconds, seconds),
                small_image=composition.small_image,
            )
        if needed:
            message = f"all {MAX_WINDOWS} of the card's windows are in use, so the text gets none of its own"
            warn("approximated", f"{message} and is drawn with what is beside it", "text")
    return render_time(content, slot, panel) if is_time else composition.whole()


def _must_move(content: Content, panel: Panel, is_cramped: bool) -> bool:
    """Whether the text has to move apart from what is beside it, and can."""
    effect, by_card = content.effect, uses_card_font(content, panel)
    if effect in metrics.SCROLLING:
        return by_card or panel.picture_effects
    if effect == "auto" and is_cramped:
        return by_card or (panel.picture_effects and panel.wide_pictures)
    return by_card and not panel.picture_effects and effect not in ("auto", "instant", *metrics.BLINKING)


def instant_message(content: Content, panel: Panel, plays: int, stay: int | None = None) -> InstantMessage:
    """Text over the whole sign, in the card's font. What that font lacks is transliterated."""
    for key in (*_ONLY_TEXT, "clock", "countdown", "since"):
        if getattr(content, key) is not None:
            raise InputError(f"an instant message carries only text: use notify for {key}", field=key)
    spans = spans_of(content)
    if not spans:
        raise InputError("an instant message needs text", field="text")
    if len(spans) > 1:
        raise InputError("an instant message has one colour and size: use notify for runs", field="text")
    if content.render == "bitmap":
        raise InputError("an instant message uses the card's font: use notify for a bitmap", field="render")
    if content.background and any(content.background):
        warn("ignored", "an instant message has no background: use notify", "background")
    return instant_text(spans[0], content, panel, plays, stay)


def _has_drawn_parts(content: Content) -> bool:
    return not (
        content.icon is None and content.image is None and content.progress is None and content.chart is None
    )


def _wants_exact_colors(spans: list[TextSpan], content: Content, panel: Panel) -> bool:
    """The card has only eight colours for text of several styles."""
    return (
        len(spans) > 1
        and panel.colors == "full"
        and content.render == "auto"
        and content.effect in ("auto", "instant")
        and any(panel_color(span.color, "rgb") != span.color for span in spans)
    )
