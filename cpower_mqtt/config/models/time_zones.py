"""Time zones and languages."""

import io
import os
import re
import struct
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from cpower_mqtt.errors import InputError, excerpt, suggestion

_OFFSET = re.compile(
    r"\(?(?:UTC|GMT)? *([-+\u2212\u2013]) *([0-9]{1,2})(?::?([0-5][0-9]))?\)?", re.IGNORECASE
)
_RULE = re.compile(r"(?:[A-Za-z]{3,6}|<[-+\w]+>)[-+]?[0-9][ -~]*")


def _locale(name: str) -> str:
    from babel import Locale, UnknownLocaleError

    identifier = re.split(r"[.@]", name.strip())[0].replace("-", "_")
    if identifier in ("C", "POSIX"):
        return "en"
    try:
        return str(Locale.parse(identifier))
    except (ValueError, UnknownLocaleError):
        raise InputError(f"unknown locale {excerpt(name)}; use a code such as de, de-CH or pt_BR") from None


class _RuleZone(ZoneInfo):
    """A zone from a POSIX rule, such as `CET-1CEST,M3.5.0,M10.5.0/3`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _zone_by_rule, (self.key,)


@lru_cache  # a reload compares zones by identity
def _zone_by_rule(rule: str) -> tzinfo | None:
    if not _RULE.fullmatch(rule):
        return None
    # zoneinfo reads rules only at the foot of a zone file (RFC 8536), so this is one without transitions.
    block = b"TZif2" + bytes(15) + struct.pack(">6l", 0, 0, 0, 0, 1, 4) + bytes(6) + b"UTC\0"
    for dates in ("", ",M3.2.0,M11.1.0"):  # the C library's, for a summer time that names none
        try:
            return _RuleZone.from_file(io.BytesIO(block * 2 + f"\n{rule}{dates}\n".encode()), key=rule)
        except ValueError:
            continue
    return None


def zone_named(name: str) -> tzinfo | None:
    """Unlike in a POSIX rule, `UTC+1` is east of Greenwich here, as everybody means it."""
    if offset := _OFFSET.fullmatch(name):
        distance = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(distance if offset[1] == "+" else -distance) if int(offset[2]) <= 14 else None
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return _zone_by_rule(name) if "," in name else None  # `CET+1` would be west of Greenwich


def host_zone() -> tzinfo | None:
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (KeyError, ValueError, OSError):
        return _zone_by_rule(os.environ.get("TZ", "").removeprefix(":"))


def _zone(name: str) -> str:
    if zone_named(name := name.strip()):
        return name
    from babel.core import get_global

    zones = {zone.lower(): zone for zone in available_timezones()}
    windows = {key.lower(): zone for key, zone in get_global("windows_zone_mapping").items()}
    typed = name.lower().replace(" ", "_")
    if known := zones.get(typed) or windows.get(name.lower()):
        return str(known)
    cities = {zone.rpartition("/")[2]: zones[zone] for zone in sorted(zones)}
    # Windows shows a zone as "(UTC+01:00) Amsterdam, Berlin".
    city = next(filter(None, (cities.get(part.strip("_")) for part in re.split(r"[,)/]", typed))), None)
    # Etc/GMT+1 is west of Greenwich, which nobody who mistyped an offset means.
    places = [zone for zone in zones.values() if "GMT" not in zone]
    hint = f"; did you mean {city!r}?" if city and "GMT" not in city else suggestion(name, places)
    raise InputError(f"unknown time zone {excerpt(name)}{hint}")


TimeZoneName = Annotated[str, AfterValidator(_zone)]
LocaleName = Annotated[str, AfterValidator(_locale)]
