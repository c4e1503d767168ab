"""Validates each section of a configuration by itself, so that one mistake does not hide the others."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from cpower_mqtt.config.models.pages import PageConfig
from cpower_mqtt.config.models.root import Config, MediaConfig, MqttConfig, WebConfig
from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.finding import Finding, KeyPath
from cpower_mqtt.user_warnings import Collector


@dataclass(frozen=True)
class Sections:
    """The valid parts of a configuration that may have mistakes. The checks across sections work on this."""

    mqtt: MqttConfig
    signs: dict[str, SignConfig]
    groups: dict[str, list[str]]
    routes: dict[int, RouteConfig]  # by their index in the file
    values: dict[str, ValueConfig]
    # The names include those of invalid entries, so that a reference to one is not a second mistake.
    value_names: list[str]
    sign_names: list[str]
    style_names: list[str]
    has_home_assistant: bool  # `homeassistant.url` is given, be it valid or not
    config: Config | None = None  # set if the whole configuration is valid

    def members(self, target: str) -> list[str]:
        """Return the names of a group's signs, or just the name if it is not a group's."""
        return self.groups.get(target, [target])

    @classmethod
    def of(cls, config: Config) -> "Sections":
        return cls(
            mqtt=config.mqtt,
            signs=config.signs,
            groups={name: list(members) for name, members in config.groups.items()},
            routes=dict(enumerate(config.routes)),
            values=config.values,
            value_names=list(config.values),
            sign_names=list(config.signs),
            style_names=list(config.styles),
            has_home_assistant=bool(config.homeassistant.url),
            config=config,
        )


class SectionValidator:
    """Validates the sections one at a time, which gives `sections` and `warnings`.

    A validator that warns does not know its own path. Validating the whole configuration therefore gives
    warnings without a path, whereas these have that of their section.
    """

    def __init__(self, settings: dict[str, Any], context: Mapping[str, Any]) -> None:
        self.warnings: list[Finding] = []
        self._context = context
        signs = _entries(settings, "signs")
        styles = _entries(settings, "styles")
        values = _entries(settings, "values")
        routes = dict(enumerate(_list_or_empty(settings.get("routes"))))
        groups = {}
        for name, members in _entries(settings, "groups").items():
            groups[name] = [str(member) for member in _list_or_empty(members)]

        # No check needs these three, so they are validated only for their warnings.
        self._validate(WebConfig, settings.get("web"), "web")
        self._validate(MediaConfig, settings.get("media"), "media")
        self._validate_each(Style, styles, "styles")

        self.sections = Sections(
            mqtt=self._validate(MqttConfig, settings.get("mqtt"), "mqtt") or MqttConfig(),
            signs=self._validate_signs(signs),
            groups=groups,
            routes=self._validate_each(RouteConfig, routes, "routes"),
            values=self._validate_each(ValueConfig, values, "values"),
            value_names=list(values),
            sign_names=list(signs),
            style_names=list(styles),
            has_home_assistant=bool(_entries(settings, "homeassistant").get("url")),
        )

    def _validate_signs(self, signs: dict[str, Any]) -> dict[str, SignConfig]:
        valid = {}
        for name, settings in signs.items():
            if sign := self._validate_sign(settings, ("signs", name)):
                valid[name] = sign
        return valid

    def _validate_sign(self, settings: Any, path: KeyPath) -> SignConfig | None:
        if not isinstance(settings, dict):
            return None
        # Valid pages and a valid style are passed on as models, so that their warnings are not repeated.
        validated: dict[str, Any] = {}
        if pages := _entries(settings, "pages"):
            validated["pages"] = pages | self._validate_each(PageConfig, pages, *path, "pages")
        if style := self._validate(Style, settings.get("style"), *path, "style"):
            validated["style"] = style
        return self._validate(SignConfig, settings | validated, *path)

    def _validate_each(
        self, model: type[ModelT], entries: dict[Any, Any], *path: str | int
    ) -> dict[Any, ModelT]:
        """Return the entries that are valid."""
        valid = {}
        for key, value in entries.items():
            if entry := self._validate(model, value, *path, key):
                valid[key] = entry
        return valid

    def _validate(self, model: type[ModelT], value: Any, *path: str | int) -> ModelT | None:
        """Return the value as a model, or None if it is absent or invalid. Either way, keep its warnings."""
        if value is None:
            return None
        with Collector() as warnings:
            try:
                return model.model_validate(value, context=self._context)
            except ValidationError:
                return None
            finally:
                self.warnings += [warning.inside(*path) for warning in warnings]


def _entries(section: dict[str, Any], key: str) -> dict[str, Any]:
    """Return the object under a key, or an empty one if the key holds anything else."""
    value = section.get(key)
    return value if isinstance(value, dict) else {}


def _list_or_empty(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
