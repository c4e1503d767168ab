"""What the web page offers for copying, run in the programs that it is for."""

import asyncio
import json

import pytest
import yaml

from cpower_mqtt.web.snippets import snippets
from tests.interop.test_node_red import running

TEXTS = [
    'Bob\'s "5\\" $HOME `id` ${PATH} !!',
    "{{ 7 * 7 }} {% if %} {# x",
    '{"text": "x"}',
    "1.50",
    "null",
    "Grüße: #1",
]
SECRET_KEYS = ("host", "base_topic")
PAGE = "a {{ b }} 'c'"


def offered(site, form, text, command="set/text", secret_keys=()):
    payload = {"text": text, "color": "red"}
    return snippets(site.daemon.config.mqtt, "lobby", command, payload, secret_keys)[form]


async def test_in_a_shell(site):
    await site.start()
    for text, command in [*((text, "set/text") for text in TEXTS), ("Page", f"set/page/{PAGE}")]:
        process = await asyncio.create_subprocess_exec("sh", "-c", offered(site, "mqtt", text, command))
        assert await process.wait() == 0
        await site.state(**({"text": text} if command == "set/text" else {"pages": ["main", PAGE]}))


async def test_in_home_assistant(site, ha):
    await site.start()
    actions = [offered(site, "home_assistant", text) for text in TEXTS]
    actions.append(offered(site, "home_assistant", "Page", f"set/page/{PAGE}"))
    actions.append(offered(site, "home_assistant", "Secret", secret_keys=SECRET_KEYS))
    await ha.start(
        script={f"s{at}": {"sequence": [yaml.safe_load(action)]} for at, action in enumerate(actions)},
    )
    await ha.ready()
    await ha.ask("set_state", "input_text.mqtt_base_topic", "cpower", {})
    states = [*({"text": text} for text in TEXTS), {"pages": ["main", PAGE]}, {"text": "Secret"}]
    for at, expected in enumerate(states):
        await ha.ask("call", f"script.s{at}", {})
        await site.state(**expected)


@pytest.mark.parametrize("secret_keys", [(), SECRET_KEYS])
async def test_in_node_red(site, secret_keys, monkeypatch):
    monkeypatch.setenv("MQTT_HOST", "127.0.0.1")
    monkeypatch.setenv("MQTT_BASE_TOPIC", "cpower")
    await site.start()
    text = " ".join(TEXTS)
    nodes = json.loads(offered(site, "node_red", text, secret_keys=secret_keys))
    # On import, the editor puts the nodes on the open tab.
    flow = [{"id": "tab", "type": "tab"}, *(node | {"z": "tab"} if "x" in node else node for node in nodes)]
    async with running(flow, site.folder / "node-red") as node_red:
        await node_red.click("Send to the sign")
        await site.state(text=text)


async def test_in_the_configuration(site):
    await site.start()
    text = " ".join(TEXTS)
    site.settings |= yaml.safe_load(offered(site, "yaml", text, "do/notify"))
    site.settings["signs"]["lobby"] |= yaml.safe_load(offered(site, "yaml", text, f"set/page/{PAGE}"))[
        "signs"
    ]["lobby"]
    await site.restart()
    assert site.daemon.config.signs["lobby"].pages[PAGE].plain_text == text
    await site.client.publish("your/topic", "x")
    await site.state(pages=[PAGE], notification={"id": None, "text": text})
