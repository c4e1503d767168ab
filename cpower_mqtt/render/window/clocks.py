"""Renders clocks, countdowns and elapsed time.

A card can run a plain clock or countdown by itself, which costs no traffic. Any other time is rendered as
text or as a picture, with `valid_seconds` set so that the sign renders it again when it changes.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from itertools import chain

from cpower_mqtt.content.content import Content, Run
from cpower_mqtt.content.times import ContentClock
from cpower_mqtt.protocol import Area, ShowClock, TimerZone, card_text
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.card.layout import arrange, nearest_size, usable_sizes, uses_card_font
from cpower_mqtt.render.card.operations import basic_color, render_card_text
from cpower_mqtt.render.colors import BLACK, WHITE, panel_color
from cpower_mqtt.render.geometry import narrowed_to_steps
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.window import time_text
from cpower_mqtt.render.window.time_text import TimeText
from cpower_mqtt.render.wrap import spans_of
from cpower_mqtt.user_warnings import Collector, warn

_CARD_TIMERS = 7
_LONGEST_TEXT = 64  # characters; the text may be laid out again each second, on the event loop
_ANY_TIME = datetime(2000, 1, 1)  # for measuring: in the card's font, all times are equally wide
_WITHOUT_TIME = dict.fromkeys(time_text.TIME_KEYS)


def render_time(content: Content, slot: Slot, panel: Panel) -> Rendering:
    if content.effect not in metrics.STANDING and content.effect not in metrics.BLINKING:
        warn("ignored", f"time stands or flickers: {content.effect} would start over as it changes", "effect")
        content = content.model_copy(update={"effect": "auto"})
    now = slot.now
    seconds_left = _seconds_left(content, now)
    run_by_card = _render_for_card(content, seconds_left, slot, panel)
    if run_by_card:
        return run_by_card

    if seconds_left is not None:
        time = _countdown_text(seconds_left, content)
    elif isinstance(content.since, float):
        time = time_text.elapsed(content.since)
    elif now and content.clock:
        time = time_text.clock(content.clock, now, panel.locale)
        if "hands" in content.clock.show:
            dial = _render_dial(content.clock, content, slot, panel, now)
            return dial._replace(valid_seconds=time.valid_seconds)
    elif now and content.since:
        seconds = now.timestamp() - content.since.timestamp()
        if seconds < -1:  # the sender's clock may be a little ahead
            warn("clamped", "the time is still to come, so it reads zero until then", "since")
        time = time_text.elapsed(seconds)
    else:
        warn("waiting", "the host's clock is not set, so this shows dashes until it is")
        time = time_text.UNKNOWN
    return _render_as_text(time, content, slot, panel)._replace(valid_seconds=time.valid_seconds)


def _seconds_left(content: Content, now: datetime | None) -> float | None:
    """Return None if there is no countdown, or if it ends at a date and the host's clock is not set."""
    seconds = content.countdown
    if isinstance(seconds, datetime):
        if now is None:
            return None
        seconds = seconds.timestamp() - now.timestamp()
    if seconds is None or content.overtime:
        return seconds
    return max(0.0, seconds)


def _countdown_text(seconds_left: float, content: Content) -> TimeText:
    if content.overtime:
        time = time_text.remaining_or_overtime(seconds_left)
    else:
        time = time_text.remaining(seconds_left)
    if content.paused:
        return time._replace(valid_seconds=math.inf)
    return time


# Time that the card runs


def _render_for_card(
    content: Content, seconds_left: float | None, slot: Slot, panel: Panel
) -> Rendering | None:
    """Return a clock or countdown that the card runs by itself, or None if it cannot run this one."""
    is_plain = content.effect not in metrics.BLINKING and not content.background and not content.icon
    is_part_of_split = slot.text_area == slot.area
    if panel.timers != "card" or not is_plain or is_part_of_split:
        return None
    if content.clock:
        clock = _card_clock(content.clock, content, slot, panel)
        if clock:
            return Rendering((clock,))
    # A card's timer has no minus sign, and text stands still on any card.
    needs_bridge = content.overtime or content.paused
    # In a list, a zone would lie over the next item for a moment.
    if seconds_left is not None and not needs_bridge and not slot.in_list:
        zone = _card_timer(seconds_left, content, slot, panel)
        if zone:
            # The card draws a timer over the window, so the window itself is cleared.
            blank = render_card_text(arrange([], content, slot.area, panel), content, slot, panel)
            return blank._replace(zone=zone)
    return None


def _card_clock(face: ContentClock, content: Content, slot: Slot, panel: Panel) -> ShowClock | None:
    needs_translation = "weekday" in face.show and not time_text.is_english(panel.locale)
    caption = content.model_copy(update={"render": "auto"})
    if face.format or needs_translation or not uses_card_font(caption, panel):
        return None
    clock = _fit_clock(face, content, slot, panel)
    if "hands" in face.show:
        return clock
    width = slot.area.width
    if clock.size == min(panel.font_sizes):
        # A card may lay out its clock differently than assumed, so keep one character's width to spare.
        width -= metrics.narrow_width(clock.size, panel)
    if not _fits(metrics.clock_text(clock, _ANY_TIME), clock.size, width, slot.area.height, panel):
        return None
    return clock


def _fit_clock(face: ContentClock, content: Content, slot: Slot, panel: Panel) -> ShowClock:
    """Return the clock at the largest size that fits, on several lines if need be, or else the smallest."""
    requested = ShowClock(
        window=slot.index,
        show=face.show,
        hour24=face.hour24,
        short_year=face.short_year,
        multiline=face.multiline,
        color=panel_color(content.color, panel.colors),
        text=card_text(content.plain_text, panel.encoding),
    )
    layouts = [requested]
    if "multiline" not in face.model_fields_set:
        layouts.append(requested.model_copy(update={"multiline": True}))
    width, height = slot.area.width, slot.area.height
    if "hands" in face.show:
        width = max(0, width - height)  # the dial takes a square
    sizes = _sizes_to_try(content, slot.area, panel)
    for size in sizes:
        for layout in layouts:
            if _fits(metrics.clock_text(layout, _ANY_TIME), size, width, height, panel):
                return layout.model_copy(update={"size": size})
    if "hands" in face.show and metrics.clock_text(requested, _ANY_TIME):
        warn("cut_off", "beside the dial there is no room for the rest of the clock", "clock")
    return requested.model_copy(update={"size": sizes[-1]})


def _card_timer(seconds: float, content: Content, slot: Slot, panel: Panel) -> TimerZone | None:
    """Each window uses the timer of its own number. A timer has no label, and runs for less than a day."""
    if slot.index >= _CARD_TIMERS or content.text or seconds > time_text.DAY - 1:
        return None
    area = narrowed_to_steps(slot.area)
    if area is None:
        return None
    pattern = "hh:mm:ss" if seconds >= time_text.HOUR else "mm:ss"
    text = metrics.timer_text(seconds, pattern)
    for size in _sizes_to_try(content, area, panel):
        if _fits(text, size, area.width, area.height, panel):
            return TimerZone(
                left=area.left,
                top=area.top,
                width=area.width,
                height=area.height,
                timer=slot.index + 1,
                format=pattern,
                size=size,
                color=basic_color(content.color, panel),
                align=content.align,
                valign=content.valign,
            )
    return None


def _sizes_to_try(content: Content, area: Area, panel: Panel) -> tuple[int, ...]:
    """A time cannot scroll, so a size that was asked for is only the largest to try."""
    sizes = usable_sizes(panel.font_sizes, area.height)
    if content.size == "auto":
        return sizes
    largest = nearest_size(content.size, sizes)
    return sizes[sizes.index(largest) :]


def _fits(text: str, size: int, width: int, height: int, panel: Panel) -> bool:
    lines = text.split("\n")
    widest = max(sum(metrics.widths(line, size, panel)) for line in lines)
    return widest <= width and len(lines) * size <= height


# Time that the bridge runs


def _render_as_text(time: TimeText, content: Content, slot: Slot, panel: Panel) -> Rendering:
    """Render the time and its label so that they stand, or else in pages.

    They never scroll, because the scrolling would start over at each change.
    """
    if len(content.plain_text) > _LONGEST_TEXT or len(time.forms[0]) > _LONGEST_TEXT:
        warn("cut_off", f"a time and its label may each have {_LONGEST_TEXT} characters", "text")
        label = Run.model_construct(text=content.plain_text[:_LONGEST_TEXT])
        content = content.model_copy(update={"text": (label,)})
        time = time._replace(forms=(time.forms[0][:_LONGEST_TEXT],))

    variants_by_form = [list(_labelled_variants(form, content)) for form in time.forms]
    if not content.icon:
        for variants in variants_by_form:
            best = _best_in_card_font(variants, slot.area, panel)
            if best:
                return render_card_text(arrange(spans_of(best), best, slot.area, panel), best, slot, panel)

    from cpower_mqtt.render.window.composition import Composition  # loads Pillow

    for variant in chain.from_iterable(variants_by_form):
        composition = Composition(variant, slot, panel)
        if not composition.is_cramped:
            return composition.render_whole()

    # Nothing fits. The last variant is the most compact.
    if time.without_seconds and composition.splits_word:
        warn("approximated", "the window is too narrow for the seconds, so they are left out")
        return _render_as_text(TimeText((time.without_seconds,), time.valid_seconds), content, slot, panel)
    return composition.render_whole()


def _labelled_variants(time: str, content: Content) -> Iterator[Content]:
    """Yield plain text with the time below its label or after it, at the requested size and then at any."""
    label = content.plain_text
    separators = [""]
    if label and not label[-1].isspace():
        separators = ["\n", " "]
    for size in dict.fromkeys((content.size, "auto")):
        for separator in separators:
            text = (*content.text, Run.model_construct(text=separator + time))
            yield content.model_copy(update={**_WITHOUT_TIME, "text": text, "size": size})


def _best_in_card_font(variants: list[Content], area: Area, panel: Panel) -> Content | None:
    """Return the first variant if it stands at a requested size, or else the largest that stands, if any."""
    with Collector():  # discards the warnings about variants that are only tried
        sizes = [_standing_size(variant, area, panel) for variant in variants]
    if not any(sizes):
        return None
    if sizes[0] and variants[0].size != "auto":
        return variants[0]
    return variants[sizes.index(max(sizes))]


def _standing_size(content: Content, area: Area, panel: Panel) -> int:
    """Return the size at which the card's font shows all of the text at once, or 0 if it cannot."""
    if not uses_card_font(content, panel):
        return 0
    layout = arrange(spans_of(content), content, area, panel)
    size = layout.spans[-1].size or layout.size
    if layout.pass_seconds or size > area.height:
        return 0
    return size


def _render_dial(face: ContentClock, content: Content, slot: Slot, panel: Panel, now: datetime) -> Rendering:
    """Draw a clock with hands, as the preview imitates the card's own."""
    clock = _fit_clock(face, content, slot, panel)
    if content.icon:
        warn("ignored", "the window has no room for an icon beside the dial", "icon")

    from PIL import Image

    from cpower_mqtt.render.picture.encode import show_image
    from cpower_mqtt.render.preview.card_clock import clock_picture
    from cpower_mqtt.render.window.effects import with_effect

    size = (slot.area.width, slot.area.height)
    mask = clock_picture(clock.model_copy(update={"color": WHITE}), size, panel, now).convert("L")
    image = Image.new("RGB", size, content.background or BLACK)
    image.paste(clock.color, mask=mask)
    pages = [show_image([image], [], slot.index, panel)]
    return with_effect(pages, image.width, content.effect, content.speed, slot, panel)
