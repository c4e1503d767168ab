"""Brokers that limit, deny or lack something, and those behind a WebSocket."""

import json
import os
import ssl
from io import BytesIO

import pytest
import trustme
from PIL import Image

from cpower_mqtt.cli.local_broker import LocalBroker, free_port
from cpower_mqtt.config.models.root import MqttConfig, TlsConfig
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.mqtt.broker.errors import BrokerError
from cpower_mqtt.mqtt.broker.one_shot import last_message, try_broker
from cpower_mqtt.mqtt.broker.tls import tls_context
from cpower_mqtt.mqtt.limits.capabilities import BrokerCapabilities
from cpower_mqtt.mqtt.limits.shrink import shrink_result, shrink_retained
from tests.support.relay import Relay
from tests.support.site import Site, needs_mosquitto
from tests.support.waiting import until

pytestmark = needs_mosquitto
either = pytest.mark.parametrize("version", ["5", "3.1.1"])


@pytest.fixture
async def site_with(tmp_path):
    async with Site(tmp_path) as site:

        async def open_site(settings, version="5"):
            await site.open(settings=f"allow_anonymous true\n{settings}")
            site.push_async_callback(site.stop)
            site.settings["mqtt"]["version"] = version
            return site

        yield open_site


async def started(site, **settings):
    await site.start(wait=False, **settings)
    await site.hurry(lambda: site.client.availability("bridge") == site.client.availability() == "online")


@either
@pytest.mark.parametrize("limit", ["max_packet_size 8000", "message_size_limit 8000"])
async def test_what_exceeds_the_packet_limit_is_made_smaller(site_with, version, limit, caplog):
    site = await site_with(limit, version)
    await site.add_sign(width=192, height=96)
    await started(site, homeassistant=False)
    broker, noise = site.daemon.bridge.broker, BytesIO()
    Image.frombytes("RGB", (192, 96), os.urandom(192 * 96 * 3)).save(noise, "PNG")
    broker.retain("cpower/noise/preview", noise.getvalue())
    broker.publish("cpower/noise/result", json.dumps({"status": "ok", "data": "x" * 9000}).encode(), 1)
    if limit.startswith("message") and version == "3.1.1":  # dropped without a word or a hang-up
        await site.hurry(lambda: "'cpower/noise/preview' does not come back" in caplog.text)
        return
    await site.hurry(lambda: site.client.results("noise") and "cpower/noise/preview" in site.client.latest)
    assert Image.open(BytesIO(site.client.latest["cpower/noise/preview"])).width >= 48
    assert [result["warnings"][0]["field"] for result in site.client.results("noise")] == ["data"]
    reconnects = broker.reconnects
    await site.hurry(lambda: site.client.availability("bridge") == "online")
    await site.client.ok("set/text", "Works")
    assert broker.reconnects == reconnects <= (0 if limit.startswith("max") and version == "5" else 6)
    assert caplog.text.count("is made smaller") == 2 and "another bridge" not in caplog.text


def test_a_preview_fits_a_small_limit():
    Image.frombytes("RGB", (768, 384), os.urandom(768 * 384 * 3)).save(noise := BytesIO(), "PNG")
    assert Image.open(BytesIO(shrink_retained(noise.getvalue(), 900))).width >= 24


def test_a_smaller_result_keeps_what_identifies_it():
    error = {"code": "invalid", "message": "ü" * 900, "field": "text"}
    result = {"command": "set/text", "status": "error", "error": error, "transaction": "t" * 100}
    smaller = json.loads(shrink_result(json.dumps(result).encode(), 450))
    assert smaller["error"] == error | {"message": "ü" * 39 + "…"} and smaller["transaction"] == "t" * 100
    assert shrink_result(json.dumps(result).encode(), 50) is None


def test_a_smaller_state_keeps_its_keys_if_it_can():
    state = json.dumps({"power": "ON", "windows": {"main": "x" * 5000}}).encode()
    assert json.loads(shrink_retained(state, 300)) == {"power": "ON", "windows": {"main": "x" * 199 + "…"}}
    assert shrink_retained(state, 30) == b'{"power":"ON"}'


@either
@pytest.mark.parametrize(
    ("settings", "offered"),
    [
        ("max_qos 0", (0, True)),
        ("retain_available false", (1, False)),
        ("max_qos 0\nretain_available false", (0, False)),
    ],
)
async def test_a_broker_without_qos_1_or_retained_messages(site_with, version, settings, offered, caplog):
    site = await site_with(settings, version)
    await started(site)
    await site.client.ok("set/text", "Works", qos=0)
    qos, retains = offered
    assert (caplog.text.count("only QoS 0"), caplog.text.count("does not retain")) == (not qos, not retains)
    if not retains:
        site.client.latest.clear()
        await site.hurry(lambda: site.client.availability() == site.client.availability("bridge") == "online")
    assert site.daemon.bridge.broker.reconnects == 0
    await site.stop()
    await until(lambda: site.client.availability("bridge") == "offline")


async def test_a_broker_without_wildcards_or_shared_subscriptions(site, monkeypatch, caplog):
    """Mosquitto cannot be made to say so."""
    monkeypatch.setattr(
        BrokerCapabilities,
        "narrowed_by",
        lambda *_: BrokerCapabilities(has_wildcards=False, has_shared=False),
    )
    await site.start(routes=[{"topic": "$share/signs/in", "sign": "lobby", "command": "set/text"}])
    await site.client.ok("set/text", "Works")
    held = site.daemon.bridge.broker.subscriptions.held
    assert "in" in held and not set("+#$") & set("".join(held)) and "no wildcards" in caplog.text


@either
async def test_a_shared_filter_is_warned_of_once_if_the_broker_cannot_say(site_with, version, caplog):
    site = await site_with("", version)
    await started(site, routes=[{"topic": "$share/signs/in", "sign": "lobby", "command": "set/text"}])
    await site.reload()
    await site.client.ok("set/text", "Subscribed")
    await site.client.publish("in", "Shared")
    await until(lambda: site.cards["lobby"].texts == ["Shared"])
    assert caplog.text.count("'$share/signs/in' may hear nothing") == (version == "3.1.1")


@either
@pytest.mark.parametrize("topic", ["cpower/lobby/state", "cpower/lobby/result"])
@pytest.mark.parametrize("qos", [0, 1])
async def test_a_denied_publish_is_logged_once(site_with, version, topic, qos, tmp_path, caplog):
    (tmp_path / "acl").write_text(f"topic deny {topic}\ntopic readwrite #\n")
    site = await site_with(f"acl_file {tmp_path / 'acl'}\nmax_qos {qos}", version)
    await started(site)
    for text in "ab":
        await site.client.publish("cpower/lobby/set/text", text, qos=0)
        await until(lambda text=text: site.cards["lobby"].texts == [text])
        await site.hurry(lambda: "denied" in caplog.text)
        await site.skip(40)
    [denial] = [line for line in caplog.messages if "denied" in line]
    assert topic in denial


@either
@pytest.mark.parametrize("ending", ["/lobby/state", "/lobby/result", "/config"])
async def test_a_hang_up_over_a_topic_costs_only_that_topic(site_with, version, ending, tmp_path, caplog):
    """Mosquitto hangs up on a denial when its queues are unlimited, as RabbitMQ always does."""
    denied = "homeassistant/#" if ending == "/config" else f"cpower{ending}"
    (tmp_path / "acl").write_text(f"topic deny {denied}\ntopic readwrite #\n")
    site = await site_with(f"acl_file {tmp_path / 'acl'}\nmax_queued_messages 0", version)
    await started(site)
    broker = site.daemon.bridge.broker
    broker.publish("cpower/lobby/result", b"{}", 0)
    await site.hurry(lambda: broker.reconnects)
    broker.publish("cpower/lobby/result", b"{}", 0)
    await site.hurry(lambda: "denied" in caplog.text)
    broker.retain("large", large := b"x" * 50_000)
    await site.hurry(lambda: site.client.latest.get("large") == large)
    denials = [line for line in caplog.messages if "denied" in line]
    assert all(ending in line for line in denials) and len(denials) == (2 if ending == "/config" else 1)
    assert "limit" not in caplog.text and "another bridge" not in caplog.text


class Dropper(Relay):
    """Passes on the login, and hangs up on whatever follows, so many times."""

    drops = 6

    async def _copy(self, reader, writer, lossy):
        if not (lossy and self.drops):
            return await super()._copy(reader, writer, lossy)
        self.drops -= 1
        writer.write(await reader.read(65536))
        await reader.read(1)
        return writer.close()


async def test_a_broker_that_drops_everyone_for_a_while_teaches_nothing(site, caplog):
    site.settings["mqtt"]["port"] = (await site.enter_async_context(Dropper(site.broker.port))).port
    await started(site)
    await site.client.ok("set/text", "Works")
    assert "denied" not in caplog.text and "limit" not in caplog.text


async def test_the_status_says_why_the_broker_is_down(site):
    async with LocalBroker(settings="allow_anonymous false") as strict:
        site.settings["mqtt"]["port"] = strict.port
        await site.start(wait=False)
        await until(lambda: "refused the login" in (site.daemon.broker_status.cause or ""))
        with pytest.raises(BrokerError, match="refused the login"):
            await try_broker(site.daemon.config.mqtt)
    await site.hurry(lambda: site.daemon.broker_status == (False, "connection refused"))


async def test_a_one_shot_connection_leaves_the_bridge_connected(site):
    await site.start()
    message = await last_message(site.daemon.config.mqtt, "cpower/bridge/availability")
    assert message.payload == b"online" and site.daemon.broker_status.is_connected
    assert await last_message(site.daemon.config.mqtt, "nothing/#", timeout=0.01) is None


@pytest.mark.parametrize("is_secure", [False, True])
async def test_a_websocket_carries_large_messages_both_ways(site_with, is_secure, tmp_path):
    port, authority, tls = free_port(), trustme.CA(), None
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
    if is_secure:
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "key.pem")
        listener += f"\ncertfile {tmp_path / 'key.pem'}\nkeyfile {tmp_path / 'key.pem'}"
        tls = TlsConfig(ca_file=tmp_path / "ca.pem")
    site, received, large = await site_with(listener), [], os.urandom(20_000)
    config = MqttConfig(port=port, websocket_path="/mqtt", tls=tls)
    client = BrokerClient(config, "cpower/bridge/availability", site.clock, received.append, lambda: None)
    client.subscribe(["in"])
    client.retain("out", large)
    client.start()
    await until(lambda: site.client.availability("bridge") == "online")
    await site.client.publish("in", large)
    await until(lambda: received)
    await client.stop(b"goodbye")
    await site.client.sync()
    assert received[0].payload == site.client.latest["out"] == large
    assert site.client.availability("bridge") == "goodbye"
    wrong = {"tls": TlsConfig()} if is_secure else {"port": site.broker.port}
    with pytest.raises(BrokerError, match="not trusted" if is_secure else "WebSocket"):
        await try_broker(config.model_copy(update=wrong))


def test_certificates_are_verified_alike_on_every_python(monkeypatch):
    strict = ssl.create_default_context()
    strict.verify_flags |= ssl.VERIFY_X509_STRICT  # as from 3.13
    monkeypatch.setattr(ssl, "create_default_context", lambda cafile: strict)
    context = tls_context(TlsConfig())
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT
    assert context.check_hostname and context.verify_mode == ssl.CERT_REQUIRED
