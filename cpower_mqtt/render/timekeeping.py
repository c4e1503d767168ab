"""Clocks and countdowns, which the card runs by itself."""

from datetime import datetime

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Area, ShowClock, TimerZone, card_text
from cpower_mqtt.protocol.fields import ClockFace
from cpower_mqtt.render import card_font
from cpower_mqtt.render.card_text import nearest_size, usable_sizes
from cpower_mqtt.render.colors import visible
from cpower_mqtt.render.model import Panel, Slot

_TIMERS = 7
_ANY_TIME = datetime(2000, 1, 1)  # every time is as wide as any other


def clock(face: ClockFace, content: Content, slot: Slot, panel: Panel) -> ShowClock:
    asked = ShowClock(
        window=slot.index,
        show=face.show,
        hour24=face.hour24,
        short_year=face.short_year,
        multiline=face.multiline,
        color=visible(content.color, panel.colors),
        text=card_text(content.plain_text, panel.encoding),
    )
    layouts = [asked]
    if "multiline" not in face.model_fields_set:
        layouts.append(asked.model_copy(update={"multiline": True}))
    sizes = _sizes(content, slot.area, panel)
    area = slot.area
    if "hands" in face.show:  # the dial takes a square
        area = Area(width=max(1, area.width - area.height), height=area.height)
    for size in sizes:
        for layout in layouts:
            if _fits(card_font.clock_text(layout, _ANY_TIME), size, area, panel):
                return layout.model_copy(update={"size": size})
    return asked.model_copy(update={"size": sizes[-1]})


def countdown_zone(seconds: float, content: Content, slot: Slot, panel: Panel) -> TimerZone:
    if slot.index >= _TIMERS:
        message = f"the card has {_TIMERS} timers: put the countdown in one of the first {_TIMERS} windows"
        raise InputError(message, field="countdown")
    area = slot.area
    with_hours = seconds >= 3600
    reading = card_font.timer_text(seconds, "hh:mm:ss" if with_hours else "mm:ss")
    sizes = _sizes(content, area, panel)
    return TimerZone(
        left=area.left,
        top=area.top,
        width=area.width,
        height=area.height,
        timer=slot.index + 1,
        format="hh:mm:ss" if with_hours else "mm:ss",
        size=next((size for size in sizes if _fits(reading, size, area, panel)), sizes[-1]),
        color=visible(content.color, "rgb" if panel.colors == "full" else panel.colors),
        align=content.align,
        valign=content.valign,
    )


def _sizes(content: Content, area: Area, panel: Panel) -> tuple[int, ...]:
    """These cannot scroll, so a size that was asked for is only the largest to try."""
    sizes = usable_sizes(panel.font_sizes, area.height)
    return sizes if content.size == "auto" else sizes[sizes.index(nearest_size(content.size, sizes)) :]


def _fits(text: str, size: int, area: Area, panel: Panel) -> bool:
    lines = text.split("\n")
    widest = max(sum(card_font.widths(line, size, panel)) for line in lines)
    return widest <= area.width and len(lines) * size <= area.height
