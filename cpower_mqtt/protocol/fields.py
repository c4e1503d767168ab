"""Field types that several operations share, and the functions that turn their values into bytes."""

import math
import re
import struct
from collections.abc import Iterable, Sequence
from datetime import date, time
from itertools import islice
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from cpower_mqtt.datatypes.binary import Binary
from cpower_mqtt.datatypes.colors import COLORS, Color, Rgb
from cpower_mqtt.datatypes.durations import parse_duration
from cpower_mqtt.datatypes.model import Model, written_as
from cpower_mqtt.datatypes.scalars import Switch, word
from cpower_mqtt.datatypes.text import MAX_TEXT, Text
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.protocol.appearance import FONT_SIZES, Area, Size
from cpower_mqtt.protocol.picture import SIMPLE_SIGNATURE, SimplePicture, check_gif
from cpower_mqtt.protocol.text import character_codes

HOLD = 0xFFFF  # the longest stay in seconds, used for content that should remain on the sign
WHITE = COLORS["white"]

Item = TypeVar("Item")
Day = TypeVar("Day", bound=date)

_FILE_NAME = re.compile(r"[\w~!#$&()@-]{1,8}(\.[\w~!#$&()@-]{1,3})?", re.ASCII)
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_LIST_ITEM = re.compile(r"""[^\s,;\[\]"']+""")
# Far more entries than any operation takes. Without a limit, pydantic would build an error for each of them.
_LONGEST_LIST = 4096
_ALIGN = {"left": 0, "center": 1, "right": 2}  # bits 0-1 of the alignment byte
_VALIGN = {"top": 0, "middle": 4, "bottom": 8}  # bits 2-3
_PICTURE_FORMAT_CODES = {"gif": 1, "file": 2, "package": 3, "simple": 4}
_PICTURE_FORMAT_FIELDS = {
    "gif": ["data"],
    "file": ["name"],
    "package": ["name", "number"],
    "simple": ["data"],
}


def _parse_stay(value: Any) -> int:
    if word(value) == "hold":
        return HOLD
    seconds = math.ceil(parse_duration(value))
    if seconds > HOLD:
        raise LimitError(f"{seconds:,} seconds are past the limit of {HOLD:,} for a stay")
    return seconds


def _parse_file_name(value: Any) -> str:
    """Accept only a plain 8.3 name, since a card takes `*.*` for every file and `S:` for its system disk."""
    name = str(value).strip() if type(value) in (str, int) else ""
    if not _FILE_NAME.fullmatch(name):
        raise InputError(
            f"{excerpt(value)} is no file name for the card: use up to 8 letters or digits and an "
            "extension of up to 3, such as logo.gif, with no wildcard, drive or folder"
        )
    return name


def parse_time_of_day(value: Any) -> time:
    if isinstance(value, time):
        return value
    if isinstance(value, str):
        match = _TIME_OF_DAY.fullmatch(value.strip())
        if match:
            hour, minute, second = match.groups(default="0")
            return time(int(hour), int(minute), int(second))
    raise InputError(f'{excerpt(value)} is no time of day: write it in quotes, such as "07:30" or "22:15"')


def parse_list(value: Any) -> Any:
    """Turn `1, 2`, `[1 2]` or a lone `1` into a list. Any other value is left for pydantic to judge."""
    if isinstance(value, str):
        matches = islice(_LIST_ITEM.finditer(value), _LONGEST_LIST + 1)
        items = [match[0] for match in matches]
        if len(items) > _LONGEST_LIST:
            raise LimitError(f"the list is past the limit of {_LONGEST_LIST:,} entries")
        return items
    if isinstance(value, int | float):
        return [value]
    return value


def in_card_century(day: Day) -> Day:
    """Refuse a date that the card cannot store, because it keeps only two digits of the year."""
    if not 2000 <= day.year <= 2099:
        raise InputError(f"the card knows only the years 2000 to 2099, not {day.year}")
    return day


AsWord = BeforeValidator(word)  # for a choice of words, which users may write in any letter case
ListOf = Annotated[tuple[Item, ...], BeforeValidator(parse_list)]
Stay = Annotated[
    int,
    BeforeValidator(_parse_stay),
    written_as({"type": ["number", "string"]}),
    Field(description="Seconds for which it stays; `hold` is the longest, 65535."),
]
FileName = Annotated[
    str, BeforeValidator(_parse_file_name), Field(description="A name of the 8.3 kind, such as logo.gif.")
]
TimeOfDay = Annotated[time, BeforeValidator(parse_time_of_day), written_as({"type": "string"})]
LineSpacing = Annotated[int, Field(ge=0, le=15, description="Pixels between lines.")]
Save = Annotated[Switch, Field(description="Keep it in the card's flash, so that it outlasts a power cut.")]

_Fit = Literal["center", "zoom", "stretch", "tile"]
Fit = Annotated[_Fit, AsWord, Field(description="How a picture fills its area.")]
FITS = get_args(_Fit)  # a fit's code is its index

ClockPart = Literal["year", "month", "day", "hour", "minute", "second", "weekday", "hands"]


def flags(*bits: bool) -> int:
    """Pack truth values into a byte, with the first in bit 0."""
    return sum(bit << position for position, bit in enumerate(bits))


def alignment_byte(align: str, valign: str = "top", line_spacing: int = 0) -> int:
    """Bits 0-1 are the horizontal alignment, bits 2-3 the vertical one, and bits 4-7 the line spacing."""
    return _ALIGN[align] | _VALIGN[valign] | line_spacing << 4


def font_byte(size: int, style: int = 0) -> int:
    """Bits 0-2 are the size's code, and bits 4-6 the font style."""
    return FONT_SIZES.index(size) | style << 4


def color_bits(color: Rgb) -> int:
    """Return the nearest of the card's eight basic colours, with red in bit 0, green in 1 and blue in 2.

    A channel is lit if it is above half of the brightest one, so that a dim colour does not turn black.
    """
    brightest = max(color)
    return flags(*(2 * level > brightest for level in color))


def size_and_color_byte(size: int, color: Rgb) -> int:
    """Bits 0-2 are the size's code, and bits 4-6 a basic colour."""
    return FONT_SIZES.index(size) | color_bits(color) << 4


def area_bytes(area: Area) -> bytes:
    return struct.pack(">4H", area.left, area.top, area.width, area.height)


def date_bytes(day: date) -> bytes:
    return bytes((day.year - 2000, day.month, day.day))


def time_bytes(moment: time) -> bytes:
    return bytes((moment.hour, moment.minute, moment.second))


def count_prefixed(numbers: Sequence[int]) -> bytes:
    """Return a byte with the count of the numbers, and then a byte for each."""
    return bytes((len(numbers), *numbers))


class RichRun(Model):
    """A stretch of text in one size and one of the eight basic colours."""

    text: Text
    color: Color = WHITE
    size: Size = 16

    @model_validator(mode="before")
    @classmethod
    def _from_bare_text(cls, value: Any) -> Any:
        if isinstance(value, str | int | float):
            return {"text": value}
        return value


def _wrap_single_run(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _within_text_limit(runs: tuple[RichRun, ...]) -> tuple[RichRun, ...]:
    length = sum(len(run.text) for run in runs)
    if length > MAX_TEXT:
        raise LimitError(f"{length:,} characters are past the limit of {MAX_TEXT:,} for a text")
    return runs


RichRuns = Annotated[
    tuple[RichRun, ...], BeforeValidator(_wrap_single_run), AfterValidator(_within_text_limit)
]


def rich_bytes(runs: Iterable[RichRun], encoding: str) -> bytes:
    """Encode rich text: for each character, a byte of size and colour and two bytes of character code.

    Three zeros end the text. Without them the card goes on to show stray memory.
    """
    characters: list[bytes] = []
    for run in runs:
        size_and_color = bytes((size_and_color_byte(run.size, run.color),))
        for code in character_codes(run.text, encoding):
            characters.append(size_and_color + code.rjust(2, b"\x00"))
    return b"".join(characters) + bytes(3)


class ClockFace(Model):
    """What a clock shows."""

    show: ListOf[Annotated[ClockPart, AsWord]] = Field(
        default=("hour", "minute"), min_length=1, description="The parts to show; `hands` is a dial."
    )
    hour24: Switch = Field(default=True, description="Count hours to 24 rather than to 12.")
    short_year: Switch = Field(default=False, description="Two digits for the year.")
    multiline: Switch = Field(default=False, description="Spread the parts over several lines.")

    def _format_byte(self) -> int:
        return flags(self.hour24, self.short_year, self.multiline)

    def _content_byte(self) -> int:
        return flags(*(part in self.show for part in get_args(ClockPart)))


class PictureSource(Model):
    """A picture that is sent along, or one that is stored on the card."""

    format: Annotated[Literal["gif", "file", "package", "simple"], AsWord] | None = Field(
        default=None, description="Left out, it follows from the other fields."
    )
    data: Binary | None = Field(default=None, description="A GIF or a simple picture, in base64.")
    name: FileName | None = Field(default=None, description="A GIF or a picture package on the card.")
    number: int | None = Field(default=None, ge=0, le=0xFFFF, description="Which picture of the package.")

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self._is_left_empty():
            return self
        kind = self._format()
        needed = _PICTURE_FORMAT_FIELDS[kind]
        given = [field for field in ("data", "name", "number") if getattr(self, field) is not None]
        if given != needed:
            raise InputError(f"of data, name and number, a {kind} picture takes just {' and '.join(needed)}")
        if self.data is None:
            return self
        if kind == "gif":
            check_gif(self.data)
        else:
            SimplePicture.from_bytes(self.data)  # raises if the data is malformed
        return self

    def _is_left_empty(self) -> bool:
        """Whether the picture is deliberately absent, which only a subclass may allow."""
        return False

    def _format(self) -> str:
        """The format as given, or else as the other fields imply."""
        if self.format:
            return self.format
        if self.name:
            return "file" if self.number is None else "package"
        if self.data and self.data.startswith(SIMPLE_SIGNATURE):
            return "simple"
        return "gif"

    def _format_code(self) -> int:
        return _PICTURE_FORMAT_CODES[self._format()]

    def _picture_bytes(self) -> bytes:
        """The picture itself, or the reference to a stored one."""
        if self.data is not None:
            return self.data
        if self.number is None:
            return f"{self.name}\0".encode()
        return f"{self.name} {self.number}\0".encode()
