"""What all commands share."""

import os
import signal
import sys

import pytest

from cpower_mqtt import __version__

COMMANDS = ["run", "demo", "check", "probe", "checkup", "send", "preview", "simulate", "schema", "health"]


async def test_the_package_runs_as_a_module(spawn):
    running = await spawn("--version", program=(sys.executable, "-m", "cpower_mqtt"))
    assert await running.end() == (0, f"cpower-mqtt {__version__}\n", "")


@pytest.mark.parametrize("command", COMMANDS)
async def test_each_command_is_listed_and_has_help(cli, command):
    assert f"\n  {command} " in (await cli("--help")).out
    status, out, _ = await cli(command, "--help")
    assert status == 0 and out.startswith(f"usage: cpower-mqtt {command} ")


async def test_a_missing_or_misspelt_command(cli):
    status, _, err = await cli()
    assert status == 2 and "commands:" in err
    status, _, err = await cli("chekc")
    assert status == 2 and "did you mean 'check'?" in err


async def test_a_closed_pipe_is_quiet(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    running = await spawn("--help", stdout=writer)
    os.close(writer)
    assert (await running.end()).err == ""


async def test_ctrl_c_is_quiet(spawn, site):
    await site.add_sign()
    site.servers["lobby"].faults.silent = True
    running = await spawn(
        "probe", "127.0.0.1", "--port", site.servers["lobby"].port, "--udp-port", site.broker.port
    )
    await running.says("no identity")
    status, _, err = await running.end(signal.SIGINT)
    assert (status, err) == (130, "")


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("run", {"PIL", "jinja2", "cpower_mqtt.simulator"}),
        ("health", {"pydantic", "asyncio", "yaml", "paho"}),
    ],
)
async def test_a_command_imports_only_what_it_needs(spawn, command, unwanted):
    code = f"import sys, cpower_mqtt.cli.commands.{command}; print(*sys.modules)"
    modules = set((await (await spawn("-c", code, program=(sys.executable,))).end()).out.split())
    assert f"cpower_mqtt.cli.commands.{command}" in modules and not modules & unwanted
