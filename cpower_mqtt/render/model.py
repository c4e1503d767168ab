"""The inputs and the result of rendering. Importing this does not load Pillow."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.finding import Finding
from cpower_mqtt.protocol import Area, PureText, RichText, ShowClock, ShowImage, TimerZone

WindowOperation = PureText | RichText | ShowImage | ShowClock


@dataclass(frozen=True, slots=True)
class Panel:
    """The size of a sign and the abilities of its card, as far as rendering depends on them."""

    width: int
    height: int
    colors: PanelColors = "full"
    encoding: str = "ascii"
    font_sizes: tuple[int, ...] = (8, 12, 16, 24, 32)
    text_command: Literal["pure", "rich"] = "pure"
    image_format: Literal["auto", "gif", "simple"] = "auto"
    font_file: Path | None = None
    packet_size: int = 512  # bounds the size of a picture
    picture_effects: bool = True  # the card applies effects to pictures, and not only to text
    wide_pictures: bool = False  # the card scrolls a picture that is wider than its window
    divide_windows: bool = True  # a window may be split, so that its text moves and its graphics stand
    timers: Literal["card", "bridge"] = "card"  # which of them runs clocks and countdowns
    locale: str | None = None
    glyph_width: float = 0.5  # the width of the card's narrow glyphs, as a share of their size
    scroll_speed: float = 1 / 0.03  # pixels a second at speed 3


@dataclass(frozen=True, slots=True)
class Slot:
    """The window that content is rendered for: its number on the card, and its place on the sign."""

    index: int
    area: Area
    spare: int = 0  # how many more of the card's windows the content may take, if it has to be split
    text_area: Area | None = None  # where the text is, if the window is split at present
    now: datetime | None = None  # in the sign's time zone; None while the host's clock is plainly wrong
    in_list: bool = False  # the content takes turns with others, so it must leave the window as it is


class GraphicsWindow(NamedTuple):
    """A further window of a split, with graphics that stand beside the text. The page numbers it later."""

    area: Area
    picture: ShowImage


class Rendering(NamedTuple):
    """Content, ready to send to its window."""

    frames: tuple[WindowOperation, ...]  # several if the text has pages or blinks; they are sent in turn
    frame_seconds: float = 0.0  # how long each of several frames stays
    pass_seconds: float = 0.0  # an estimate of how long it takes to show all of the content once
    zone: TimerZone | None = None  # a countdown, which the card draws over the window
    small_image: bytes | None = None  # the user's picture, shrunk to the window; it renders the same
    warnings: tuple[Finding, ...] = ()
    area: Area | None = None  # where the frames go, if the window is split
    parts: tuple[GraphicsWindow, ...] = ()
    valid_seconds: float = math.inf  # how long until a time that the bridge draws must be rendered again
    resumes_frame: bool = False  # as for a table: an update of the same kind goes on at the same frame
