"""The entities of a sign and of the bridge. Their keys are part of their ids, and so can never change."""

from typing import Any, NamedTuple

from cpower_mqtt.config.signs import SignConfig
from cpower_mqtt.content.content import COLOR_CHOICES, EFFECT_CHOICES
from cpower_mqtt.content.page import MAIN
from cpower_mqtt.mqtt.topics import BRIDGE, Topics

Entity = dict[str, Any]

# Whatever is typed in Home Assistant is text, even if it looks like JSON.
_AS_TEXT = '{"text": {{ value | to_json }}}'


class Traits(NamedTuple):
    """What discovery needs to know of a sign's state. It is announced again when these change."""

    model: str | None
    firmware: str | None
    pages: tuple[str, ...]
    custom_color: str | None
    readings: tuple[str, ...]  # the optional ones that the card has given

    @classmethod
    def of(cls, state: dict[str, Any]) -> "Traits":
        optional = ("temperature", "humidity", "free_bytes", "power_schedule")
        return cls(
            state["model"],
            state["versions"].get("app"),
            tuple(state["pages"]),
            None if state["color"] in COLOR_CHOICES else state["color"],
            tuple(key for key in optional if state[key] is not None),
        )


def _entity(platform: str, name: str | None, icon: str | None = None, **keys: Any) -> Entity:
    return {"platform": platform, "name": name, **({"icon": f"mdi:{icon}"} if icon else {}), **keys}


class _Builder:
    def __init__(self, topics: Topics, target: str) -> None:
        self._topics = topics
        self._target = target

    def topic(self, rest: str) -> str:
        return self._topics.of(self._target, rest)

    def reads(self, expression: str) -> Entity:
        return {"state_topic": self.topic("state"), "value_template": f"{{{{ {expression} }}}}"}

    def sends(self, command: str, template: str | None = None) -> Entity:
        return {"command_topic": self.topic(command), **({"command_template": template} if template else {})}

    def button(self, name: str, icon: str | None, action: str, **keys: Any) -> Entity:
        # An empty payload would do for most, but `dismiss` must not be given Home Assistant's PRESS as an id.
        return _entity("button", name, icon, **self.sends(f"do/{action}"), payload_press="{}", **keys)

    def text(self, name: str, command: str, expression: str) -> Entity:
        keys = self.sends(command, _AS_TEXT) | self.reads(f"{expression}[:255]")
        return _entity("text", name, "message-text-outline", **keys, max=255)

    def select(self, name: str, icon: str, options: list[str], sends: Entity, expression: str) -> Entity:
        return _entity("select", name, icon, options=options, **sends, **self.reads(expression))

    def diagnostic(self, name: str, icon: str | None, expression: str, **keys: Any) -> Entity:
        return _entity("sensor", name, icon, **self.reads(expression), entity_category="diagnostic", **keys)


def sign_entities(topics: Topics, name: str, config: SignConfig, traits: Traits) -> dict[str, Entity]:
    build = _Builder(topics, name)
    return _controls(build, config, traits) | _content(build, config, traits) | _readings(build, traits)


def _controls(build: _Builder, config: SignConfig, traits: Traits) -> dict[str, Entity]:
    entities = {
        "display": _entity(
            "light",
            None,
            "sign-text",
            **build.sends("set/power"),
            state_topic=build.topic("state"),
            state_value_template="{{ value_json.power }}",
            brightness_command_topic=build.topic("set/brightness"),
            brightness_state_topic=build.topic("state"),
            # A light that is on has a brightness above zero; under the light sensor, none is known.
            brightness_value_template="{{ 100 if value_json.brightness is none else value_json.brightness or 1 }}",
            brightness_scale=100,
        ),
        "auto_brightness": _entity(
            "switch",
            "Auto brightness",
            "brightness-auto",
            **build.sends("set/brightness_auto"),
            **build.reads("{true: 'ON', false: 'OFF'}.get(value_json.brightness_auto)"),
            entity_category="config",
        ),
        "restart": build.button("Restart", None, "restart", device_class="restart", entity_category="config"),
        "sync_clock": build.button(
            "Sync clock", "clock-check-outline", "sync_clock", entity_category="config"
        ),
    }
    if "power_schedule" in traits.readings:
        schedule = "value_json.power_schedule"
        entities["power_schedule"] = _entity(
            "text",
            "Power schedule",
            "calendar-clock",
            **build.sends("set/power_schedule"),
            **build.reads(
                f"{schedule}.start ~ '-' ~ {schedule}.end if {schedule} and {schedule}.start else 'off'"
            ),
            pattern=r"^(off|([01]?\d|2[0-3]):[0-5]\d-([01]?\d|2[0-3]):[0-5]\d)$",
            entity_category="config",
        )
    if config.programs:
        sends = build.sends("set/program", '{"program": {{ value | to_json }}}')
        named = "value_json.program if value_json.program is string else none"
        entities["program"] = build.select(
            "Program", "playlist-play", ["default", *config.programs], sends, named
        )
    return entities


def _content(build: _Builder, config: SignConfig, traits: Traits) -> dict[str, Entity]:
    def styles(key: str) -> Entity:
        return build.sends("set/style", f'{{"{key}": {{{{ value | to_json }}}}}}')

    colors = [*COLOR_CHOICES, *([traits.custom_color] if traits.custom_color else [])]
    pages = list(dict.fromkeys([MAIN, *traits.pages]))
    shows_page = build.sends("do/show_page", '{"page": {{ value | to_json }}}')
    entities = {
        "message": build.text("Message", "set/text", "value_json.text"),
        "color": build.select("Color", "palette", colors, styles("color"), _among("color")),
        "effect": build.select(
            "Effect", "animation-play", list(EFFECT_CHOICES), styles("effect"), "value_json.effect"
        ),
        "page": build.select("Page", "book-open-page-variant", pages, shows_page, _among("page")),
        "notification": _entity(
            "notify", "Notification", "bell-ring-outline", **build.sends("do/notify", _AS_TEXT)
        ),
        "dismiss": build.button("Dismiss notification", "bell-off-outline", "dismiss"),
        "clear": build.button("Clear", "eraser", "clear"),
    }
    if len(config.layout) > 1:
        for window in config.layout:
            title = f"Window {window.replace('_', ' ')}"
            expression = f"value_json.windows.get('{window}', '')"
            entities[f"window_{window}"] = build.text(title, f"set/window/{window}", expression)
    if config.preview:
        entities["preview"] = _entity(
            "image", "Preview", image_topic=build.topic("preview"), content_type="image/png"
        )
    return entities


def _among(key: str) -> str:
    """The state can arrive before the options that hold it, which a select would log as an error."""
    value = f"value_json.{key}"
    return f"{value} if {value} in this.attributes.get('options', [{value}]) else none"


def _readings(build: _Builder, traits: Traits) -> dict[str, Entity]:
    entities = {
        # Off unless asked for: it changes at every poll, and each change is a row in the recorder.
        "clock": build.diagnostic(
            "Clock", None, "value_json.time", device_class="timestamp", enabled_by_default=False
        ),
        # In steps of five seconds, so that the card's one-second resolution does not make it flutter.
        "clock_drift": build.diagnostic(
            "Clock drift",
            "clock-alert-outline",
            "none if value_json.clock_drift is none else (value_json.clock_drift / 5) | int * 5",
            device_class="duration",
            unit_of_measurement="s",
            suggested_display_precision=0,
        ),
        "firmware": build.diagnostic(
            "Firmware",
            "chip",
            "value_json.versions.get('app')",
            json_attributes_topic=build.topic("state"),
            json_attributes_template="{{ value_json.versions | to_json }}",
        ),
        "last_error": build.diagnostic(
            "Last error", "alert-circle-outline", "value_json.last_error and value_json.last_error[:255]"
        ),
    }
    if "free_bytes" in traits.readings:
        entities["free_space"] = build.diagnostic(
            "Free space",
            None,
            "value_json.free_bytes",
            device_class="data_size",
            unit_of_measurement="B",
            suggested_display_precision=0,
        )
    for key, unit in (("temperature", "°C"), ("humidity", "%")):
        if key in traits.readings:
            # Whole units: the card reports sixteenths of a degree, which differ at every poll.
            expression = f"none if value_json.{key} is none else value_json.{key} | round(0)"
            entities[key] = _entity(
                "sensor",
                key.capitalize(),
                **build.reads(expression),
                device_class=key,
                unit_of_measurement=unit,
                state_class="measurement",
                suggested_display_precision=0,
            )
    return entities


def bridge_entities(topics: Topics) -> dict[str, Entity]:
    build = _Builder(topics, BRIDGE)
    online = [{"topic": build.topic("availability")}]
    return {
        "connection": _entity(
            "binary_sensor",
            "Connection",
            state_topic=build.topic("availability"),
            payload_on="online",
            payload_off="offline",
            device_class="connectivity",
            entity_category="diagnostic",
        ),
        "signs_online": build.diagnostic(
            "Signs online",
            "sign-text",
            "value_json.signs.values() | select('eq', 'online') | list | count",
            availability=online,
        ),
        "started": build.diagnostic(
            "Started", None, "value_json.started", device_class="timestamp", availability=online
        ),
    }
