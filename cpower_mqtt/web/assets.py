"""The page's static files, which are read into memory at the start.

Their URLs contain a digest of all of them. A browser can therefore cache them for good, and never mixes
the files of two releases.
"""

import hashlib
from pathlib import Path

CONTENT_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".html": "text/html"}

_FOLDER = Path(__file__).with_name("static")
_DIGEST_LENGTH = 12


class Assets:
    """`files` maps each name below `static/` to its content. `index` is the finished `index.html`."""

    def __init__(self) -> None:
        paths = sorted(path for path in _FOLDER.rglob("*") if path.suffix in CONTENT_TYPES)
        # A request can only pick a name from this table, so no part of a request becomes a file path.
        self.files = {path.relative_to(_FOLDER).as_posix(): path.read_bytes() for path in paths}
        self.version = hashlib.sha256(b"".join(self.files.values())).hexdigest()[:_DIGEST_LENGTH]
        template = self.files.pop("index.html").decode()
        self.index = template.replace("<!-- modules -->", self._preloads()).replace("{version}", self.version)

    def _preloads(self) -> str:
        """Links that have the browser fetch all modules at once, not one level of imports at a time."""
        modules = [name for name in self.files if name.endswith(".js")]
        return "".join(f'<link rel="modulepreload" href="static/{self.version}/{name}">' for name in modules)
