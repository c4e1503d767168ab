"""Decides whether content is written by the card, in its own font, or drawn by the bridge.

Content with both text and graphics (a picture, icon, bar or chart) is normally drawn as one picture. If the
text has to move or change while the graphics stand still, the window is split into several of the card's
windows instead.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from cpower_mqtt.content.content import Content
from cpower_mqtt.content.grid import grid_of, may_be_table
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import MAX_WINDOWS, Area, InstantMessage
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.card.layout import arrange, uses_card_font
from cpower_mqtt.render.card.operations import instant_text, render_card_text
from cpower_mqtt.render.card.shortfall import card_font_falls_short
from cpower_mqtt.render.colors import panel_color, resolve_background
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.window.clocks import render_time
from cpower_mqtt.render.window.time_text import TIME_KEYS, tells_time
from cpower_mqtt.render.wrap import TextSpan, spans_of
from cpower_mqtt.user_warnings import Collector, warn

if TYPE_CHECKING:
    from cpower_mqtt.render.window.composition import Composition, WindowSplit

_GRAPHICS_KEYS = ("image", "icon", "progress", "chart")


def needs_no_drawing(content: Content, panel: Panel, area: Area | None = None) -> bool:
    """Whether `render` is sure to need no drawing, and so may run on the event loop.

    `area` is the content's window, if that is not the whole sign.
    """
    if tells_time(content) or _has_graphics(content) or not uses_card_font(content, panel):
        return False
    if may_be_table(content):
        return False
    if card_font_falls_short(content, area or Area(width=panel.width, height=panel.height), panel):
        return False
    return len(content.text) < 2 or not _needs_exact_colors(spans_of(content), content, panel)


def render(content: Content, slot: Slot, panel: Panel) -> Rendering:
    """Return the operations that put content in a window. Safe to call from several threads at once."""
    with Collector() as warnings:
        if content.background is not None:
            content = resolve_background(content, panel.colors)
        if grid := grid_of(content):
            from cpower_mqtt.render.window.table.draw import render_table  # loads Pillow

            rendering = render_table(grid, content, slot, panel)
        elif _has_graphics(content):
            rendering = _render_with_graphics(content, slot, panel)
        else:
            rendering = _render_text(content, slot, panel)
    if warnings:
        return rendering._replace(warnings=tuple(warnings))
    return rendering


def instant_message(content: Content, panel: Panel, plays: int, stay: int | None = None) -> InstantMessage:
    """Return text for the whole sign, in the card's font. Characters that it lacks are transliterated."""
    for key in ("items", "table", *_GRAPHICS_KEYS, *TIME_KEYS):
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


def _render_text(content: Content, slot: Slot, panel: Panel) -> Rendering:
    if tells_time(content):
        return render_time(content, slot, panel)
    if uses_card_font(content, panel) and not _is_better_drawn(content, slot, panel):
        spans = spans_of(content)
        layout = arrange(spans, content, slot.area, panel)
        # Text that has to scroll stays in the card's font, even if that costs its exact colours.
        if layout.pass_seconds or len(spans) < 2 or not _needs_exact_colors(spans, content, panel):
            return render_card_text(layout, content, slot, panel)

    from cpower_mqtt.render.window.drawn_text import render_drawn_text  # loads Pillow

    return render_drawn_text(content, slot, panel)


def _is_better_drawn(content: Content, slot: Slot, panel: Panel) -> bool:
    if not card_font_falls_short(content, slot.area, panel):
        return False

    from cpower_mqtt.render.window.drawn_text import is_better_drawn  # loads Pillow

    with Collector():  # discards the warnings about a layout that is only tried
        layout = arrange(spans_of(content), content, slot.area, panel)
    return is_better_drawn(content, slot, panel, stands_in_card_font=not layout.pass_seconds)


def _render_with_graphics(content: Content, slot: Slot, panel: Panel) -> Rendering:
    from cpower_mqtt.render.window.composition import Composition  # loads Pillow

    composition = Composition(content, slot, panel)
    is_time = tells_time(content)
    split = _possible_split(composition, is_time)
    # Items of a list that split the window in different ways would make the sign blink at each turn.
    if split and panel.divide_windows and not slot.in_list:
        needs_split = is_time or _text_must_move(content, panel, is_cramped=composition.needs_to_scroll)
        # A window that is split already stays so, because the sign blinks when its windows change.
        is_split_already = split.text == slot.text_area
        has_enough_windows = len(split.others) <= slot.spare
        if has_enough_windows and (needs_split or is_split_already):
            return _render_split(composition, split, content, slot, panel)
        if needs_split:
            message = f"all {MAX_WINDOWS} of the card's windows are in use, so the text gets none of its own"
            warn("approximated", f"{message} and is drawn with what is beside it", "text")
    if is_time:
        return render_time(content, slot, panel)
    return composition.render_whole()


def _possible_split(composition: "Composition", is_time: bool) -> "WindowSplit | None":
    """Return how the window could be split, or None if there is no text or too little room for it."""
    if not is_time and not composition.spans:
        return None
    split = composition.split()
    # A time cannot scroll, so a label that does not fit beside the icon needs the whole window.
    if split and is_time and composition.splits_word_in(split.text):
        return None
    return split


def _render_split(
    composition: "Composition", split: "WindowSplit", content: Content, slot: Slot, panel: Panel
) -> Rendering:
    """Render the text for a window of its own, with the graphics as further windows."""
    text_only = content.model_copy(update=dict.fromkeys(_GRAPHICS_KEYS))
    text = _render_text(text_only, replace(slot, area=split.text, text_area=split.text), panel)
    parts, animation_seconds = composition.render_graphics(split)
    return text._replace(
        area=split.text,
        parts=parts,
        pass_seconds=max(text.pass_seconds, animation_seconds),
        small_image=composition.small_image,
    )


def _text_must_move(content: Content, panel: Panel, is_cramped: bool) -> bool:
    """Whether the text has to move without the graphics, and could do so in a window of its own."""
    in_card_font = uses_card_font(content, panel)
    if content.effect in metrics.SCROLLING:
        return in_card_font or panel.picture_effects
    if content.effect == "auto" and is_cramped:
        return in_card_font or (panel.picture_effects and panel.wide_pictures)
    if content.effect in metrics.STANDING or content.effect in metrics.BLINKING:
        return False
    # The other effects are entrances. Some cards apply them only to text in their own font.
    return in_card_font and not panel.picture_effects


def _has_graphics(content: Content) -> bool:
    return not (
        content.icon is None and content.image is None and content.progress is None and content.chart is None
    )


def _needs_exact_colors(spans: list[TextSpan], content: Content, panel: Panel) -> bool:
    """Whether the text is better drawn, because the card has only eight colours for text of mixed styles."""
    return (
        len(spans) > 1
        and panel.colors == "full"
        and content.render == "auto"
        and content.effect in metrics.STANDING
        and any(panel_color(span.color, "rgb") != span.color for span in spans)
    )
