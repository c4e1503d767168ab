"""Says what there is to show of an entity, by its kind, and whatever the size of the window."""

import re
from datetime import datetime
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any, NamedTuple

from cpower_mqtt.datatypes.durations import LONGEST_DURATION, parse_duration
from cpower_mqtt.datatypes.numerals import NO_READING
from cpower_mqtt.errors import InputError
from cpower_mqtt.routes.entities import UNAVAILABLE, UNKNOWN, EntitySource, EntityState, carries_token

_LONGEST_TEXT = 255  # as long as a state may be; an attribute has no limit
_MOST_DECIMALS = 3  # of a number without a display precision, which may end in a float's noise
_NUMBER = re.compile(r"[-+]?[0-9]{1,20}(\.[0-9]+)?(e[-+]?[0-9]{1,2})?")
_MOMENT = re.compile(r"[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d.*")
_ROUNDING = Context(prec=200, rounding=ROUND_HALF_UP)
_IDLE_PLAYER_STATES = ("idle", "off", "standby")
_UNITS_WITHOUT_SPACE = ("", "%", "°")
_ATTRIBUTE_UNITS = {
    **dict.fromkeys(("humidity", "current_humidity", "cloud_coverage", "battery_level"), "%"),
    **dict.fromkeys(("percentage", "current_position", "current_tilt_position"), "%"),
    **dict.fromkeys(("temperature", "current_temperature", "target_temp_low", "target_temp_high"), "°"),
}
_FULL_SCALES = {"brightness": 255, "volume_level": 1}  # Home Assistant shows these as percentages
# A weather entity has a unit for most attributes, such as `pressure_unit`. These share another's.
_SHARED_UNITS = {
    "apparent_temperature": "temperature",
    "dew_point": "temperature",
    "wind_gust_speed": "wind_speed",
}


class EntityReading(NamedTuple):
    text: str
    percent: float | None = None  # for a bar
    time_keys: dict[str, Any] | None = None  # a countdown or a `since`, to show in place of the text
    artist: str | None = None  # set, if only to nothing, when the text is the title of what is playing


def reading_of(
    entity: EntityState, attribute: str | None, source: EntitySource, now: float
) -> EntityReading | None:
    """Return None if there is nothing to show, as of a media player that is idle."""
    if entity.state == UNAVAILABLE:
        return EntityReading(NO_READING)
    if attribute:
        return _attribute_reading(entity, attribute, source, now)
    if entity.domain == "weather" and entity.attributes.get("temperature") is not None:
        return _attribute_reading(entity, "temperature", source, now)
    if entity.state in (UNKNOWN, ""):
        return EntityReading(NO_READING)

    word = source.wording_of(entity.entity_id)
    text = one_line(word or entity.state)
    if entity.domain == "media_player":
        return _player_reading(entity, text)
    if entity.domain == "timer":
        return EntityReading(text, time_keys=_timer_keys(entity))
    if entity.domain == "input_datetime" and entity.attributes.get("has_date"):
        return EntityReading(text, time_keys=_time_keys(entity.attributes.get("timestamp"), now))
    if word:
        return EntityReading(text)
    unit = one_line(entity.attributes.get("unit_of_measurement") or "")
    return _value_reading(text, unit, _precision_of(entity, source), now)


def one_line(value: object) -> str:
    """Return the value as text without tabs and line breaks, which would make it a table."""
    if isinstance(value, list | tuple):
        value = ", ".join(map(str, value))
    return " ".join(str(value)[:_LONGEST_TEXT].split())


def _attribute_reading(
    entity: EntityState, attribute: str, source: EntitySource, now: float
) -> EntityReading:
    value = entity.attributes.get(attribute)
    if value in (None, "", [], UNKNOWN, UNAVAILABLE) or carries_token(entity, attribute):
        return EntityReading(NO_READING)
    if word := source.wording_of(entity.entity_id, attribute):
        return EntityReading(one_line(word))
    if attribute in _FULL_SCALES and entity.domain in ("light", "media_player") and _is_number(value):
        return _value_reading(str(float(value) * 100 / _FULL_SCALES[attribute]), "%", 0, now)
    own_unit = entity.attributes.get(f"{_SHARED_UNITS.get(attribute, attribute)}_unit")
    unit = one_line(own_unit or _ATTRIBUTE_UNITS.get(attribute, ""))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return _value_reading(one_line(value), unit, None, now)


def _value_reading(text: str, unit: str, precision: int | None, now: float) -> EntityReading:
    if not _is_number(text):
        return EntityReading(text, time_keys=_time_keys(_unix_time(text), now))
    number = _rounded(text, precision)
    percent = None
    if unit == "%" and 0 <= float(text) <= 100:
        percent = float(number)
    if unit in _UNITS_WITHOUT_SPACE:
        return EntityReading(number + unit, percent)
    return EntityReading(f"{number} {unit}")


def _is_number(value: object) -> bool:
    return _NUMBER.fullmatch(str(value)) is not None


def _precision_of(entity: EntityState, source: EntitySource) -> int | None:
    step = entity.attributes.get("step")
    if isinstance(step, int | float) and step % 1 == 0 and entity.state.endswith(".0"):
        return 0  # a number that is set in whole steps
    return source.display_precision(entity.entity_id)


def _rounded(text: str, precision: int | None) -> str:
    number = Decimal(text)
    if precision is not None:
        number = number.quantize(Decimal(10) ** -precision, context=_ROUNDING)
    elif len(text.partition(".")[2]) > _MOST_DECIMALS:
        number = number.quantize(Decimal(10) ** -_MOST_DECIMALS, context=_ROUNDING).normalize(_ROUNDING)
    else:
        return text
    return f"{number:zf}"


def _player_reading(entity: EntityState, state_text: str) -> EntityReading | None:
    if entity.state in _IDLE_PLAYER_STATES:
        return None
    title = one_line(entity.attributes.get("media_title") or "")
    if not title:
        return EntityReading(state_text)
    return EntityReading(title, artist=one_line(entity.attributes.get("media_artist") or ""))


def _timer_keys(timer: EntityState) -> dict[str, Any] | None:
    end = _unix_time(str(timer.attributes.get("finishes_at")))
    if timer.state == "active" and end is not None:
        return {"countdown": end}
    if timer.state != "paused":
        return None
    try:
        return {"countdown": parse_duration(timer.attributes.get("remaining")), "paused": True}
    except InputError:
        return None


def _time_keys(unix_time: object, now: float) -> dict[str, Any] | None:
    """Count down to a time to come, and up from one that has passed."""
    if not isinstance(unix_time, int | float) or unix_time <= LONGEST_DURATION:
        return None
    if unix_time > now:
        return {"countdown": unix_time}
    return {"since": unix_time}


def _unix_time(text: str) -> float | None:
    """Read a date and time with an offset, which is how Home Assistant writes a moment."""
    if not _MOMENT.fullmatch(text):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    if moment.tzinfo is None:
        return None
    return moment.timestamp()
