"""The page comes, moves and goes with the file, and stays up when the file is bad."""

import asyncio
import socket
import sys

import aiohttp
import pytest

from cpower_mqtt.cli.local_broker import free_port
from cpower_mqtt.errors import CPowerError, InputError
from tests.support.waiting import until


async def test_off_it_listens_nowhere_and_loads_nothing(site):
    await site.add_sign()
    script = """
import asyncio, pathlib, sys
import cpower_mqtt.cli.commands.run
async def main():
    async with cpower_mqtt.cli.commands.run.Service(pathlib.Path(sys.argv[1])) as service:
        print(service.page, [name for name in sys.modules if name.startswith(("aiohttp", "cpower_mqtt.web"))])
asyncio.run(main())
"""
    arguments = (sys.executable, "-c", script, site.write_config())
    process = await asyncio.create_subprocess_exec(*arguments, stdout=asyncio.subprocess.PIPE)
    assert (await process.communicate())[0] == b"None []\n"


@pytest.mark.parametrize("mistake", ["signs:\n  lobby: {widht: 96}\n", "signs: [\n"])
async def test_a_bad_file_is_shown_and_mended(rig, site, mistake):
    card = await site.add_sign()
    state_dir = site.settings.pop("state_dir")
    good = site.write_config().read_text()
    web = f"state_dir: {state_dir}\nweb:\n  port: {rig.port}\n"
    rig.path.write_text(web + mistake)
    await rig.serve()
    assert rig.service.is_healthy
    assert (await (await rig.watch("bridge")).until("bridge"))["problem"]
    assert await rig.status("/api/signs/lobby/do/clear", "POST") == 503
    file = await rig.internal("config")
    assert (await rig.internal("config/check", {"text": file["text"]}))["problems"][0]["line"] >= 3

    await rig.internal("config/save", {"text": web + good, "revision": file["revision"]})
    await rig.call("POST", "/api/signs/lobby/set/text", data="Mended")
    await until(lambda: card.texts == ["Mended"])


async def test_a_bad_file_without_a_readable_web_block_does_not_start(rig):
    rig.path.write_text(f"web:\n  port: {rig.port}\n  password: !secret missing\n")
    with pytest.raises(InputError, match=r"secrets\.yaml"):
        await rig.serve()


async def test_a_start_without_signs_forgets_nothing(rig, site):
    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set/text", data="Kept")
    await rig.stop()
    rig.path.unlink()
    await rig.serve_without_file()
    assert await rig.call("GET", "/api/signs") == (200, {})
    await rig.stop()
    await rig.start()
    assert (await rig.call("GET", "/api/signs"))[1]["lobby"]["text"] == "Kept"


async def test_the_page_moves_and_ends_with_a_reload(rig, site, caplog):
    async def change(value):
        body = {"revision": (await rig.internal("config"))["revision"]}
        await rig.internal("config/change", body | {"changes": [{"path": ["web"], "value": value}]})

    await rig.start()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        await change({"port": taken.getsockname()[1]})
    assert "cannot be served" in caplog.text and rig.service.page.config.port == rig.port

    rig.http = await rig.new_client()
    await change({"port": (port := free_port())})
    rig.url = f"http://127.0.0.1:{port}"
    rig.http = await rig.new_client()
    await change(None)
    rig.http = await rig.new_client()
    with pytest.raises(aiohttp.ClientConnectorError):
        await rig.status()
    await site.client.ok("set/text", "Still here")


async def test_a_taken_port_stops_the_start(rig):
    with socket.create_server(("127.0.0.1", rig.port)), pytest.raises(CPowerError, match="already in use"):
        await rig.serve_without_file()
