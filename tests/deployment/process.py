"""The bridge as a process of its own, the way a supervisor sees it."""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tests.support.waiting import until

CHECKOUT = Path(__file__).parents[2]
PROGRAM = Path(sys.executable).with_name("cpower-mqtt")

# Whatever would tie a child to the checkout, or to a supervisor of the tests themselves.
_NOT_INHERITED = (
    "CPOWER_",
    "PYTHONPATH",
    "VIRTUAL_ENV",
    "NOTIFY_SOCKET",
    "WATCHDOG_",
    "CREDENTIALS_",
    "STATE_",
)


def environment(extra=None):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
    return inherited | {name: str(value) for name, value in (extra or {}).items()}


class Finished(NamedTuple):
    status: int
    output: str


async def run(*command, env=None, cwd=None):
    """To its end, without holding up the virtual cards."""
    process = await asyncio.create_subprocess_exec(
        *command,
        env=environment(env),
        cwd=cwd,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    output, _ = await process.communicate()
    return Finished(process.returncode, output.decode())


async def succeed(*command, **options):
    status, output = await run(*command, **options)
    assert status == 0, output
    return output


class Bridge:
    def __init__(self, folder, *command, env=None):
        self._folder, self._command, self._env = folder, command, env
        self._log = folder / f"bridge-{id(self)}.log"

    async def __aenter__(self):
        with self._log.open("wb") as log:
            self.process = await asyncio.create_subprocess_exec(
                *self._command,
                env=environment(self._env),
                cwd=self._folder,
                stdin=asyncio.subprocess.PIPE,
                stdout=log,
                stderr=log,
            )
        return self

    async def __aexit__(self, *exception):
        with suppress(ProcessLookupError):
            self.process.kill()
        await self.process.wait()
        self.process.stdin.close()
        print(self.log)  # pytest shows it for a failure
        assert "Traceback" not in self.log

    @property
    def log(self):
        return self._log.read_text()

    async def logs(self, text):
        await until(lambda: text in self.log, timeout=40)

    async def stop(self):
        self.process.terminate()
        return await self.process.wait()


async def start(site, *command, env=None, sign="lobby"):
    """Returns once the sign is online. The process ends with the site."""
    bridge = await site.enter_async_context(Bridge(site.folder, *command, env=env))
    await bridge.logs(f"{sign}: online")
    await bridge.logs("connected to the broker")
    await until(lambda: site.client.availability(sign) == "online")
    return bridge
