"""The daemon as a capped process, through a real broker."""

import json
import signal
import socket

from tests.deployment.process import PROGRAM, start
from tests.limits import bombs
from tests.limits.capped import MIB, cap
from tests.support.pictures import png
from tests.support.waiting import until

ROUTES = {
    "in/huge": ("{{ value * 10**10 }}", "16 MiB of text"),
    "in/endless": ("{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}", "steps"),
}
COMMANDS = [
    ("set/text", b"x" * (16 * MIB), "4 MiB"),
    ("set", '{"a":' * 800_000, "depth 32"),
    ("set/text", '{"chart": [' + "1," * 2_000_000 + "1]}", "50,000 JSON values"),
    ("do/notify", "x" * 4001, "4,000"),
    ("set/image", bombs.png(13_000, 13_000), "25 megapixels"),
    ("set/image", bombs.webp(13_000, "lossless"), "25 megapixels"),
    ("set/image", bombs.jpeg_with_scans(500, 30_000), "100 scans"),
]


async def capped_daemon(site):
    # glibc reserves 64 MiB of addresses for each thread, which the cap would count.
    bridge = await start(site, PROGRAM, "run", "-c", site.write_config(), env={"MALLOC_ARENA_MAX": 1})
    cap(bridge.process.pid, 512 * MIB, 20)
    return bridge


async def test_it_refuses_them_all_and_still_serves_the_sign(site):
    card = await site.add_sign()
    site.settings["routes"] = [
        {"topic": topic, "sign": "lobby", "command": "set/text", "payload": source}
        for topic, (source, _) in ROUTES.items()
    ]
    bridge, client = await capped_daemon(site), site.client
    await client.ok("set/text", "Before")

    for name, payload, words in COMMANDS:
        error = await client.error(name, payload)
        assert error["code"] == "limit" and words in error["message"]
    for topic, (_, words) in ROUTES.items():
        await client.publish(topic, "x")
        [result] = await until(lambda topic=topic: [r for r in client.results() if r.get("route") == topic])
        assert result["error"]["code"] == "limit" and words in result["error"]["message"]
    (site.folder / "config.yaml").write_text(bombs.yaml_aliases())
    bridge.process.send_signal(signal.SIGHUP)
    await bridge.logs("past the limit of 100,000 values")
    assert card.texts == ["Before"]

    await client.ok("set/image", png(96, 32))
    await client.ok("set/text", "After")
    assert card.texts == ["After"]
    assert await bridge.stop() == 0


async def test_what_a_sign_holds(site):
    await site.add_sign(timeout=60)
    silent = site.enter_context(socket.create_server(("127.0.0.1", 0)))
    host = f"127.0.0.1:{silent.getsockname()[1]}"
    site.settings["media"] = {"hosts": [host], "timeout": 60}
    await capped_daemon(site)
    client = site.client

    async def refusal_after(count, name, payload):
        """Of the one command that follows so many which are all accepted."""
        before = len(client.results())
        for number in range(count + 1):
            client.paho.publish(
                f"cpower/lobby/{name}", json.dumps(payload(number) | {"transaction": number}), 1
            )
        refused = await until(lambda: [r for r in client.results()[before:] if r["status"] == "error"])
        assert (refused[0]["transaction"], refused[0]["error"]["code"]) == (count, "limit")
        return refused[0]["error"]["message"]

    assert "64 pages" in await refusal_after(64, "set", lambda number: {f"page/{number}": "x"})
    # The one that shows does not wait.
    assert "64 waiting notif" in await refusal_after(65, "do/notify", lambda _: {"text": "x", "hold": True})

    await client.ok("do/redraw")  # so that the card is not delayed while it is still being sent content
    await client.ok("do/get_power")
    site.servers["lobby"].faults.delay = 30
    await client.publish("cpower/lobby/do/get_power")
    assert "64 waiting actions" in await refusal_after(64, "do/get_power", lambda _: {})

    await client.publish("cpower/lobby/set/image", f"http://{host}/never.png")
    assert "192 commands" in await refusal_after(192, "do/next_page", lambda _: {})
