import asyncio
import os
import re
import shutil
import signal
import sys
import termios
from contextlib import suppress

import aiohttp
import psutil
import pytest

from cpower_mqtt.cli.tour import steps
from tests.support.site import needs_mosquitto
from tests.support.waiting import until

WITHOUT_MOSQUITTO = """
import sys
from cpower_mqtt.cli import local_broker, main
local_broker.find_mosquitto = lambda: None
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("broker", "ending"),
    [pytest.param("mosquitto", signal.SIGINT, marks=needs_mosquitto), ("local_broker", signal.SIGTERM)],
)
async def test_the_pasted_line_stops_the_tour_and_nothing_is_left_behind(spawn, tmp_path, broker, ending):
    (scratch := tmp_path / "scratch").mkdir()
    env, program = os.environ | {"TMPDIR": str(scratch)}, {}
    if broker == "local_broker":  # a machine with neither package
        env["PATH"], program = "", {"program": (sys.executable, "-c", WITHOUT_MOSQUITTO)}
    demo = await spawn("demo", env=env, **program)
    await demo.says("The sign shows 'Hello'")
    (child,) = psutil.Process(demo.process.pid).children(recursive=True)
    assert broker in " ".join(child.cmdline())

    ours, *theirs = re.findall(r"(?m)^  (.*)", demo.out)
    assert len(theirs) == bool(shutil.which("mosquitto_pub", path=env["PATH"]))
    assert "cpower/demo/set/text" in demo.out
    pasted = await spawn("-c", ours, program=("/bin/sh",), env={}, cwd="/")
    assert await pasted.end() == (0, '{"command": "set/text", "status": "ok"}\n', "")
    await demo.says("The tour has stopped")
    await demo.says("The sign shows 'Hi there'")
    for line in theirs:
        await (await spawn("-c", line.replace("Hi there", "Again"), program=("/bin/sh",))).end()
        await demo.says("The sign shows 'Again'")

    status, _, err = await demo.end(ending)
    assert (status, err, child.is_running(), list(scratch.iterdir())) == (0, "", False, [])


async def test_its_page_works_the_sign_whatever_the_environment_says(spawn, site):
    demo = await spawn("demo", env=os.environ | {"CPOWER_MQTT__PORT": str(site.broker.port)})
    await demo.says("The sign shows 'Hello'")
    (url,) = re.findall(r"http://127\.0\.0\.1:\d+/", demo.out)
    async with aiohttp.ClientSession(url, raise_for_status=True) as browser:
        assert (await browser.get("/")).content_type == "text/html"
        await browser.post("/api/signs/demo/set/text", data="Web")
    await demo.says("The tour has stopped")
    await demo.says("The sign shows 'Web'")
    assert await site.retained() == {}


@pytest.mark.parametrize(("width", "height"), [(96, 32), (72, 32), (32, 16)])
async def test_every_step_of_the_tour_shows_something_new(site, width, height):
    card = await site.add_sign(width=width, height=height)
    await site.start()
    pictures = set()
    for step in steps(width, height):
        await site.client.ok(step.command, step.payload)
        await site.skip(0.5)
        assert card.picture().getbbox(), step.caption
        pictures.add(card.picture().tobytes())
    assert len(pictures) == len(steps(width, height))


async def test_it_fits_a_small_terminal_and_ends_by_itself(spawn):
    master, slave = os.openpty()
    termios.tcsetwinsize(slave, (24, 80))
    environment = {
        key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES", "NO_COLOR")
    }
    demo = await spawn(
        "demo", "--seconds", 1, stdout=slave, env=environment | {"TERM": "xterm", "PYTHONUTF8": "1"}
    )
    written = bytearray()

    def read():
        with suppress(OSError):
            written.extend(os.read(master, 65536))

    asyncio.get_running_loop().add_reader(master, read)
    try:
        assert await demo.end() == (0, "", "")
        await until(lambda: written.endswith(b"\x1b[?25h\x1b[?1049l"))
    finally:
        asyncio.get_running_loop().remove_reader(master)
        os.close(master)
        os.close(slave)
    rows = re.findall(r"\x1b\[(\d+)H([┌│└].*?[┐│┘])", re.sub(r"\x1b\[[\d;]*m", "", written.decode()))
    assert {int(row) for row, _ in rows} == set(range(1, 19)) and {len(line) for _, line in rows} == {74}
    assert b"38;2;255;0;0" in written


async def test_it_keeps_off_a_broker_that_is_already_there(site, cli):
    status, _, err = await cli("demo", "--port", site.broker.port)
    assert status == 1 and "already in use" in err
