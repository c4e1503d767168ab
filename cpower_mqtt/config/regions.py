"""Time zones and languages."""

import re
from datetime import UTC, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator

from cpower_mqtt.errors import InputError, excerpt, suggestion


def _locale(name: str) -> str:
    from babel import Locale, UnknownLocaleError

    identifier = re.split(r"[.@]", name.strip())[0].replace("-", "_")
    if identifier in ("C", "POSIX"):
        return "en"
    try:
        return str(Locale.parse(identifier))
    except (ValueError, UnknownLocaleError):
        raise InputError(f"unknown locale {excerpt(name)}; use a code such as de, de-CH or pt_BR") from None


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
        cities = {zone.rpartition("/")[2]: zones[zone] for zone in zones}
        typed = name.lower().replace(" ", "_")
        if typed in zones:
            return zones[typed]
        hint = f"; did you mean {cities[typed]!r}?" if typed in cities else suggestion(name, zones.values())
        raise InputError(f"unknown time zone {excerpt(name)}{hint}") from None
    return name


def host_zone() -> tzinfo:
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (KeyError, ValueError, OSError):
        return UTC


Zone = Annotated[str, AfterValidator(_zone)]
LocaleName = Annotated[str, AfterValidator(_locale)]
