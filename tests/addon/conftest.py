import pytest

from tests.addon.home import Home
from tests.web.conftest import closed_port  # noqa: F401


@pytest.fixture
async def home(site, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(site.folder / "state"))
    async with Home(site, tmp_path_factory.mktemp("su") / "api") as home:  # a socket's path must be short
        yield home
