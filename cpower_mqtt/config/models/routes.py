"""The `routes` section, and the `values` section with the readings that routes use."""

import re
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, GetJsonSchemaHandler, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from cpower_mqtt.config.models.fields import as_list
from cpower_mqtt.content.readings import NOT_JSON, data_in, storable
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.datatypes.text import Text
from cpower_mqtt.errors import InputError, excerpt

MAX_VALUES = 1000
MAX_HISTORY = 1000  # points, for each value
MAX_CALENDAR_DAYS = 366


def _check_topic_filter(topic: str) -> str:
    levels = topic.split("/")
    has_partial_wildcard = any(len(level) > 1 and re.search(r"[+#]", level) for level in levels)
    if not topic or not topic.isprintable() or has_partial_wildcard or "#" in levels[:-1]:
        raise InputError(
            f"{excerpt(topic)} is no topic filter: + and # stand for whole levels, and # comes last"
        )
    return topic


def check_value_name(name: object) -> None:
    """Raise an `InputError` unless this can be the name of a value."""
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]{1,64}", name):
        raise InputError(f"the name {excerpt(name)} should be 1 to 64 letters, digits, - or _")


def _check_entity_id(domain: str, entity_id: str) -> str:
    if not re.fullmatch(rf"{domain}\.[a-z0-9_]+", entity_id.lower()):
        raise InputError(f"should be an entity such as {domain}.home, not {excerpt(entity_id)}")
    return entity_id.lower()


def _as_data(written: Any) -> Any:
    """Read each of the file's scalars, which are all strings, as in a payload: `21.5` becomes a number."""
    if isinstance(written, dict):
        return {key: _as_data(item) for key, item in written.items()}
    if isinstance(written, list):
        return [_as_data(item) for item in written]
    if isinstance(written, str):
        data = data_in(written)
        if data is not NOT_JSON:
            return data
    return written


def _as_topic_list(topics: Any) -> Any:
    if topics is None:
        return []
    return as_list(topics)


TopicFilter = Annotated[str, AfterValidator(_check_topic_filter)]
_CalendarId = Annotated[str, AfterValidator(partial(_check_entity_id, "calendar"))]
_WeatherId = Annotated[str, AfterValidator(partial(_check_entity_id, "weather"))]


# The state file identifies a route by a checksum of this model's JSON. Adding, renaming or reordering a field
# would make every route look new after an upgrade.
class RouteConfig(Model):
    """Turns messages on any topic, or changes of values, into a command."""

    topic: TopicFilter | None = Field(default=None, description="Left out, it follows the values it names")
    when: str | None = Field(default=None, description="A template; the route runs if it is true")
    sign: str = Field(description="A sign or a group")
    command: str = Field(description="A page's or window's name in it may be a template")
    payload: Any = Field(default=None, description="Its strings are templates; left out, passed through")


class ValueConfig(Model):
    """A named reading that the bridge remembers. A bare string is its `topic`."""

    topic: Annotated[
        tuple[TopicFilter, ...], BeforeValidator(_as_topic_list, json_schema_input_type=str | list[str])
    ] = Field(default=(), description="Left out, it is worked out from other values, or set by hand")
    when: str | None = Field(default=None, description="A template; a message counts if it is true")
    value: Text | None = Field(default=None, description="A template; left out, the payload")
    initial: Annotated[Any, AfterValidator(_as_data), AfterValidator(storable)] = Field(
        default=None, description="Until it is first set"
    )
    keep: int = Field(default=0, ge=0, le=MAX_HISTORY, description="Points of history")
    every: Annotated[Duration, Field(gt=0)] | None = Field(
        default=None, description="One point for each such span, its mean; left out, one for each message"
    )
    lifetime: Duration = Field(default=0, description="Missing after this long without a message; 0 is never")
    calendar: _CalendarId | None = Field(default=None, description="A calendar entity, for its events")
    days: int = Field(default=7, ge=1, le=MAX_CALENDAR_DAYS, description="How far ahead `calendar` looks")
    forecast: _WeatherId | None = Field(default=None, description="A weather entity, for its forecast")
    forecast_type: Literal["daily", "hourly", "twice_daily"] = Field(
        default="daily", description="Which list `forecast` is"
    )

    @property
    def feed_key(self) -> str | None:
        """The key by which the value is one of Home Assistant's lists, if it is."""
        if self.calendar:
            return "calendar"
        return "forecast" if self.forecast else None

    @model_validator(mode="before")
    @classmethod
    def _expand_bare_topic(cls, value: Any) -> Any:
        if isinstance(value, str | list):
            return {"topic": value}
        return value

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        self._check_feed()
        if self.every and not self.keep:
            raise InputError("needs `keep` too: the number of points", field="every")
        if not self.topic and not self.feed_key and self.value is None and self.initial is None:
            raise InputError("needs a `topic`, a `value` to work out, or an `initial` to start from")
        if any("{{" in topic for topic in self.topic):
            raise InputError("a topic cannot be a template: put that under `value`", field="topic")
        return self

    def _check_feed(self) -> None:
        for option, key in (("days", "calendar"), ("forecast_type", "forecast")):
            is_changed = getattr(self, option) != ValueConfig.model_fields[option].default
            if is_changed and not getattr(self, key):
                raise InputError(f"needs `{key}` too", field=option)
        if self.calendar and self.forecast:
            raise InputError("cannot stand beside `calendar`: give each a value of its own", field="forecast")
        for key in ("topic", "when", "value", "keep", "lifetime"):
            if self.feed_key and getattr(self, key):
                message = f"cannot stand beside `{self.feed_key}`: put it in a value that reads this one"
                raise InputError(message, field=key)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        """Add the short form, a bare topic or a list of topics, to the schema."""
        topics = {"type": ["string", "array"], "items": {"type": "string"}}
        return {"anyOf": [handler(schema), topics]}
