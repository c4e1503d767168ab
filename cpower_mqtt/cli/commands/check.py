"""Validate the configuration and print the effective settings, with secrets masked. Connects to nothing."""

import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from cpower_mqtt.cli.options import add_config, require_config
from cpower_mqtt.config.edit.masks import without_logins
from cpower_mqtt.config.load import LoadedConfig
from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.document import MASK, SHORTEST_SECRET, without_merges
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.finding import KeyPath


def add_arguments(parser: ArgumentParser) -> None:
    add_config(parser)


def main(options: Namespace) -> int:
    path = require_config(options)
    loaded = load(path)
    print(f"# {path} is valid. The effective settings:")
    print(to_yaml(_masked(loaded), width=110), end="", flush=True)
    for warning in loaded.warnings:  # last, where they are seen
        print(f"warning: {warning}", file=sys.stderr)
    return 0


def _effective(config: Config) -> dict[str, Any]:
    """Return the settings with their defaults filled in, and with the passwords and the token masked."""
    settings = config.model_dump(mode="json", exclude_none=True)
    mqtt = config.mqtt.model_copy(
        update={"port": config.mqtt.effective_port, "client_id": config.mqtt.effective_client_id}
    )
    settings["mqtt"] = mqtt.model_dump(mode="json", exclude_none=True)
    if mqtt.password is not None:
        settings["mqtt"]["password"] = MASK
    if config.web and config.web.password is not None:
        settings["web"]["password"] = MASK
    if config.homeassistant.token is not None:
        settings["homeassistant"]["token"] = MASK
    # A style or page overrides only what it spells out, so defaults filled in there would mislead.
    given = config.model_dump(mode="json", exclude_unset=True)
    settings["styles"] = given.get("styles", {})
    settings["signs"] = {name: _effective_sign(config, sign) for name, sign in config.signs.items()}
    return settings


def _effective_sign(config: Config, sign: SignConfig) -> dict[str, Any]:
    filled = sign.model_copy(
        update={
            "windows": sign.layout,
            "timezone": str(config.zone_of(sign)),
            "refresh": sign.refresh_interval,
        }
    )
    keys_of_other_transport = {"baud", "rs485"} if sign.host else {"port", "id_code"}
    settings = filled.model_dump(mode="json", exclude_none=True, exclude=keys_of_other_transport)
    settings["pages"] = sign.model_dump(mode="json", exclude_unset=True).get("pages", {})
    for key in ("clock_sync", "refresh"):
        settings[key] = settings[key] or False  # users write an interval of 0 as `false`
    return settings


def _masked(loaded: LoadedConfig) -> Any:
    """Return the effective settings with every secret masked, and with whole numbers written as such."""
    secret_paths = set(map(without_merges, loaded.secrets))
    # A secret can also turn up elsewhere, as a secret base topic does in the client id.
    secrets = [secret for secret in loaded.secrets.values() if len(secret) >= SHORTEST_SECRET]

    def mask(value: Any, path: KeyPath) -> Any:
        if path in secret_paths:
            return MASK
        if isinstance(value, dict):
            return {key: mask(item, (*path, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [mask(item, (*path, str(index))) for index, item in enumerate(value)]
        if isinstance(value, str):
            if any(secret in value for secret in secrets):
                return MASK
            return without_logins(value)
        if isinstance(value, float) and value.is_integer():
            return int(value)
        return value

    return mask(_effective(loaded.config), ())
