"""The sections of a configuration, each by itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from cpower_mqtt.config.models.root import Config, MediaConfig, MqttConfig, WebConfig
from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.page import Page
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.finding import Finding, KeyPath
from cpower_mqtt.user_warnings import Collector


@dataclass(frozen=True)
class Sections:
    """The sections that are valid by themselves, so that one mistake does not hide the others."""

    mqtt: MqttConfig
    signs: dict[str, SignConfig]
    groups: dict[str, list[str]]
    routes: dict[int, RouteConfig]
    values: dict[str, ValueConfig]
    value_names: list[str]  # also of values that have a mistake
    sign_names: list[str]  # likewise
    style_names: list[str]
    config: Config | None = None  # if all of it is valid

    def members(self, target: str) -> list[str]:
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
            config=config,
        )


class SectionValidator:
    """Validates the sections one at a time. That also tells where each warning arose, as a whole cannot."""

    def __init__(self, data: dict[str, Any], context: Mapping[str, Any]) -> None:
        self.advice: list[Finding] = []
        self._context = context
        signs, styles, values = (_entries(data, key) for key in ("signs", "styles", "values"))
        routes = data["routes"] if isinstance(data.get("routes"), list) else []
        self._valid(WebConfig, data.get("web"), "web")
        self._valid(MediaConfig, data.get("media"), "media")
        self._each(Style, styles, "styles")
        self.sections = Sections(
            mqtt=self._valid(MqttConfig, data.get("mqtt"), "mqtt") or MqttConfig(),
            signs={name: sign for name in signs if (sign := self._sign(signs[name], ("signs", name)))},
            groups={
                name: [str(member) for member in members] if isinstance(members, list) else []
                for name, members in _entries(data, "groups").items()
            },
            routes=self._each(RouteConfig, dict(enumerate(routes)), "routes"),
            values=self._each(ValueConfig, values, "values"),
            value_names=list(values),
            sign_names=list(signs),
            style_names=list(styles),
        )

    def _sign(self, sign: Any, path: KeyPath) -> SignConfig | None:
        if not isinstance(sign, dict):
            return None
        # What is valid goes in as a model, so that the sign does not repeat its warnings.
        inner: dict[str, Any] = {}
        if pages := _entries(sign, "pages"):
            inner["pages"] = pages | self._each(Page, pages, *path, "pages")
        if style := self._valid(Style, sign.get("style"), *path, "style"):
            inner["style"] = style
        return self._valid(SignConfig, sign | inner, *path)

    def _each(self, model: type[ModelT], entries: dict[Any, Any], *path: str | int) -> dict[Any, ModelT]:
        return {key: item for key in entries if (item := self._valid(model, entries[key], *path, key))}

    def _valid(self, model: type[ModelT], value: Any, *path: str | int) -> ModelT | None:
        if value is None:
            return None
        with Collector() as warnings:
            try:
                return model.model_validate(value, context=self._context)
            except ValidationError:
                return None
            finally:
                self.advice += [warning.inside(*path) for warning in warnings]


def _entries(section: dict[str, Any], key: str) -> dict[str, Any]:
    return section[key] if isinstance(section.get(key), dict) else {}
