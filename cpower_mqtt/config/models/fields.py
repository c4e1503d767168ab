"""Field types that several sections share: hosts, ports, serial devices and paths, as people write them."""

import re
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, Field, ValidationInfo

from cpower_mqtt.datatypes.scalars import parse_switch
from cpower_mqtt.errors import InputError, excerpt, suggestion, unknown
from cpower_mqtt.user_warnings import warn

_HIGHEST_PORT = 65535
_BAUD_RATES = (300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_SERIAL_SERVER_SCHEMES = ("socket", "rfc2217")
_OTHER_PYSERIAL_SCHEMES = ("hwgrep", "spy", "alt", "cp2110")

_HOST_AND_PORT = re.compile(r"([^:]+|\[.+\]):([0-9]{1,5})")
_LIKE_IPV4_ADDRESS = re.compile(r"[0-9]{1,9}([.,;]+[0-9]{1,9})+[.,]?")


def with_port(section: Any) -> Any:
    """Move the port of `host: NAME:PORT` to its own key."""
    if not isinstance(section, dict) or not isinstance(section.get("host"), str):
        return section
    address = _HOST_AND_PORT.fullmatch(section["host"].strip())
    if not address:
        return section
    host, port = address.groups()
    if not 0 < int(port) <= _HIGHEST_PORT:
        raise InputError(f"its port should be from 1 to {_HIGHEST_PORT}", field="host")
    if str(section.get("port", port)) != port:
        warn("ignored", "its port is ignored, since `port` is given too", "host")
    return {"port": port, **section, "host": host}


def as_list(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def section_or_switch(value: Any) -> Any:
    """Let a section be just `true`, which gives its defaults, or `false`, which gives None."""
    if isinstance(value, dict | BaseModel | None):
        return value
    return {} if parse_switch(value) else None


def _check_host(host: str) -> str:
    host = host.strip()
    if host.startswith("/dev/"):
        raise InputError("is a serial device, which goes under `serial`")
    if not host or re.search(r"[\s/@]", host) or host.count(":") == 1:  # an IPv6 address has more colons
        raise InputError("should be only a name or an IP address, with or without :PORT")
    if re.fullmatch(r"(?i)COM[0-9]+|tty[A-Z]+[0-9]+", host):
        warn("guessed", "looks like a serial device, whose path goes under `serial`", "host")
    elif re.fullmatch(r"\$\{?\w+\}?", host):
        warn("guessed", "is used as it is; to read the environment, write `!env NAME`", "host")
    return _normalize_ipv4(host.strip("[]"), "host")


def _normalize_ipv4(host: str, field: str) -> str:
    """Strip the leading zeros from an IPv4 address, and warn of a mistyped one. Other hosts are unchanged.

    The vendor's software pads the numbers with zeros, which the resolver would read as octal.
    """
    if not _LIKE_IPV4_ADDRESS.fullmatch(host):
        return host
    numbers = [int(number) for number in re.findall(r"[0-9]+", host)]
    if re.search("[,;]", host):
        cause = "its numbers need dots between them, not commas"
    elif len(numbers) != 4 or host.count(".") != 3:
        cause = "it should be four numbers with a dot between each two"
    elif max(numbers) > 255:
        cause = "none of its numbers can be above 255"
    else:
        return ".".join(map(str, numbers))
    warn("guessed", f"{excerpt(host)} is no IP address: {cause}", field)
    return host


def _check_serial_url(url: str) -> str:
    url = url.strip()
    parts = urlsplit(url)
    if "\0" in url:
        raise InputError("cannot hold a NUL character; a backslash needs single quotes around its value")
    if parts.scheme in _SERIAL_SERVER_SCHEMES:
        if not (parts.hostname and parts.port):
            raise InputError(f"should look like {parts.scheme}://HOST:PORT")
        return url.replace(parts.hostname, _normalize_ipv4(parts.hostname, "serial"), 1)
    if "://" in url:
        if parts.scheme not in _OTHER_PYSERIAL_SCHEMES:
            raise unknown("serial URL scheme", parts.scheme, ["socket", "rfc2217", "hwgrep"])
    elif re.fullmatch(r"[\w.-]+:[0-9]+|[0-9]+(\.[0-9]+){3}", url):
        forms = "socket://HOST:PORT or rfc2217://HOST:PORT"
        warn("guessed", f"is a network address, not a device: for a serial server write {forms}", "serial")
    elif re.fullmatch(r"(?i)COM[0-9]+:?|(dev/)?tty\w+", url):
        warn("guessed", f"{excerpt(url)} is no device here: give its path, such as /dev/ttyUSB0", "serial")
    return url


def _check_baud(baud: int) -> int:
    if baud not in _BAUD_RATES:
        hint = suggestion(baud, map(str, _BAUD_RATES))
        warn("guessed", f"{baud} is no usual baud rate, so the card may never answer{hint}", "baud")
    return baud


def _resolve_path(path: Path, info: ValidationInfo) -> Path:
    """Expand `~`, and take a relative path to start in the configuration file's folder."""
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise InputError(
            "a path cannot hold a NUL character; a backslash needs single quotes around its value"
        )
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise InputError(f"{excerpt(path.parts[0])} names no user's home folder") from None


Host = Annotated[str, AfterValidator(_check_host)]
Port = Annotated[int, Field(ge=1, le=_HIGHEST_PORT)]
Baud = Annotated[int, Field(ge=300, le=4_000_000), AfterValidator(_check_baud)]
SerialUrl = Annotated[str, AfterValidator(_check_serial_url)]
LocalPath = Annotated[Path, AfterValidator(_resolve_path)]
