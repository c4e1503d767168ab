"""What a virtual card would show, drawn with the painter of the bridge's own preview.

A template's programs and zones are only approximated: priorities, loops and plans are stored, but have
no effect on the picture.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from typing import Any, TypeVar

from PIL import Image

from cpower_mqtt.protocol import Area, PureText, RichText, ShowClock, ShowImage, TimerZone
from cpower_mqtt.render.card.metrics import BLINKING
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.preview.screen import ShownOperation, paint
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits
from cpower_mqtt.simulator.decode.fields import clock_face, rich_runs
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import ProgramWindow, StoredStyle, StoredZone, WindowContent

T = TypeVar("T")

_PROGRAM_SECONDS = 5  # for which each program plays before the next
# For the text that stands in for the card's playlist and stored programs, whose content is unknown.
_PLACEHOLDER_STYLE = StoredStyle(color=(255, 160, 0), align="center", valign="middle")


def draw(card: CardState) -> Image.Image:
    """Return the card's display at this moment, one pixel for each LED."""
    if not card.lit:
        return Image.new("RGB", (card.width, card.height))
    traits = card.traits
    panel = Panel(
        card.width,
        card.height,
        traits.colors,
        card.encoding,
        picture_effects=traits.picture_effects,
        wide_pictures=traits.wide_pictures == "scrolled",
        glyph_width=traits.glyph_width,
        scroll_speed=traits.scroll_speed,
    )
    items = []
    for shown in (*_playing_items(card), *_zone_items(card)):
        if limited := _limited_by_traits(shown, traits):
            items.append(limited)
    clock = card.time if traits.clock_runs else datetime.min
    return paint(items, panel, clock)


def _limited_by_traits(shown: ShownOperation, traits: VirtualTraits) -> ShownOperation | None:
    """Take from an item what this card cannot show. Return None if it shows nothing of the item."""

    def in_card_font(text: str) -> str:
        return text if traits.degree_sign else text.replace("°", " ")

    change: dict[str, Any]
    operation = shown.operation
    match operation:
        case ShowImage(format="gif", data=bytes(gif)) if not traits.animation:
            change = {"data": _first_frame(gif)}
        case ShowImage():
            return shown
        case RichText(text=runs):
            visible = [run for run in runs if run.size in traits.font_sizes]
            change = {
                "text": tuple(run.model_copy(update={"text": in_card_font(run.text)}) for run in visible)
            }
        case _ if operation.size not in traits.font_sizes:
            return None
        case TimerZone() if traits.countdown_runs:
            return shown
        case TimerZone():
            return replace(shown, timer_seconds=0)
        case _:
            change = {"text": in_card_font(operation.text)}
    if isinstance(operation, PureText | RichText) and operation.effect in BLINKING and not traits.text_blinks:
        change["effect"] = "instant"
    return replace(shown, operation=operation.model_copy(update=change))


@lru_cache(maxsize=8)
def _first_frame(gif: bytes) -> bytes:
    still = BytesIO()
    with Image.open(BytesIO(gif)) as animation:
        animation.save(still, "GIF")
    return still.getvalue()


def _playing_items(card: CardState) -> Iterator[ShownOperation]:
    """Yield what plays beneath the zones."""
    screen = Area(width=card.width, height=card.height)
    now = card.monotonic()
    match card.showing:
        case "instant" if card.instant:
            yield ShownOperation(screen, card.instant.message, now - card.instant.since)
        case "windows":
            visible = card.windows if card.traits.divide_windows else card.windows[:1]
            for window in visible:
                for layer in window.layers:
                    if content := _with_file_loaded(card, layer):
                        yield ShownOperation(window.area, content, now - window.since)
        case "programs":
            number = _current_of(card, card.programs_playing, _PROGRAM_SECONDS)
            yield ShownOperation(screen, _text(f"Program {number}", _PLACEHOLDER_STYLE))
        case "template" if card.programs:
            number = _current_of(card, sorted(card.programs), _PROGRAM_SECONDS)
            if card.program_now and card.program_now in card.programs:
                number = card.program_now
            for program_window in card.programs[number].windows.values():
                if content := _program_content(card, program_window):
                    yield ShownOperation(program_window.area, content, now)
        case "playlist":
            yield ShownOperation(screen, _text("C-Power", _PLACEHOLDER_STYLE))


def _current_of(card: CardState, items: Sequence[T], seconds: int) -> T:
    """Return the item whose turn it is, if each has so many seconds."""
    turn = int(card.monotonic() / max(1, seconds))
    return items[turn % len(items)]


def _with_file_loaded(card: CardState, content: WindowContent) -> WindowContent | None:
    """Replace a reference to a file with the GIF in it. Return None for a package or any other file."""
    if not isinstance(content, ShowImage) or content.name is None:
        return content
    data = card.files.get(content.name, b"")
    if content.format == "package" or not data.startswith(b"GIF8"):
        return None
    return content.model_copy(update={"format": "gif", "name": None, "data": data})


def _text(text: str, style: StoredStyle) -> PureText:
    return PureText.model_construct(
        text=text,
        color=style.color,
        size=style.size,
        effect=style.effect,
        speed=style.speed,
        align=style.align,
        valign=style.valign,
    )


def _program_content(card: CardState, window: ProgramWindow) -> WindowContent | None:
    style, picture = window.style, window.picture
    match window.kind:
        case "text" if window.runs:
            runs = rich_runs(window.runs)
            return RichText.model_construct(
                text=runs, effect=style.effect, speed=style.speed, align=style.align, valign=style.valign
            )
        case "text":
            return _text(window.text, style)
        case "clock":
            face = clock_face(style.clock_format, style.clock_content)
            return ShowClock.model_construct(size=style.size, color=style.color, **face)
        case "temperature":
            return _text(_sensor_reading(card, style.unit), style)
        case "picture" if picture:
            image = ShowImage.model_construct(
                format=picture.format,
                data=picture.data,
                name=picture.name,
                effect=style.effect,
                speed=style.speed,
            )
            return _with_file_loaded(card, image)
    return None


def _sensor_reading(card: CardState, unit: str) -> str:
    if unit == "humidity" and card.humidity is not None:
        return f"{card.humidity:.0f}%"
    if unit == "celsius" and card.temperature is not None:
        return f"{card.temperature:.0f}C"
    if unit == "fahrenheit" and card.temperature is not None:
        return f"{card.temperature * 1.8 + 32:.0f}F"
    return "--"


def _zone_items(card: CardState) -> Iterator[ShownOperation]:
    for zone in card.zones.values():
        if zone.kind == "timer":
            yield _timer_item(card, zone)
        elif content := _variable_content(card, zone):
            yield ShownOperation(zone.area, content)


def _timer_item(card: CardState, zone: StoredZone) -> ShownOperation:
    style = zone.style
    face = TimerZone(
        **dict(zone.area),
        format=zone.timer_format,
        size=style.size,
        color=style.color,
        invert=style.inverted,
        align=style.align,
        valign=style.valign,
    )
    timer = card.timers.get(zone.timer)
    seconds = timer.seconds if timer else 0.0
    return ShownOperation(Area(width=card.width, height=card.height), face, timer_seconds=seconds)


def _variable_content(card: CardState, zone: StoredZone) -> WindowContent | None:
    """Return the zone's current variable, as text or as the picture file that it names."""
    values = [card.variables[number] for number in zone.variables if card.variables.get(number)]
    if not values:
        return None
    value = _current_of(card, values, zone.style.stay)
    if zone.kind == "text":
        return _text(value, zone.style)
    return _with_file_loaded(card, ShowImage.model_construct(format="file", name=value))
