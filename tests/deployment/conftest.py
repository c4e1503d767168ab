import asyncio
import fcntl
import socket
import subprocess
import sys
import tomllib

import pytest

from tests.deployment.process import CHECKOUT
from tests.deployment.wheels import repack


@pytest.fixture(scope="session")
def wheels(tmp_path_factory, worker_id):
    """Our wheel, with all that it takes to build and run it. The first worker to ask makes them for all."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "wheels"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not any(folder.glob("cpower_mqtt-*")):
            folder.mkdir(exist_ok=True)
            project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
            repack(project["build-system"]["requires"] + project["project"]["dependencies"], folder)
            build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
            subprocess.run(build, cwd=CHECKOUT, check=True)
    return folder


@pytest.fixture
def quick_pip(wheels):
    """The environment for an install from those wheels. pip reads PIP_COMPILE=0 as --no-compile."""
    return {
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": wheels,
        "PIP_COMPILE": "0",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }


class Supervisor:
    """systemd's end of the notification socket."""

    def __init__(self, channel):
        self._channel = channel
        self._messages = []
        address = channel.getsockname()
        self.address = f"@{address[1:].decode()}" if isinstance(address, bytes) else address

    @property
    def messages(self):
        while True:
            try:
                lines = self._channel.recv(4096).decode().splitlines()
            except BlockingIOError:
                return self._messages
            self._messages.append(dict(line.split("=", 1) for line in lines))

    @property
    def beats(self):
        return self.messages.count({"WATCHDOG": "1"})

    @property
    def news(self):
        return [message for message in self.messages if "WATCHDOG" not in message]


@pytest.fixture
async def supervisor(request, tmp_path_factory):
    is_abstract = getattr(request, "param", "path") == "abstract"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        # Bound to "", a socket gets an abstract name from the kernel.
        channel.bind("" if is_abstract else str(tmp_path_factory.mktemp("sd") / "notify"))
        channel.setblocking(False)
        supervisor = Supervisor(channel)
        # The kernel queues only about ten messages, so they are read as they come, as systemd does.
        loop = asyncio.get_running_loop()
        loop.add_reader(channel, lambda: supervisor.messages)
        yield supervisor
        loop.remove_reader(channel)
