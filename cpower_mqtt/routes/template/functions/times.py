"""Dates, times and durations. A time without an offset is in the bridge's zone."""

import re
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.template.functions.fallback import NO_DEFAULT, Table, attempt

# Tells the time in the bridge's zone, for the template that is being rendered.
local_clock: ContextVar[Callable[[], datetime]] = ContextVar("local_clock")

_LONGEST_TIME = 200  # characters, which keeps the parsers' backtracking short
_DAY = 86400
_UNITS = {"year": 365 * _DAY, "month": 30 * _DAY, "day": _DAY, "hour": 3600, "minute": 60, "second": 1}
_AMOUNT = r"\d+(?:\.\d+)?"
_CLOCK_DURATION = re.compile(rf"(?:(-?\d+) (?:days?,? ?)?)?(?:([-+]?)((?:\d+:){{0,2}}{_AMOUNT}))?")
_ISO_DURATION = re.compile(
    rf"([-+]?)P(?:({_AMOUNT})D)?(?:T(?:({_AMOUNT})H)?(?:({_AMOUNT})M)?(?:({_AMOUNT})S)?)?"
)


def _now() -> datetime:
    return local_clock.get()()


def _aware(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=_now().tzinfo)


def _short(text: Any) -> str:
    if not isinstance(text, str) or len(text) > _LONGEST_TIME:
        raise ValueError(f"{excerpt(text)} is no time")
    return text


def _parse(text: Any) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(_short(text))
    return datetime.fromisoformat(re.sub(r"(?<![\d.])\d(?!\d)", r"0\g<0>", _short(text)))  # 2026-3-1 7:05


def _as_datetime(value: Any, default: Any = NO_DEFAULT) -> Any:
    def convert() -> datetime:
        if isinstance(value, date):
            return value if isinstance(value, datetime) else datetime.combine(value, time())
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromtimestamp(float(value), UTC)
        return _parse(value)

    if default is NO_DEFAULT and isinstance(value, str):
        default = None
    return attempt("as_datetime", "a time", value, default, convert)


def _as_timestamp(value: Any, default: Any = NO_DEFAULT) -> Any:
    def convert() -> float:
        return _aware(value if isinstance(value, datetime) else _parse(str(value))).timestamp()

    return attempt("as_timestamp", "a time such as 2026-12-24T18:00", value, default, convert)


def _as_local(value: Any) -> datetime:
    if not isinstance(value, datetime):
        given = "null" if value is None else excerpt(value)
        raise InputError(f"as_local needs a time, as from as_datetime, not {given}", code="template")
    return _aware(value).astimezone(_now().tzinfo)


def _as_timedelta(value: str) -> timedelta | None:
    text = re.sub(r"(?<=\d),(?=\d)", ".", _short(value))
    if iso := _ISO_DURATION.fullmatch(text):
        days, hours, minutes, seconds = (float(amount or 0) for amount in iso.groups()[1:])
        length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        return -length if iso[1] == "-" else length
    if clock := _CLOCK_DURATION.fullmatch(text):
        parts = reversed((clock[3] or "0").split(":"))
        length = timedelta(seconds=sum(float(part) * 60**place for place, part in enumerate(parts)))
        return timedelta(days=int(clock[1] or 0)) + (-length if clock[2] == "-" else length)
    return None


def _strptime(string: Any, fmt: str, default: Any = NO_DEFAULT) -> Any:
    wanted = f"a time in the form {excerpt(fmt)}"
    return attempt(
        "strptime", wanted, string, default, lambda: datetime.strptime(_short(string), _short(fmt))
    )


def _written(name: str, value: Any, local: bool, default: Any, write: Callable[[datetime], str]) -> Any:
    zone = _now().tzinfo if local else UTC
    return attempt(
        name, "a Unix time as a number", value, default, lambda: write(datetime.fromtimestamp(value, zone))
    )


def _timestamp_custom(
    value: Any, date_format: str = "%Y-%m-%d %H:%M:%S", local: bool = True, default: Any = NO_DEFAULT
) -> Any:
    return _written("timestamp_custom", value, local, default, lambda moment: moment.strftime(date_format))


def _timestamp_in(name: str, *, local: bool) -> Callable[..., Any]:
    return lambda value, default=NO_DEFAULT: _written(name, value, local, default, datetime.isoformat)


def _today_at(time_str: str = "") -> datetime:
    if not (parts := re.fullmatch(r"\s*(\d\d?):(\d\d?)(?::(\d\d?))?\s*", str(time_str or "0:00"))):
        raise InputError(f"today_at needs a time such as 7:30, not {excerpt(time_str)}", code="template")
    hour, minute, second = (int(part or 0) for part in parts.groups())
    return _now().replace(hour=hour, minute=minute, second=second, microsecond=0)


def _counts(seconds: int) -> dict[str, int]:
    counts = {}
    for unit, length in _UNITS.items():
        counts[unit], seconds = divmod(seconds, length)
    return {unit: count for unit, count in counts.items() if count}


def _in_words(length: timedelta, precision: int) -> str:
    """In the largest units, `precision` of them or all for 0. Rounding may carry into a larger one."""
    seconds = round(abs(length.total_seconds()))
    units = list(_counts(seconds).items())
    if 0 < precision < len(units):
        kept = sum(count * _UNITS[unit] for unit, count in units[: precision - 1])
        last = _UNITS[units[precision - 1][0]]
        counts = _counts(kept + round((seconds - kept) / last) * last)
        if counts.get("month") == 12:  # of 30 days, which fall short of a year
            counts = {"year": counts.get("year", 0) + 1}
        units = list(counts.items())[:precision]
    return " ".join(f"{count} {unit}{'s' * (count != 1)}" for unit, count in units) or "0 seconds"


def _time_away(direction: int) -> Callable[..., Any]:
    """What is no time, or lies the other way, comes back as it is."""

    def function(value: Any, precision: int = 1) -> Any:
        if not isinstance(value, datetime):
            return value
        length = (_aware(value) - _now()) * direction
        return _aware(value) if length < timedelta() else _in_words(length, precision)

    return function


def _timedelta_string(value: Any, precision: int = 1) -> Any:
    return _in_words(value, precision) if isinstance(value, timedelta) else value


_EITHER: Table = {
    "as_datetime": _as_datetime,
    "as_local": _as_local,
    "as_timedelta": _as_timedelta,
    "as_timestamp": _as_timestamp,
    "relative_time": _time_away(-1),
    "time_since": _time_away(-1),
    "time_until": _time_away(1),
    "timedelta_string": _timedelta_string,
    "today_at": _today_at,
}
FUNCTIONS: Table = _EITHER | {
    "now": _now,
    "utcnow": lambda: _now().astimezone(UTC),
    "strptime": _strptime,
    "timedelta": timedelta,
}
FILTERS: Table = _EITHER | {
    "timestamp_custom": _timestamp_custom,
    "timestamp_local": _timestamp_in("timestamp_local", local=True),
    "timestamp_utc": _timestamp_in("timestamp_utc", local=False),
}
TESTS: Table = {
    "datetime": lambda value: isinstance(value, datetime),
    "timedelta": lambda value: isinstance(value, timedelta),
}
READ_THE_CLOCK = frozenset(["now", "utcnow", "today_at", "relative_time", "time_since", "time_until"])
