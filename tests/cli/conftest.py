import asyncio
import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pytest

from cpower_mqtt.cli import main
from tests.support.waiting import until

SCRIPT = str(Path(sys.executable).with_name("cpower-mqtt"))


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """No configuration is found but the test's own."""
    (tmp_path / "cwd").mkdir()
    monkeypatch.chdir(tmp_path / "cwd")
    monkeypatch.setattr("cpower_mqtt.cli.options._USUAL_PLACES", (Path("config.yaml"), tmp_path / "etc.yaml"))
    for name in [name for name in os.environ if name.startswith("CPOWER_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def site(site, monkeypatch, empty_folder):
    """Commands would wait out the embedded broker's silence to version 5."""
    if not site.broker.mosquitto:
        monkeypatch.setenv("CPOWER_MQTT__VERSION", "3.1.1")
    return site


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command in this process, on a thread so that the test's own servers go on."""

    def call(arguments):
        try:
            return main(arguments)
        except SystemExit as end:
            return end.code

    async def run(*arguments, stdin=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        status = await asyncio.to_thread(call, list(map(str, arguments)))
        return Finished(status, *capsys.readouterr())

    return run


class Running:
    """A real process, with all that it has printed so far."""

    def __init__(self, process):
        self.process = process
        self.out = self.err = ""
        self._readers = asyncio.gather(self._read("out", process.stdout), self._read("err", process.stderr))

    async def _read(self, name, stream):
        while stream and (line := await stream.readline()):
            setattr(self, name, getattr(self, name) + line.decode())

    async def says(self, text):
        await until(lambda: text in self.out + self.err, timeout=40)

    async def end(self, signal=None):
        if signal:
            self.process.send_signal(signal)
        await self._readers
        return Finished(await self.process.wait(), self.out, self.err)


@pytest.fixture
async def spawn():
    started = []

    async def start(*arguments, program=(SCRIPT,), **options):
        pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
        process = await asyncio.create_subprocess_exec(*program, *map(str, arguments), **(pipes | options))
        started.append(Running(process))
        return started[-1]

    yield start
    for running in started:
        with suppress(ProcessLookupError):
            running.process.terminate()
        await running.end()
