"""Clocks, countdowns and elapsed time: run by the card where it can, and else kept by the bridge."""

from collections.abc import Iterator
from datetime import datetime

from cpower_mqtt.content.content import Content, Run
from cpower_mqtt.content.times import ContentClock
from cpower_mqtt.protocol import Area, ShowClock, TimerZone, card_text
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.card.layout import arrange, nearest_size, usable_sizes, uses_card_font
from cpower_mqtt.render.card.operations import basic_color, render_card_text
from cpower_mqtt.render.colors import BLACK, panel_color
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.window import time_text
from cpower_mqtt.render.wrap import spans_of
from cpower_mqtt.user_warnings import Collector, warn

_TIMERS = 7
_LONGEST_WORDING = 64  # it may be laid out again each second, on the event loop
_ANY_TIME = datetime(2000, 1, 1)  # every time is as wide as any other
_NO_TIME = dict.fromkeys(("clock", "countdown", "since"))


def render_time(content: Content, slot: Slot, panel: Panel) -> Rendering:
    if content.effect not in ("auto", "instant", *metrics.BLINKING):
        warn("ignored", f"time stands or flickers: {content.effect} would start over as it changes", "effect")
        content = content.model_copy(update={"effect": "auto"})
    now, countdown = slot.now, content.countdown
    if isinstance(countdown, datetime):
        countdown = max(0.0, countdown.timestamp() - now.timestamp()) if now else None
    is_plain = content.effect not in metrics.BLINKING and not (content.background or content.icon)
    if panel.timers == "card" and is_plain and slot.text_area != slot.area:
        if content.clock and (clock := _card_clock(content.clock, content, slot, panel)):
            return Rendering((clock,))
        if countdown is not None and (zone := _card_timer(countdown, content, slot, panel)):
            blank = render_card_text(arrange([], content, slot.area, panel), content, slot, panel)
            return blank._replace(zone=zone)
    if countdown is not None:
        reading = time_text.remaining(countdown)
    elif now and content.clock:
        reading = time_text.clock(content.clock, now, panel.locale)
        if "hands" in content.clock.show:
            return _dial(content.clock, content, slot, panel, now)._replace(
                valid_seconds=reading.valid_seconds
            )
    elif now and content.since:
        seconds = now.timestamp() - content.since.timestamp()
        if seconds < -1:
            warn("clamped", "the time is still to come, so it reads zero until then", "since")
        reading = time_text.elapsed(seconds)
    else:
        warn("waiting", "the host's clock is not set, so this shows dashes until it is")
        reading = time_text.UNKNOWN
    return _as_text(reading, content, slot, panel)._replace(valid_seconds=reading.valid_seconds)


def _as_text(reading: time_text.TimeText, content: Content, slot: Slot, panel: Panel) -> Rendering:
    """It must stand, since every change would start its scrolling over. Failing that, it turns pages."""
    if len(content.plain_text) > _LONGEST_WORDING or len(reading.forms[0]) > _LONGEST_WORDING:
        warn("cut_off", f"a time and its label may each have {_LONGEST_WORDING} characters", "text")
        content = content.model_copy(
            update={"text": (Run.model_construct(text=content.plain_text[:_LONGEST_WORDING]),)}
        )
        reading = reading._replace(forms=(reading.forms[0][:_LONGEST_WORDING],))
    if standing := _standing(reading.forms, content, slot, panel):
        return standing

    from cpower_mqtt.render.window.composition import Composition  # loads Pillow

    *_, wording = _wordings(reading.forms[-1], content)
    composition = Composition(wording, slot, panel)
    if reading.rough and composition.splits_word:
        warn("approximated", "the window is too narrow for the seconds, so they are left out")
        return _as_text(time_text.TimeText((reading.rough,), reading.valid_seconds), content, slot, panel)
    return composition.whole()


def _standing(forms: tuple[str, ...], content: Content, slot: Slot, panel: Panel) -> Rendering | None:
    """In the card's font if any form fits in that, and else drawn."""
    wordings = [list(_wordings(form, content)) for form in forms]
    for alike in wordings if not content.icon else ():
        with Collector():  # of what is only tried
            sizes = [_standing_size(wording, slot.area, panel) for wording in alike]
        if any(sizes):
            best = alike[0] if sizes[0] and content.size != "auto" else alike[sizes.index(max(sizes))]
            return render_card_text(arrange(spans_of(best), best, slot.area, panel), best, slot, panel)

    from cpower_mqtt.render.window.composition import Composition  # loads Pillow

    drawn = (Composition(wording, slot, panel) for alike in wordings for wording in alike)
    return next((composition.whole() for composition in drawn if not composition.is_cramped), None)


def _wordings(reading: str, content: Content) -> Iterator[Content]:
    """The time under its label or after it. A size that was asked for is only the first to try."""
    label = content.plain_text
    joints = ("\n", " ") if label and not label[-1].isspace() else ("",)
    for size in dict.fromkeys((content.size, "auto")):
        for joint in joints:
            text = (*content.text, Run.model_construct(text=joint + reading))
            yield content.model_copy(update={**_NO_TIME, "text": text, "size": size})


def _standing_size(content: Content, area: Area, panel: Panel) -> int:
    """0 if the card's font cannot show it all at once."""
    if not uses_card_font(content, panel):
        return 0
    arranged = arrange(spans_of(content), content, area, panel)
    size = arranged.spans[-1].size or arranged.size
    return 0 if arranged.pass_seconds or size > area.height else size


def _card_clock(face: ContentClock, content: Content, slot: Slot, panel: Panel) -> ShowClock | None:
    is_foreign = "weekday" in face.show and not time_text.is_english(panel.locale)
    caption = content.model_copy(update={"render": "auto"})
    if face.format or is_foreign or not uses_card_font(caption, panel):
        return None
    clock = _fitted_clock(face, content, slot, panel)
    if "hands" in face.show:
        return clock
    # A card lays its clock out in its own way, so in the smallest font it needs a character to spare.
    text = metrics.clock_text(clock, _ANY_TIME)
    spare = metrics.narrow_width(clock.size, panel) if clock.size == min(panel.font_sizes) else 0
    return clock if _fits(text, clock.size, slot.area.width - spare, slot.area.height, panel) else None


def _fitted_clock(face: ContentClock, content: Content, slot: Slot, panel: Panel) -> ShowClock:
    asked = ShowClock(
        window=slot.index,
        show=face.show,
        hour24=face.hour24,
        short_year=face.short_year,
        multiline=face.multiline,
        color=panel_color(content.color, panel.colors),
        text=card_text(content.plain_text, panel.encoding),
    )
    layouts = [asked]
    if "multiline" not in face.model_fields_set:
        layouts.append(asked.model_copy(update={"multiline": True}))
    sizes = _sizes(content, slot.area, panel)
    height = slot.area.height
    width = slot.area.width - (height if "hands" in face.show else 0)  # the dial takes a square
    for size in sizes:
        for layout in layouts:
            if _fits(metrics.clock_text(layout, _ANY_TIME), size, max(0, width), height, panel):
                return layout.model_copy(update={"size": size})
    if "hands" in face.show and metrics.clock_text(asked, _ANY_TIME):
        warn("cut_off", "beside the dial there is no room for the rest of the clock", "clock")
    return asked.model_copy(update={"size": sizes[-1]})


def _dial(face: ContentClock, content: Content, slot: Slot, panel: Panel, now: datetime) -> Rendering:
    """Where the card may not run it, the bridge sends its imitation of the card's."""
    clock = _fitted_clock(face, content, slot, panel)
    if content.icon:
        warn("ignored", "the window has no room for an icon beside the dial", "icon")

    from PIL import Image

    from cpower_mqtt.render.picture.encode import show_image
    from cpower_mqtt.render.preview.screen import clock_picture
    from cpower_mqtt.render.window.effects import with_effect

    size = (slot.area.width, slot.area.height)
    shape = clock_picture(clock.model_copy(update={"color": (255, 255, 255)}), size, panel, now).convert("L")
    image = Image.new("RGB", size, content.background or BLACK)
    image.paste(clock.color, mask=shape)
    pages = [show_image([image], [], slot.index, panel)]
    return with_effect(pages, image.width, content.effect, content.speed, slot, panel)


def _card_timer(seconds: float, content: Content, slot: Slot, panel: Panel) -> TimerZone | None:
    if slot.index >= _TIMERS or content.text or seconds > time_text.DAY - 1:
        return None
    area, with_hours = slot.area, seconds >= 3600
    reading = metrics.timer_text(seconds, "hh:mm:ss" if with_hours else "mm:ss")
    sizes = (
        size for size in _sizes(content, area, panel) if _fits(reading, size, area.width, area.height, panel)
    )
    if (size := next(sizes, None)) is None:
        return None
    return TimerZone(
        left=area.left,
        top=area.top,
        width=area.width,
        height=area.height,
        timer=slot.index + 1,
        format="hh:mm:ss" if with_hours else "mm:ss",
        size=size,
        color=basic_color(content.color, panel),
        align=content.align,
        valign=content.valign,
    )


def _sizes(content: Content, area: Area, panel: Panel) -> tuple[int, ...]:
    """These cannot scroll, so a size that was asked for is only the largest to try."""
    sizes = usable_sizes(panel.font_sizes, area.height)
    return sizes if content.size == "auto" else sizes[sizes.index(nearest_size(content.size, sizes)) :]


def _fits(text: str, size: int, width: int, height: int, panel: Panel) -> bool:
    lines = text.split("\n")
    widest = max(sum(metrics.widths(line, size, panel)) for line in lines)
    return widest <= width and len(lines) * size <= height
