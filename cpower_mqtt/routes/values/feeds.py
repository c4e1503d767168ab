"""The readings of `calendar` and `forecast` values, made from the lists that Home Assistant gives."""

import json
from datetime import datetime
from typing import Any

from cpower_mqtt.config.models.routes import ValueConfig
from cpower_mqtt.content.readings import MAX_READING, storable
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.routes.entities import CalendarFeed, Feed, ForecastFeed
from cpower_mqtt.user_warnings import warn

Entry = dict[str, Any]

# The icons with which Home Assistant shows its weather conditions.
_ICONS = {
    "clear-night": "mdi:weather-night",
    "cloudy": "mdi:weather-cloudy",
    "exceptional": "mdi:alert-circle-outline",
    "fog": "mdi:weather-fog",
    "hail": "mdi:weather-hail",
    "lightning": "mdi:weather-lightning",
    "lightning-rainy": "mdi:weather-lightning-rainy",
    "partlycloudy": "mdi:weather-partly-cloudy",
    "pouring": "mdi:weather-pouring",
    "rainy": "mdi:weather-rainy",
    "snowy": "mdi:weather-snowy",
    "snowy-rainy": "mdi:weather-snowy-rainy",
    "sunny": "mdi:weather-sunny",
    "windy": "mdi:weather-windy",
    "windy-variant": "mdi:weather-windy-variant",
}
_NIGHT_ICONS = _ICONS | {"sunny": "mdi:weather-night", "partlycloudy": "mdi:weather-night-partly-cloudy"}


def feed_of(config: ValueConfig) -> Feed | None:
    if config.calendar:
        return CalendarFeed(config.calendar, config.days)
    if config.forecast:
        return ForecastFeed(config.forecast, config.forecast_type)
    return None


def reading_of(feed: Feed, entries: list[Entry], now: datetime) -> Any:
    """Return the value's list. Its times are in the zone of `now`, if it is a calendar's."""
    if isinstance(feed, CalendarFeed):
        return storable(_as_many_as_fit(_events_to_come(entries, now)))
    return storable(_as_many_as_fit([_with_icon(entry) for entry in entries]))


def _with_icon(forecast: Entry) -> Entry:
    icons = _NIGHT_ICONS if forecast.get("is_daytime") is False else _ICONS
    return {**forecast, "icon": icons.get(str(forecast.get("condition")))}


def _events_to_come(entries: list[Entry], now: datetime) -> list[Entry]:
    """Return the events that are not over, the earliest first."""
    events = []
    for entry in sorted(entries, key=lambda entry: _moment(entry, "start", now).timestamp()):
        start = _moment(entry, "start", now)
        end = _moment(entry, "end", now)
        if end.timestamp() <= now.timestamp():
            continue
        all_day = len(entry["start"]) == len("2030-12-24")
        events.append(
            {
                "summary": entry.get("summary"),
                "start": entry["start"] if all_day else start.isoformat(),
                "end": entry["end"] if all_day else end.isoformat(),
                "all_day": all_day,
                "location": entry.get("location"),
            }
        )
    return events


def _moment(event: Entry, key: str, now: datetime) -> datetime:
    """Return an event's start or end in the zone of `now`. A date is that day's midnight there."""
    try:
        moment = datetime.fromisoformat(event[key])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"an event's {key} should be a time, not {excerpt(event.get(key))}") from None
    if moment.tzinfo is None:
        return moment.replace(tzinfo=now.tzinfo)
    return moment.astimezone(now.tzinfo)


def _as_many_as_fit(entries: list[Entry]) -> list[Entry]:
    """A week's hourly forecast is too large for a value, and its first hours are those that matter."""
    size = 0
    for count, entry in enumerate(entries):
        size += len(json.dumps(entry, ensure_ascii=False)) + len(", ")
        if size > MAX_READING:
            limit = f"a value holds {MAX_READING:,} characters"
            warn("cut_off", f"only the first {count} of {len(entries)} entries are kept: {limit}")
            return entries[:count]
    return entries
