"""The tests' end of probe.py."""

import asyncio
import json
import os
import time
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
PYTHON = ROOT / ".interop/homeassistant/venv/bin/python"
PATIENCE = 30  # Home Assistant waits ten seconds before it reconnects to a broker


class Refused(Exception):
    """Home Assistant has raised an error."""


class HomeAssistant:
    def __init__(self, folder, broker_port):
        self.folder = folder
        self.exercised = set()  # entities that were operated, or seen to have a real value
        self._broker_port = broker_port
        self._process = None
        folder.mkdir()

    async def start(self, **configuration):
        assert PYTHON.exists(), "run `make interop`, which installs Home Assistant"
        (self.folder / "configuration.yaml").write_text(yaml.safe_dump(configuration))
        self._process = await asyncio.create_subprocess_exec(
            PYTHON,
            "-P",  # the folder of the script is not for imports
            Path(__file__).with_name("probe.py"),
            self.folder,
            str(self._broker_port),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            limit=2**24,
            env={key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"},
        )
        await self.ask("states")

    async def stop(self):
        """Fails unless the log is clean."""
        if self._process:
            try:
                log = await self.ask("take_log")
            finally:
                process, self._process = self._process, None
                process.stdin.close()
                await process.wait()
            assert not log, "\n".join(log)

    async def ask(self, method, *arguments):
        self._process.stdin.write(json.dumps([method, *arguments]).encode() + b"\n")
        line = await self._process.stdout.readline()
        assert line, "Home Assistant has ended"
        reply = json.loads(line)
        if "error" in reply:
            raise Refused(reply["error"])
        return reply["answer"]

    async def call(self, action, entity_id, **data):
        """An action of the entity's own domain."""
        await self.ask("call", f"{entity_id.partition('.')[0]}.{action}", {"entity_id": entity_id, **data})
        self.exercised.add(entity_id)

    async def until(self, method, condition, *arguments, describe=repr, patience=PATIENCE):
        """Ask until the answer meets the condition, and return that answer."""
        deadline = time.monotonic() + patience
        while not condition(answer := await self.ask(method, *arguments)):
            assert time.monotonic() < deadline, describe(answer)
            await asyncio.sleep(0.03)
        return answer

    async def shows(self, entity_id, state=None, *, patience=PATIENCE, **attributes):
        """Wait for this state, or else for any real one, and for these attributes. Returns them all."""

        def matches(states):
            found = states.get(entity_id, {"state": "unavailable"})
            fits = (
                found["state"] not in ("unavailable", "unknown") if state is None else found["state"] == state
            )
            return fits and attributes.items() <= found.items()

        states = await self.until(
            "states",
            matches,
            describe=lambda states: f"{entity_id}: {states.get(entity_id)}, not {state} {attributes}",
            patience=patience,
        )
        if state not in ("unavailable", "unknown"):
            self.exercised.add(entity_id)
        return states[entity_id]

    async def ready(self, stem="cpower_lobby"):
        """Wait until all of an online sign's entities have their state."""
        await self.shows(f"sensor.{stem}_free_space")
        await self.until(
            "states",
            lambda states: all(s["state"] != "unavailable" for key, s in states.items() if f".{stem}" in key),
        )
