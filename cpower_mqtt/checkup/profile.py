"""What a checkup has learnt of a card, and the settings that follow from it."""

import math
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.protocol.appearance import Size
from cpower_mqtt.protocol.fonts import Fonts

CardResponse = Literal["accepted", "refused", "ignored"]
# What was accepted becomes `shown` or `unseen` once the owner has looked.
ContentSupport = CardResponse | Literal["shown", "unseen"]
Seconds = Annotated[float, Field(ge=0, le=86400)]
Side = Annotated[int, Field(ge=1, le=4096)]
Hex = Annotated[str, Field(pattern=r"^([0-9a-f]{2} ?)*$")]

_AS_FOUND = {"baud", "colors", "font_sizes", "glyph_width", "scroll_speed", "packet_size", "lost_window"}


def works(support: ContentSupport | None) -> bool:
    return support in ("accepted", "shown")


class QueryRecord(BaseModel):
    outcome: CardResponse
    seconds: Seconds | None = None
    reply: Hex | None = None


class CardProfile(BaseModel):
    """None is for what was not tried, or was skipped."""

    framing: Literal["tcp", "mac", "serial"]
    baud: int | None = None
    timeout: Seconds  # that the checkup allowed for a reply
    width: Side
    height: Side
    size_from: Literal["configuration", "card", "owner"] = "configuration"

    says_virtual: bool = False
    model: str | None = None
    versions: dict[str, str] = {}
    fonts: Fonts | None = None
    queries: dict[str, QueryRecord] = {}
    marks_replies: bool = True  # old firmware gives them the packet type of a request
    answers_with_own_id: bool = False
    echo: bool = False
    slowest_packet: Seconds | None = None  # of those for the display

    windows: CardResponse | None = None
    pure_text: ContentSupport | None = None
    gif: ContentSupport | None = None
    simple: ContentSupport | None = None
    packet_size: Annotated[int, Field(ge=32, le=512)] | None = None
    large_packets: CardResponse | None = None
    lost_window: Literal["refused", "ignored", "acknowledged"] | None = None

    close_after_reply: bool | None = None
    listen_pause: Seconds | None = None
    idle: Literal["keep", "close", "reset", "forget"] | None = None
    # With `keep`, the longest silence that a connection outlasted; else the shortest that one did not.
    idle_seconds: Seconds | None = None

    frame_fits: bool | None = None
    colors: PanelColors | None = None
    font_sizes: tuple[Size, ...] | None = None
    encoding: str | None = None
    letters_right: bool | None = None  # the degree sign and the other samples of that encoding
    glyph_width: Annotated[float, Field(ge=0.2, le=2)] | None = None
    scroll_speed: Annotated[float, Field(ge=1, le=1000)] | None = None
    picture_effects: bool | None = None
    wide_pictures: Literal["refused", "cut", "scrolled"] | None = None
    animation: bool | None = None
    clock_runs: bool | None = None
    countdown_runs: bool | None = None

    after_power_cut: Literal["pattern", "playlist", "dark"] | None = None
    reboot: Literal["reset", "clean", "refusal"] | None = None
    battery: bool | None = None

    def settings(self) -> dict[str, Any]:
        """The keys of a sign, as far as they were found."""
        timers = {self.clock_runs, self.countdown_runs}
        is_slow = (self.slowest_packet or 0) > self.timeout / 2
        keys = {"width": self.width, "height": self.height} | self.model_dump(mode="json", include=_AS_FOUND)
        keys |= {
            "font_sizes": keys["font_sizes"] or None,
            # With `ascii` the bridge draws all other characters itself, which is right on any card.
            "encoding": "ascii" if self.letters_right is False else self.encoding,
            "text_command": self.pure_text and ("pure" if works(self.pure_text) else "rich"),
            "image_format": self.image_format,
            "picture_effects": self.picture_effects,
            "wide_pictures": self.wide_pictures and self.wide_pictures == "scrolled",
            "timers": "bridge" if False in timers else None if None in timers else "card",
            "timeout": math.ceil(2 * (self.slowest_packet or 0)) if is_slow else None,
            "style": self.style,
        }
        return {key: value for key, value in keys.items() if value is not None}

    @property
    def image_format(self) -> Literal["auto", "gif", "simple"] | None:
        if works(self.gif):
            return "auto" if works(self.simple) else "gif"
        return "simple" if works(self.simple) else None

    @property
    def style(self) -> dict[str, Any] | None:
        style: dict[str, Any] = {"animate": True} if self.animation else {}
        if self.font_sizes == () and self.image_format:
            style["render"] = "bitmap"
        return style or None

    def notes(self) -> list[str]:
        """What the settings cannot say."""
        notes = {
            "The card did not tell its size, so width and height are those of the configuration.": (
                self.size_from == "configuration" and not self.frame_fits
            ),
            "The frame did not meet the edges: check the size here and in the vendor's software.": (
                self.frame_fits is False
            ),
            "The card took no window, so nothing could be tried on its display.": (
                self.windows not in (None, "accepted")
            ),
            "No picture got through, so icons, charts and drawn text will not show.": (
                self.gif is not None and self.image_format is None
            ),
            "None of the card's fonts showed. Install them with the vendor's software.": self.font_sizes
            == (),
            f"The font looks like {self.encoding} but lacks some of it, so the bridge will draw such text.": (
                self.letters_right is False
            ),
            "The card's clock is lost with the power. Leave clock_sync on.": self.battery is False,
        }
        return [note for note, applies in notes.items() if applies]
