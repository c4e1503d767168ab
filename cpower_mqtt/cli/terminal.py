"""Draws a sign in the terminal, once or live. Where there is no terminal, it describes the sign in words."""

import asyncio
import math
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from PIL import Image

from cpower_mqtt.render.card.metrics import BLINKING, SCROLLING
from cpower_mqtt.render.preview.led_image import terminal

if TYPE_CHECKING:
    from cpower_mqtt.simulator import StoredWindow, VirtualCard

BORDER = 2  # columns, and lines, that the border around a sign takes
LEDS_PER_LINE = 2  # a character is drawn as an upper and a lower half block
_REFRESH_SECONDS = 0.05
_ASCII_FOR_BLOCKS = str.maketrans("┌┐└┘─│▀▄█", "++++-|'.#")

# Escape sequences.
CLEAR_SCREEN = "\x1b[2J"
SHOW_CURSOR = "\x1b[?25h"
_HIDE_CURSOR = "\x1b[?25l"
_RESET_COLORS = "\x1b[0m"
_ENTER_ALTERNATE_SCREEN = "\x1b[?1049h"
_LEAVE_ALTERNATE_SCREEN = "\x1b[?1049l"


def cursor_to(row: int) -> str:
    """Return the escape sequence that moves the cursor to the start of a row, counted from 1."""
    return f"\x1b[{row}H"


def can_draw() -> bool:
    """Whether standard output is a terminal that can show a sign."""
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb" and _has_blocks()


def _has_blocks() -> bool:
    return "▀┌".encode(sys.stdout.encoding, "ignore").decode(sys.stdout.encoding) == "▀┌"


@contextmanager
def alternate_screen() -> Iterator[None]:
    """Switch to an empty screen without a cursor, and put the user's screen back afterwards."""
    try:
        print(_ENTER_ALTERNATE_SCREEN + _HIDE_CURSOR, end="")
        yield
    finally:
        print(_RESET_COLORS + SHOW_CURSOR + _LEAVE_ALTERNATE_SCREEN, end="", flush=True)


def framed(
    picture: Image.Image, title: str = "", caption: str = "", room: tuple[int, int] | None = None
) -> list[str]:
    """Return the lines of a sign within a border, shrunk if need be to `room`, in columns and lines."""
    if room:
        columns, rows = room
        most_leds = max(1, columns - BORDER), LEDS_PER_LINE * max(1, rows - BORDER)
        fitted = picture.copy()
        fitted.thumbnail(most_leds, Image.Resampling.BOX)
        if fitted.size != picture.size:
            title = f"{title} (shrunk to fit)".strip()
        picture = fitted
    in_color = can_draw() and not os.environ.get("NO_COLOR")
    lines = [
        f"┌{_edge(title, picture.width)}┐",
        *(f"│{row}│" for row in terminal(picture, color=in_color).split("\n")),
        f"└{_edge(caption, picture.width)}┘",
    ]
    if _has_blocks():
        return lines
    return [line.translate(_ASCII_FOR_BLOCKS) for line in lines]


def _edge(label: str, width: int) -> str:
    """Return the top or bottom edge of the border, with a label in it."""
    # Labels quote what users sent. In ASCII each character is one column and none steers the terminal.
    label = "".join(character if " " <= character <= "~" else "?" for character in label)
    edge = ""
    if label:
        edge = f"─ {label[: max(0, width - 4)]} "
    return edge.ljust(width, "─")[:width]


class LiveSign:
    """Shows a virtual card above some fixed notes. Without a terminal, it prints a line at each change."""

    def __init__(self, card: "VirtualCard", title: str) -> None:
        self._card = card
        self._title = title
        self._caption = ""
        self._is_drawn = can_draw()
        self._unprinted_captions: list[str] = []

    def set_caption(self, caption: str) -> None:
        self._caption = caption
        if not self._is_drawn:
            self._unprinted_captions.append(caption)

    async def show(self, notes: Sequence[str]) -> None:
        """Run until cancelled."""
        if self._is_drawn:
            await self._draw(notes)
        else:
            await self._print_changes(notes)

    async def _print_changes(self, notes: Sequence[str]) -> None:
        print(*notes, sep="\n", flush=True)
        printed = ""
        while True:
            while self._unprinted_captions:
                print(f"# {self._unprinted_captions.pop(0)}", flush=True)
            description = _describe(self._card)
            if description != printed:
                print(f"# The sign shows {description}", flush=True)
                printed = description
            await asyncio.sleep(_REFRESH_SECONDS)

    async def _draw(self, notes: Sequence[str]) -> None:
        """Only lines that changed are written, so that the notes can be selected and copied meanwhile."""
        drawn_size = None
        drawn: dict[int, str] = {}
        with alternate_screen():
            while True:
                size = shutil.get_terminal_size()
                note_lines = sum(max(1, math.ceil(len(note) / size.columns)) for note in notes)
                room = size.columns, size.lines - note_lines
                lines = framed(self._card.picture(), self._title, self._caption, room)
                if size != drawn_size:
                    drawn_size = size
                    drawn.clear()
                    print(CLEAR_SCREEN + cursor_to(len(lines) + 1) + "\n".join(notes), end="")
                for row, line in enumerate(lines, 1):
                    if drawn.get(row) != line:
                        drawn[row] = line
                        print(cursor_to(row) + line, end="")
                sys.stdout.flush()
                await asyncio.sleep(_REFRESH_SECONDS)


def _describe(card: "VirtualCard") -> str:
    """Return the words that follow "The sign shows"."""
    if not card.running:
        return "nothing: it has no power"
    if not card.lit:
        return "nothing: it is switched off"
    match card.showing:
        case "windows":
            description = " | ".join(map(_describe_window, card.windows))
            if card.zones:
                description += ", under a countdown or another zone"
            return description
        case "instant":
            return "an instant message"
        case "playlist":
            return "its own playlist"
    return "stored programs"


def _describe_window(window: "StoredWindow") -> str:
    if window.content is None:
        return "nothing"
    if window.content.action == "show_image":
        description = "a picture"
    elif window.content.action == "show_clock":
        description = "a clock"
    elif window.text:
        description = repr(window.text)
    else:
        return "nothing"
    effect = getattr(window.content, "effect", None)
    if effect in BLINKING:
        return f"{description} (blinking)"
    if effect in SCROLLING:
        return f"{description} (scrolling)"
    return description
