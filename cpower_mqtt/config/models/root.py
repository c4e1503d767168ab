"""The top level of the configuration."""

import os
import re
from datetime import UTC, tzinfo
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticKnownError

from cpower_mqtt.config.models.fields import Host, LocalPath, Port, as_list, section_or_switch, with_port
from cpower_mqtt.config.models.routes import RouteConfig, ValueConfig
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.models.time_zones import LocaleName, TimeZoneName, host_zone, zone_named
from cpower_mqtt.content.content import Style
from cpower_mqtt.content.page import Name
from cpower_mqtt.datatypes.durations import Duration
from cpower_mqtt.datatypes.model import Model, written_as
from cpower_mqtt.datatypes.scalars import Switch, word
from cpower_mqtt.errors import InputError, excerpt, unknown


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+", name):
        raise InputError(f"{excerpt(name)} should be only a name, without scheme, port or wildcard")
    return name.lower().rstrip(".")


class WebConfig(Model):
    host: Host = "127.0.0.1"
    port: Port = 8099
    password: SecretStr | None = Field(default=None, description="Required unless `host` is loopback")
    allowed_hosts: Annotated[
        tuple[Annotated[str, AfterValidator(_host_name)], ...], BeforeValidator(as_list)
    ] = Field(default=(), description="Names of the page, beside IP addresses, localhost and .local names")

    _with_port = model_validator(mode="before")(with_port)

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if self.password is not None and not self.password.get_secret_value().strip():
            raise InputError("is empty", field="password")
        if self.password is None and not self.is_loopback:
            raise InputError("is required, since other computers can reach this `host`", field="password")
        return self

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


RESERVED_NAMES = ("bridge", "set", "do", "get")
BROKER_KEYS: tuple[str, ...] = ("host", "port", "tls", "websocket_path")  # which say where the login goes
LOGIN_KEYS: tuple[str, ...] = ("username", "password")

_PLAIN_SCHEMES = ("mqtt", "tcp", "ws")
_TLS_SCHEMES = ("mqtts", "ssl", "tls", "wss")
_LOG_LEVELS = {
    "trace": "debug",
    "notice": "info",
    "warn": "warning",
    "err": "error",
    "critical": "error",
    "fatal": "error",
}


def _topic_prefix(topic: str) -> str:
    topic = topic.rstrip("/")
    if not topic or len(topic) > 128 or re.search(r"[+#]|^\$", topic) or not topic.isprintable():
        raise InputError("should be a topic of at most 128 characters, without +, # or a leading $")
    return topic


def _target_name(name: str) -> str:
    if name in RESERVED_NAMES:
        raise InputError(f"the name {name!r} is taken by the bridge's own topics")
    return name


def _allowed_host(host: str) -> str:
    if not re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\])(:\d+)?", host.lower()):
        raise InputError(f"{excerpt(host)} should be a host or host:port, without scheme, path or wildcard")
    return host.lower()


def _web_address(address: str) -> str:
    url = urlsplit(address.strip())
    if url.scheme not in ("http", "https") or not url.hostname or url.port == 0 or url.query or url.fragment:
        raise InputError("should be a URL such as http://homeassistant.local:8123")
    return url.geturl().rstrip("/")


def with_broker_url(mqtt: Any) -> Any:
    """Spread a URL under `host` over the keys that it stands for."""
    host = mqtt.get("host") if isinstance(mqtt, dict) else None
    if not isinstance(host, str) or "://" not in host:
        return with_port(mqtt)
    url = re.fullmatch(r"(\w+)://(?:([^:/]*)(?::(.*))?@)?([^/?@]+)([/?]\S*)?", host.strip())
    if not url:
        raise InputError("should be a name, an IP address or a URL such as mqtt://HOST:PORT", field="host")
    scheme, (username, password, address, path) = url[1].lower(), url.groups()[1:]
    if scheme not in (*_PLAIN_SCHEMES, *_TLS_SCHEMES):
        raise unknown("scheme", scheme, ["mqtt", "mqtts", "ws", "wss"], "host")
    implied: dict[str, Any] = {
        key: unquote(part) for key, part in (("username", username), ("password", password)) if part
    }
    if scheme in _TLS_SCHEMES:
        implied["tls"] = True
        if section_or_switch(mqtt.get("tls", True)) is None:
            raise InputError(f"is off, but `host` begins with {scheme}://", field="tls")
    if scheme in ("ws", "wss"):
        implied["websocket_path"] = "/" + (path or "mqtt").removeprefix("/")
    elif path not in (None, "/"):
        raise InputError("only ws:// and wss:// take a path; topics go under `base_topic`", field="host")
    return with_port(implied | mqtt | {"host": address})


def _log_level(value: Any) -> Any:
    level = word(value)
    return _LOG_LEVELS.get(level, level) if isinstance(level, str) else level


def _version(value: Any) -> str:
    version = str(value).strip().lower().removeprefix("v")
    return {"5.0": "5", "4": "3.1.1", "311": "3.1.1"}.get(version, version)  # 3.1.1 is 4 on the wire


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
    tls: Annotated[
        TlsConfig | None, BeforeValidator(section_or_switch, json_schema_input_type=TlsConfig | bool)
    ] = None
    client_id: str | None = Field(default=None, description="Default: cpower-mqtt- and the base topic")
    keepalive: Annotated[Duration, Field(ge=1, le=65535)] = 30
    version: Annotated[
        Literal["auto", "5", "3.1.1"],
        BeforeValidator(_version),
        written_as({"enum": ["auto", "5", 5, "3.1.1"]}),
    ] = "auto"
    websocket_path: str | None = Field(
        default=None, pattern=r"^/[!-~]*$", description="Set by a `host` that begins with ws:// or wss://"
    )

    _with_url = model_validator(mode="before")(with_broker_url)

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise InputError("needs `username` too", field="password")
        return self

    @property
    def effective_port(self) -> int:
        plain, secure = (80, 443) if self.websocket_path else (1883, 8883)
        return self.port or (secure if self.tls else plain)

    @property
    def effective_client_id(self) -> str:
        return self.client_id or f"cpower-mqtt-{self.base_topic}"


class HomeAssistantConfig(Model):
    enabled: Switch = True
    discovery_prefix: TopicPrefix = "homeassistant"


class MediaConfig(Model):
    """Where pictures that are named, not sent, may come from. By default, nowhere."""

    folder: LocalPath | None = None
    hosts: Annotated[tuple[Annotated[str, AfterValidator(_allowed_host)], ...], BeforeValidator(as_list)] = ()
    timeout: Annotated[Duration, Field(gt=0)] = Field(default=10, description="For a whole download")
    home_assistant: Annotated[str, AfterValidator(_web_address)] | None = Field(
        default=None, description="Its URL, against which an entity's picture path is resolved"
    )


class Config(Model):
    """The configuration file of cpower-mqtt."""

    model_config = ConfigDict(json_schema_extra={"patternProperties": {"^x-": {}}})

    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    homeassistant: Annotated[
        HomeAssistantConfig,
        BeforeValidator(_home_assistant, json_schema_input_type=HomeAssistantConfig | bool),
    ] = Field(default_factory=HomeAssistantConfig)
    timezone: TimeZoneName | None = Field(default=None, description="Default: the host's")
    locale: LocaleName = Field(default="en", description="The language of the names of days and months")
    state_dir: LocalPath = Field(default_factory=_default_state_dir)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_log_level)] = "info"
    media: MediaConfig = Field(default_factory=MediaConfig)
    web: Annotated[
        WebConfig | None, BeforeValidator(section_or_switch, json_schema_input_type=WebConfig | bool)
    ] = None
    styles: dict[str, Style] = {}
    signs: dict[TargetName, SignConfig] = Field(default={}, validate_default=True)
    groups: dict[TargetName, Annotated[tuple[str, ...], Field(min_length=1)]] = {}
    values: dict[str, ValueConfig] = {}
    routes: tuple[RouteConfig, ...] = ()

    @field_validator("signs")
    @classmethod
    def _signs_or_web(cls, signs: dict[str, SignConfig], info: ValidationInfo) -> dict[str, SignConfig]:
        """The web page can add the first sign. `web` is absent here if it has a mistake of its own."""
        if not signs and "web" in info.data and info.data["web"] is None:
            raise PydanticKnownError("missing")
        return signs

    @field_validator("signs")
    @classmethod
    def _with_locale(cls, signs: dict[str, SignConfig], info: ValidationInfo) -> dict[str, SignConfig]:
        if (locale := info.data.get("locale", "en")) == "en":
            return signs
        return {
            name: sign.model_copy(update={"locale": sign.locale or locale}) for name, sign in signs.items()
        }

    @property
    def zone(self) -> tzinfo:
        return (zone_named(self.timezone) if self.timezone else host_zone()) or UTC

    def zone_of(self, sign: SignConfig) -> tzinfo:
        return (zone_named(sign.timezone) if sign.timezone else None) or self.zone
