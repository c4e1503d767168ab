"""The settings of one sign: an entry of the `signs` section."""

import codecs
import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

from cpower_mqtt.config.models.fields import Baud, Host, LocalPath, Port, SerialUrl, as_list, with_port
from cpower_mqtt.config.models.pages import PageConfig
from cpower_mqtt.config.models.time_zones import LocaleName, TimeZoneName
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.page import MAIN, MAX_PAGES, Layout, PageName, check_layout
from cpower_mqtt.datatypes.colors import PanelColors
from cpower_mqtt.datatypes.durations import Duration, parse_duration
from cpower_mqtt.datatypes.model import Model, written_as
from cpower_mqtt.datatypes.scalars import Switch, word
from cpower_mqtt.errors import InputError, excerpt, unknown
from cpower_mqtt.link.endpoints import Endpoint, SerialPort, TcpAddress
from cpower_mqtt.protocol import Framing, MacFraming, SerialFraming, TcpFraming
from cpower_mqtt.protocol.appearance import Area, Size

ANY_CARD_ID = 255  # every card on a line accepts a packet with this ID

# A serial line gives no sign that a card has restarted and lost its content, so the content is sent again.
_SERIAL_REFRESH_INTERVAL = 300.0
_LONGEST_SIDE = 4096  # pixels
_LONGEST_PROGRAM_NAME = 64
_SIZE = re.compile(r"([0-9]{1,4}) *[x\xd7*] *([0-9]{1,4}) *(?:px)?")


def _parse_interval(value: Any) -> float:
    """Return a duration in seconds, or 0 for never."""
    if str(value).lower() in ("false", "off", "no", "never"):
        return 0.0
    return parse_duration(value)


def _parse_id_code(value: Any) -> int:
    """Accept four bytes with dots, as in the vendor's software, or hex, as in the specification."""
    if isinstance(value, int):
        return value
    text = str(value).lower()
    if re.fullmatch(r"\d+(\.\d+){3}", text):
        octets = [int(octet) for octet in text.split(".")]
        if max(octets) <= 0xFF:
            return int.from_bytes(octets)
    if re.fullmatch(r"0x[0-9a-f]{1,8}|[0-9a-f]{8}", text):
        return int(text, 16)
    raise InputError("should be eight hex digits such as ffffffff, or four bytes such as 255.255.255.255")


def _check_mac(value: str) -> str:
    digits = re.sub(r"[:. -]", "", value.lower())
    if not re.fullmatch(r"[0-9a-f]{12}", digits):
        raise InputError("should be a MAC address such as 02:00:00:a1:b2:c3")
    return digits


def _check_encoding(name: str) -> str:
    """Accept the encodings that a card's font can have: those that extend ASCII, except Unicode's."""
    try:
        extends_ascii = "Az 09".encode(name) == b"Az 09"
    except (LookupError, ValueError):
        raise unknown("encoding", name, ["ascii", "latin-1", "cp1250", "cp1251", "gbk", "big5"]) from None
    if not extends_ascii or codecs.lookup(name).name.startswith(("utf", "iso2022")):
        raise InputError(
            f"cards have no {excerpt(name)} font; leave it out, and the bridge draws other scripts"
        )
    return name.lower()


def _check_program_name(name: str) -> str:
    if name.lower() in ("default", "none") or not 0 < len(name) <= _LONGEST_PROGRAM_NAME:
        raise InputError(f"{excerpt(name)} cannot name a program")
    return name


def _with_size(sign: Any) -> Any:
    """Fill in `width` and `height` from `size: 96x32`."""
    if not isinstance(sign, dict) or sign.get("size") is None:
        return sign
    size = _SIZE.fullmatch(str(sign["size"]).strip().lower())
    if not size or not all(0 < int(side) <= _LONGEST_SIDE for side in size.groups()):
        message = f"should be the width and height in pixels, such as 96x32, each up to {_LONGEST_SIDE}"
        raise InputError(f"{message}; a font's size goes under `style`", field="size")
    sides = {"width": size[1], "height": size[2]}
    for key, side in sides.items():
        if str(sign.get(key, side)) != side:
            raise InputError(f"disagrees with `{key}`; give only one of them", field="size")
    return sign | sides


def _allow_size_in_schema(schema: dict[str, Any]) -> None:
    """Make the schema require either `width` and `height`, or `size`."""
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["size"]}]


Interval = Annotated[
    float, BeforeValidator(_parse_interval), written_as({"type": ["number", "string", "boolean"]})
]
ProgramNumber = Annotated[int, Field(ge=1, le=65535)]
ProgramNumbers = Annotated[
    tuple[ProgramNumber, ...],
    Field(min_length=1, max_length=512),
    BeforeValidator(as_list, json_schema_input_type=ProgramNumber | list[ProgramNumber]),
]


class SignConfig(Model):
    """One sign: an address and a size, and the rest as needed."""

    model_config = ConfigDict(json_schema_extra=_allow_size_in_schema)

    name: str | None = Field(default=None, description="As Home Assistant shows it")

    # The connection to the card
    host: Host | None = None
    port: Port = 5200
    id_code: Annotated[
        int,
        Field(ge=0, le=0xFFFFFFFF),
        BeforeValidator(_parse_id_code),
        PlainSerializer(lambda code: f"{code:08x}", when_used="json"),
        written_as({"type": ["string", "integer"]}),
    ] = 0xFFFFFFFF
    mac: Annotated[str, AfterValidator(_check_mac)] | None = Field(
        default=None, description="Selects the MAC framing"
    )
    serial: SerialUrl | None = Field(default=None, description="A device or a pyserial URL")
    baud: Baud = 115200
    rs485: Switch = Field(default=False, description="Raise RTS while sending")
    card_id: int = Field(default=ANY_CARD_ID, ge=1, le=255)
    timeout: Annotated[Duration, Field(gt=0)] = Field(default=3, description="For one reply")
    packet_size: int = Field(default=512, ge=32, le=512)
    settle: Duration = Field(default=0.08, description="Pause after windows, rich text and images")

    # The panel, and what the card's firmware can do
    width: int = Field(ge=1, le=_LONGEST_SIDE)
    height: int = Field(ge=1, le=_LONGEST_SIDE)
    size: str | None = Field(default=None, exclude=True, description="`96x32`, in place of width and height")
    colors: Annotated[PanelColors, BeforeValidator(word)] = "full"
    encoding: Annotated[str, AfterValidator(_check_encoding)] = Field(
        default="ascii", description="Of the card's font"
    )
    font_sizes: Annotated[
        tuple[Size, ...],
        Field(min_length=1),
        BeforeValidator(as_list),
        AfterValidator(lambda sizes: tuple(sorted(set(sizes)))),
    ] = Field(default=(8, 12, 16, 24, 32), description="The sizes installed on the card")
    font_file: LocalPath | None = Field(default=None, description="For text that the bridge draws")
    text_command: Annotated[Literal["pure", "rich"], BeforeValidator(word)] = Field(
        default="pure", description="`rich` (0x02) for firmware that lacks pure text (0x12)"
    )
    image_format: Annotated[Literal["auto", "gif", "simple"], BeforeValidator(word)] = "auto"
    lost_window: Annotated[
        Literal["unknown", "refused", "ignored", "acknowledged"], BeforeValidator(word)
    ] = Field(default="unknown", description="What the card does with content for a window that it lacks")
    picture_effects: Switch = Field(default=True, description="The card applies an effect to a picture")
    wide_pictures: Switch = Field(default=False, description="It scrolls a picture wider than its window")
    divide_windows: Switch = Field(default=True, description="Text beside an icon may get its own window")
    timers: Annotated[Literal["card", "bridge"], BeforeValidator(word)] = Field(
        default="card", description="Who keeps clocks and countdowns"
    )
    glyph_width: float = Field(
        default=0.5, ge=0.2, le=2, description="Of the card's narrow glyphs, as a share of the font size"
    )
    scroll_speed: float = Field(default=1 / 0.03, ge=1, le=1000, description="Pixels a second at speed 3")

    # What the sign shows
    style: Style = Field(default_factory=Style, description="Defaults for any content")
    windows: Layout | None = None
    pages: dict[PageName, PageConfig] = Field(default={}, max_length=MAX_PAGES)
    page_duration: Annotated[Duration, Field(gt=0)] = 10
    notification_duration: Annotated[Duration, Field(gt=0)] = 5
    when_empty: Annotated[Literal["blank", "playlist"], BeforeValidator(word)] = "blank"
    programs: dict[Annotated[str, AfterValidator(_check_program_name)], ProgramNumbers] = Field(
        default={}, description="Names for stored programs"
    )

    # What the bridge does by itself
    poll_interval: Annotated[Duration, Field(ge=0.05)] = 30
    clock_sync: Interval = Field(default=3600, description="How often; false leaves the card's clock alone")
    timezone: TimeZoneName | None = None
    locale: LocaleName | None = None
    refresh: Interval | None = Field(
        default=None, description="Send the content again this often; default: 5m on serial, never on TCP"
    )
    flash_writes: Switch = Field(default=True, description="Allow operations that write or erase the flash")
    preview: Switch = True

    _split_host = model_validator(mode="before")(with_port)
    _expand_size = model_validator(mode="before")(_with_size)

    @model_validator(mode="before")
    @classmethod
    def _expand_clock_sync(cls, value: Any) -> Any:
        """Read `clock_sync: true` as the default interval."""
        if isinstance(value, dict) and str(value.get("clock_sync")).lower() in ("true", "on", "yes"):
            return {key: item for key, item in value.items() if key != "clock_sync"}
        return value

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise InputError("needs either `host` or `serial`, and not both")
        if self.host:
            self._refuse_keys(("baud", "rs485"), needed_key="serial")
        else:
            self._refuse_keys(("port", "id_code", "mac"), needed_key="host")
        if self.rs485 and "://" in (self.serial or ""):
            raise InputError(
                "works only on a local device; a serial server has its own setting", field="rs485"
            )
        check_layout(self.layout, self.width, self.height, "windows")
        return self

    def _refuse_keys(self, keys: tuple[str, ...], needed_key: str) -> None:
        """Raise an `InputError` if one of these keys, which are for the other kind of connection, is set."""
        for key in keys:
            if getattr(self, key) != SignConfig.model_fields[key].default:
                raise InputError(f"applies only to a sign with `{needed_key}`", field=key)

    @cached_property
    def whole(self) -> Area:
        """The area of the whole panel."""
        return Area(width=self.width, height=self.height)

    @cached_property
    def layout(self) -> dict[str, Area]:
        """The configured windows, or else one window that covers the panel."""
        return self.windows or {MAIN: self.whole}

    @property
    def endpoint(self) -> Endpoint:
        if self.host:
            return TcpAddress(self.host, self.port)
        return SerialPort(self.serial or "", self.baud, self.rs485)

    @property
    def framing(self) -> Framing:
        if self.serial:
            return SerialFraming()
        if self.mac:
            return MacFraming(self.mac)
        return TcpFraming(self.id_code)

    @property
    def refresh_interval(self) -> float:
        """The seconds after which the content is sent again, or 0 for never."""
        if self.refresh is not None:
            return self.refresh
        return _SERIAL_REFRESH_INTERVAL if self.serial else 0.0
