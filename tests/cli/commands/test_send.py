import base64
import json
from pathlib import Path

import pytest
import trustme

from cpower_mqtt.cli.local_broker import LocalBroker, free_port
from cpower_mqtt.cli.outgoing_command import OutgoingCommand
from cpower_mqtt.cli.tour import sunset
from cpower_mqtt.content.payload import read_payload
from cpower_mqtt.control.commands import parser_for
from cpower_mqtt.control.payloads import split_transaction
from tests.support.site import needs_mosquitto
from tests.support.waiting import until

OK = '{"command": "set/text", "status": "ok"}\n'


@pytest.fixture
def send(cli, site):
    return lambda *arguments, **options: cli("send", "--port", site.broker.port, *arguments, **options)


@pytest.mark.parametrize(("ours", "bridges"), [("auto", "auto"), ("3.1.1", "auto"), ("auto", "3.1.1")])
async def test_results_and_errors_in_each_version(site, send, ours, bridges):
    site.settings["mqtt"]["version"] = bridges
    await site.start()
    version = ("--mqtt-version", ours)
    assert await send("lobby", "set/text", *version, "21.50") == (0, OK, "")
    assert site.cards["lobby"].texts == ["21.50"]
    status, out, _ = await send("lobby", "do/get_power", '{"transaction": 7}', *version)
    assert (status, json.loads(out)["data"], json.loads(out)["transaction"]) == (0, {"on": True}, 7)
    for arguments, cause in [
        (("lobby", "set/power", "maybe"), "neither ON nor OFF"),
        (("lobby", "set/text", '{"text": "x"};'), "not valid JSON"),
        (("lobby", "do/notfiy", "x"), "did you mean 'do/notify'?"),
        (("loby", "set/text", "x"), "did you mean 'lobby'?"),
    ]:
        status, out, err = await send(*arguments, *version)
        assert (status, json.loads(out)["status"]) == (1, "error") and cause in err


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
async def test_warnings_are_shown(site, send, version):
    await site.start()
    status, out, err = await send("lobby", "set/text", "--mqtt-version", version, """'{"progress": 104}'""")
    assert (status, [each["code"] for each in json.loads(out)["warnings"]]) == (0, ["unwrapped", "clamped"])
    assert err.splitlines()[1].startswith("warning: progress: ")


@pytest.mark.parametrize(
    ("command", "payload"),
    [
        *(
            ("set/text", text)
            for text in (b"", b"007", b" true ", b"[1] Door", "Grüße".encode(), b"{'text': 1}")
        ),
        *((command, sunset(8, 8)) for command in ("set/text", "set/image", "do/notify")),
        ("set/image", b""),
        ("set/page/a", b""),
        ("set/style", b""),
        ("set/power", b' "ON"\n'),
        ("set/brightness", json.dumps([5] * 24).encode()),
        ("set/power_schedule", b"07:30-22:15"),
        ("set/program", b"1, 2"),
        ("do/dismiss", b""),
        ("do/restart", b"PRESS"),
        ("do/remove_file", b"logo.gif"),
        ("do/create_windows", b'[{"width": 8, "height": 8}]'),
        ("get", b""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_transaction_is_added_without_changing_the_meaning(command, payload):
    value, transaction = split_transaction(read_payload(OutgoingCommand(command, payload).payload))
    assert transaction and parser_for(command)(value) == parser_for(command)(read_payload(payload))


@pytest.mark.parametrize("version", ["auto", "3.1.1"])
async def test_other_results_are_not_taken_for_ours(site, spawn, version):
    await site.client.publish("cpower/bridge/availability", "online", retain=True)
    running = await spawn(
        "send",
        "lobby",
        "set/text",
        "x",
        "--port",
        site.broker.port,
        "--mqtt-version",
        version,
        "--timeout",
        1,
    )
    await until(lambda: "cpower/lobby/set/text" in site.client.latest)
    for other in ({}, {"transaction": "theirs"}):
        await site.client.publish("cpower/lobby/result", json.loads(OK) | other)
    status, out, err = await running.end()
    assert (status, out) == (1, "") and "no result on cpower/lobby/result within 1 s" in err


async def test_payloads_from_standard_input_and_files(site, send):
    await site.start(groups={"all": ["lobby"]})
    card = site.cards["lobby"]
    assert (await send("all", "set/text", "-", stdin=b"Piped\r\n")).status == 0
    assert card.texts == ["Piped"]
    Path("sun.png").write_bytes(sunset(96, 32))
    assert (await send("lobby", "set/image", "--file", "sun.png")).status == 0
    assert card.windows[0].content.action == "show_image"
    for arguments in (
        ["set/text", "--file", "none"],
        ["set/text", "x", "-f", "sun.png"],
        ["text"],
        ["set/#"],
    ):
        assert (await send("lobby", *arguments))[:2] == (2, "")


async def test_an_absent_bridge_or_broker(site, send, cli, monkeypatch):
    with monkeypatch.context() as impatient:
        impatient.setattr("cpower_mqtt.cli.commands.send._RETAINED_WITHIN", 0.1)
        status, _, err = await send("lobby", "do/restart")
    assert status == 1 and "the bridge is not running: there is nothing on cpower/bridge/availability" in err
    await site.start()
    await site.stop()
    status, _, err = await send("lobby", "do/restart")
    await site.client.sync()
    assert status == 1 and "is offline" in err and "cpower/lobby/do/restart" not in site.client.latest
    status, _, err = await cli("send", "lobby", "get", "--port", free_port())
    assert status == 1 and "cannot connect to the broker at 127.0.0.1" in err


async def test_queued_is_success_unless_we_wait(site, send, spawn):
    await site.start()
    await site.servers["lobby"].stop()
    await site.hurry(lambda: site.client.availability() == "offline")
    assert await send("lobby", "set/text", "Soon") == (0, OK.replace("ok", "queued"), "")
    running = await spawn("send", "lobby", "set/text", "Later", "--wait", "--port", site.broker.port)
    await running.says("queued")
    await site.servers["lobby"].start()
    await site.hurry(lambda: site.client.availability() == "online")
    assert await running.end() == (0, OK.replace("ok", "queued") + OK, "")


async def test_an_upload_may_outlast_the_timeout(site, send):
    await site.start()
    site.servers["lobby"].faults.delay = 0.05
    data = bytes(512 * 40)
    payload = json.dumps({"name": "big.bin", "data": base64.b64encode(data).decode()})
    assert (await send("lobby", "do/upload_file", payload, "--timeout", 1)).status == 0
    assert site.cards["lobby"].files["big.bin"] == data


async def test_the_configuration_serves_without_its_secrets(site, cli):
    await site.start()
    Path("config.yaml").write_text(
        f"mqtt: {{port: {site.broker.port}, username: bridge, password: !secret password}}\n"
        "signs: {lobby: {host: !secret host}}"
    )
    status, out, err = await cli("send", "lobby", "set/text", "Hi")
    assert (status, out) == (0, OK) and "Trying without a login" in err
    assert await cli("send", "lobby", "set/text", "Hi", "--username", "me") == (0, OK, "")


async def test_a_file_that_lies_about_is_ignored_once_a_broker_is_named(site, send):
    await site.start()
    Path("config.yaml").write_text("mqtt: {base_topic: zigbee2mqtt, server: elsewhere}")
    assert await send("lobby", "set/text", "Hi") == (0, OK, "")


@needs_mosquitto
async def test_tls_and_a_login_from_the_file_the_environment_or_flags(cli, spawn, tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
    await (await spawn("-b", "-c", tmp_path / "users", "me", "012345", program=("mosquitto_passwd",))).end()
    files = {"certfile": "broker.pem", "keyfile": "broker.pem", "password_file": "users"}
    monkeypatch.setattr("cpower_mqtt.cli.commands.send._RETAINED_WITHIN", 0.05)

    async def outcome(*arguments):
        return (await cli("send", "lobby", "get", *arguments)).err

    let_in = "the bridge is not running"
    async with LocalBroker(
        settings="\n".join(f"{key} {tmp_path / name}" for key, name in files.items())
    ) as broker:
        config = tmp_path / "config.yaml"
        config.write_text(
            f"mqtt: {{port: {broker.port}, tls: {{ca_file: ca.pem}}, username: me, password: 012345}}"
        )
        flags = ("--port", broker.port, "--ca-file", tmp_path / "ca.pem", "--username", "me")
        assert let_in in await outcome("-c", config)
        assert "refused the login" in await outcome(*flags, "--password", "wrong")
        assert "not trusted" in await outcome("--port", broker.port, "--tls")
        monkeypatch.setenv("CPOWER_MQTT__PASSWORD", "012345")
        assert let_in in await outcome(*flags)


def test_a_number_is_sent_as_it_was_typed():
    assert b"2.50" in OutgoingCommand("set/text", b'{"text": 2.50}').payload
