"""Reads the bodies of requests within limits of size and time, and writes responses as JSON."""

import asyncio
from typing import Any

from aiohttp import web
from pydantic_core import from_json

from cpower_mqtt.content.payload import MAX_PAYLOAD
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.results import to_json
from cpower_mqtt.datatypes.model import ModelT
from cpower_mqtt.errors import CPowerError, InputError

BODY_SECONDS = 30  # for a whole body to arrive

# By error code. Every other code is a mistake in the request, and gets 400.
_HTTP_STATUSES = {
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
    return _HTTP_STATUSES.get(code, 400)


def json_response(document: Any, status: int = 200) -> web.Response:
    return web.Response(body=to_json(document), status=status, content_type="application/json")


def error_response(error: CPowerError, **extra_keys: Any) -> web.Response:
    """The body has the shape of a failed command's result, so that clients read all errors in one way."""
    details = {"code": error.code, "message": str(error), "field": error.field}
    document = {"status": "error", "error": details, **extra_keys}
    return json_response(document, http_status_of(error.code))


async def read_body(request: web.Request, limit: int = MAX_PAYLOAD) -> bytes:
    """Read the whole body, or raise as soon as it is known to be too large or too slow."""
    declared_length = request.content_length or 0
    body = bytearray()
    try:
        async with asyncio.timeout(BODY_SECONDS):
            while declared_length <= limit and len(body) <= limit:
                chunk = await request.content.readany()
                if not chunk:
                    return bytes(body)
                body += chunk
    except TimeoutError:
        raise CPowerError(f"the body took over {BODY_SECONDS} s to arrive", code="too_slow") from None
    raise CPowerError(f"the body is past the limit of {limit:,} bytes", code="too_large")


async def read_form(request: web.Request, model: type[ModelT], limit: int = MAX_PAYLOAD) -> ModelT:
    """Read and validate the JSON body that the page sends to one of its own routes."""
    # An HTML form cannot send this content type, so the check also stops forms on other sites.
    if request.content_type != "application/json":
        raise InputError("the body should be application/json")
    body = await read_body(request, limit)
    return validate(model, parse_json(body))


def parse_json(text: str | bytes) -> Any:
    """Unlike `json.loads`, this refuses deep nesting, NaN and half a surrogate pair."""
    try:
        return from_json(text, allow_inf_nan=False, cache_strings=False)
    except ValueError:
        raise InputError("the body is not valid JSON", code="invalid_json") from None
