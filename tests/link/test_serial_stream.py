"""Serial ports that need more than an open and a write."""

import asyncio
import shutil

import pytest
import serial

from cpower_mqtt.cli.local_broker import free_port
from cpower_mqtt.errors import LinkError
from cpower_mqtt.link import Card, Line, SerialPort
from cpower_mqtt.protocol import GetTime
from cpower_mqtt.simulator import PtyCardServer, VirtualCard


@pytest.fixture
async def pty(tmp_path):
    async with PtyCardServer(VirtualCard(96, 32), tmp_path / "tty") as server:
        yield str(server.path)


async def ask(port):
    async with Line(port) as line:
        return await Card(line).run(GetTime())


@pytest.mark.skipif(not shutil.which("ser2net"), reason="needs ser2net")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's own
async def test_ser2net_on_a_port_without_modem_lines(pty, tmp_path):
    port = free_port()
    (tmp_path / "ser2net.yaml").write_text(
        "connection: &sign\n"
        f"  accepter: telnet(rfc2217),tcp,127.0.0.1,{port}\n"
        f"  connector: serialdev(nouucplock),{pty},115200n81,local\n"
    )
    server = await asyncio.create_subprocess_exec("ser2net", "-n", "-c", tmp_path / "ser2net.yaml")
    try:
        async with asyncio.timeout(15):
            while True:
                try:
                    assert await ask(SerialPort(f"rfc2217://127.0.0.1:{port}"))
                    break
                except LinkError as error:
                    assert "refused" in str(error)  # it has yet to listen
                    await asyncio.sleep(0.05)
    finally:
        server.terminate()
        await server.wait()


async def test_rs485_on_a_port_without_rts_says_so(pty):
    with pytest.raises(LinkError, match="no RTS line"):
        await ask(SerialPort(pty, rs485=True))
    assert await ask(SerialPort(pty))


async def test_rs485_raises_rts_only_to_send_where_the_driver_cannot(pty, monkeypatch):
    levels = []
    monkeypatch.setattr(serial.Serial, "rts", property(fset=lambda _, level: levels.append(level)))
    async with Line(SerialPort(pty, rs485=True)) as line:
        assert await Card(line).run(GetTime())
        await Card(line).run(GetTime())
    assert levels[:4] == [False, True, False, True]


def test_every_name_of_a_device_has_one_identity(tmp_path):
    (tmp_path / "by-id").symlink_to("ttyUSB0")
    assert SerialPort(str(tmp_path / "by-id")).identity == SerialPort(str(tmp_path / "ttyUSB0")).identity
