"""The top level of the configuration."""

import os
import re
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from cpower_mqtt.config.signs import Host, LocalPath, Port, SignConfig, Zone
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.page import Name
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.protocol.values import Duration, Model, Switch, parse_switch, word, written_as

RESERVED_NAMES = ("bridge", "set", "do", "get")


def _topic_prefix(topic: str) -> str:
    topic = topic.rstrip("/")
    if not topic or len(topic) > 128 or re.search(r"[+#]|^\$", topic) or not topic.isprintable():
        raise InputError("should be a topic of at most 128 characters, without +, # or a leading $")
    return topic


def _topic_filter(topic: str) -> str:
    levels = topic.split("/")
    misplaced = "#" in levels[:-1] or any(len(level) > 1 and re.search(r"[+#]", level) for level in levels)
    if not topic or misplaced or not topic.isprintable():
        raise InputError(
            f"{excerpt(topic)} is no topic filter: + and # stand for whole levels, and # comes last"
        )
    return topic


def _target_name(name: str) -> str:
    if name in RESERVED_NAMES:
        raise InputError(f"the name {name!r} is taken by the bridge's own topics")
    return name


def _allowed_host(host: str) -> str:
    if not re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\])(:\d+)?", host.lower()):
        raise InputError(f"{excerpt(host)} should be a host or host:port, without scheme, path or wildcard")
    return host.lower()


def _tls(value: Any) -> Any:
    if isinstance(value, dict | TlsConfig | None):
        return value
    return {} if parse_switch(value) else None


def _home_assistant(value: Any) -> Any:
    return value if isinstance(value, dict | HomeAssistantConfig) else {"enabled": value}


def _default_state_dir() -> Path:
    if folders := os.environ.get("STATE_DIRECTORY"):
        return Path(folders.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "cpower-mqtt")  # noqa: PTH111 (Path's raises for a user without a home)


TopicPrefix = Annotated[str, AfterValidator(_topic_prefix)]
TargetName = Annotated[Name, AfterValidator(_target_name)]


class TlsConfig(Model):
    """The broker's certificate is always verified: against `ca_file`, or else the system's authorities."""

    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = Field(default=None, description="A client certificate")
    key_file: LocalPath | None = Field(default=None, description="Its key, unless `cert_file` holds it")

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise InputError("needs `cert_file` too", field="key_file")
        return self


class MqttConfig(Model):
    host: Host = "127.0.0.1"
    port: Port | None = Field(default=None, description="Default: 1883, or 8883 with TLS")
    base_topic: TopicPrefix = "cpower"
    username: str | None = None
    password: SecretStr | None = None
    tls: Annotated[TlsConfig | None, BeforeValidator(_tls, json_schema_input_type=TlsConfig | bool)] = None
    client_id: str | None = Field(default=None, description="Default: cpower-mqtt- and the base topic")
    keepalive: Annotated[Duration, Field(ge=1, le=65535)] = 30
    version: Annotated[
        Literal["auto", "5", "3.1.1"], BeforeValidator(str), written_as({"enum": ["auto", "5", 5, "3.1.1"]})
    ] = "auto"

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise InputError("needs `username` too", field="password")
        return self

    @property
    def effective_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)

    @property
    def effective_client_id(self) -> str:
        return self.client_id or f"cpower-mqtt-{self.base_topic}"


class HomeAssistantConfig(Model):
    enabled: Switch = True
    discovery_prefix: TopicPrefix = "homeassistant"


class MediaConfig(Model):
    """Where pictures that are named, not sent, may come from. By default, nowhere."""

    folder: LocalPath | None = None
    hosts: tuple[Annotated[str, AfterValidator(_allowed_host)], ...] = ()
    timeout: Annotated[Duration, Field(gt=0)] = Field(default=10, description="For a whole download")


class RouteConfig(Model):
    """Turns messages on any topic into a command."""

    topic: Annotated[str, AfterValidator(_topic_filter)]
    when: str | None = Field(default=None, description="A template; the route runs if it is true")
    sign: str = Field(description="A sign or a group")
    command: str
    payload: Any = Field(default=None, description="Its strings are templates; left out, passed through")


class Config(Model):
    """The configuration file of cpower-mqtt."""

    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    homeassistant: Annotated[
        HomeAssistantConfig,
        BeforeValidator(_home_assistant, json_schema_input_type=HomeAssistantConfig | bool),
    ] = Field(default_factory=HomeAssistantConfig)
    timezone: Zone | None = Field(default=None, description="Default: the host's")
    state_dir: LocalPath = Field(default_factory=_default_state_dir)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(word)] = "info"
    media: MediaConfig = Field(default_factory=MediaConfig)
    styles: dict[str, Style] = {}
    signs: dict[TargetName, SignConfig] = Field(min_length=1)
    groups: dict[TargetName, Annotated[tuple[str, ...], Field(min_length=1)]] = {}
    routes: tuple[RouteConfig, ...] = ()

    def zone_of(self, sign: SignConfig) -> tzinfo:
        name = sign.timezone or self.timezone
        return ZoneInfo(name) if name else _host_zone()


def _host_zone() -> tzinfo:
    import tzlocal

    try:
        return tzlocal.get_localzone()
    except (KeyError, ValueError, OSError):
        return UTC
