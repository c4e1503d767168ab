"""Hosts, ports and serial devices, as people write them."""

import re
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from cpower_mqtt.caveats import warn
from cpower_mqtt.errors import InputError, unknown


def with_port(section: Any) -> Any:
    """Move the port of `host: NAME:PORT` to its own key."""
    host = section.get("host") if isinstance(section, dict) else None
    if not isinstance(host, str) or not (both := re.fullmatch(r"([^:]+|\[.+\]):([0-9]{1,5})", host.strip())):
        return section
    if not 0 < int(both[2]) <= 65535:
        raise InputError("its port should be from 1 to 65535", field="host")
    if str(section.get("port", both[2])) != both[2]:
        warn("ignored", "its port is ignored, since `port` is given too", "host")
    return {"port": both[2], **section, "host": both[1]}


def _host(host: str) -> str:
    if not host or re.search(r"[\s/@]", host) or host.count(":") == 1:
        raise InputError("should be only a name or an IP address; the port has a key of its own")
    return host.strip("[]")


def _serial(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme in ("socket", "rfc2217") and not (parts.hostname and parts.port):
        raise InputError(f"should look like {parts.scheme}://HOST:PORT")
    if "://" in url and parts.scheme not in ("socket", "rfc2217", "hwgrep", "spy", "alt", "cp2110"):
        raise unknown("serial URL scheme", parts.scheme, ["socket", "rfc2217", "hwgrep"])
    return url


Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]
SerialUrl = Annotated[str, AfterValidator(_serial)]
