"""The field types for time zones and locales, and the way from a zone's name to a `tzinfo`.

babel and tzlocal are imported only where they are needed, to keep start-up short.
"""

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

_UTC_OFFSET = re.compile(
    r"\(?(?:UTC|GMT)? *(?P<sign>[-+\u2212\u2013]) *(?P<hours>[0-9]{1,2})(?::?(?P<minutes>[0-5][0-9]))?\)?",
    re.IGNORECASE,
)
_LARGEST_OFFSET_HOURS = 14  # no place is further from UTC
_POSIX_RULE = re.compile(r"(?:[A-Za-z]{3,6}|<[-+\w]+>)[-+]?[0-9][ -~]*")
_DEFAULT_SUMMER_DATES = ",M3.2.0,M11.1.0"  # the C library's, for a rule with a summer time but no dates

# A header and data block of a zone file (RFC 8536) that has no transitions and one time type, UTC.
_EMPTY_ZONE_BLOCK = b"TZif2" + bytes(15) + struct.pack(">6l", 0, 0, 0, 0, 1, 4) + bytes(6) + b"UTC\0"


class _PosixRuleZone(ZoneInfo):
    """A zone from a POSIX rule, such as `CET-1CEST,M3.5.0,M10.5.0/3`."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Allow copying and pickling, which `ZoneInfo` refuses for a zone that was read from a file."""
        return _zone_from_posix_rule, (self.key,)


@lru_cache  # a reload compares zones by identity, so one rule must always give the same object
def _zone_from_posix_rule(rule: str) -> tzinfo | None:
    """zoneinfo reads such a rule only as the footer of a zone file, so this makes up a file around it."""
    if not _POSIX_RULE.fullmatch(rule):
        return None
    for dates in ("", _DEFAULT_SUMMER_DATES):
        # A file of version 2 has the block twice: with 32-bit and with 64-bit times.
        zone_file = _EMPTY_ZONE_BLOCK * 2 + f"\n{rule}{dates}\n".encode()
        try:
            return _PosixRuleZone.from_file(io.BytesIO(zone_file), key=rule)
        except ValueError:
            continue
    return None


def zone_named(name: str) -> tzinfo | None:
    """Return the zone for an IANA name, an offset or a POSIX rule, or None if the name is none of these.

    `UTC+1` is east of Greenwich, as people mean it, although in a POSIX rule it would be west.
    """
    if offset := _UTC_OFFSET.fullmatch(name):
        return _zone_from_offset(offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        if "," not in name:  # without dates it is likely a mistake: the rule `CET+1` is west of Greenwich
            return None
        return _zone_from_posix_rule(name)


def _zone_from_offset(offset: re.Match[str]) -> tzinfo | None:
    hours = int(offset["hours"])
    if hours > _LARGEST_OFFSET_HOURS:
        return None
    distance = timedelta(hours=hours, minutes=int(offset["minutes"] or 0))
    return timezone(distance if offset["sign"] == "+" else -distance)


def host_zone() -> tzinfo | None:
    """Return the host's time zone, or None if its setting cannot be understood."""
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (KeyError, ValueError, OSError):
        return _zone_from_posix_rule(os.environ.get("TZ", "").removeprefix(":"))


def _check_zone_name(name: str) -> str:
    """Return a name that `zone_named` knows. Any letter case, and Windows's names, are accepted too."""
    name = name.strip()
    if zone_named(name):
        return name
    from babel.core import get_global

    zones = {zone.lower(): zone for zone in available_timezones()}
    windows_zones = {key.lower(): zone for key, zone in get_global("windows_zone_mapping").items()}
    known = zones.get(name.lower().replace(" ", "_")) or windows_zones.get(name.lower())
    if known:
        return str(known)
    raise InputError(f"unknown time zone {excerpt(name)}{_zone_suggestion(name, zones)}")


def _zone_suggestion(name: str, zones: dict[str, str]) -> str:
    """Return the end of the error for an unknown zone. `zones` maps lower-case names to the real ones."""
    # No GMT zone is suggested: Etc/GMT+1 is west of Greenwich, which nobody who mistyped an offset means.
    zone = _zone_of_city_in(name, zones)
    if zone and "GMT" not in zone:
        return f"; did you mean {zone!r}?"
    return suggestion(name, [zone for zone in zones.values() if "GMT" not in zone])


def _zone_of_city_in(name: str, zones: dict[str, str]) -> str | None:
    """Return the zone of the first city in a name such as Windows's "(UTC+01:00) Amsterdam, Berlin"."""
    zones_by_city = {zone.rpartition("/")[2]: zones[zone] for zone in sorted(zones)}
    for part in re.split(r"[,)/]", name.lower().replace(" ", "_")):
        if zone := zones_by_city.get(part.strip("_")):
            return zone
    return None


def _check_locale(name: str) -> str:
    """Return babel's name for a locale, which may also be written like `de-CH` or `de_CH.UTF-8`."""
    from babel import Locale, UnknownLocaleError

    identifier = re.split(r"[.@]", name.strip())[0].replace("-", "_")
    if identifier in ("C", "POSIX"):
        return "en"
    try:
        return str(Locale.parse(identifier))
    except (ValueError, UnknownLocaleError):
        raise InputError(f"unknown locale {excerpt(name)}; use a code such as de, de-CH or pt_BR") from None


TimeZoneName = Annotated[str, AfterValidator(_check_zone_name)]
LocaleName = Annotated[str, AfterValidator(_check_locale)]
