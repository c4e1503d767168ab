"""The Dockerfile and the Compose example, acted out in folders: the tests need no Docker engine."""

import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from unittest.mock import ANY

import pytest
import yaml

from cpower_mqtt.cli.local_broker import LocalBroker
from tests.deployment.process import CHECKOUT, run, start, succeed
from tests.support.site import needs_mosquitto

COMPOSE = CHECKOUT / "examples/compose"
SERVICES = yaml.safe_load((COMPOSE / "compose.yaml").read_text())["services"]
USER = "10001"


def instructions():
    text = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", "")
    return re.findall(r"(?m)^([A-Z]+) (.*)$", text)


def copy_context(folder):
    """Our .dockerignore leaves everything out, and then names what comes back in."""
    patterns = [line for line in (CHECKOUT / ".dockerignore").read_text().splitlines() if line[0] != "#"]
    assert patterns[0] == "*"
    folder.mkdir()
    for name in [pattern[1:] for pattern in patterns if pattern[0] == "!"]:
        (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(CHECKOUT / name, folder / name)
    # The tests' wheels have the versions that are installed here, which need not be the pinned ones.
    constraints = folder / "constraints.txt"
    constraints.write_text(re.sub("==.*", "", constraints.read_text()))


class Image:
    """Each stage is built in `root`, with this Python for the base image's and our user for the image's."""

    def __init__(self, folder):
        self.root, self._earlier_stage = folder / "image", folder / "stage"
        self.env, self.settings = {}, {}

    def inside(self, text):
        return re.sub(r"(?<![\w/.])/(src|opt|data|config|dev/shm)\b", rf"{self.root}\g<0>", text)

    async def build(self, pip):
        for keyword, arguments in instructions():
            if keyword == "FROM":
                if self.root.exists():
                    self.root.rename(self._earlier_stage)
                (self.root / "dev/shm").mkdir(parents=True)
            elif keyword == "COPY":
                self._copy(*arguments.split())
            elif keyword == "RUN" and arguments.startswith("apt-get"):
                continue  # it would change this machine; tests/addon/images.py runs it
            elif keyword == "RUN":
                script = arguments.replace(f"-o {USER} -g {USER}", f"-o {os.getuid()} -g {os.getgid()}")
                path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
                await succeed("sh", "-c", self.inside(script), env=pip | {"PATH": path}, cwd=self.root)
            elif keyword == "ENV":
                assignments = shlex.split(self.inside(arguments).replace("$PATH", os.defpath))
                self.env |= dict(assignment.split("=") for assignment in assignments)
            else:
                self.settings[keyword] = arguments

    def _copy(self, *arguments):
        match arguments:
            case [".", target]:
                copy_context(Path(self.inside(target)))
            case ["--from=build", source, target]:
                shutil.copytree(f"{self._earlier_stage}{source}", self.inside(target), symlinks=True)
            case _:
                raise AssertionError(f"cannot act out COPY {arguments}")


@needs_mosquitto
@pytest.mark.timeout(400)
async def test_the_image_runs_in_the_compose_example(site, tmp_path, quick_pip):
    image = Image(tmp_path)
    await image.build(quick_pip)
    assert image.settings["USER"] == f"{USER}:{USER}"

    mounts = dict(volume.split(":")[:2] for volume in SERVICES["bridge"]["volumes"])
    assert mounts["state"] == image.settings["VOLUME"]
    shutil.copytree(COMPOSE / "config", image.inside(mounts["./config"]))
    # The listener is the test's own, on loopback.
    settings = (COMPOSE / "mosquitto.conf").read_text().replace("listener 1883\n", "")
    site.broker = await site.enter_async_context(
        LocalBroker(settings=settings.replace("/mosquitto/data", str(tmp_path)))
    )
    site.client = await site.new_client()
    card = await site.add_sign()
    composed = SERVICES["bridge"]["environment"]
    assert composed == {"CPOWER_CONFIG": ANY, "CPOWER_MQTT__HOST": "mosquitto"}
    env = image.env | {
        "CPOWER_CONFIG": image.inside(composed["CPOWER_CONFIG"]),
        "CPOWER_MQTT__HOST": "127.0.0.1",
        "CPOWER_MQTT__PORT": site.broker.port,
        "CPOWER_SIGNS__LOBBY__PORT": site.servers["lobby"].port,
    }
    command = json.loads(image.settings["ENTRYPOINT"]) + json.loads(image.settings["CMD"])
    health_check = json.loads(image.settings["HEALTHCHECK"].partition("CMD")[2])

    assert (await run(*health_check, env=env)).status == 1
    bridge = await start(site, *command, env=env)
    await succeed(*health_check, env=env)
    await succeed("cpower-mqtt", "send", "lobby", "set/text", "Contained", env=env)
    assert card.texts == ["Contained"]
    assert await bridge.stop() == 0
    assert "Contained" in Path(image.inside(mounts["state"]), "cpower.state").read_text()
    os.utime(env["CPOWER_HEARTBEAT_FILE"], (0, 0))
    assert (await run(*health_check, env=env)).status == 1


def test_compose_publishes_ports_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:1883:1883"]
