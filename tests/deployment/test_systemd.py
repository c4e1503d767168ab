"""The unit and its installer. No systemd is started: the tests run the unit's commands as it would."""

import os
import re
import shlex
import shutil
import sys
import sysconfig

import pytest

from tests.deployment.process import CHECKOUT, PROGRAM, run, start, succeed
from tests.support.waiting import until

UNIT = CHECKOUT / "systemd/cpower-mqtt.service"
INSTALLER = CHECKOUT / "systemd/install.sh"
# Its virtual environments borrow pip and the libraries from ours. test_package.py installs into bare ones.
QUICK_PYTHON = f"""
[ "$2" = venv ] || exec "{sys.executable}" "$@"
"{sys.executable}" -m venv --without-pip "$3"
cd "$3"/lib/*/site-packages && echo "{sysconfig.get_path("purelib")}" >borrowed.pth
"""

needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")


def values(key, unit=UNIT):
    return re.findall(rf"(?m)^{key}=(.*)$", unit.read_text())


def relocated(unit, root):
    """A copy of the unit whose own paths lie under this folder."""
    copy = root / unit.name
    copy.write_text(re.sub(r"/(opt|etc)/cpower-mqtt", rf"{root}\g<0>", unit.read_text()))
    return copy


@needs_systemd
async def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    program = tmp_path / "opt/cpower-mqtt/bin/cpower-mqtt"
    program.parent.mkdir(parents=True)
    program.symlink_to(PROGRAM)
    # A misspelt key is only a warning, so nothing may be said of our unit at all.
    assert UNIT.name not in await succeed("systemd-analyze", "verify", relocated(UNIT, tmp_path))


@needs_systemd
async def test_the_exposure_is_low():
    report = await succeed("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


def test_nothing_shuts_out_an_adapter_that_is_plugged_in_later():
    assert values("SupplementaryGroups") == ["dialout"]
    assert values("(?:PrivateDevices|DevicePolicy|DeviceAllow|ProtectClock)") == []


async def test_a_bad_file_ends_with_the_status_that_prevents_a_restart(tmp_path):
    (tmp_path / "config.yaml").write_text("signs: {lobby: {}}")
    status, _ = await run(PROGRAM, "run", cwd=tmp_path)
    assert values("RestartPreventExitStatus") == [str(status)]


class Host:
    """A root folder, and stand-ins that only note the commands which would change this computer."""

    def __init__(self, folder):
        self.root, self._tools, self._calls = folder / "root", folder / "tools", folder / "calls"
        self.root.mkdir()
        self._tools.mkdir()
        self.env = {
            "INSTALL_ROOT": self.root,
            "PYTHON": self._tools / "python",
            "PATH": f"{self._tools}:{os.environ['PATH']}",
            "PIP_NO_INDEX": "1",
            "PIP_NO_BUILD_ISOLATION": "0",  # which pip reads as --no-build-isolation
            "PIP_COMPILE": "0",
        }
        self._stand_in("python", QUICK_PYTHON)
        for name in ("useradd", "groupadd", "chgrp"):
            self._stand_in(name, "true")
        self._stand_in("getent", '[ "$1" = group ] || [ -n "$RUNNING" ]')
        self._stand_in("systemctl", '[ "$1" != is-active ] || [ -n "$RUNNING" ]')

    def _stand_in(self, name, answer):
        (self._tools / name).write_text(f'#!/bin/sh\necho {name} "$@" >>"{self._calls}"\n{answer}\n')
        (self._tools / name).chmod(0o755)

    async def install(self, **env):
        self._calls.write_text("")
        await succeed(INSTALLER, env=self.env | env, cwd=self.root)
        return self._calls.read_text()


@pytest.mark.timeout(400)
async def test_install_start_reload_and_upgrade(site, tmp_path, supervisor):
    host = Host(tmp_path)
    calls = await host.install()
    assert re.search(rf"(?m)^useradd .* {values('User')[0]}$", calls)
    assert "systemctl daemon-reload" in calls and "restart" not in calls
    config = host.root / "etc/cpower-mqtt/config.yaml"
    assert config.parent.stat().st_mode & 0o777 == 0o750

    # The example configuration, with no secrets anywhere. Only the ports are the test's.
    card = await site.add_sign()
    unit = relocated(host.root / "etc/systemd/system" / UNIT.name, host.root)
    env = dict(assignment.split("=") for assignment in values("Environment", unit)) | {
        "NOTIFY_SOCKET": supervisor.address,
        "STATE_DIRECTORY": tmp_path / "lib",
        "CPOWER_MQTT__PORT": site.broker.port,
        "CPOWER_SIGNS__LOBBY__PORT": site.servers["lobby"].port,
    }
    bridge = await start(site, *shlex.split(*values("ExecStart", unit)), env=env)
    await succeed(host.root / "usr/local/bin/cpower-mqtt", "send", "lobby", "set/text", "Installed", env=env)
    assert card.texts == ["Installed"]

    reload, env["MAINPID"] = shlex.split(*values("ExecReload", unit)), bridge.process.pid
    edited = config.read_text().replace("colors: full", "colors: mono")
    config.write_text(edited.replace("width", "widht"))
    status, output = await run(*reload, env=env)
    assert status != 0 and "did you mean 'width'?" in output
    config.write_text(edited)
    assert await succeed(*reload, env=env) == ""
    await until(lambda: len(supervisor.news) == 3)
    assert await bridge.stop() == 0
    assert "Installed" in (tmp_path / "lib/cpower.state").read_text()

    stale = next(host.root.glob("opt/cpower-mqtt/lib/*/site-packages/cpower_mqtt/errors.py"))
    stale.write_text("raise SystemExit('an older commit of the same version')")
    calls = await host.install(RUNNING="1")
    assert "systemctl restart cpower-mqtt" in calls and "useradd" not in calls
    assert "colors: mono" in await succeed(host.root / "usr/local/bin/cpower-mqtt", "check", "-c", config)


async def test_the_installer_changes_nothing_without_a_fit_python(tmp_path):
    host = Host(tmp_path)
    status, output = await run(INSTALLER, env=host.env | {"PYTHON": "false"})
    assert (status, list(host.root.iterdir())) == (1, [])
    assert "not Python 3.11 or later" in output
