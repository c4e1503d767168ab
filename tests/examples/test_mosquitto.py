"""examples/mosquitto: a real broker with TLS, passwords and the ACL."""

import base64
import logging
import shutil
import ssl

import pytest
import trustme

from cpower_mqtt.cli.local_broker import LocalBroker
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
from tests.deployment.process import CHECKOUT, PROGRAM, Bridge, start, succeed
from tests.support.site import needs_mosquitto
from tests.support.waiting import until

pytestmark = needs_mosquitto

EXAMPLE = CHECKOUT / "examples/mosquitto"
PASSWORDS = {"bridge": "0123#bridge:pass", "dashboard": "dashboard-pass", "admin": "admin-pass"}


class SecureSite:
    """The example's files in a folder. `site.client` becomes an administrator, who may do anything."""

    def __init__(self, site):
        self.site = site
        self.authority = trustme.CA()
        self.config = site.folder / "config.yaml"
        shutil.copy(EXAMPLE / "bridge.yaml", self.config)
        self.authority.cert_pem.write_to_path(site.folder / "ca.pem")
        self.set_password(PASSWORDS["bridge"])

    def set_password(self, password):
        (self.site.folder / "secrets.yaml").write_text(f"mqtt_password: '{password}'\n")

    def edit(self, old, new):
        assert old in self.config.read_text()
        self.config.write_text(self.config.read_text().replace(old, new))

    def issue(self, stem, name):
        certificate = self.authority.issue_cert(name)
        certificate.cert_chain_pems[0].write_to_path(f"{stem}.pem")
        certificate.private_key_pem.write_to_path(f"{stem}.key")

    async def open(self, *, certified_as="127.0.0.1", require_certificate=False):
        site, etc = self.site, self.site.folder / "mosquitto"
        (etc / "certs").mkdir(parents=True)
        self.authority.cert_pem.write_to_path(etc / "certs/ca.pem")
        self.issue(etc / "certs/broker", certified_as)
        (etc / "acl").write_text((EXAMPLE / "acl").read_text() + "\nuser admin\ntopic readwrite #\n")
        (etc / "passwords").touch(0o600)
        for user, password in PASSWORDS.items():
            await succeed("mosquitto_passwd", "-b", etc / "passwords", user, password)
        settings = (EXAMPLE / "mosquitto.conf").read_text().replace("/etc/mosquitto", str(etc))
        settings = settings.replace("listener 8883 127.0.0.1\n", "")  # the test has a port of its own
        if require_certificate:
            settings = settings.replace("require_certificate false", "require_certificate true")
        site.broker = await site.enter_async_context(LocalBroker(settings=settings))
        site.client = await self.log_in("admin")
        self.card = await site.add_sign()
        self.env = {
            "CPOWER_MQTT__PORT": str(site.broker.port),
            "CPOWER_SIGNS__LOBBY__PORT": str(site.servers["lobby"].port),
            "CPOWER_STATE_DIR": str(site.folder),
        }

    async def log_in(self, user):
        context = ssl.create_default_context()
        context.check_hostname = False  # one test gives the broker a wrong name
        self.authority.configure_trust(context)
        self.authority.issue_cert(f"{user}.example").configure_cert(context)

        def prepare(paho):
            paho.tls_set_context(context)
            paho.username_pw_set(user, PASSWORDS[user])

        return await self.site.new_client(prepare=prepare)

    async def run_bridge(self, **env):
        return await start(self.site, PROGRAM, "run", "-c", self.config, env=self.env | env)


@pytest.fixture
def secure(site):
    return SecureSite(site)


async def test_the_acl_gives_the_bridge_all_that_it_needs(site, secure):
    await secure.open()
    bridge, admin = await secure.run_bridge(), site.client
    await admin.publish("sensors/porch/temperature", "21.5")
    await until(lambda: secure.card.texts == ["21.5 C"])

    def announced():
        return [message.topic for message in admin.messages if message.topic.endswith("/config")]

    await until(lambda: len(set(announced())) == 2 and "cpower/lobby/preview" in admin.latest)
    (own,) = {topic for topic in announced() if topic.endswith("_bridge/config")}
    before = announced().count(own)
    await admin.publish("homeassistant/status", "online")
    await until(lambda: announced().count(own) > before)
    assert "WARNING" not in bridge.log

    bridge.process.kill()
    await until(lambda: admin.availability("bridge") == "offline")  # the will


async def test_the_acl_gives_the_bridge_no_more(site, secure):
    await secure.open()
    bridge = await secure.log_in("bridge")
    for topic in ("homeassistant/device/boiler/config", "homeassistant/status", "sensors/porch/temperature"):
        await bridge.publish(topic, "denied")
    await site.client.publish("sensors/bedroom/motion", "private")
    await bridge.publish("cpower/last", "allowed")
    await until(lambda: "cpower/last" in bridge.latest and "cpower/last" in site.client.latest)
    assert list(bridge.latest) == ["cpower/last"]
    assert b"denied" not in site.client.latest.values()


async def test_a_dashboard_sets_content_but_cannot_touch_files(site, secure):
    await secure.open()
    await secure.run_bridge()
    dashboard = await secure.log_in("dashboard")
    upload = {"name": "logo.gif", "data": base64.b64encode(b"GIF89a").decode()}
    await site.client.ok("do/upload_file", upload)

    for command, payload in [
        ("do/upload_file", upload | {"name": "other.gif"}),
        ("do/remove_file", {"name": "logo.gif"}),
        ("do/restart", ""),
        ("set", {"power": "OFF"}),
    ]:
        await dashboard.publish(f"cpower/lobby/{command}", payload)
    allowed = ["set/page/news", "set/window/main", "set/text", "do/notify", "do/dismiss"]
    for command in allowed:
        await dashboard.ok(command, "Hello")
    await until(lambda: dashboard.state().get("text") == "Hello")
    await site.client.sync()

    assert [result["command"] for result in site.client.results()] == ["do/upload_file", *allowed]
    card = secure.card
    assert (list(card.files), card.restarts, card.power) == (["logo.gif"], 0, True)


async def test_a_client_certificate(site, secure):
    await secure.open(require_certificate=True)
    async with Bridge(site.folder, PROGRAM, "run", "-c", secure.config, env=secure.env) as without:
        await without.logs("does it require a client certificate?")

    secure.issue(site.folder / "bridge", "bridge.example")
    secure.edit("# cert_file", "cert_file")
    secure.edit("# key_file", "key_file")
    await secure.run_bridge()
    await site.client.ok("set/text", "Certified")
    assert secure.card.texts == ["Certified"]


@pytest.mark.parametrize("source", ["credential", "credential secrets.yaml", "environment"])
async def test_the_password_may_come_from_systemd(site, secure, source):
    await secure.open()
    credentials = site.folder / "credentials"
    credentials.mkdir()
    env = {"CREDENTIALS_DIRECTORY": credentials}
    if source == "credential":
        (credentials / "mqtt_password").write_text(PASSWORDS["bridge"] + "\n")
    elif source == "credential secrets.yaml":
        shutil.copy(site.folder / "secrets.yaml", credentials)
    else:
        secure.edit("!secret mqtt_password", "!env MQTT_PASSWORD")
        env = {"MQTT_PASSWORD": PASSWORDS["bridge"]}
    secure.set_password("not this one")
    bridge = await secure.run_bridge(**env)
    await site.client.ok("set/text", "Logged in")
    assert PASSWORDS["bridge"] not in bridge.log


async def test_a_wrong_password_is_named_once_and_never_shown(site, secure):
    await secure.open()
    secure.set_password("tr0ub4dor")
    env = secure.env | {"CPOWER_LOG_LEVEL": "debug"}  # which shows the retries
    async with Bridge(site.folder, PROGRAM, "run", "--trace", "-c", secure.config, env=env) as bridge:
        await until(lambda: bridge.log.count("it refused the login") >= 3, timeout=40)
    (warning,) = [line for line in bridge.log.splitlines() if "broker" in line and "DEBUG" not in line]
    assert "it refused the login (Not authorized); check mqtt.username and mqtt.password" in warning
    assert "tr0ub4dor" not in bridge.log


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("other authority", "its TLS certificate is not trusted"),
        ("other name", "certificate is not valid for '127.0.0.1'); check mqtt.host"),
    ],
)
async def test_a_tls_failure_is_named_once(site, secure, monkeypatch, caplog, fault, cause):
    await secure.open(certified_as="broker.example" if fault == "other name" else "127.0.0.1")
    if fault == "other authority":
        trustme.CA().cert_pem.write_to_path(site.folder / "ca.pem")
    for name, value in secure.env.items():
        monkeypatch.setenv(name, value)
    caplog.set_level(logging.DEBUG, "cpower_mqtt.mqtt.broker.client")
    site.daemon = await Daemon(load(secure.config).config, site.clock).__aenter__()

    def attempts():
        return [record for record in caplog.records if "cannot connect to the broker" in record.msg]

    await site.hurry(lambda: len(attempts()) >= 4)
    (warning,) = [record.getMessage() for record in attempts() if record.levelno > logging.DEBUG]
    assert cause in warning
    assert site.client.availability("bridge") == ""
