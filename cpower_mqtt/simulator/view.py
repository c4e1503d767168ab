"""What a virtual card would show, drawn with the painter of the bridge's own preview.

Of a template's programs and of zones this is a likeness only: priorities, loops and plans are kept
but not acted on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from typing import Any, TypeVar

from PIL import Image

from cpower_mqtt.protocol import Area, PureText, RichRun, RichText, ShowClock, ShowImage, TimerZone
from cpower_mqtt.render.model import Panel
from cpower_mqtt.render.preview.screen import Shown, paint
from cpower_mqtt.simulator.behaviour.traits import VirtualTraits
from cpower_mqtt.simulator.decode.fields import clock_face
from cpower_mqtt.simulator.state import CardState
from cpower_mqtt.simulator.stored_objects import ProgramWindow, StoredStyle, StoredZone, WindowContent

T = TypeVar("T")

_PROGRAM_SECONDS = 5
_BANNER = StoredStyle(color=(255, 160, 0), align="center", valign="middle")


def draw(card: CardState) -> Image.Image:
    if not card.lit:
        return Image.new("RGB", (card.width, card.height))
    zones = [shown for zone in card.zones.values() if (shown := _zone(card, zone))]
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
    items = [able for shown in (*_playing(card), *zones) if (able := _within_ability(shown, traits))]
    return paint(items, panel, card.time if traits.clock_runs else datetime.min)


def _within_ability(shown: Shown, traits: VirtualTraits) -> Shown | None:
    def spelt(text: str) -> str:
        return text if traits.degree_sign else text.replace("°", " ")

    change: dict[str, Any]
    match operation := shown.operation:
        case ShowImage(format="gif", data=bytes(gif)) if not traits.animation:
            change = {"data": _first_frame(gif)}
        case ShowImage():
            return shown
        case RichText(text=runs):
            known = (run for run in runs if run.size in traits.font_sizes)
            change = {"text": tuple(run.model_copy(update={"text": spelt(run.text)}) for run in known)}
        case _ if operation.size not in traits.font_sizes:
            return None
        case TimerZone():
            return shown if traits.countdown_runs else replace(shown, timer_seconds=0)
        case _:
            change = {"text": spelt(operation.text)}
    return replace(shown, operation=operation.model_copy(update=change))


@lru_cache(maxsize=8)
def _first_frame(gif: bytes) -> bytes:
    still = BytesIO()
    with Image.open(BytesIO(gif)) as animation:
        animation.save(still, "GIF")
    return still.getvalue()


def _playing(card: CardState) -> Iterator[Shown]:
    screen, now = Area(width=card.width, height=card.height), card.monotonic()
    match card.showing:
        case "instant" if card.instant:
            yield Shown(screen, card.instant.message, now - card.instant.since)
        case "windows":
            for window in card.windows:
                for layer in window.layers:
                    if content := _from_disk(card, layer):
                        yield Shown(window.area, content, now - window.since)
        case "programs":
            number = _in_turn(card, card.programs_playing, _PROGRAM_SECONDS)
            yield Shown(screen, _text(f"Program {number}", _BANNER))
        case "template" if card.programs:
            number = _in_turn(card, sorted(card.programs), _PROGRAM_SECONDS)
            program = card.programs.get(card.program_now or number) or card.programs[number]
            for part in program.windows.values():
                if content := _program_content(card, part):
                    yield Shown(part.area, content, now)
        case "playlist":
            yield Shown(screen, _text("C-Power", _BANNER))


def _in_turn(card: CardState, items: Sequence[T], seconds: int) -> T:
    return items[int(card.monotonic() / max(1, seconds)) % len(items)]


def _from_disk(card: CardState, content: WindowContent) -> WindowContent | None:
    """A reference to a file becomes the picture in it. Packages cannot be read."""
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
            runs = tuple(RichRun.model_construct(text=t, color=c, size=s) for t, c, s in window.runs)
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
            return _from_disk(card, image)
    return None


def _sensor_reading(card: CardState, unit: str) -> str:
    if unit == "humidity":
        return "--" if card.humidity is None else f"{card.humidity:.0f}%"
    if card.temperature is None:
        return "--"
    return f"{card.temperature:.0f}C" if unit == "celsius" else f"{card.temperature * 1.8 + 32:.0f}F"


def _zone(card: CardState, zone: StoredZone) -> Shown | None:
    style = zone.style
    if zone.kind == "timer":
        timer = card.timers.get(zone.timer)
        face = TimerZone(
            **dict(zone.area),
            format=zone.timer_format,
            size=style.size,
            color=style.color,
            invert=style.inverted,
            align=style.align,
            valign=style.valign,
        )
        return Shown(
            Area(width=card.width, height=card.height), face, timer_seconds=timer.seconds if timer else 0.0
        )
    if not (values := [card.variables[number] for number in zone.variables if card.variables.get(number)]):
        return None
    value = _in_turn(card, values, style.stay)
    if zone.kind == "text":
        return Shown(zone.area, _text(value, style))
    image = _from_disk(card, ShowImage.model_construct(format="file", name=value))
    return Shown(zone.area, image) if image else None
