"""The manual names only files that exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# A quoted Python file, or a quoted folder of at least two levels.
SOURCE_PATH = re.compile(r"`([\w/]+\.py|\w+/\w+/)`")
SOURCE_FOLDERS = {path.name for path in (ROOT / "cpower_mqtt").iterdir()} | {"cpower_mqtt", "tests"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_path_exists(page):
    paths = [path for path in SOURCE_PATH.findall(page.read_text()) if path.split("/")[0] in SOURCE_FOLDERS]
    missing = [
        path for path in paths if not ((ROOT / path).exists() or (ROOT / "cpower_mqtt" / path).exists())
    ]
    assert missing == []
