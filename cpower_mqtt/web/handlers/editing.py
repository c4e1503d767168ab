"""Handlers that read, check and save the configuration file. They only see it with its secrets masked."""

import asyncio
from collections.abc import Iterable
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.config.edit.changes import KeyChange, with_changes
from cpower_mqtt.config.edit.editor import ConfigSnapshot, EditFindings, EditRejectedError
from cpower_mqtt.config.edit.splice import data_of
from cpower_mqtt.config.models.time_zones import host_zone
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.bodies import error_response, json_response, read_form
from cpower_mqtt.web.context import WebContext


class _FileTextForm(Model):
    """The whole file, from the page's text editor."""

    text: str
    revision: str = ""  # of the file that was edited; a save is refused if the file has changed since


class _KeyChangesForm(Model):
    """Changes to single keys, from one of the page's forms."""

    revision: str
    changes: list[KeyChange] = Field(max_length=1024)


async def get_config(context: WebContext, request: web.Request) -> web.Response:
    snapshot = await asyncio.to_thread(context.backend.file.read)
    return await _file_response(context.backend, snapshot)


async def check_text(context: WebContext, request: web.Request) -> web.Response:
    """List the problems and warnings of a text, without saving it."""
    form = await read_form(request, _FileTextForm)
    async with context.config_lock:
        verdict = await asyncio.to_thread(context.backend.file.check, form.text)
    return json_response(_findings_as_json(verdict))


async def save_text(context: WebContext, request: web.Request) -> web.Response:
    form = await read_form(request, _FileTextForm)
    return await _save_and_reload(context, form.text, form.revision)


async def save_changes(context: WebContext, request: web.Request) -> web.Response:
    """Change single keys, and leave the rest of the file as it was typed."""
    form = await read_form(request, _KeyChangesForm)
    text = await asyncio.to_thread(_text_with_changes, context.backend, form.changes, form.revision)
    return await _save_and_reload(context, text, form.revision, form.changes)


async def apply_file(context: WebContext, request: web.Request) -> web.Response:
    """Reload the file as it is on disk, after an edit by hand."""
    await read_form(request, Model)
    async with context.config_lock:
        await asyncio.shield(context.backend.reload())
    return json_response({"is_applied": context.backend.problem is None})


def _text_with_changes(backend: Backend, changes: list[KeyChange], revision: str) -> str:
    stored = backend.file.read()
    # The changes may make no sense for another revision, and their errors would then mislead.
    if stored.revision != revision:
        raise backend.file.changed_error()
    return with_changes(stored.text, changes)


async def _save_and_reload(
    context: WebContext, text: str, revision: str, changes: Iterable[KeyChange] = ()
) -> web.Response:
    backend = context.backend
    async with context.config_lock:
        try:
            snapshot = await asyncio.to_thread(backend.file.save, text, revision)
        except EditRejectedError as error:
            return error_response(error, **_findings_as_json(error.verdict))
        except InputError as error:
            # The page offers the new text of a read-only file, for the user to put there by hand.
            text_to_copy = text if error.code == "read_only" else None
            return error_response(error, text=text_to_copy)
        for change in changes:
            if change.window_rename and backend.daemon:
                backend.daemon.expect_window_rename(*change.window_rename)
        # The reload may stop this very server, which cancels the request. The reload has to finish anyway.
        await asyncio.shield(backend.reload())
    return await _file_response(backend, snapshot)


async def _file_response(backend: Backend, snapshot: ConfigSnapshot) -> web.Response:
    """The file as text for the editor, and as `data` for the forms. `data` is null if it cannot be parsed."""
    try:
        data = await asyncio.to_thread(data_of, snapshot.text)
    except InputError:
        data = None
    details = {
        "path": str(backend.path.absolute()),
        "data": data,
        "zone": await asyncio.to_thread(_zone_name, backend),
        "is_home_assistant_supplied": backend.file.has_default("homeassistant"),
    }
    return json_response(snapshot._asdict() | details)


def _zone_name(backend: Backend) -> str:
    """The time zone that the bridge goes by."""
    if backend.daemon:
        return backend.mask_secrets(str(backend.daemon.config.zone))
    return str(host_zone() or "UTC")


def _findings_as_json(verdict: EditFindings) -> dict[str, Any]:
    return {
        "problems": [_finding_as_json(problem) for problem in verdict.problems],
        "warnings": [_finding_as_json(warning) for warning in verdict.warnings],
    }


def _finding_as_json(finding: Finding) -> dict[str, Any]:
    return {"line": finding.line, "message": finding.sentence, "place": finding.origin}
