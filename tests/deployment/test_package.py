"""Installed outside the checkout, as users get it."""

import sys
from email import message_from_bytes
from importlib.metadata import distributions
from zipfile import ZipFile

import pytest
from packaging.utils import canonicalize_name

from tests.deployment.process import CHECKOUT, start, succeed

pytestmark = pytest.mark.timeout(400)

# A new one needs a wheel for ARM64, and a row in the table of licences in docs/deployment.md.
RUN_TIME = {
    *("cpower-mqtt", "anyascii", "arabic-reshaper", "jinja2", "paho-mqtt", "pillow", "pydantic"),
    *("pyserial", "python-bidi", "pyyaml", "tzdata", "tzlocal", "webcolors"),
    *("annotated-types", "markupsafe", "pydantic-core", "typing-extensions", "typing-inspection"),
    *("aiohttp", "aiohappyeyeballs", "aiosignal", "attrs", "frozenlist", "idna", "multidict", "propcache"),
    *("yarl", "babel", "regex"),
}


@pytest.fixture
def wheel(wheels):
    (path,) = wheels.glob("cpower_mqtt-*-py3-none-any.whl")
    return path


@pytest.mark.parametrize("source", ["wheel", "git"])
async def test_an_install_does_the_main_job(site, tmp_path, wheel, quick_pip, source):
    venv = tmp_path / "venv"
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    await succeed(sys.executable, "-m", "venv", "--without-pip", venv)
    await succeed(*pip, "install", wheel if source == "wheel" else f"git+{CHECKOUT.as_uri()}", env=quick_pip)
    installed = distributions(path=[str(folder) for folder in venv.glob("lib/*/site-packages")])
    assert {canonicalize_name(package.name) for package in installed} == RUN_TIME

    card = await site.add_sign(timezone="Asia/Shanghai")
    command = [venv / "bin/cpower-mqtt", "run", "-c", site.write_config()]
    bridge = await start(site, *command, env={"PYTHONTZPATH": ""})  # a host without zone files
    await site.client.ok("set/text", "Hello")
    assert card.texts == ["Hello"]

    # A glyph that is missing would look the same as any other that is.
    pictures = set()
    for icon, text in [("home", "出口"), ("bell", "出口"), ("bell", "入口")]:
        await site.client.ok("set/text", {"icon": f"mdi:{icon}", "text": text, "size": 16})
        pictures.add(card.picture().tobytes())
    assert len(pictures) == 3
    assert await bridge.stop() == 0


def test_the_wheel_holds_the_package_and_the_licences_of_what_it_ships(wheel):
    with ZipFile(wheel) as archive:
        names = set(archive.namelist())
        (info,) = {name.partition("/")[0] for name in names} - {"cpower_mqtt"}
        metadata = message_from_bytes(archive.read(f"{info}/METADATA"))
    fonts = {name for name in names if name.startswith("cpower_mqtt/render/fonts/")}
    notices = {name for name in fonts if not name.endswith(".zip") and "materialdesignicons." not in name}
    static = "cpower_mqtt/web/static/"
    notices |= {name for name in names if name.startswith(f"{static}vendor/") and not name.endswith(".js")}
    assert {static + name for name in ("index.html", "app.js", "vendor/preact.js")} <= names
    assert set(metadata.get_all("License-File")) == {"LICENSE", *notices}
    assert {f"{info}/licenses/{name}" for name in notices} | {"cpower_mqtt/py.typed"} <= names
    assert {"MIT", "OFL-1.1", "Apache-2.0"} <= set(metadata["License-Expression"].split(" AND "))
