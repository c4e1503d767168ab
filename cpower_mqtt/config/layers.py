"""The environment lies over the file, and the file over the defaults that its runner may give."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cpower_mqtt.config.models.root import BROKER_KEYS, LOGIN_KEYS, Config
from cpower_mqtt.config.yaml.document import Document
from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol.values import parse_switch

ENVIRONMENT_PREFIX = "CPOWER_"

Defaults = Mapping[str, Any]  # in the shape of the file


def settings_of(
    document: Document, environment: Mapping[str, str], defaults: Defaults | None
) -> dict[str, Any]:
    for variable, value in environment.items():
        keys = variable.removeprefix(ENVIRONMENT_PREFIX).lower().split("__")
        # Kubernetes sets CPOWER_MQTT_PORT and the like for a service of our name: those are not ours.
        if variable.startswith(ENVIRONMENT_PREFIX) and (len(keys) > 1 or keys[0] in Config.model_fields):
            document.override(keys, value, variable)
    # Keys that begin with x- are a home for anchors.
    settings = {key: value for key, value in document.data.items() if not key.startswith("x-")}
    for key, default in (defaults or {}).items():
        own = settings.setdefault(key, default)
        if isinstance(default, dict) and isinstance(own, dict):
            settings[key] = (_still_applying(default, own) if key == "mqtt" else default) | own
        elif isinstance(default, dict):
            with suppress(InputError):
                settings[key] = default if parse_switch(own) else own
    return settings


def _still_applying(default: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The default broker's login goes to no other broker, and with no other name."""
    usual = {"tls": False} | default
    differing = {key for key in own if str(own[key]).lower() != str(usual.get(key)).lower()}
    dropped = LOGIN_KEYS if differing & {*BROKER_KEYS, "username"} else ()
    dropped += BROKER_KEYS if "host" in differing else ()
    return {key: value for key, value in default.items() if key not in dropped}
