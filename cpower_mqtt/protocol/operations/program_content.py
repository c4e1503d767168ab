"""Filling the programs of template mode with text, pictures, clocks and readings."""

import struct
from typing import Annotated, ClassVar, Self

import pydantic
from pydantic import Field, model_validator

from cpower_mqtt.datatypes.scalars import Switch
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.fields import PictureSource, RichRuns, rich_bytes
from cpower_mqtt.protocol.operations.template_styles import (
    CLOCK_WINDOW,
    PICTURE_WINDOW,
    TEMPERATURE_WINDOW,
    TEXT_WINDOW,
    BlankWindow,
    ClockStyle,
    ClockWindow,
    PictureStyle,
    PictureWindow,
    TemperatureStyle,
    TemperatureWindow,
    TextStyle,
    TextWindow,
)
from cpower_mqtt.protocol.operations.templates import (
    MAX_TEMPLATE_WINDOWS,
    TEMPLATE_REFUSALS,
    Number,
    Tag,
    TemplateInstruction,
)
from cpower_mqtt.protocol.replies import read_counted_list
from cpower_mqtt.protocol.text import encode_text

# Option bits, which share a byte with the type of the content.
_STYLE_FOLLOWS = 0x10
_PLAY_NOW = 0x20

# A request and its reply both start with the sub-command, four bytes of tag, the program and the window.
_PROGRAM_BYTE = slice(5, 6)
_LOST_COUNT_OFFSET = 7

_STYLE_HELP = "Left out, the template decides."
_TEXT_HELP = "A string, or a list of runs that each have a colour and size."


def _text_form(value: object) -> str:
    """Choose the branch of `_ProgramText`, so that a mistake is reported for that branch alone."""
    return "runs" if isinstance(value, list | tuple | dict) else "plain"


_ProgramText = Annotated[
    Annotated[Text, pydantic.Tag("plain")] | Annotated[RichRuns, pydantic.Tag("runs")],
    pydantic.Discriminator(_text_form),
]


def _text_type(text: _ProgramText) -> int:
    """Return the card's code for plain or for rich text."""
    return 0 if isinstance(text, str) else 1


def _text_bytes(text: _ProgramText, encoding: str) -> bytes:
    if isinstance(text, str):
        return encode_text(text, encoding) + b"\x00"
    return b"\x01" + rich_bytes(text, encoding)


class _ProgramPicture(PictureSource):
    """A picture in any format that a program can show."""

    @model_validator(mode="after")
    def _no_package(self) -> Self:
        if self._format() == "package":
            raise InputError("a program cannot show a picture from a package")
        return self


class _ProgramContent(TemplateInstruction):
    """An operation that fills a program. The card's reply lists any packets that it still lacks."""

    refusals: ClassVar = TEMPLATE_REFUSALS | {
        0x11: "The card says that the program number is out of range.",
        0x12: "The card says that the window number is out of range for its template.",
        0x13: "The card says that a window reaches past the screen of its template.",
    }
    _reply_subcommands: ClassVar[tuple[int, ...]]  # those with which a reply may start

    program: Number
    tag: Tag = 0

    def _belongs_to(self, reply: bytes, body: bytes) -> bool:
        if reply[0] not in self._reply_subcommands:
            return False
        program = reply[_PROGRAM_BYTE]  # empty in a bare acknowledgement
        return not program or program == body[_PROGRAM_BYTE]

    def _lost_packets(self, reply: bytes) -> bytes:
        if len(reply) <= _LOST_COUNT_OFFSET or reply[0] not in self._reply_subcommands:
            return b""  # a bare acknowledgement
        return bytes(read_counted_list(reply, _LOST_COUNT_OFFSET, self.action))


class _WindowContent(_ProgramContent):
    """An operation that fills one window of a program."""

    window: int = Field(
        default=1, ge=1, le=MAX_TEMPLATE_WINDOWS, description="Its place in the template, from 1."
    )

    def _header(
        self,
        subcommand: int,
        kind: int,
        style: TextStyle | PictureStyle | ClockStyle | TemperatureStyle | None,
    ) -> bytes:
        address = struct.pack(">BIBB", subcommand, self.tag, self.program, self.window)
        if style is None:
            return address + bytes((kind,))
        return address + bytes((kind | _STYLE_FOLLOWS,)) + style.style_bytes()


class SetProgramText(_WindowContent):
    """Put text in one window of a program."""

    action = "set_program_text"
    code = "0x7b 0x85"
    example: ClassVar = {"program": 1, "window": 1, "text": "Welcome", "style": {"color": "green"}}
    _reply_subcommands = (0x85, 0x83)  # the specification prints 0x83 in the reply, probably by mistake

    text: _ProgramText = Field(description=_TEXT_HELP)
    style: TextStyle | None = Field(default=None, description=_STYLE_HELP)

    def body(self, encoding: str) -> bytes:
        return self._header(0x85, _text_type(self.text), self.style) + _text_bytes(self.text, encoding)


class SetProgramPicture(_ProgramPicture, _WindowContent):
    """Put a picture in one window of a program: one sent as `data`, or a GIF stored under `name`."""

    action = "set_program_picture"
    code = "0x7b 0x86"
    example: ClassVar = {
        "program": 1,
        "window": 1,
        "data": "R0lGODlhAQABAIAAAP8AAAAAACwAAAAAAQABAAACAkQBADs=",
    }
    _reply_subcommands = (0x86, 0x83)

    style: PictureStyle | None = Field(default=None, description=_STYLE_HELP)
    play_now: Switch = False

    @property
    def takes_display(self) -> bool:
        return self.play_now

    def body(self, encoding: str) -> bytes:
        kind = self._format_code()
        if self.play_now:
            kind |= _PLAY_NOW
        return self._header(0x86, kind, self.style) + self._picture_bytes()


class SetProgramClock(_WindowContent):
    """Put the card's clock in one window of a program."""

    action = "set_program_clock"
    code = "0x7b 0x87"
    example: ClassVar = {"program": 1, "window": 2, "style": {"show": ["hour", "minute"], "color": "red"}}
    _reply_subcommands = (0x87,)

    style: ClockStyle | None = Field(default=None, description=_STYLE_HELP)

    def body(self, encoding: str) -> bytes:
        return self._header(0x87, CLOCK_WINDOW, self.style)


class SetProgramTemperature(_WindowContent):
    """Put the temperature or humidity from the card's sensor in one window of a program."""

    action = "set_program_temperature"
    code = "0x7b 0x87"
    example: ClassVar = {"program": 1, "window": 2, "style": {"reading": "celsius"}}
    _reply_subcommands = (0x87,)

    style: TemperatureStyle | None = Field(default=None, description=_STYLE_HELP)

    def body(self, encoding: str) -> bytes:
        return self._header(0x87, TEMPERATURE_WINDOW, self.style)


class FilledTextWindow(TextWindow):
    """A window and its text."""

    text: _ProgramText | None = Field(
        default=None, description=f"{_TEXT_HELP} Left out, the window is empty."
    )


class FilledPictureWindow(_ProgramPicture, PictureWindow):
    """A window and its picture. Without `data` or `name` it is empty."""

    def _is_left_empty(self) -> bool:
        return all(value is None for value in (self.format, self.data, self.name, self.number))


_FilledWindow = Annotated[
    BlankWindow | FilledTextWindow | ClockWindow | TemperatureWindow | FilledPictureWindow,
    Field(discriminator="type"),
]


def _window_data(window: _FilledWindow, encoding: str) -> bytes:
    """Return a window's content behind its type and format, or no bytes if the window has no content."""
    if isinstance(window, FilledTextWindow) and window.text is not None:
        return bytes((TEXT_WINDOW, _text_type(window.text))) + _text_bytes(window.text, encoding)
    if isinstance(window, FilledPictureWindow) and not window._is_left_empty():
        return bytes((PICTURE_WINDOW, window._format_code())) + window._picture_bytes()
    return b""


def _three_bytes(number: int) -> bytes:
    """A larger number is cut. Its message is then far past the limit of packets, and is refused for that."""
    return struct.pack(">I", number)[1:]


class SetStandaloneProgram(_ProgramContent):
    """Store a whole program that has its own windows instead of the template's."""

    action = "set_standalone_program"
    code = "0x7b 0x88"
    example: ClassVar = {
        "program": 2,
        "windows": [{"type": "text", "width": 96, "height": 16, "text": "Sale", "color": "red"}],
    }
    _reply_subcommands = (0x88,)

    windows: tuple[_FilledWindow, ...] = Field(min_length=1, max_length=MAX_TEMPLATE_WINDOWS)
    play_now: Switch = False

    @property
    def takes_display(self) -> bool:
        return self.play_now

    def body(self, encoding: str) -> bytes:
        options = _PLAY_NOW if self.play_now else 0
        table = struct.pack(">BIBB3xB", 0x88, self.tag, self.program, options, len(self.windows))
        content = b""
        for window in self.windows:
            data = _window_data(window, encoding)
            offset = len(content) if data else 0
            table += window.to_bytes() + _three_bytes(offset) + _three_bytes(len(data))
            content += data
        return table + content
