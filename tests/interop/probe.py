"""A real Home Assistant core with MQTT, automations and scripts, driven by lines of JSON.

It runs under Home Assistant's own Python: probe.py CONFIG_FOLDER BROKER_PORT. Each line in is
[method of Probe, arguments…], and each line out is {"answer": …} or {"error": …}. What the folder holds
outlasts the process, so a second run on it is a restart.
"""

import asyncio
import base64
import json
import logging
import socket
import sys
from collections import Counter
from datetime import timedelta
from pathlib import Path

from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.components import calendar, frontend, image, weather, websocket_api
from homeassistant.components.http import config as http_config
from homeassistant.components.network import util as network_util
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.helpers.json import json_dumps
from homeassistant.helpers.template import Template
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util

HOST = "127.0.0.1"


class FamilyCalendar(calendar.CalendarEntity):
    _attr_name = "Family"
    _attr_should_poll = False
    events = ()
    event = None

    async def async_get_events(self, hass, start_date, end_date):
        return [each for each in self.events if each.start_datetime_local < end_date]


class HomeWeather(weather.WeatherEntity):
    _attr_name = "Home"
    _attr_should_poll = False
    _attr_condition = "cloudy"
    _attr_native_temperature_unit = "°C"
    _attr_supported_features = weather.WeatherEntityFeature.FORECAST_DAILY
    days = ()

    async def async_forecast_daily(self):
        return list(self.days)


class Probe(logging.Handler):
    def __init__(self, folder):
        super().__init__(logging.WARNING)
        self.hass = core.HomeAssistant(folder)
        self._log = []
        self._changes = Counter()

    def emit(self, record):
        self._log.append(f"{record.levelname} {record.name}: {self.format(record)}")

    async def boot(self, broker_port):
        """What Home Assistant's bootstrap does, less its default integrations, which go online."""
        hass = self.hass
        network_util.async_get_source_ip = lambda target: HOST  # no look-up of routes to public addresses
        hass.config.skip_pip = True
        loader.async_setup(hass)
        hass.config_entries = config_entries.ConfigEntries(hass, {})
        await loader.async_get_custom_components(hass)
        assert await bootstrap.async_load_base_functionality(hass)
        settings = await config.async_hass_config_yaml(hass)
        await async_process_ha_core_config(hass, {"time_zone": "UTC", **settings.get("homeassistant", {})})
        await self._keep_http_on_loopback()
        hass.bus.async_listen("state_changed", self._count_change)

        assert await async_setup_component(hass, "homeassistant", {}), self._log
        if hass.config_entries.async_entries("mqtt"):
            assert await async_setup_component(hass, "mqtt", {}), self._log
        else:
            await self._add_mqtt(broker_port)
        for domain in ("automation", "script", "websocket_api", "config"):
            assert await async_setup_component(hass, domain, settings), self._log
        await hass.async_start()

    async def _keep_http_on_loopback(self):
        """MQTT needs http. Its YAML is only a trial that falls back to all interfaces, so this is stored."""
        port_file = Path(self.hass.config.path("port"))  # so that a restart keeps the port
        if not port_file.exists():
            with socket.create_server((HOST, 0)) as free:
                port_file.write_text(str(free.getsockname()[1]))
        http = {"server_host": HOST, "server_port": int(port_file.read_text())}
        store = await http_config.async_get_and_load_store(self.hass)
        await store.async_set_pending(http_config.HTTP_STORAGE_SCHEMA(http))
        if store.pending:  # after a restart, the same is stored already
            await store.async_promote_pending()

    async def _add_mqtt(self, port):
        flows = self.hass.config_entries.flow
        flow = await flows.async_init("mqtt", context={"source": "user"})
        other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        answers = {"broker": HOST, "port": port, "protocol": "5", "other_settings": other}
        flow = await flows.async_configure(flow["flow_id"], answers)
        assert flow["type"] == "create_entry", (flow, self._log)

    @core.callback
    def _count_change(self, event):
        self._changes[event.data["entity_id"]] += 1

    async def states(self):
        return {s.entity_id: {**s.attributes, "state": s.state} for s in self.hass.states.async_all()}

    async def set_state(self, entity_id, state, attributes):
        self.hass.states.async_set(entity_id, state, attributes)

    async def token(self):
        """The bridge's `homeassistant` section, with the token of a new user who may only read."""
        auth = self.hass.auth
        user = await auth.async_create_user("signs", group_ids=["system-read-only"])
        if user.is_owner:  # as the first user is
            user = await auth.async_create_user("signs", group_ids=["system-read-only"])
        grant = await auth.async_create_refresh_token(
            user,
            client_name="signs",
            token_type="long_lived_access_token",
            access_token_expiration=timedelta(days=1),
        )
        url = f"http://{HOST}:{self.hass.http.server_port}"
        return {"url": url, "token": auth.async_create_access_token(grant)}

    async def revoke(self, token):
        self.hass.auth.async_remove_refresh_token(self.hass.auth.async_validate_access_token(token))

    async def call(self, action, data):
        await self.hass.services.async_call(*action.split("."), data, blocking=True)

    async def add_sensor(self, name, state, unit, precision):
        """A sensor in the registry, with the display precision that a user has chosen."""
        registry = entity_registry.async_get(self.hass)
        entry = registry.async_get_or_create("sensor", "probe", name, suggested_object_id=name)
        registry.async_update_entity_options(entry.entity_id, "sensor", {"display_precision": precision})
        self.hass.states.async_set(entry.entity_id, state, {"unit_of_measurement": unit})

    async def set_events(self, events):
        """Those of calendar.family."""

        def moment(text):
            return dt_util.parse_datetime(text) if "T" in text else dt_util.parse_date(text)

        entity = await self._entity("calendar.family", FamilyCalendar)
        entity.events = [
            calendar.CalendarEvent(**each | {"start": moment(each["start"]), "end": moment(each["end"])})
            for each in events
        ]
        entity.async_write_ha_state()

    async def set_forecast(self, days):
        """That of weather.home."""
        entity = await self._entity("weather.home", HomeWeather)
        entity.days = days
        await entity.async_update_listeners(None)

    async def _entity(self, entity_id, kind):
        domain = entity_id.partition(".")[0]
        assert await async_setup_component(self.hass, domain, {}), self._log
        component = self.hass.data[domain]
        if not component.get_entity(entity_id):
            await component.async_add_entities([kind()])
        return component.get_entity(entity_id)

    async def take_log(self):
        """Warnings and worse, since the last time."""
        log, self._log = self._log, []
        return log

    async def take_changes(self):
        """The events that the recorder would have stored since the last time, counted by entity."""
        changes, self._changes = self._changes, Counter()
        return changes

    async def entities(self):
        """The registry, which has the disabled ones too."""
        entries = entity_registry.async_get(self.hass).entities.values()
        return {entry.entity_id: entry.as_partial_dict for entry in entries if entry.platform == "mqtt"}

    async def devices(self):
        registry = device_registry.async_get(self.hass)
        return [d.dict_repr for d in device_registry.async_entries_for_config_entry(registry, self._mqtt_id)]

    async def enable(self, entity_id):
        entity_registry.async_get(self.hass).async_update_entity(entity_id, disabled_by=None)
        await self.hass.config_entries.async_reload(self._mqtt_id)  # which by itself it does after 30 s

    async def serve_icons_and_words(self, domains):
        """Load these domains, and the frontend's two commands. Its pages are not installed."""
        settings = await config.async_hass_config_yaml(self.hass)
        for domain in domains:
            assert await async_setup_component(self.hass, domain, settings), self._log
        websocket_api.async_register_command(self.hass, frontend.websocket_get_icons)
        websocket_api.async_register_command(self.hass, frontend.websocket_get_translations)

    async def register_sensor(self, name, icon, precision):
        """With the settings that a user can choose for it."""
        registry = entity_registry.async_get(self.hass)
        entity_id = registry.async_get_or_create("sensor", "probe", name, suggested_object_id=name).entity_id
        registry.async_update_entity(entity_id, icon=icon)
        registry.async_update_entity_options(entity_id, "sensor", {"display_precision": precision})

    async def picture(self, entity_id):
        picture = await image.async_get_image(self.hass, entity_id)
        return picture.content_type, base64.b64encode(picture.content).decode()

    async def render(self, source, message):
        """As the `value_template` of an MQTT entity, or None if that fails."""
        try:
            return Template(source, self.hass).async_render_with_possible_json_value(
                message, error_value=None
            )
        except Exception:
            return None

    @property
    def _mqtt_id(self):
        return self.hass.config_entries.async_entries("mqtt")[0].entry_id


async def main(folder, broker_port):
    probe = Probe(folder)
    logging.getLogger().addHandler(probe)
    await probe.boot(int(broker_port))
    while line := await asyncio.to_thread(sys.stdin.readline):
        method, *arguments = json.loads(line)
        try:
            reply = {"answer": await getattr(probe, method)(*arguments)}
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
        print(json_dumps(reply), flush=True)
    await probe.hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
