import signal
from pathlib import Path

import pytest
import yaml

from cpower_mqtt.cli.local_broker import free_port


async def sign_of(running):
    await running.says("its own playlist")
    return yaml.safe_load(running.out)["signs"]["virtual"]


@pytest.mark.parametrize(
    "flags",
    [
        ["--port", 0, "--old", "--slow", "5ms"],
        ["--port", 0, "--framing", "mac", "--noisy"],
        ["--port", 0, "--framing", "serial", "--encoding", "latin-1"],
        ["--pty", "tty", "--card-id", 7, "--width", 64, "--height", 16],
    ],
    ids=["old", "mac", "serial-server", "pty"],
)
async def test_the_bridge_drives_it_with_the_printed_block(site, spawn, flags):
    running = await spawn("simulate", *flags)
    site.settings["signs"]["lobby"] = await sign_of(running) | {"timeout": 0.3}
    await site.start()
    await site.client.ok("set/text", "Hello")
    await running.says("The sign shows 'Hello'")
    status, out, err = await running.end(signal.SIGTERM)
    assert (status, err) == (0, "") and "Refused" not in out and not Path("tty").is_symlink()


async def test_power_cuts_on_a_signal_and_by_the_clock(spawn):
    signalled, timed = [await spawn("simulate", "--port", 0, *flags) for flags in ([], ["--lose-power", 0.2])]
    await sign_of(signalled)
    signalled.process.send_signal(signal.SIGUSR1)
    await signalled.says("has no power")
    await timed.says("has no power\n# The sign shows its own playlist")


async def test_a_silent_card_still_tells_its_identity(spawn, cli):
    udp = ("--udp-port", free_port())
    sign = await sign_of(await spawn("simulate", "--port", 0, "--silent", *udp))
    status, out, _ = await cli("probe", "127.0.0.1", "--port", sign["port"], "--timeout", 0.2, *udp)
    assert status == 1 and "serial number VIRTUAL1" in out and "did not answer" in out


async def test_a_taken_port_or_path_is_left_alone(site, spawn):
    Path("mine").write_text("precious")
    for flags, cause in [
        (["--port", site.broker.port], "already in use"),
        (["--pty", "mine"], "there already"),
    ]:
        status, _, err = await (await spawn("simulate", *flags)).end()
        assert status == 1 and cause in err
    assert Path("mine").read_text() == "precious"
