"""The plain image and the add-on's, built by buildah and run in a chroot. Only on request, and as root:

    pytest tests/addon/images.py

It needs buildah and mmdebstrap, and no container registry: Debian 13 with its Python 3.13 stands in for
the base image. That and the wheels are kept in .interop/images. A build fetches FriBiDi from Debian.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import asynccontextmanager
from functools import partial

import psutil
import pytest
from packaging.utils import parse_wheel_filename

from tests.addon.supervisor import TOKEN
from tests.deployment.process import CHECKOUT, Bridge, run, succeed
from tests.support.waiting import until

pytestmark = pytest.mark.timeout(900)

CACHE = CHECKOUT / ".interop/images"
CONSTRAINTS = CHECKOUT / "constraints.txt"
BASE = "docker.io/library/python:3.13-slim"
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())


def base_files():
    if not (tar := CACHE / "base.tar").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        packages = "--include=python3-pip,python3-venv,python-is-python3"
        keyring = "--keyring=/usr/share/keyrings/debian-archive-keyring.gpg"
        partial_tar = CACHE / "partial.tar"
        subprocess.run(["mmdebstrap", "--variant=apt", packages, keyring, "trixie", partial_tar], check=True)
        partial_tar.rename(tar)
    return tar


def wheels_for(machine):
    """Fails unless all have one, since the image has no compiler."""
    platforms = [f"--platform=manylinux{glibc}_{machine}" for glibc in ("2014", "_2_28", "_2_34")]
    download = [sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:", "--python-version=3.13"]
    needed = PROJECT["build-system"]["requires"] + PROJECT["project"]["dependencies"]
    shutil.rmtree(CACHE / machine, ignore_errors=True)
    options = [*platforms, "--constraint", CONSTRAINTS, "--dest", CACHE / machine]
    subprocess.run([*download, *options, *needed], check=True)
    return (CACHE / machine).resolve()


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    """The command, with a store of its own that holds the base image."""
    store = tmp_path_factory.mktemp("store")
    command = ["buildah", "--storage-driver=vfs", f"--root={store}/root", f"--runroot={store}/run"]
    for step in (
        ["from", "--name=base", "scratch"],
        ["add", "base", base_files().resolve()],
        ["config", "--env=PATH=/usr/local/bin:/usr/bin", "--env=PIP_NO_INDEX=1", "base"],
        ["config", "--env=PIP_FIND_LINKS=/wheels", "base"],
        ["commit", "--rm", "base", BASE],
    ):
        subprocess.run([*command, *step], check=True)
    yield command
    shutil.rmtree(store)


class Container:
    def __init__(self, buildah, folder):
        self._buildah, self._name = buildah, folder.name.lower()
        self.volumes = {"/config": folder, "/data": folder / "data"}
        self.volumes["/data"].mkdir()

    async def build(self, file):
        buildah = partial(succeed, *self._buildah)
        options = ["--isolation=chroot", "--format=docker", "--pull-never", f"--tag={self._name}"]
        wheels = f"--volume={wheels_for(os.uname().machine)}:/wheels:ro"
        # Debian 12's buildah does not know this flag, and a chroot runs no health check by itself.
        recipe = self.volumes["/config"] / file
        recipe.write_text(re.sub(r" --start-interval=\S+", "", (CHECKOUT / file).read_text()))
        await buildah("build", *options, wheels, f"--file={recipe}", CHECKOUT)
        await buildah("from", "--pull-never", f"--name={self._name}", self._name)
        config = json.loads(await buildah("inspect", "--type=image", self._name))["Docker"]["config"]
        self._default_command = config["Entrypoint"] + config["Cmd"]
        self.health_check = self.command(*config["Healthcheck"]["Test"][1:])

    def command(self, *words, **env):
        env["CPOWER_HEARTBEAT_FILE"] = "/data/heartbeat"  # a chroot's /dev/shm is the host's
        options = [f"--volume={outside}:{inside}" for inside, outside in self.volumes.items()]
        options += [f"--env={name}={value}" for name, value in env.items()]
        return [*self._buildah, "run", "--isolation=chroot", *options, self._name, "--", *words]

    @asynccontextmanager
    async def running(self, *flags, **env):
        """The image's own command, which must end well. Killing buildah would leave it behind."""
        async with Bridge(
            self.volumes["/config"], *self.command(*self._default_command, *flags, **env)
        ) as bridge:
            try:
                await bridge.logs("starts with")
                yield
            finally:
                for process in psutil.Process(bridge.process.pid).children(recursive=True):
                    if not process.children():
                        process.terminate()
                status = await bridge.process.wait()
            assert status == 0


async def test_the_plain_image(buildah, site):
    container = Container(buildah, site.folder)
    await container.build("Dockerfile")
    assert await succeed(*container.command("id", "-u")) == "10001\n"
    can_shape = "from PIL import features; assert features.check_feature('raqm')"
    await succeed(*container.command("python", "-c", can_shape))
    card = await site.add_sign()
    del site.settings["state_dir"]
    site.write_config()
    site.folder.chmod(0o755)
    os.chown(container.volumes["/data"], 10001, 10001)

    async with container.running():
        await until(lambda: site.client.availability() == "online")
        await succeed(*container.health_check)
        await succeed(*container.command("cpower-mqtt", "send", "lobby", "set/text", "Contained"))
        assert card.texts == ["Contained"]


async def test_the_addons_image(buildah, home, site):
    container = Container(buildah, site.folder)
    await container.build("Dockerfile.amd64")
    await home.start_broker()
    card = await site.add_sign()
    home.path.write_text("signs: [")
    assert (await run(*container.health_check)).status == 1

    async with container.running(*home.flags, SUPERVISOR_TOKEN=TOKEN):
        await succeed(*container.health_check)
        async with home.http.get("") as response:
            assert response.content_type == "text/html"
        await home.save_on_page({"signs": site.settings["signs"]})
        await until(lambda: site.client.availability() == "online")
        await site.client.ok("set/text", {"text": "שלום", "icon": "mdi:home"})
        await site.client.ok("set/text", "Added on")
        assert card.texts == ["Added on"]
    assert (container.volumes["/data"] / "cpower.state").exists()


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
def test_the_pins_are_exactly_the_wheels_that_an_image_needs(machine):
    wheels = [parse_wheel_filename(file.name) for file in wheels_for(machine).iterdir()]
    pins = {line for line in CONSTRAINTS.read_text().splitlines() if not line.startswith("#")}
    assert {f"{name}=={version}" for name, version, *_ in wheels} == pins
