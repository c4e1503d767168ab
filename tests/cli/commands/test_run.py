"""The daemon as a process, and its health check."""

import os
import signal
import time

from tests.support.waiting import until


async def test_a_whole_life_with_trace_and_heartbeat(site, spawn, cli, tmp_path):
    card = await site.add_sign()
    site.settings["mqtt"] |= {"username": "sign", "password": "hunter2-hunter2"}
    beat = tmp_path / "beat"
    environment = os.environ | {"CPOWER_CONFIG": str(site.write_config()), "CPOWER_HEARTBEAT_FILE": str(beat)}
    running = await spawn("run", "--trace", env=environment)
    await until(
        lambda: site.client.availability() == site.client.availability("bridge") == "online", timeout=40
    )
    await site.client.ok("set/text", "Hello")
    assert card.texts == ["Hello"]
    assert await cli("health", "--heartbeat-file", beat) == (0, "healthy\n", "")

    status, out, err = await running.end(signal.SIGTERM)
    await site.client.sync()
    assert (status, site.client.availability("bridge"), site.client.availability()) == (
        0,
        "offline",
        "offline",
    )
    assert "PureText(text='Hello'" in err and b"Hello".hex(" ") in err
    assert "hunter2" not in out + err and "Traceback" not in err


async def test_a_bad_or_absent_configuration_exits_2(cli, tmp_path):
    status, _, err = await cli("run")
    assert status == 2 and "name the file with -c" in err
    assert await cli("run", "-c", "no.yaml") == (
        2,
        "",
        "no.yaml: cannot be read: No such file or directory\n",
    )


async def test_health_says_why_not(cli, tmp_path):
    beat = tmp_path / "beat"
    for arguments, reason in [([], "CPOWER_HEARTBEAT_FILE"), (["--heartbeat-file", beat], "No such file")]:
        status, _, err = await cli("health", *arguments)
        assert status == 1 and reason in err
    beat.touch()
    for age, expected, reason in [(30, 0, ""), (60, 1, "s old"), (-600, 1, "in the future")]:
        os.utime(beat, (time.time() - age,) * 2)
        status, _, err = await cli("health", "--heartbeat-file", beat)
        assert status == expected and reason in err
