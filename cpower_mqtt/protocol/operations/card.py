"""Operations on the card itself: reading its model, screen size and sensor, and restarting it."""

import re
import struct

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CardError
from cpower_mqtt.protocol.operation import Conversation, Dialect, Operation, Request
from cpower_mqtt.protocol.replies import at_least, expect_ok

_COMPATIBLE = 0x4D
_MODELS = {
    0x12: "C-Power1200",
    0x21: "C-Power2200",
    0x22: "C-Power3200",
    0x32: "C-Power4200",
    0x33: "C-Power5200",
    _COMPATIBLE: "C-Power compatible",
}
_VERSION_OFFSETS = {"boot": 1, "nxp": 5, "bios": 9, "app": 13, "net": 21, "logic": 25}  # in the 0x4b reply

# The bits of the sensor query. The first byte of the reply repeats them, whatever is fitted.
_TEMPERATURE_BIT = 0b01
_HUMIDITY_BIT = 0b10
# The sensor's readings come as binary numbers or, in a longer reply, as text.
_BINARY_READINGS_LENGTH = 8
_TEXT_READINGS_LENGTH = 14


class Versions(Model):
    """The card's model, or None if its type is unknown, and the version of each part of its firmware."""

    model: str | None
    versions: dict[str, str]


def _version(data: bytes, offset: int) -> str:
    """Read a version of two bytes, of which the minor number comes first."""
    return f"{data[offset + 1]}.{data[offset]}"


class GetVersions(Operation[Versions]):
    """Read the firmware versions. Answers `model` and `versions`. Old cards know only `get_card_type`."""

    action = "get_versions"
    code = "0x4b"

    def converse(self, dialect: Dialect) -> Conversation[Versions]:
        reply = yield Request(0x4B, b"\x00")
        expect_ok(reply, "report its versions")
        data = at_least(27, reply.data, "the version query")
        versions = {part: _version(data, offset) for part, offset in _VERSION_OFFSETS.items()}
        return Versions(model=_MODELS.get(data[7]), versions=versions)


class GetCardType(Operation[Versions]):
    """Read the model and the main firmware versions. Answers `model` and `versions`."""

    action = "get_card_type"
    code = "0x2e"

    def converse(self, dialect: Dialect) -> Conversation[Versions]:
        reply = yield Request(0x2E, b"\x00")
        card_type = at_least(2, reply.data, "the card type query")[1]
        if card_type == _COMPATIBLE:  # the rest of its reply is laid out in a way that we do not know
            return Versions(model=_MODELS[card_type], versions={})
        data = at_least(9, reply.data, "the card type query")
        logic = f"{data[2] >> 4}.{data[2] & 0x0F}"
        versions = {"bios": _version(data, 3), "app": _version(data, 7), "logic": logic}
        return Versions(model=_MODELS.get(card_type), versions=versions)


class ScreenSize(Model):
    """The size in pixels that the card is set up for."""

    width: int
    height: int


class GetScreenSize(Operation[ScreenSize]):
    """Read the size that the card is set up for. Answers `width` and `height`. Needs newer firmware."""

    action = "get_screen_size"
    code = "0x70"

    def converse(self, dialect: Dialect) -> Conversation[ScreenSize]:
        reply = yield Request(0x70, b"\x0b\x01\x00")
        if reply.data[:1] != b"\x0b":
            raise CardError("The card refused to report its screen size.")
        data = at_least(23, reply.data, "the screen size query")
        width, height = struct.unpack_from(">HH", data, 19)
        return ScreenSize(width=width, height=height)


class Climate(Model):
    """The sensor's readings in °C and percent. One that is not fitted reads zero, or else None."""

    temperature: float | None
    humidity: float | None


class GetTemperature(Operation[Climate]):
    """Read the sensor. Answers `temperature` in °C and `humidity` in percent.

    A card gives zero for what is not fitted, so the bridge answers null until it has seen another reading.
    """

    action = "get_temperature"
    code = "0x75"

    def converse(self, dialect: Dialect) -> Conversation[Climate]:
        reply = yield Request(0x75, b"\x03")
        echo = at_least(1, reply.data, "the temperature query")[0]
        if not echo & (_TEMPERATURE_BIT | _HUMIDITY_BIT):
            return Climate(temperature=None, humidity=None)
        data = at_least(_BINARY_READINGS_LENGTH, reply.data, "the temperature query")
        if len(data) >= _TEXT_READINGS_LENGTH:
            temperature = _number_in_text(data[1:5])
            humidity = _number_in_text(data[10:13])
        else:
            temperature = _binary_temperature(data[1:3])
            humidity = data[6]
        if not echo & _TEMPERATURE_BIT:
            temperature = None
        if not echo & _HUMIDITY_BIT:
            humidity = None
        return Climate(temperature=temperature, humidity=humidity)


def _binary_temperature(data: bytes) -> float:
    """Read two bytes that hold a sign bit and then sixteenths of a degree."""
    sixteenths = int.from_bytes(data, "big") & 0x7FFF
    if data[0] & 0x80:
        sixteenths = -sixteenths
    return sixteenths / 16


def _number_in_text(text: bytes) -> float | None:
    digits = re.search(rb"-?\d+(\.\d+)?", text.replace(b" ", b""))
    return float(digits[0]) if digits else None


class Restart(Operation[None]):
    """Restart the card, as a power cut would."""

    action = "restart"
    code = "0x2d"

    @property
    def repeatable(self) -> bool:
        return False

    def converse(self, dialect: Dialect) -> Conversation[None]:
        reply = yield Request(0x2D, b"\x00")
        expect_ok(reply, "restart")


class RestartApp(Operation[None]):
    """Restart the card's application but not its hardware."""

    action = "restart_app"
    code = "0xfe"

    @property
    def repeatable(self) -> bool:
        return False

    def converse(self, dialect: Dialect) -> Conversation[None]:
        reply = yield Request(0xFE, b"APP!")
        expect_ok(reply, "restart its application")
