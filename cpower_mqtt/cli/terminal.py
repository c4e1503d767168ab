"""A sign in the terminal: once, live, or as plain lines where there is no terminal."""

import asyncio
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

BORDER = 2  # columns and lines that the frame around a sign takes
_FRAME_TIME = 0.05
_ENTER = "\x1b[?1049h\x1b[?25l"  # the alternate screen, without a cursor
_LEAVE = "\x1b[0m\x1b[?25h\x1b[?1049l"
_CLEAR = "\x1b[2J"


def can_draw() -> bool:
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb" and _has_blocks()


def _has_blocks() -> bool:
    return "▀┌".encode(sys.stdout.encoding, "ignore").decode(sys.stdout.encoding) == "▀┌"


@contextmanager
def alternate_screen() -> Iterator[None]:
    try:
        print(_ENTER, end="")
        yield
    finally:
        print(_LEAVE, end="", flush=True)


def framed(
    picture: Image.Image, title: str = "", caption: str = "", room: tuple[int, int] | None = None
) -> list[str]:
    """The lines of a sign in its frame, shrunk if need be to `room`, in columns and lines."""
    if room:
        size, picture = picture.size, picture.copy()
        picture.thumbnail((max(1, room[0] - BORDER), 2 * max(1, room[1] - BORDER)), Image.Resampling.BOX)
        title = title if picture.size == size else f"{title} (shrunk to fit)".strip()
    rows = terminal(picture, color=can_draw() and not os.environ.get("NO_COLOR")).split("\n")
    lines = [
        f"┌{_edge(title, picture.width)}┐",
        *(f"│{row}│" for row in rows),
        f"└{_edge(caption, picture.width)}┘",
    ]
    return (
        lines
        if _has_blocks()
        else [line.translate(str.maketrans("┌┐└┘─│▀▄█", "++++-|'.#")) for line in lines]
    )


def _edge(label: str, width: int) -> str:
    # Labels quote what users sent. In ASCII each character is one column and none steers the terminal.
    label = "".join(character if " " <= character <= "~" else "?" for character in label)
    return (f"─ {label[: max(0, width - 4)]} " if label else "").ljust(width, "─")[:width]


class LiveSign:
    """Shows a virtual card above some fixed notes, until cancelled."""

    def __init__(self, card: "VirtualCard", title: str) -> None:
        self._card = card
        self._title = title
        self._caption = ""
        self._is_drawn = can_draw()
        self._unsaid: list[str] = []

    def say(self, caption: str) -> None:
        self._caption = caption
        if not self._is_drawn:
            self._unsaid.append(caption)

    async def show(self, notes: Sequence[str]) -> None:
        await (self._draw(notes) if self._is_drawn else self._narrate(notes))

    async def _narrate(self, notes: Sequence[str]) -> None:
        print(*notes, sep="\n", flush=True)
        told = ""
        while True:
            while self._unsaid:
                print(f"# {self._unsaid.pop(0)}", flush=True)
            if (showing := _describe(self._card)) != told:
                print(f"# The sign shows {(told := showing)}", flush=True)
            await asyncio.sleep(_FRAME_TIME)

    async def _draw(self, notes: Sequence[str]) -> None:
        """Only lines that changed are written, so that the notes can be selected and copied meanwhile."""
        size = None
        drawn: dict[int, str] = {}
        with alternate_screen():
            while True:
                was, size = size, shutil.get_terminal_size()
                note_lines = sum(max(1, -(-len(note) // size.columns)) for note in notes)
                room = size.columns, size.lines - note_lines
                lines = framed(self._card.picture(), self._title, self._caption, room)
                if size != was:
                    drawn.clear()
                    print(f"{_CLEAR}\x1b[{len(lines) + 1}H" + "\n".join(notes), end="")
                for row, line in enumerate(lines, 1):
                    if drawn.get(row) != line:
                        drawn[row] = line
                        print(f"\x1b[{row}H{line}", end="")
                sys.stdout.flush()
                await asyncio.sleep(_FRAME_TIME)


def _describe(card: "VirtualCard") -> str:
    if not card.lit:
        return f"nothing: it {'is switched off' if card.running else 'has no power'}"
    if card.showing == "windows":
        zones = ", under a countdown or another zone" if card.zones else ""
        return " | ".join(map(_describe_window, card.windows)) + zones
    return {"instant": "an instant message", "playlist": "its own playlist"}.get(
        card.showing, "stored programs"
    )


def _describe_window(window: "StoredWindow") -> str:
    if window.content is None:
        return "nothing"
    kinds = {"show_image": "a picture", "show_clock": "a clock"}
    what = kinds.get(window.content.action) or (repr(window.text) if window.text else None)
    effect = getattr(window.content, "effect", None)
    motion = " (blinking)" if effect in BLINKING else " (scrolling)" if effect in SCROLLING else ""
    return what + motion if what else "nothing"
