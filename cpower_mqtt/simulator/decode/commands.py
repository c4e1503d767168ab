"""The commands that concern the card itself: power, brightness, clock, identity and sensors."""

import struct
from collections.abc import Callable
from datetime import datetime
from ipaddress import IPv4Address

from cpower_mqtt.simulator.decode import disk
from cpower_mqtt.simulator.decode.fields import SIZES
from cpower_mqtt.simulator.decode.reader import Executed, Reader, Violation, require
from cpower_mqtt.simulator.state import CardState

_OK = b"\x01"
_QUERY = b"\x01"
_SET = b"\x00"

# A C-Power5200. Each version differs from the others, so that a host that mixes them up is caught.
_CARD_TYPE = 0x33
_BOOT, _NXP, _BIOS, _NET, _LOGIC = 0x0102, 0x0203, 0x0304, 0x0405, 0x0506
_APP, _OLD_APP = 0x0607, 0x0302

_FONTS, _SCREEN_SIZE = 0x02, 0x0B  # what command 0x70 can ask about

_BAUD_RATE_NUMBERS = {115200: 0, 57600: 1, 38400: 2, 19200: 3, 9600: 4, 4800: 5, 2400: 6}
_UNLISTED_BAUD_RATE = 0xFF

UNKNOWN_TO_OLD_CARDS = frozenset({0x4B, 0x70, 0x75})
# Commands that could ruin a real card, each with what it does.
DANGEROUS = {
    0x26: "formats the disk",
    0x3A: "changes the panel's scan set-up",
    0x52: "installs firmware",
}


def _is_query(data: Reader) -> bool:
    """Several commands begin with 1 to read a setting and 0 to change it."""
    if data.byte("choice of set or query", 0, 1):
        data.end()
        return True
    return False


def _restart(card: CardState, data: Reader) -> Executed:
    data.reserved(1)
    data.end()
    card.restart()
    return Executed("restart", _OK)


def _restart_app(card: CardState, data: Reader) -> Executed:
    data.expect(b"APP!", "key word")
    data.end()
    card.restart()
    return Executed("restart_app", _OK)


def _power(card: CardState, data: Reader) -> Executed:
    if _is_query(data):
        hours = card.schedule_bytes if card.schedule else bytes(4)
        return Executed("get_power", _QUERY + bytes([card.power]) + hours + bytes(4))
    power = data.byte("power state", 0, 1)
    data.reserved(8)
    data.end()
    card.power = bool(power)
    return Executed("set_power", _SET + bytes([power]))


def _schedule(card: CardState, data: Reader) -> Executed:
    if _is_query(data):
        return Executed("get_power_schedule", _QUERY + card.schedule_bytes + bytes(2))
    hours = data.take(4, "times")
    data.reserved(2)
    data.end()
    card.schedule_bytes = hours
    return Executed("set_power_schedule", _OK)


def _brightness(card: CardState, data: Reader) -> Executed:
    if _is_query(data):
        return Executed("get_brightness", _QUERY + bytes(card.brightness))
    levels = data.take(24, "24 levels")
    data.end()
    card.brightness = tuple(levels)
    return Executed("set_brightness", _OK + levels[:6])


def _time(card: CardState, data: Reader) -> Executed:
    if _is_query(data):
        now = card.time
        weekday = now.isoweekday() % 7  # Sunday is 0
        fields = now.second, now.minute, now.hour, weekday, now.day, now.month, now.year % 100
        return Executed("get_time", _QUERY + bytes(fields))
    second, minute, hour = data.take(3, "time")
    weekday = data.byte("weekday", 0, 6)
    day, month = data.take(2, "date")
    year = 2000 + data.byte("year", 0, 99)
    data.end()
    try:
        moment = datetime(year, month, day, hour, minute, second)
    except ValueError as error:
        raise Violation(str(error)) from None
    require(weekday == moment.isoweekday() % 7, f"{moment.date()} is not weekday {weekday} (Sunday is 0)")
    card.time = moment
    return Executed("set_time", _OK + bytes([second, minute]))


def _versions(card: CardState, data: Reader) -> Executed:
    data.reserved(1)
    data.end()
    versions = struct.pack("<H2xHBxH2xH6xH2xH4x", _BOOT, _NXP, _CARD_TYPE, _BIOS, _APP, _NET, _LOGIC)
    return Executed("get_versions", _OK + versions)


def _card_type(card: CardState, data: Reader) -> Executed:
    data.reserved(1)
    data.end()
    # This reply has only one byte for the logic's version: major and minor take a nibble each.
    logic_nibbles = _LOGIC >> 4 | _LOGIC & 0x0F
    app = _OLD_APP if card.old else _APP
    return Executed("get_card_type", _OK + struct.pack("<BBH2xH", _CARD_TYPE, logic_nibbles, _BIOS, app))


def _setup(card: CardState, data: Reader) -> Executed:
    subject = data.byte("subject of the query")
    if subject == _FONTS:
        return _fonts(card, data)
    if subject == _SCREEN_SIZE:
        return _screen_size(card, data)
    raise Violation(f"nothing is known of the subject {subject:#04x}")


def _fonts(card: CardState, data: Reader) -> Executed:
    """The reply is a guess: the manual explains neither its first bytes nor which bit is which size."""
    data.end()
    ascii_sizes = sum(1 << SIZES.index(size) for size in card.traits.font_sizes)
    extended_sizes = 0 if card.encoding == "ascii" else ascii_sizes
    return Executed("get_fonts", struct.pack(">B2xHH", _FONTS, ascii_sizes, extended_sizes))


def _screen_size(card: CardState, data: Reader) -> Executed:
    data.expect(b"\x01\x00", "query")
    data.end()
    return Executed("get_screen_size", struct.pack(">B18xHH", _SCREEN_SIZE, card.width, card.height))


def _temperature(card: CardState, data: Reader) -> Executed:
    data.expect(b"\x03", "choice of sensors")
    data.end()
    # The reply repeats the choice, and a sensor that is not fitted reads zero.
    sixteenths = round((card.temperature or 0) * 16)
    reading = abs(sixteenths)
    if sixteenths < 0:
        reading |= 0x8000  # a sign bit, not two's complement
    return Executed("get_temperature", struct.pack(">BH3xBx", 0x03, reading, round(card.humidity or 0)))


def _require_address_query(data: Reader) -> None:
    is_query = data.byte("choice of set or query", 0, 1) == 1
    require(is_query, "its set form changes the card's address and must never be sent")


def _network_settings(card: CardState, data: Reader) -> Executed:
    _require_address_query(data)
    data.end()
    network = card.network
    addresses = b"".join(IPv4Address(text).packed for text in (network.ip, network.gateway, network.mask))
    reply = _OK + addresses + struct.pack(">HI", network.port, network.id_code)
    return Executed("get_network_settings", reply)


def _serial_settings(card: CardState, data: Reader) -> Executed:
    _require_address_query(data)
    data.reserved(2)
    data.end()
    rate_number = _BAUD_RATE_NUMBERS.get(card.baud, _UNLISTED_BAUD_RATE)
    return Executed("get_serial_settings", _OK + bytes([card.card_id, rate_number]))


COMMANDS: dict[int, Callable[[CardState, Reader], Executed]] = {
    0x29: disk.free_space,
    0x2C: disk.remove_file,
    0x2D: _restart,
    0x2E: _card_type,
    0x30: disk.open_file,
    0x32: disk.write_file,
    0x33: disk.close_file,
    0x3C: _network_settings,
    0x3E: _serial_settings,
    0x45: _schedule,
    0x46: _brightness,
    0x47: _time,
    0x4B: _versions,
    0x70: _setup,
    0x75: _temperature,
    0x76: _power,
    0xFE: _restart_app,
}
