"""A broker on loopback, for the demo and the tests: mosquitto if it is installed, else amqtt."""

import asyncio
import os
import pwd
import shutil
import socket
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from cpower_mqtt.errors import CPowerError

HOST = "127.0.0.1"
_START_TIMEOUT = 20


def find_mosquitto() -> str | None:
    """The mosquitto program, if there is one. The variable MOSQUITTO names it; set but empty, it hides it."""
    if "MOSQUITTO" in os.environ:
        return os.environ["MOSQUITTO"] or None
    # Packages put mosquitto in sbin, which is not on an ordinary user's path.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))


def free_port() -> int:
    """Return a free loopback port.

    One connection is made to the port and closed. While that lingers in TIME_WAIT, the system does not
    hand the port to anybody else who asks for a free one.
    """
    with socket.create_server((HOST, 0)) as listener, socket.create_connection(listener.getsockname()):
        accepted, _ = listener.accept()
        accepted.close()
        return int(listener.getsockname()[1])


class LocalBroker:
    """A broker in a child process, which can be stopped and started again on the same port.

    `settings` are lines of mosquitto.conf. With `embedded`, amqtt is used even if mosquitto is installed.
    """

    def __init__(
        self, port: int = 0, *, settings: str = "allow_anonymous true", embedded: bool = False
    ) -> None:
        self.port = port or free_port()
        self.mosquitto = None if embedded else find_mosquitto()
        self._settings = settings
        self._process: asyncio.subprocess.Process | None = None

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        # The broker stores nothing, and an orderly stop takes mosquitto a tenth of a second.
        if self._process:
            with suppress(ProcessLookupError):
                self._process.kill()
        await self.stop()

    async def start(self) -> None:
        """Start the broker, and return once it accepts connections."""
        with tempfile.TemporaryDirectory(prefix="cpower-broker-") as folder:
            log = Path(folder, "log")
            self._process = await self._launch(log)
            try:
                async with asyncio.timeout(_START_TIMEOUT):
                    while self._process.returncode is None:
                        with suppress(OSError), socket.create_connection((HOST, self.port)):
                            return
                        await asyncio.sleep(0.01)
            except TimeoutError:
                await self.stop()
            except asyncio.CancelledError:
                await self.stop()
                raise
            raise CPowerError(f"the broker did not start on port {self.port}: {log.read_text().strip()}")

    async def stop(self) -> None:
        if self._process:
            with suppress(ProcessLookupError):
                self._process.terminate()
            await self._process.wait()
            self._process = None

    async def _launch(self, log: Path) -> asyncio.subprocess.Process:
        with log.open("wb") as output:
            return await asyncio.create_subprocess_exec(
                *self._command(log.parent), stdin=asyncio.subprocess.DEVNULL, stdout=output, stderr=output
            )

    def _command(self, folder: Path) -> list[str]:
        """Return the broker's command line. For mosquitto, also write its configuration into the folder."""
        if self.mosquitto is None:
            if find_spec("amqtt") is None:
                raise CPowerError(
                    "there is no broker to start: install mosquitto, or this package's `demo` extra"
                )
            return [sys.executable, "-m", __name__, str(self.port)]
        lines = [f"listener {self.port} {HOST}", "set_tcp_nodelay true", "log_type error"]
        if os.geteuid() == 0:
            # Started by root, mosquitto would become a user who cannot read the files that it is given.
            lines.append(f"user {pwd.getpwuid(0).pw_name}")
        lines.append(self._settings)
        config = folder / "mosquitto.conf"
        config.write_text("\n".join(lines) + "\n")
        return [self.mosquitto, "-c", str(config)]


async def serve_embedded(port: int) -> None:
    """Run amqtt until cancelled. `LocalBroker` does so by running this module as a program."""
    from amqtt.broker import Broker

    listeners = {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(serve_embedded(int(sys.argv[1])))
