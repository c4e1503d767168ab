"""Finds the icon and the word that Home Assistant's own pages show for an entity.

Core hands out tables of both, for each domain and device class and for each integration's own entities. The
rules for looking things up in them are those of its frontend.
"""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from cpower_mqtt.datatypes.scalars import number
from cpower_mqtt.homeassistant.core.connection import CoreConnection, CoreRequestError
from cpower_mqtt.homeassistant.core.messages import RegistryEntry
from cpower_mqtt.routes.entities import EntityState

log = logging.getLogger(__name__)

_UNREGISTERED = RegistryEntry("", None, None, None)
# Core has no icons for these domains, since its frontend has them built in.
_DOMAIN_ICONS = {
    "counter": "mdi:counter",
    "input_datetime": "mdi:calendar-clock",
    "input_number": "mdi:ray-vertex",
    "input_select": "mdi:format-list-bulleted",
    "input_text": "mdi:form-textbox",
    "sun": "mdi:white-balance-sunny",
    "timer": "mdi:timer-outline",
    "zone": "mdi:map-marker-radius",
}
_STATE_ICONS = {("sun", "below_horizon"): "mdi:weather-night"}


class Wording:
    """Core's tables of icons and words. Until they are loaded, it knows only the entities' own icons."""

    def __init__(self) -> None:
        self._domain_icons: Mapping[str, Any] = {}  # by domain and device class
        self._integration_icons: Mapping[str, Any] = {}  # by integration, domain and translation key
        self._words: Mapping[str, str] = {}  # by dotted key

    async def load(self, connection: CoreConnection) -> None:
        """Fetch the tables of the integrations that Core has loaded, in its language."""

        async def resources(command: str, **fields: str) -> dict[str, Any]:
            try:
                result = await connection.request(command, **fields)
            except CoreRequestError as error:  # a Core without its `frontend` integration has no such command
                log.debug("Home Assistant refuses %s: %s", command, error)
                return {}
            return dict(result["resources"])

        settings = await connection.request("get_config")
        language = settings.get("language", "en")
        domain_icons = await resources("frontend/get_icons", category="entity_component")
        integration_icons = await resources("frontend/get_icons", category="entity")
        words: dict[str, str] = {}
        for category in ("entity_component", "entity"):
            found = await resources("frontend/get_translations", category=category, language=language)
            words |= {key: word for key, word in found.items() if ".state." in key}
        self._domain_icons = domain_icons
        self._integration_icons = integration_icons
        self._words = words

    def icon_of(self, entity: EntityState, entry: RegistryEntry | None, attribute: str | None) -> str | None:
        """An attribute without an icon of its own has the entity's."""
        entry = entry or _UNREGISTERED
        if attribute:
            for table in self._icon_tables(entity, entry):
                icons = table.get("state_attributes", {}).get(attribute, {})
                if icon := _icon_for(entity.attributes.get(attribute), icons):
                    return icon
        if own_icon := entry.icon or entity.attributes.get("icon"):
            return str(own_icon)
        for table in self._icon_tables(entity, entry):
            if icon := _icon_for(entity.state, table):
                return icon
        return _STATE_ICONS.get((entity.domain, entity.state)) or _DOMAIN_ICONS.get(entity.domain)

    def wording_of(
        self, entity: EntityState, entry: RegistryEntry | None, attribute: str | None
    ) -> str | None:
        entry = entry or _UNREGISTERED
        ending = f"state.{entity.state}"
        if attribute:
            ending = f"state_attributes.{attribute}.state.{_as_key(entity.attributes.get(attribute))}"
        domain = entity.domain
        beginnings = [
            f"{entry.platform}.entity.{domain}.{entry.translation_key}",
            f"{domain}.entity_component.{entity.attributes.get('device_class')}",
            f"{domain}.entity_component._",
        ]
        for beginning in beginnings:
            if word := self._words.get(f"component.{beginning}.{ending}"):
                return word
        return None

    def _icon_tables(self, entity: EntityState, entry: RegistryEntry) -> Iterator[Mapping[str, Any]]:
        """Yield the icons that may apply to the entity, the most specific first."""
        of_integration = self._integration_icons.get(entry.platform, {})
        yield of_integration.get(entity.domain, {}).get(entry.translation_key, {})
        of_domain = self._domain_icons.get(entity.domain, {})
        yield of_domain.get(str(entity.attributes.get("device_class")), {})
        yield of_domain.get("_", {})


def _icon_for(value: object, icons: Mapping[str, Any]) -> str | None:
    """Choose the icon for this very state, or for the range that a number is in, or else the default."""
    icon: str | None = icons.get("state", {}).get(_as_key(value))
    reading = number(value)
    if icon is None and reading is not None:
        reached = [start for start in icons.get("range", {}) if float(start) <= reading]
        if reached:
            icon = icons["range"][max(reached, key=float)]
    return icon or icons.get("default")


def _as_key(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)
