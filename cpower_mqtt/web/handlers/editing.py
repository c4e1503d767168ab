"""The routes that read, check and save the configuration file. They only ever see it masked."""

import asyncio
from typing import Any

from aiohttp import web
from pydantic import Field

from cpower_mqtt.config.edit.editor import RejectedError, Snapshot, Verdict
from cpower_mqtt.config.edit.splice import data_of, splice
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError
from cpower_mqtt.finding import Finding
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.bodies import error_response, json_response, read_form


class _FileTextForm(Model):
    text: str
    revision: str = ""


class _KeyChange(Model):
    path: list[int | str] = Field(min_length=1, max_length=16)
    value: Any = None


class _KeyChangesForm(Model):
    revision: str
    changes: list[_KeyChange] = Field(max_length=64)


class Editing:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._one_at_a_time = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/internal/config", self._read),
            web.post("/internal/config/check", self._check),
            web.post("/internal/config/save", self._save_text),
            web.post("/internal/config/change", self._change),
        ]

    async def _read(self, _: web.Request) -> web.Response:
        return await self._described(await asyncio.to_thread(self._backend.file.read))

    async def _check(self, request: web.Request) -> web.Response:
        form = await read_form(request, _FileTextForm)
        async with self._one_at_a_time:
            return json_response(_remarks(await asyncio.to_thread(self._backend.file.check, form.text)))

    async def _save_text(self, request: web.Request) -> web.Response:
        form = await read_form(request, _FileTextForm)
        return await self._save(form.text, form.revision)

    async def _change(self, request: web.Request) -> web.Response:
        form = await read_form(request, _KeyChangesForm)

        def spliced() -> str:
            text = self._backend.file.read().text
            for change in form.changes:
                text = splice(text, change.path, change.value)
            return text

        return await self._save(await asyncio.to_thread(spliced), form.revision)

    async def _save(self, text: str, revision: str) -> web.Response:
        async with self._one_at_a_time:
            try:
                saved = await asyncio.to_thread(self._backend.file.save, text, revision)
            except RejectedError as error:
                return error_response(error, **_remarks(error.verdict))
            except InputError as error:
                return error_response(error, text=text if error.code == "read_only" else None)
            await asyncio.shield(self._backend.reload())
        return await self._described(saved)

    async def _described(self, snapshot: Snapshot) -> web.Response:
        try:
            data = await asyncio.to_thread(data_of, snapshot.text)
        except InputError:
            data = None
        return json_response(snapshot._asdict() | {"path": str(self._backend.path.absolute()), "data": data})


def _remarks(verdict: Verdict) -> dict[str, Any]:
    return {
        "problems": [_as_json(remark) for remark in verdict.problems],
        "warnings": [_as_json(remark) for remark in verdict.warnings],
    }


def _as_json(finding: Finding) -> dict[str, Any]:
    return {"line": finding.line, "message": finding.sentence, "place": finding.origin}
