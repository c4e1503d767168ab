"""Handlers that serve the page itself: its HTML, scripts, styles and icon font."""

from pathlib import Path

from aiohttp import web

from cpower_mqtt.render.text.pixel_fonts import FONT_FOLDER
from cpower_mqtt.web.assets import CONTENT_TYPES
from cpower_mqtt.web.context import WebContext

_CACHE_FOR_A_YEAR = {"Cache-Control": "max-age=31536000, immutable"}


async def get_index(context: WebContext, request: web.Request) -> web.Response:
    return web.Response(text=context.assets.index, content_type="text/html", charset="utf-8")


async def get_icon_font(context: WebContext, request: web.Request) -> web.FileResponse:
    """Serve the font that the bridge draws icons with, for the composer's icon picker."""
    headers = _CACHE_FOR_A_YEAR | {"Content-Type": "font/ttf"}
    return web.FileResponse(FONT_FOLDER / "materialdesignicons.ttf", headers=headers)


async def get_static_file(context: WebContext, request: web.Request) -> web.Response:
    name = request.match_info["name"]
    body = context.assets.files.get(name)
    if body is None:
        raise web.HTTPNotFound
    content_type = CONTENT_TYPES[Path(name).suffix]
    return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_CACHE_FOR_A_YEAR)
