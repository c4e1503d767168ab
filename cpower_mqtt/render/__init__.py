"""Content as operations for the card. Pillow and the fonts load only when the bridge has to draw."""

from pathlib import Path

from cpower_mqtt.render.choice import instant_message, is_quick, render
from cpower_mqtt.render.model import Panel, Rendering, Slot, WindowOperation

__all__ = [
    "Panel",
    "Rendering",
    "Slot",
    "WindowOperation",
    "check_font_file",
    "instant_message",
    "is_quick",
    "render",
]


def check_font_file(path: Path) -> None:
    """Raise `InputError` unless the file is a font that the bridge can draw with."""
    from cpower_mqtt.render.font_file import check  # loads Pillow

    check(path)
