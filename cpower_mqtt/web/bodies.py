"""Reading requests within their limits, and writing answers and errors as JSON."""

import asyncio
from typing import Any

from aiohttp import web
from pydantic_core import from_json

from cpower_mqtt.content.payload import MAX_PAYLOAD
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.results import to_json
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.errors import CPowerError, InputError

BODY_SECONDS = 30

_STATUSES = {
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "unknown_command": 404,
    "unknown_sign": 404,
    "too_slow": 408,
    "changed": 409,
    "read_only": 409,
    "too_large": 413,
    "too_many_attempts": 429,
    "internal": 500,
    "host_clock": 500,
    "not_saved": 500,
    "broker": 502,
    "refused": 502,
    "garbled": 502,
    "offline": 503,
    "stopped": 503,
    "busy": 503,
    "expired": 504,
    "no_reply": 504,
}


def http_status_of(code: str) -> int:
    return _STATUSES.get(code, 400)


def json_response(document: Any, status: int = 200) -> web.Response:
    return web.Response(body=to_json(document), status=status, content_type="application/json")


def error_document(error: CPowerError) -> dict[str, Any]:
    """In the shape of a command's result."""
    return {"status": "error", "error": {"code": error.code, "message": str(error), "field": error.field}}


def error_response(error: CPowerError, **more: Any) -> web.Response:
    return json_response(error_document(error) | more, http_status_of(error.code))


async def read_body(request: web.Request, limit: int = MAX_PAYLOAD) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            while max(len(body), request.content_length or 0) <= limit:
                if not (chunk := await request.content.readany()):
                    return bytes(body)
                body += chunk
    except TimeoutError:
        raise CPowerError(f"the body took over {BODY_SECONDS} s to arrive", code="too_slow") from None
    raise CPowerError(f"the body is past the limit of {limit:,} bytes", code="too_large")


async def read_form(request: web.Request, model: type[ModelT], limit: int = MAX_PAYLOAD) -> ModelT:
    """What the page sends to its own routes. No form on another site can have this content type."""
    if request.content_type != "application/json":
        raise InputError("the body should be application/json")
    return validate(model, parse_json(await read_body(request, limit)))


def parse_json(text: str | bytes) -> Any:
    """Unlike `json`, this refuses deep nesting, NaN and half a surrogate pair."""
    try:
        return from_json(text, allow_inf_nan=False, cache_strings=False)
    except ValueError:
        raise InputError("the body is not valid JSON", code="invalid_json") from None
