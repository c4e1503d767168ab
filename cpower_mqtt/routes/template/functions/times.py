"""Template functions for dates, times and durations. A time without an offset is in the bridge's zone."""

import re
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.template.functions.fallback import NO_DEFAULT, FunctionTable, compute_or_default

# Tells the time in the bridge's zone, for the template that is being rendered.
local_clock: ContextVar[Callable[[], datetime]] = ContextVar("local_clock")

_LONGEST_TIME = 200  # characters, which keeps the parsers' backtracking short
_DAY = 86400
_SECONDS_PER_UNIT = {
    "year": 365 * _DAY,
    "month": 30 * _DAY,
    "day": _DAY,
    "hour": 3600,
    "minute": 60,
    "second": 1,
}
_AMOUNT = r"\d+(?:\.\d+)?"
# Such as `2 days, 1:30:00`. The groups are the days, a sign, and the time.
_CLOCK_DURATION = re.compile(rf"(?:(-?\d+) (?:days?,? ?)?)?(?:([-+]?)((?:\d+:){{0,2}}{_AMOUNT}))?")
# Such as `P2DT1H30M`. The groups are a sign, the days, the hours, the minutes and the seconds.
_ISO_DURATION = re.compile(
    rf"([-+]?)P(?:({_AMOUNT})D)?(?:T(?:({_AMOUNT})H)?(?:({_AMOUNT})M)?(?:({_AMOUNT})S)?)?"
)
_LONE_DIGIT = r"(?<![\d.])\d(?!\d)"


def _now() -> datetime:
    return local_clock.get()()


def _aware(moment: datetime) -> datetime:
    """Give a time without an offset the bridge's zone."""
    if moment.tzinfo:
        return moment
    return moment.replace(tzinfo=_now().tzinfo)


def _require_short_text(text: Any) -> str:
    if not isinstance(text, str) or len(text) > _LONGEST_TIME:
        raise ValueError(f"{excerpt(text)} is no time")
    return text


def _parse_iso(value: Any) -> datetime:
    """Parse an ISO 8601 time, even one without leading zeros such as `2026-3-1 7:05`."""
    text = _require_short_text(value)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    return datetime.fromisoformat(re.sub(_LONE_DIGIT, r"0\g<0>", text))


def _as_datetime(value: Any, default: Any = NO_DEFAULT) -> Any:
    def convert() -> datetime:
        if isinstance(value, datetime):
            return value
        if isinstance(value, date):
            return datetime.combine(value, time())
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromtimestamp(float(value), UTC)
        return _parse_iso(value)

    if default is NO_DEFAULT and isinstance(value, str):
        default = None  # as in Home Assistant, text that is no time gives null rather than an error
    return compute_or_default("as_datetime", "a time", value, default, convert)


def _as_timestamp(value: Any, default: Any = NO_DEFAULT) -> Any:
    def convert() -> float:
        if isinstance(value, datetime):
            return _aware(value).timestamp()
        return _aware(_parse_iso(str(value))).timestamp()

    return compute_or_default("as_timestamp", "a time such as 2026-12-24T18:00", value, default, convert)


def _as_local(value: Any) -> datetime:
    if not isinstance(value, datetime):
        given = "null" if value is None else excerpt(value)
        raise InputError(f"as_local needs a time, as from as_datetime, not {given}", code="template")
    return _aware(value).astimezone(_now().tzinfo)


def _as_timedelta(value: str) -> timedelta | None:
    text = re.sub(r"(?<=\d),(?=\d)", ".", _require_short_text(value))  # a decimal comma
    if iso := _ISO_DURATION.fullmatch(text):
        sign, *amounts = iso.groups()
        days, hours, minutes, seconds = (float(amount or 0) for amount in amounts)
        return _signed(sign, timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds))
    if clock := _CLOCK_DURATION.fullmatch(text):
        whole_days, sign, clock_time = clock.groups()
        parts = reversed((clock_time or "0").split(":"))  # seconds, then any minutes and hours
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts))
        length = _signed(sign, timedelta(seconds=seconds))
        return timedelta(days=int(whole_days or 0)) + length
    return None


def _signed(sign: str | None, length: timedelta) -> timedelta:
    return -length if sign == "-" else length


def _strptime(string: Any, fmt: str, default: Any = NO_DEFAULT) -> Any:
    def parse() -> datetime:
        return datetime.strptime(_require_short_text(string), _require_short_text(fmt))

    return compute_or_default("strptime", f"a time in the form {excerpt(fmt)}", string, default, parse)


def _format_timestamp(
    name: str, value: Any, local: bool, default: Any, format_time: Callable[[datetime], str]
) -> Any:
    """Format a Unix time in the bridge's zone if `local`, or else in UTC."""
    zone = _now().tzinfo if local else UTC

    def convert() -> str:
        return format_time(datetime.fromtimestamp(value, zone))

    return compute_or_default(name, "a Unix time as a number", value, default, convert)


def _timestamp_custom(
    value: Any, date_format: str = "%Y-%m-%d %H:%M:%S", local: bool = True, default: Any = NO_DEFAULT
) -> Any:
    def format_time(moment: datetime) -> str:
        return moment.strftime(date_format)

    return _format_timestamp("timestamp_custom", value, local, default, format_time)


def _timestamp_local(value: Any, default: Any = NO_DEFAULT) -> Any:
    return _format_timestamp("timestamp_local", value, True, default, datetime.isoformat)


def _timestamp_utc(value: Any, default: Any = NO_DEFAULT) -> Any:
    return _format_timestamp("timestamp_utc", value, False, default, datetime.isoformat)


def _today_at(time_str: str = "") -> datetime:
    parts = re.fullmatch(r"\s*(\d\d?):(\d\d?)(?::(\d\d?))?\s*", str(time_str or "0:00"))
    if not parts:
        raise InputError(f"today_at needs a time such as 7:30, not {excerpt(time_str)}", code="template")
    hour, minute, second = (int(part or 0) for part in parts.groups())
    return _now().replace(hour=hour, minute=minute, second=second, microsecond=0)


def _split_into_units(seconds: int) -> list[tuple[str, int]]:
    """Return each unit with its count, from years down to seconds. Units that count 0 are left out."""
    counts = []
    for unit, unit_seconds in _SECONDS_PER_UNIT.items():
        count, seconds = divmod(seconds, unit_seconds)
        if count:
            counts.append((unit, count))
    return counts


def _round_to_units(seconds: int, precision: int) -> list[tuple[str, int]]:
    """Return the `precision` largest units, or all for 0. The last is rounded, and may carry over."""
    counts = _split_into_units(seconds)
    if not 0 < precision < len(counts):
        return counts
    exact_seconds = sum(count * _SECONDS_PER_UNIT[unit] for unit, count in counts[: precision - 1])
    last_unit, _count = counts[precision - 1]
    step = _SECONDS_PER_UNIT[last_unit]
    rounded_seconds = round((seconds - exact_seconds) / step) * step
    counts = _split_into_units(exact_seconds + rounded_seconds)
    if ("month", 12) in counts:  # twelve months of 30 days fall short of a year, and so did not carry
        return [("year", dict(counts).get("year", 0) + 1)]
    return counts[:precision]


def _in_words(length: timedelta, precision: int) -> str:
    """Write a duration such as `2 hours 5 minutes`."""
    seconds = round(abs(length.total_seconds()))
    words = []
    for unit, count in _round_to_units(seconds, precision):
        plural = "" if count == 1 else "s"
        words.append(f"{count} {unit}{plural}")
    return " ".join(words) or "0 seconds"


def _distance_from_now(direction: int) -> Callable[..., Any]:
    """Make a function that says in words how far a time lies in the future (1) or in the past (-1).

    A value that is no time, or that lies in the other direction, is returned instead.
    """

    def function(value: Any, precision: int = 1) -> Any:
        if not isinstance(value, datetime):
            return value
        moment = _aware(value)
        distance = (moment - _now()) * direction
        if distance < timedelta():
            return moment
        return _in_words(distance, precision)

    return function


def _timedelta_string(value: Any, precision: int = 1) -> Any:
    if not isinstance(value, timedelta):
        return value
    return _in_words(value, precision)


_FUNCTIONS_AND_FILTERS: FunctionTable = {
    "as_datetime": _as_datetime,
    "as_local": _as_local,
    "as_timedelta": _as_timedelta,
    "as_timestamp": _as_timestamp,
    "relative_time": _distance_from_now(-1),
    "time_since": _distance_from_now(-1),
    "time_until": _distance_from_now(1),
    "timedelta_string": _timedelta_string,
    "today_at": _today_at,
}
FUNCTIONS: FunctionTable = _FUNCTIONS_AND_FILTERS | {
    "now": _now,
    "utcnow": lambda: _now().astimezone(UTC),
    "strptime": _strptime,
    "timedelta": timedelta,
}
FILTERS: FunctionTable = _FUNCTIONS_AND_FILTERS | {
    "timestamp_custom": _timestamp_custom,
    "timestamp_local": _timestamp_local,
    "timestamp_utc": _timestamp_utc,
}
TESTS: FunctionTable = {
    "datetime": lambda value: isinstance(value, datetime),
    "timedelta": lambda value: isinstance(value, timedelta),
}
# A template that uses one of these gives another result as time passes, and so is run again each minute.
CLOCK_READERS = frozenset(["now", "utcnow", "today_at", "relative_time", "time_since", "time_until"])
