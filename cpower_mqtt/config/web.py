"""The settings of the web page."""

import re
from ipaddress import ip_address
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from cpower_mqtt.config.kinds import as_list
from cpower_mqtt.config.models.fields import Host, Port, with_port
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.protocol.values import Model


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
