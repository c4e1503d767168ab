"""The Home Assistant entities of a sign and of the bridge, each as its entry in a discovery document.

An entity's key is part of its ids, which users' automations refer to, so a released key must never change.
"""

import re
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from anyascii import anyascii

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import COLOR_CHOICES, EFFECT_CHOICES
from cpower_mqtt.content.page import MAIN
from cpower_mqtt.homeassistant.templates import (
    json_command,
    output,
    select_state,
    string_literal,
    with_deadband,
)
from cpower_mqtt.mqtt.topics import BRIDGE, Topics

Entity = dict[str, Any]

# The entities that not every card has, each with its key in the sign's state.
OPTIONAL_ENTITIES = {
    "power_schedule": "power_schedule",
    "free_space": "free_bytes",
    "temperature": "temperature",
    "humidity": "humidity",
}

_LONGEST_STATE = 255  # characters; Home Assistant refuses a longer state
_TIME = r"([01]?\d|2[0-3]):[0-5]\d"


class SignFeatures(NamedTuple):
    """The parts of a sign's state that affect its discovery document."""

    model: str | None
    firmware: str | None
    pages: tuple[str, ...]  # the options of the page select
    colors: tuple[str, ...]  # the options of the colour select
    optional: frozenset[str]  # keys of `OPTIONAL_ENTITIES`

    @classmethod
    def of(cls, state: dict[str, Any]) -> Self:
        colors = COLOR_CHOICES
        if state["color"] not in colors:
            colors = (*colors, state["color"])  # a select can show only one of its options
        return cls(
            model=state["model"],
            firmware=state["versions"].get("app"),
            pages=tuple(state["pages"]) or (MAIN,),
            colors=colors,
            optional=frozenset(entity for entity, key in OPTIONAL_ENTITIES.items() if state[key] is not None),
        )


def _entity(platform: str, name: str | None, icon: str | None = None, **keys: Any) -> Entity:
    """Without an icon, Home Assistant takes that of the device class."""
    entity = {"platform": platform, "name": name}
    if icon:
        entity["icon"] = f"mdi:{icon}"
    return entity | keys


def _as_key(page: str) -> str:
    """Return a page's name in the characters that a key may have. A checksum keeps similar names apart."""
    if re.fullmatch(r"[A-Za-z0-9_-]+", page):
        return page
    return f"{slug(page)}_{zlib.crc32(page.encode()):08x}"


def slug(words: str) -> str:
    """Reduce text to the lower-case letters, digits and underscores that an entity id may have."""
    return re.sub("[^a-z0-9]+", "_", anyascii(words).lower()).strip("_")


class _EntityBuilder:
    """Builds entities on the topics of one target: a sign, a group or the bridge."""

    def __init__(self, topics: Topics, target: str) -> None:
        self._topics = topics
        self._target = target

    def topic(self, rest: str) -> str:
        return self._topics.of(self._target, rest)

    def reads(self, template: str) -> Entity:
        """Return the options by which an entity takes its value from the target's state."""
        return {"state_topic": self.topic("state"), "value_template": template}

    def sends(self, command: str, template: str | None = None) -> Entity:
        """Return the options by which an entity sends a command to the target."""
        options = {"command_topic": self.topic(command)}
        if template:
            options["command_template"] = template
        return options

    def button(self, name: str, icon: str | None, action: str, **keys: Any) -> Entity:
        # The default payload is PRESS, which `do/dismiss` would take for a notification's id.
        return _entity("button", name, icon, **self.sends(f"do/{action}"), payload_press="{}", **keys)

    def text(self, name: str, icon: str, command: str, expression: str) -> Entity:
        sends = self.sends(command, json_command("text"))
        reads = self.reads(output(f"{expression}[:{_LONGEST_STATE}]"))
        return _entity("text", name, icon, **sends, **reads)

    def switch(self, name: str, icon: str, command: str, expression: str, **keys: Any) -> Entity:
        reads = self.reads(output(expression))
        return _entity("switch", name, icon, **self.sends(command), **reads, **keys)

    def notify(self, name: str, **keys: Any) -> Entity:
        sends = self.sends("do/notify", json_command("text"))
        return _entity("notify", name, "bell-ring-outline", **sends, **keys)

    def select(self, name: str, icon: str, command: str, key: str, options: tuple[str, ...]) -> Entity:
        """`key` names the value both in the command's payload and in the state."""
        sends = self.sends(command, json_command(key))
        reads = self.reads(select_state(key))
        return _entity("select", name, icon, options=options, **sends, **reads)

    def diagnostic(self, name: str, icon: str | None, template: str, **keys: Any) -> Entity:
        return _entity("sensor", name, icon, **self.reads(template), entity_category="diagnostic", **keys)

    def measurement(self, key: str, unit: str, step: float, decimals: int) -> Entity:
        """`key` is both the reading's key in the state and the sensor's device class."""
        return _entity(
            "sensor",
            key.capitalize(),
            **self.reads(with_deadband(key, unit, step, decimals)),
            device_class=key,
            unit_of_measurement=unit,
            state_class="measurement",
            suggested_display_precision=decimals,
        )


def sign_entities(topics: Topics, name: str, config: SignConfig, features: SignFeatures) -> dict[str, Entity]:
    """Return a sign's entities by their keys. `DiscoveryDocuments` adds their ids."""
    build = _EntityBuilder(topics, name)
    entities = _controls(build) | _content(build, config, features) | _diagnostics(build)
    for key, entity in _optional(build).items():
        if key in features.optional:
            entities[key] = entity
    for key, entity in entities.items():
        entity["availability"] = _availability(topics, name, key)
        entity["availability_mode"] = "all"
    return entities


def _availability(topics: Topics, sign: str, key: str) -> list[dict[str, str]]:
    """Return the topics that must all say `online` for one of a sign's entities to be available."""
    conditions = [{"topic": topics.of(BRIDGE, "availability")}]
    if key != "last_error":  # that entity matters most when the sign is offline
        conditions.append({"topic": topics.of(sign, "availability")})
    if key in OPTIONAL_ENTITIES:
        has_reading = output(f"'offline' if value_json.{OPTIONAL_ENTITIES[key]} is none else 'online'")
        conditions.append({"topic": topics.of(sign, "state"), "value_template": has_reading})
    return conditions


def _controls(build: _EntityBuilder) -> dict[str, Entity]:
    """The entities that act on the card itself, whatever it shows."""
    return {
        "display": _entity(
            "light",
            None,
            "sign-text",
            **build.sends("set/power"),
            state_topic=build.topic("state"),
            state_value_template=output("value_json.power"),
            brightness_command_topic=build.topic("set/brightness"),
            brightness_state_topic=build.topic("state"),
            # Home Assistant ignores a light's brightness of 0. A card at 0 is still lit, so report 1.
            brightness_value_template=output(
                "'' if value_json.brightness is none else value_json.brightness or 1"
            ),
            brightness_scale=100,
        ),
        "auto_brightness": build.switch(
            "Auto brightness",
            "brightness-auto",
            "set/brightness_auto",
            "{true: 'ON', false: 'OFF'}.get(value_json.brightness_auto)",
            entity_category="config",
        ),
        "restart": build.button("Restart", None, "restart", device_class="restart", entity_category="config"),
        "sync_clock": build.button(
            "Sync clock", "clock-check-outline", "sync_clock", entity_category="config"
        ),
    }


def _content(build: _EntityBuilder, config: SignConfig, features: SignFeatures) -> dict[str, Entity]:
    """The entities that choose what the sign shows."""
    entities = {
        "message": build.text("Message", "message-text-outline", "set/text", "value_json.text"),
        "color": build.select("Color", "palette", "set/style", "color", features.colors),
        "effect": build.select("Effect", "animation-play", "set/style", "effect", EFFECT_CHOICES),
        "page": build.select("Page", "book-open-page-variant", "do/show_page", "page", features.pages),
        "notification": build.notify("Notification"),
        "dismiss": build.button("Dismiss notification", "bell-off-outline", "dismiss"),
        "clear": build.button("Clear", "eraser", "clear"),
        "rotation": build.switch("Rotation", "autorenew", "set/rotation", "value_json.rotation"),
    }
    for page in config.pages:
        is_disabled = f"{string_literal(page)} in value_json.disabled_pages"
        entities[f"page_{_as_key(page)}"] = build.switch(
            f"Page {page.replace('_', ' ')}",
            "book-open-outline",
            f"set/page/{page}/enabled",
            f"'OFF' if {is_disabled} else 'ON'",
        )
    for window in config.windows or ():
        entities[f"window_{window}"] = build.text(
            f"Window {window.replace('_', ' ')}",
            "card-text-outline",
            f"set/window/{window}",
            f"value_json.windows.get('{window}', '')",
        )
    if config.programs:
        programs = ("default", *config.programs)
        entities["program"] = build.select("Program", "playlist-play", "set/program", "program", programs)
    if config.preview:
        entities["preview"] = _entity(
            "image", "Preview", image_topic=build.topic("preview"), content_type="image/png"
        )
    return entities


def _diagnostics(build: _EntityBuilder) -> dict[str, Entity]:
    return {
        # Disabled by default: the time changes at every poll, and each change is a row in the recorder.
        "clock": build.diagnostic(
            "Clock", None, output("value_json.time"), device_class="timestamp", enabled_by_default=False
        ),
        "clock_drift": build.diagnostic(
            "Clock drift",
            "clock-alert-outline",
            with_deadband("clock_drift", "s", step=2),  # the card counts whole seconds, so one is noise
            device_class="duration",
            unit_of_measurement="s",
            suggested_display_precision=0,
        ),
        "firmware": build.diagnostic(
            "Firmware",
            "chip",
            output("value_json.versions.get('app')"),
            json_attributes_topic=build.topic("state"),
            json_attributes_template=output("value_json.versions | to_json"),
        ),
        "last_error": build.diagnostic(
            "Last error",
            "alert-circle-outline",
            output(f"value_json.last_error and value_json.last_error[:{_LONGEST_STATE}]"),
        ),
    }


def _optional(build: _EntityBuilder) -> dict[str, Entity]:
    """All of `OPTIONAL_ENTITIES`, whether or not the card has them."""
    times = "value_json.power_schedule"
    schedule = output(f"{times}.start ~ '-' ~ {times}.end if {times} and {times}.start else 'off'")
    return {
        "power_schedule": _entity(
            "text",
            "Power schedule",
            "calendar-clock",
            **build.sends("set/power_schedule", output("value or 'off'")),
            **build.reads(schedule),
            pattern=f"^(off|{_TIME} ?- ?{_TIME})?$",
            entity_category="config",
        ),
        "free_space": build.diagnostic(
            "Free space",
            None,
            output("value_json.free_bytes"),
            device_class="data_size",
            unit_of_measurement="B",
            suggested_display_precision=0,
        ),
        "temperature": build.measurement("temperature", "°C", step=0.5, decimals=1),
        "humidity": build.measurement("humidity", "%", step=2, decimals=0),
    }


def bridge_entities(topics: Topics, groups: Iterable[str]) -> dict[str, Entity]:
    """Return the bridge's entities by their keys: one to notify each group, and the diagnostics."""
    build = _EntityBuilder(topics, BRIDGE)
    online = [{"topic": build.topic("availability")}]
    entities = {}
    for group in groups:
        title = group.replace("_", " ").capitalize()
        object_id = slug(f"{topics.base}_{group}_notification")  # the same form as for a sign
        entities[f"group_{group}"] = _EntityBuilder(topics, group).notify(
            f"{title} notification", availability=online, default_entity_id=f"notify.{object_id}"
        )
    return entities | {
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
            output("value_json.signs.values() | select('eq', 'online') | list | count"),
            availability=online,
        ),
        "started": build.diagnostic(
            "Started", None, output("value_json.started"), device_class="timestamp", availability=online
        ),
    }
