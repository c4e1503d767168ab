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

_STYLED, _PLAY_NOW = 0x10, 0x20
_STYLE = "Left out, the template decides."
_LOSS_COUNT = 7  # where a reply counts its lost packets: after sub-command, tag, program and window
_TEXT = "A string, or a list of runs that each have a colour and size."
_ProgramText = Annotated[
    Annotated[Text, pydantic.Tag("plain")] | Annotated[RichRuns, pydantic.Tag("runs")],
    pydantic.Discriminator(lambda value: "runs" if isinstance(value, list | tuple | dict) else "plain"),
]


def _text_type(text: _ProgramText) -> int:
    return 0 if isinstance(text, str) else 1


def _text_bytes(text: _ProgramText, encoding: str) -> bytes:
    if isinstance(text, str):
        return encode_text(text, encoding) + b"\x00"
    return b"\x01" + rich_bytes(text, encoding)


class _ProgramPicture(PictureSource):
    @model_validator(mode="after")
    def _no_package(self) -> Self:
        if self._format() == "package":
            raise InputError("a program cannot show a picture from a package")
        return self


class _ProgramContent(TemplateInstruction):
    """The replies to these list the packets that the card still lacks."""

    refusals: ClassVar = TEMPLATE_REFUSALS | {
        0x11: "The card says that the program number is out of range.",
        0x12: "The card says that the window number is out of range for its template.",
        0x13: "The card says that a window reaches past the screen of its template.",
    }
    _reply_subcommands: ClassVar[tuple[int, ...]]

    program: Number
    tag: Tag = 0

    def _belongs_to(self, reply: bytes, body: bytes) -> bool:
        return reply[0] in self._reply_subcommands and reply[5:6] in (b"", body[5:6])

    def _lost_packets(self, reply: bytes) -> bytes:
        if len(reply) <= _LOSS_COUNT or reply[0] not in self._reply_subcommands:
            return b""  # a bare acknowledgement
        return bytes(read_counted_list(reply, _LOSS_COUNT, self.action))


class _WindowContent(_ProgramContent):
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
        return address + (bytes((kind | _STYLED,)) + style.style_bytes() if style else bytes((kind,)))


class SetProgramText(_WindowContent):
    """Put text in one window of a program."""

    action = "set_program_text"
    code = "0x7b 0x85"
    example: ClassVar = {"program": 1, "window": 1, "text": "Welcome", "style": {"color": "green"}}
    _reply_subcommands = (0x85, 0x83)  # the specification prints 0x83 in the reply, probably by mistake

    text: _ProgramText = Field(description=_TEXT)
    style: TextStyle | None = Field(default=None, description=_STYLE)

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

    style: PictureStyle | None = Field(default=None, description=_STYLE)
    play_now: Switch = False

    @property
    def takes_display(self) -> bool:
        return self.play_now

    def body(self, encoding: str) -> bytes:
        kind = self._format_code() | (_PLAY_NOW if self.play_now else 0)
        return self._header(0x86, kind, self.style) + self._picture_bytes()


class SetProgramClock(_WindowContent):
    """Put the card's clock in one window of a program."""

    action = "set_program_clock"
    code = "0x7b 0x87"
    example: ClassVar = {"program": 1, "window": 2, "style": {"show": ["hour", "minute"], "color": "red"}}
    _reply_subcommands = (0x87,)

    style: ClockStyle | None = Field(default=None, description=_STYLE)

    def body(self, encoding: str) -> bytes:
        return self._header(0x87, 2, self.style)


class SetProgramTemperature(_WindowContent):
    """Put the temperature or humidity from the card's sensor in one window of a program."""

    action = "set_program_temperature"
    code = "0x7b 0x87"
    example: ClassVar = {"program": 1, "window": 2, "style": {"reading": "celsius"}}
    _reply_subcommands = (0x87,)

    style: TemperatureStyle | None = Field(default=None, description=_STYLE)

    def body(self, encoding: str) -> bytes:
        return self._header(0x87, 3, self.style)


class FilledTextWindow(TextWindow):
    """A window and its text."""

    text: _ProgramText | None = Field(default=None, description=f"{_TEXT} Left out, the window is empty.")


class FilledPictureWindow(_ProgramPicture, PictureWindow):
    """A window and its picture. Without `data` or `name` it is empty."""

    def _is_left_empty(self) -> bool:
        return (self.format, self.data, self.name, self.number) == (None,) * 4


_FilledWindow = Annotated[
    BlankWindow | FilledTextWindow | ClockWindow | TemperatureWindow | FilledPictureWindow,
    Field(discriminator="type"),
]


def _window_data(window: _FilledWindow, encoding: str) -> bytes:
    if isinstance(window, FilledTextWindow) and window.text is not None:
        return bytes((1, _text_type(window.text))) + _text_bytes(window.text, encoding)
    if isinstance(window, FilledPictureWindow) and not window._is_left_empty():
        return bytes((4, window._format_code())) + window._picture_bytes()
    return b""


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
            # What overflows three bytes is far past the packet limit, which is checked next.
            place = (len(content) if data else 0, len(data))
            table += window.to_bytes() + b"".join(struct.pack(">I", number)[1:] for number in place)
            content += data
        return table + content
