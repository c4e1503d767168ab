"""The example flow in a real Node-RED, worked through the API that its editor uses."""

import asyncio
import json
import re
import urllib.request
from contextlib import asynccontextmanager

import pytest

from cpower_mqtt.cli.local_broker import free_port
from tests.interop.home_assistant import ROOT
from tests.support.waiting import until

NODE_RED = ROOT / ".interop/node-red/node_modules/.bin/node-red"


class NodeRed:
    def __init__(self, flow, log):
        self.port = free_port()
        self._ids = {node.get("name"): node["id"] for node in flow}
        self._log = log

    @property
    def log(self):
        return self._log.read_text()

    def shown_by(self, name):
        """What a debug node has printed."""
        return "".join(re.findall(rf"\[debug:{name}\](.*?)(?=\n\d+ \w+ [\d:]+ - |\Z)", self.log, re.S))

    async def click(self, name):
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}/inject/{self._ids[name]}", method="POST"
        )
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        (await asyncio.to_thread(without_proxy.open, request)).close()


@asynccontextmanager
async def running(flow, folder):
    assert NODE_RED.exists(), "run `make interop`, which installs Node-RED"
    folder.mkdir()
    (folder / "flow.json").write_text(json.dumps(flow))
    node_red = NodeRed(flow, folder / "log")
    settings = [
        "uiHost=127.0.0.1",
        "disableEditor=true",
        "externalModules.autoInstall=false",
        "credentialSecret=test",
    ]
    with (folder / "log").open("wb") as log:
        process = await asyncio.create_subprocess_exec(
            *(NODE_RED, "--userDir", folder, "--port", str(node_red.port), "--no-telemetry"),
            *(word for setting in settings for word in ("-D", setting)),
            folder / "flow.json",
            stdout=log,
            stderr=log,
        )
    try:
        await until(lambda: "Connected to broker" in node_red.log, timeout=60)
        yield node_red
    finally:
        process.terminate()
        await process.wait()
        print(node_red.log)


@pytest.mark.parametrize("sign", ["lobby", "gate"])
async def test_the_example_flow(site, sign):
    card = await site.add_sign(sign)
    await site.start()
    flow = json.loads(
        (ROOT / "examples/node-red/flow.json").read_text().replace("cpower/lobby", f"cpower/{sign}", 1)
    )
    for node in flow:
        if node["type"] == "mqtt-broker":
            node["port"] = site.broker.port
        elif node["type"] == "debug":
            node["console"] = True

    async with running(flow, site.folder / "node-red") as node_red:
        await until(lambda: "power: 'ON'" in node_red.shown_by("Sign state"))

        await node_red.click("Show a page")
        await until(
            lambda: "status: 'ok', transaction: 'weather'" in " ".join(node_red.shown_by("Result").split())
        )
        assert (255, 160, 0) in [color for _, color in card.picture().getcolors()]
        await until(lambda: "page: 'weather'" in node_red.shown_by("Sign state"))

        await node_red.click("Notify")
        await until(lambda: "transaction: 'doorbell'" in node_red.shown_by("Result"))
        assert card.texts == ["Doorbell"]

        await node_red.click("Remove the page")
        await site.state(sign, pages=[])

        assert node_red.shown_by("Error") == ""
        await site.client.error("do/notfiy", "x", to=sign)
        await until(lambda: "unknown_command" in node_red.shown_by("Error"))
        complaints = re.findall(r"\[(?:warn|error)\].*", node_red.log.partition("Starting flows")[2])
        assert complaints == []
