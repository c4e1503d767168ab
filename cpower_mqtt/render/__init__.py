"""Content as operations for the card. Pillow and the fonts load only when the bridge has to draw."""

from pathlib import Path

from cpower_mqtt.render.dispatch import instant_message, is_quick, render
from cpower_mqtt.render.model import Panel, Rendering, Slot, WindowOperation
from cpower_mqtt.render.window.time_text import tells_time

__all__ = [
    "Panel",
    "Rendering",
    "Slot",
    "WindowOperation",
    "check_font_file",
    "check_icon",
    "instant_message",
    "is_quick",
    "render",
    "tells_time",
]


def check_font_file(path: Path) -> None:
    """Raise `InputError` unless the file is a font that the bridge can draw with."""
    from cpower_mqtt.render.text.font_file import check  # loads Pillow

    check(path)


def check_icon(icon: str) -> None:
    from cpower_mqtt.render.window.icons import character_of  # loads Pillow

    character_of(icon)
