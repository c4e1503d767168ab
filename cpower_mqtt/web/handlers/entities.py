"""Handlers for the entity picker. They serve only the page, and change no sign."""

import time
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.config.models.pages import PageConfig
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.preview import preview_data
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.routes.entities import EntitySource, EntityState, carries_token
from cpower_mqtt.routes.entity_pages.payload import page_payload
from cpower_mqtt.routes.entity_pages.reading import reading_of
from cpower_mqtt.routes.template.scope import needs_home_assistant
from cpower_mqtt.web.backend import Backend, running_daemon, sign_named
from cpower_mqtt.web.bodies import json_response, read_form
from cpower_mqtt.web.context import WebContext
from cpower_mqtt.web.films import film_of
from cpower_mqtt.web.picking.entities import name_of, search_entities

_MOST_ENTITIES = 30  # in the result of one search
# These say how to show the entity, and are no readings.
_DESCRIBING_ATTRIBUTES = (
    *("friendly_name", "icon", "entity_picture", "unit_of_measurement"),
    *("device_class", "state_class", "supported_features"),
)


class _EntitySearchForm(Model):
    words: str = Field(max_length=300)


class _EntityPageForm(Model):
    sign: str
    page: dict[str, Any]  # as it would stand in the configuration file


async def find_entities(context: WebContext, request: web.Request) -> web.Response:
    """Respond with the best matches, and with the `count` of all."""
    form = await read_form(request, _EntitySearchForm)
    source = _entity_source(context.backend)
    found = search_entities(source.states.values(), form.words)
    entities = [_summary_of(entity, source, context.backend) for entity in found[:_MOST_ENTITIES]]
    return json_response({"entities": entities, "count": len(found)})


async def preview_entity_page(context: WebContext, request: web.Request) -> web.Response:
    """Respond with a film of the page, which is null if it has nothing to show now, and with its entity."""
    form = await read_form(request, _EntityPageForm)
    backend = context.backend
    source = _entity_source(backend)
    daemon = running_daemon(backend)
    sign = sign_named(backend, form.sign)
    page = validate(PageConfig, form.page)

    outcome: dict[str, Any] = {"entity": None, "film": None, "warnings": []}
    if entity := source.states.get(page.entity or ""):
        attributes = _attributes_to_offer(entity)
        outcome["entity"] = _summary_of(entity, source, backend) | {"attributes": attributes}
    if payload := page_payload(page, sign.config, source, time.time()):
        preview = await preview_data(
            "set/page/preview", payload, daemon.config, sign.config, daemon.pool, sign.style
        )
        outcome["film"] = await film_of(preview.view)
        outcome["warnings"] = [warning.as_json() for warning in preview.warnings]
    return json_response(outcome)


def _entity_source(backend: Backend) -> EntitySource:
    source = running_daemon(backend).values.scope.entities
    if source is None:
        raise InputError(needs_home_assistant("entity"))
    if not source.is_ready:
        raise CPowerError("Home Assistant has not sent its entities yet", code="offline")
    return source


def _summary_of(entity: EntityState, source: EntitySource, backend: Backend) -> dict[str, str]:
    reading = reading_of(entity, None, source, time.time())
    return {
        "id": entity.entity_id,
        "name": backend.mask_secrets(name_of(entity)),
        "reading": backend.mask_secrets(reading.text if reading else entity.state),
    }


def _attributes_to_offer(entity: EntityState) -> list[str]:
    """Only their names go to the page."""
    return [
        name
        for name, value in entity.attributes.items()
        if name not in _DESCRIBING_ATTRIBUTES
        and not isinstance(value, dict)
        and not carries_token(entity, name)
    ]
