"""More comes than the card can take, or something that a sign needs is slow."""

import asyncio
import itertools
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

import pytest

from cpower_mqtt.control.control import CommandRequest
from tests.support.pictures import png
from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until


@pytest.fixture
def slow_server():
    """Holds every request until `go` is set, except that for fire.png."""
    go = Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path != "/fire.png":
                go.wait(30)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(png(8, 8))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"127.0.0.1:{server.server_port}", go
        go.set()
        server.shutdown()


async def test_configured_pictures_hold_up_no_command_and_undo_none(site, slow_server):
    host, go = slow_server
    pages = {name: {"image": f"http://{host}/{name}.png"} for name in "abc"}
    await site.add_sign(pages=pages | {"d": "D"})
    await site.start(media={"hosts": [host], "timeout": 60})
    await site.client.ok("set/style", {"color": "red"})
    await site.client.ok("set/page/b", "")
    await site.client.ok("set/program", "default")
    go.set()
    await site.state(pages=["a", "c", "d"], color="red", display="playlist")


async def test_a_critical_picture_passes_downloads_that_take_every_place(site, slow_server):
    host, _ = slow_server
    await site.start(media={"hosts": [host], "timeout": 60})
    for number in range(20):
        await site.client.publish(
            f"cpower/lobby/set/page/p{number}", f'{{"image": "http://{host}/{number}"}}'
        )
    await site.client.ok("set/text", {"text": "Open", "icon": "mdi:door"})
    await site.client.ok("do/notify", {"image": f"http://{host}/fire.png", "priority": "critical"})


@pytest.mark.parametrize("payload", [{"windows": {}}, {"pages": {}}])
async def test_a_set_of_nothing_has_its_result(site, payload):
    await site.start()
    await site.client.ok("set", payload)


async def test_pages_that_come_and_go_while_offline_leave_few_results_open(site):
    await site.add_sign()
    await site.servers["lobby"].stop()
    await site.start(wait=False)
    await until(lambda: site.daemon.signs["lobby"].online is False)
    finals, control = [], site.daemon.control
    control.listeners.append(lambda _, result: result["status"] != "queued" and finals.append(result))
    control.send(CommandRequest("lobby", "set/page/kept", "test"), b"Kept")
    for number, payload in itertools.product(range(1000), (b"x", b"")):
        control.send(CommandRequest("lobby", f"set/page/p{number}", "test"), payload)
    assert len(finals) >= 2001 - 260
    await site.servers["lobby"].start()
    await site.hurry(lambda: len(finals) == 2001)
    assert {"command": "set/page/kept", "status": "ok"} in finals


async def test_the_first_windows_text_survives_new_windows(site):
    card = await site.add_sign()
    await site.start()
    await site.client.ok("set/text", "Kept")
    site.settings["signs"]["lobby"]["windows"] = TWO_WINDOWS
    await site.reload()
    await until(lambda: card.texts == ["Kept", ""])
    del site.settings["signs"]["lobby"]["windows"]
    await site.reload()
    await until(lambda: card.texts == ["Kept"])


async def test_toggles_are_counted_however_fast_they_come(site):
    await site.start()
    toggles = [site.daemon.control.ask("lobby", "set/power", b"toggle", "test") for _ in range(3)]
    assert (await asyncio.gather(*toggles))[-1]["status"] == "ok"
    assert site.cards["lobby"].power is False
    await site.client.ok("set", {"power": "TOGGLE"})
    assert site.cards["lobby"].power is True
    site.cards["lobby"].power = False  # by its remote control, since the last poll
    await site.client.ok("set/power", "TOGGLE")
    assert site.cards["lobby"].power is True
