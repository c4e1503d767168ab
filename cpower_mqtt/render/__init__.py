"""Turns content into operations for the card.

A card can write text in its own font, and can show pictures. Text that its font can show is sent as text,
which is small and lets the card scroll it. Everything else is drawn by the bridge and sent as a picture.
`dispatch.py` makes that choice and is the place to start reading.

Importing this package does not load Pillow or the fonts. They are loaded when something has to be drawn.
"""

from pathlib import Path

from cpower_mqtt.render.dispatch import instant_message, needs_no_drawing, render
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
    "needs_no_drawing",
    "render",
    "tells_time",
]


def check_font_file(path: Path) -> None:
    """Raise `InputError` unless the file is a font that the bridge can draw with."""
    from cpower_mqtt.render.text.font_file import check  # loads Pillow

    check(path)


def check_icon(icon: str) -> None:
    """Raise `InputError` unless there is an icon of this name."""
    from cpower_mqtt.render.window.icons import character_of  # loads Pillow

    character_of(icon)
