"""Looking for a card from the page."""

from types import SimpleNamespace

from cpower_mqtt.simulator.state import StoredNetwork
from cpower_mqtt.web import serial_ports
from tests.support.waiting import until


async def probe(rig, **form):
    """The last message, once the progress before it has proved to be the result's lines."""
    progress = []
    async with rig.http.ws_connect("/internal/probe") as socket:
        await socket.send_json(form)
        while "line" in (message := await socket.receive_json(timeout=30)):
            progress.append(message["line"])
    assert progress == message.get("found", {}).get("lines", [])
    return message


async def test_a_probe_borrows_a_port_that_a_sign_has(rig, site):
    card = await site.add_sign(serial=True, width=64, height=16)
    card.network = StoredNetwork(id_code=0x0BADCAFE)
    await rig.start()
    await rig.call("POST", "/api/signs/lobby/set/text", data="Before")
    device = str(site.servers["lobby"].path)
    found = (await probe(rig, target=device, card_id="1"))["found"]
    assert found["sign"] == {"serial": device, "card_id": 1, "baud": 115200, "width": 64, "height": 16}
    assert "192.0.2.222" in found["addresses"][0] and "0badcafe" not in str(found)
    await rig.call("POST", "/api/signs/lobby/set/text", data="After")
    await until(lambda: card.texts == ["After"])


async def test_a_wrong_card_id_is_replaced(rig, site, monkeypatch):
    monkeypatch.setattr("cpower_mqtt.checkup.probe.SERIAL_TIMEOUT", 0.25)
    await site.add_sign(serial=True)
    await rig.serve_without_file()
    found = (await probe(rig, target=str(site.servers["lobby"].path), card_id="7"))["found"]
    assert found["sign"]["card_id"] == 1 and "card id 7" in found["notice"]


async def test_a_probe_says_what_to_check_and_opens_no_file(rig, site, closed_port, silent_udp, monkeypatch):
    await rig.serve_without_file()
    missed = (await probe(rig, target=f"socket://127.0.0.1:{closed_port}"))["found"]
    assert "Check that" in missed["failure"] and "refused" in missed["lines"][0]
    monkeypatch.setattr("cpower_mqtt.checkup.probe._NETWORK_TIMEOUT", 0.1)
    missed = (await probe(rig, target=f"127.0.0.1:{closed_port}"))["found"]
    assert all(advice in missed["failure"] for advice in ("192.168.1.222", "ip address add", "serial cable"))
    for target in (str(rig.path), f"spy://{rig.path}?file={site.folder}/copy", "http://127.0.0.1/", ""):
        assert (await probe(rig, target=target))["error"]
    assert not (site.folder / "copy").exists()


async def test_ports_have_their_stable_names_and_radios_are_flagged(rig, tmp_path, monkeypatch):
    is_radio = {
        "usb-0658_0200-if00": True,
        "usb-1a86_USB_Serial-if00-port0": False,
        "usb-FTDI_FT232R-if00": False,
        "usb-ITead_Sonoff_Zigbee_3.0_USB_Dongle_Plus-if00-port0": True,
        "usb-Nabu_Casa_SkyConnect_v1.0-if00-port0": True,
    }
    folder = tmp_path / "by-id"
    folder.mkdir()
    for number, name in enumerate(is_radio):
        (folder / name).symlink_to(tmp_path / f"ttyUSB{number}")
    unlinked = SimpleNamespace(device="/dev/ttyACM0", manufacturer=None, description="ConBee II", hwid="")
    monkeypatch.setattr(serial_ports, "STABLE_NAMES", folder)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [unlinked])
    await rig.serve_without_file()
    ports = (await rig.internal("ports"))["ports"]
    assert [port["is_radio"] for port in ports] == [*is_radio.values(), True]
    assert ports[2]["device"] == str(folder / "usb-FTDI_FT232R-if00")
    assert ports[2]["label"] == "ttyUSB2: usb-FTDI_FT232R-if00"
