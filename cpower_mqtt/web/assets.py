"""The page's files. Their address holds a digest of them all, so no cache can mix two versions."""

import hashlib
from pathlib import Path

from aiohttp import web

from cpower_mqtt.render.text.pixel_fonts import FONT_FOLDER

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}
_FOR_EVER = {"Cache-Control": "max-age=31536000, immutable"}


class Assets:
    def __init__(self) -> None:
        files = sorted(path for path in _FOLDER.rglob("*") if path.suffix in _TYPES)
        # A request can only pick from this table, so none of it ever becomes a path.
        self._files = {path.relative_to(_FOLDER).as_posix(): path.read_bytes() for path in files}
        self.version = hashlib.sha256(b"".join(self._files.values())).hexdigest()[:12]
        # Named up front, the modules load at once, and not one level of imports after another.
        preload = '<link rel="modulepreload" href="static/{version}/%s">'
        modules = "".join(preload % name for name in self._files if name.endswith(".js"))
        index = self._files.pop("index.html").decode().replace("<!-- modules -->", modules)
        self._index = index.replace("{version}", self.version)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get(f"/static/{self.version}/icons.ttf", self._icon_font),
            web.get(f"/static/{self.version}/{{name:.+}}", self._file),
        ]

    async def _page(self, _: web.Request) -> web.Response:
        return web.Response(text=self._index, content_type="text/html", charset="utf-8")

    async def _icon_font(self, _: web.Request) -> web.FileResponse:
        headers = _FOR_EVER | {"Content-Type": "font/ttf"}
        return web.FileResponse(FONT_FOLDER / "materialdesignicons.ttf", headers=headers)

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8", headers=_FOR_EVER)
