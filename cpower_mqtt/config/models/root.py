"""The top level of the configuration, and its sections `mqtt`, `web`, `homeassistant` and `media`."""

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

RESERVED_NAMES = ("bridge", "set", "do", "get")  # topic levels, which no sign or group can be named
BROKER_KEYS: tuple[str, ...] = ("host", "port", "tls", "websocket_path")  # they say where a login goes
LOGIN_KEYS: tuple[str, ...] = ("username", "password")
SUPERVISOR_CORE_PATH = "/core"  # under which the Supervisor passes an add-on's requests on to Home Assistant

_PLAIN_SCHEMES = ("mqtt", "tcp", "ws")
_TLS_SCHEMES = ("mqtts", "ssl", "tls", "wss")
_BROKER_URL = re.compile(
    r"(?P<scheme>\w+)://"
    r"(?:(?P<username>[^:/]*)(?::(?P<password>.*))?@)?"
    r"(?P<address>[^/?@]+)(?P<path>[/?]\S*)?"
)
_LONGEST_TOPIC_PREFIX = 128
_MQTT_VERSION_ALIASES = {"5.0": "5", "4": "3.1.1", "311": "3.1.1"}  # 3.1.1 is protocol level 4 on the wire
_LOG_LEVEL_ALIASES = {
    "trace": "debug",
    "notice": "info",
    "warn": "warning",
    "err": "error",
    "critical": "error",
    "fatal": "error",
}


def _check_topic_prefix(topic: str) -> str:
    topic = topic.rstrip("/")
    has_special_character = re.search(r"[+#]|^\$", topic) or not topic.isprintable()
    if not 0 < len(topic) <= _LONGEST_TOPIC_PREFIX or has_special_character:
        raise InputError(
            f"should be a topic of at most {_LONGEST_TOPIC_PREFIX} characters, without +, # or a leading $"
        )
    return topic


def _check_target_name(name: str) -> str:
    if name in RESERVED_NAMES:
        raise InputError(f"the name {name!r} is taken by the bridge's own topics")
    return name


def _check_page_host_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+", name):
        raise InputError(f"{excerpt(name)} should be only a name, without scheme, port or wildcard")
    return name.lower().rstrip(".")


def _check_media_host(host: str) -> str:
    if not re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\])(:\d+)?", host.lower()):
        # The value is not quoted, since it may be a login, or the part of one before a comma.
        raise InputError("should be a host or host:port, without scheme, login, path or wildcard")
    return host.lower()


def _check_http_url(address: str) -> str:
    mistake = InputError("should be a URL such as http://homeassistant.local:8123")
    try:
        url = urlsplit(address.strip())
        port = url.port
        host = (url.hostname or "").encode("idna").decode()
    except ValueError:
        raise mistake from None
    if url.scheme not in ("http", "https") or port == 0 or url.query or url.fragment:
        raise mistake
    if not re.fullmatch(r"[\w.-]+|[0-9a-f:.]+(%\w+)?", host):
        raise mistake
    return url.geturl().rstrip("/")


def _check_core_url(address: str) -> str:
    """Also accept the URL of Home Assistant's API or of its WebSocket, which other programs ask for."""
    address = re.sub(r"(?i)^ws(s?)://", r"http\1://", address.strip())
    url = urlsplit(_check_http_url(address))
    if url.username is not None:
        raise InputError("should have no login in it; Home Assistant takes only `token`")
    path = url.path.removesuffix("/websocket").removesuffix("/api")
    return url._replace(path=path).geturl()


def _check_token(token: SecretStr) -> SecretStr:
    text = token.get_secret_value().strip().removeprefix("Bearer ")
    if not text:
        raise InputError("is empty")
    return SecretStr(text)


def with_broker_url(mqtt: Any) -> Any:
    """Split a URL under `host` into the keys that it stands for. Keys that are written out win over it."""
    if not isinstance(mqtt, dict):
        return mqtt
    host = mqtt.get("host")
    if not isinstance(host, str) or "://" not in host:
        return with_port(mqtt)
    url = _BROKER_URL.fullmatch(host.strip())
    if not url:
        raise InputError("should be a name, an IP address or a URL such as mqtt://HOST:PORT", field="host")
    scheme = url["scheme"].lower()
    if scheme not in (*_PLAIN_SCHEMES, *_TLS_SCHEMES):
        raise unknown("scheme", scheme, ["mqtt", "mqtts", "ws", "wss"], "host")

    implied: dict[str, Any] = {key: unquote(url[key]) for key in LOGIN_KEYS if url[key]}
    if scheme in _TLS_SCHEMES:
        implied["tls"] = True
        if section_or_switch(mqtt.get("tls", True)) is None:
            raise InputError(f"is off, but `host` begins with {scheme}://", field="tls")
    if scheme in ("ws", "wss"):
        implied["websocket_path"] = "/" + (url["path"] or "mqtt").removeprefix("/")
    elif url["path"] not in (None, "/"):
        raise InputError("only ws:// and wss:// take a path; topics go under `base_topic`", field="host")
    return with_port(implied | mqtt | {"host": url["address"]})


def _parse_log_level(value: Any) -> Any:
    """Accept the names that other programs have for the levels."""
    level = word(value)
    if not isinstance(level, str):
        return level
    return _LOG_LEVEL_ALIASES.get(level, level)


def _parse_mqtt_version(value: Any) -> str:
    version = str(value).strip().lower().removeprefix("v")
    return _MQTT_VERSION_ALIASES.get(version, version)


def _expand_home_assistant(value: Any) -> Any:
    """Let `homeassistant: false` stand for `homeassistant: {enabled: false}`."""
    if isinstance(value, dict | HomeAssistantConfig):
        return value
    return {"enabled": value}


def _default_state_dir() -> Path:
    if folders := os.environ.get("STATE_DIRECTORY"):  # set by systemd
        return Path(folders.split(":")[0])
    # Unlike this function, `Path.expanduser` raises an error for a user who has no home folder.
    state_home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(state_home, "cpower-mqtt")


TopicPrefix = Annotated[str, AfterValidator(_check_topic_prefix)]
TargetName = Annotated[Name, AfterValidator(_check_target_name)]  # of a sign or a group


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
        BeforeValidator(_parse_mqtt_version),
        written_as({"enum": ["auto", "5", 5, "3.1.1"]}),
    ] = "auto"
    websocket_path: str | None = Field(
        default=None, pattern=r"^/[!-~]*$", description="Set by a `host` that begins with ws:// or wss://"
    )

    _split_url = model_validator(mode="before")(with_broker_url)

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise InputError("needs `username` too", field="password")
        return self

    @property
    def effective_port(self) -> int:
        """The configured port, or else the standard one for the transport."""
        if self.port:
            return self.port
        if self.websocket_path:
            return 443 if self.tls else 80
        return 8883 if self.tls else 1883

    @property
    def effective_client_id(self) -> str:
        return self.client_id or f"cpower-mqtt-{self.base_topic}"


class WebConfig(Model):
    host: Host = "127.0.0.1"
    port: Port = 8099
    password: SecretStr | None = Field(default=None, description="Required unless `host` is loopback")
    allowed_hosts: Annotated[
        tuple[Annotated[str, AfterValidator(_check_page_host_name)], ...], BeforeValidator(as_list)
    ] = Field(default=(), description="Names of the page, beside IP addresses, localhost and .local names")

    _split_host = model_validator(mode="before")(with_port)

    @model_validator(mode="after")
    def _require_password(self) -> Self:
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


class HomeAssistantConfig(Model):
    enabled: Switch = Field(default=True, description="Whether signs are announced by MQTT discovery")
    discovery_prefix: TopicPrefix = "homeassistant"
    url: Annotated[str, AfterValidator(_check_core_url)] | None = Field(
        default=None, description="Where entities are read, such as http://homeassistant.local:8123"
    )
    token: Annotated[SecretStr, AfterValidator(_check_token)] | None = Field(
        default=None, description="A long-lived access token"
    )

    @model_validator(mode="after")
    def _url_and_token_go_together(self) -> Self:
        if self.url and self.token is None:
            raise InputError("needs `token` too: a long-lived access token of Home Assistant", field="url")
        if self.token is not None and not self.url:
            raise InputError("needs `url` too", field="token")
        return self

    @property
    def is_through_supervisor(self) -> bool:
        return urlsplit(self.url or "").path == SUPERVISOR_CORE_PATH

    @property
    def websocket_url(self) -> str:
        if self.is_through_supervisor:
            return f"{self.url}/websocket"
        return f"{self.url}/api/websocket"


class MediaConfig(Model):
    """Where pictures that are named, not sent, may come from. By default, nowhere."""

    folder: LocalPath | None = None
    hosts: Annotated[
        tuple[Annotated[str, AfterValidator(_check_media_host)], ...], BeforeValidator(as_list)
    ] = ()
    timeout: Annotated[Duration, Field(gt=0)] = Field(default=10, description="For a whole download")
    home_assistant: Annotated[str, AfterValidator(_check_http_url)] | None = Field(
        default=None, description="Its URL, for an entity's picture path. Default: `homeassistant.url`"
    )


class Config(Model):
    """The configuration file of cpower-mqtt."""

    model_config = ConfigDict(json_schema_extra={"patternProperties": {"^x-": {}}})

    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    homeassistant: Annotated[
        HomeAssistantConfig,
        BeforeValidator(_expand_home_assistant, json_schema_input_type=HomeAssistantConfig | bool),
    ] = Field(default_factory=HomeAssistantConfig)
    timezone: TimeZoneName | None = Field(default=None, description="Default: the host's")
    locale: LocaleName = Field(default="en", description="The language of the names of days and months")
    state_dir: LocalPath = Field(default_factory=_default_state_dir)
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(_parse_log_level)] = (
        "info"
    )
    media: MediaConfig = Field(default_factory=MediaConfig, validate_default=True)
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
    def _require_sign_or_web(
        cls, signs: dict[str, SignConfig], info: ValidationInfo
    ) -> dict[str, SignConfig]:
        """Require a sign, unless the web page is on, which can add the first.

        If `web` has a mistake of its own, it is absent from `info.data`, and a sign is not required either.
        """
        if not signs and "web" in info.data and info.data["web"] is None:
            raise PydanticKnownError("missing")
        return signs

    @field_validator("signs")
    @classmethod
    def _inherit_locale(cls, signs: dict[str, SignConfig], info: ValidationInfo) -> dict[str, SignConfig]:
        """Give the top-level locale to each sign that has none of its own."""
        locale = info.data.get("locale", "en")
        if locale == "en":
            return signs
        return {
            name: sign.model_copy(update={"locale": sign.locale or locale}) for name, sign in signs.items()
        }

    @field_validator("media")
    @classmethod
    def _inherit_core_url(cls, media: MediaConfig, info: ValidationInfo) -> MediaConfig:
        """Fetch pictures from where entities are read. The Supervisor's proxy would need the token."""
        core = info.data.get("homeassistant")
        if media.home_assistant or core is None or not core.url or core.is_through_supervisor:
            return media
        return media.model_copy(update={"home_assistant": core.url})

    @property
    def zone(self) -> tzinfo:
        """The configured time zone, or else the host's, or else UTC."""
        if self.timezone:
            return zone_named(self.timezone) or UTC
        return host_zone() or UTC

    def zone_of(self, sign: SignConfig) -> tzinfo:
        """Return the sign's own time zone, or else the bridge's."""
        if sign.timezone:
            return zone_named(sign.timezone) or self.zone
        return self.zone
