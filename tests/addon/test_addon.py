"""The add-on at work, beside a stand-in Supervisor."""

import io
import json

import pytest
import yaml
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from PIL import Image

from cpower_mqtt.daemon.addon import CORE_INTERVAL, Addon
from tests.addon.home import PASSWORD
from tests.addon.supervisor import PEER, TOKEN, failure
from tests.support.faults import fail_once, take_tracebacks
from tests.support.site import needs_mosquitto
from tests.support.waiting import until

pytestmark = needs_mosquitto


def png():
    Image.new("RGB", (8, 8), "red").save(data := io.BytesIO(), "PNG")
    return data.getvalue()


async def test_signs_work_while_there_is_no_broker_and_one_that_comes_is_found(home, site, caplog):
    await home.write_file()
    await home.start()
    assert "Mosquitto" in (await home.seen_on_page("bridge"))["notice"]
    await until(lambda: home.addon.daemon.signs["lobby"].online)
    async with home.http.post("api/signs/lobby/set/text", data="Early") as response:
        assert response.status == 200
    await site.hurry(lambda: home.supervisor.questions.count("/services/mqtt") > 3)
    assert home.addon.is_healthy
    assert caplog.text.count("no MQTT broker") == 1
    assert "cannot connect" not in caplog.text

    await home.start_broker()
    await home.until_connected()
    await site.hurry(lambda: site.client.state().get("text") == "Early")
    assert any(topic.startswith("homeassistant/") for topic in site.client.latest)
    assert (await home.seen_on_page("bridge"))["notice"] is None
    asked = home.supervisor.questions.count("/services/mqtt")
    later = site.clock.monotonic() + 10
    await site.hurry(lambda: site.clock.monotonic() > later)
    assert home.supervisor.questions.count("/services/mqtt") == asked


async def test_a_sign_removed_while_there_was_no_broker_is_cleared_from_it_later(home, site):
    await site.add_sign()
    await site.add_sign("gate")
    await site.start()
    await site.stop()
    del site.settings["signs"]["gate"]
    await home.write_file()
    await home.start()
    home.supervisor.provide(site.broker.port)
    await home.until_connected()
    assert [topic for topic in await site.retained() if "gate" in topic] == []


@pytest.mark.parametrize("mistake", ["", "signs: ["])
async def test_a_refused_login_is_asked_for_again(home, site, mistake):
    await home.start_broker()
    await home.write_file(mqtt={"keepalive": 3600})
    await home.start()
    await home.until_connected()
    await site.client.ok("set/text", "Before")
    home.path.write_text(home.path.read_text() + mistake)

    await home.start_broker("another-password")
    await site.hurry(lambda: home.addon.daemon.config.mqtt.password.get_secret_value() != PASSWORD)
    await home.until_connected()
    assert site.cards["lobby"].texts == ["Before"]
    await site.client.ok("set/text", "After")
    assert home.addon.daemon.config.mqtt.keepalive == 3600
    assert bool(home.addon.problem) == bool(mistake)
    assert "another-password" not in home.addon.mask_secrets("another-password")


async def test_a_supervisor_that_is_not_ready_is_not_taken_for_a_missing_broker(home, site, caplog):
    await home.start_broker()
    await home.write_file()
    home.supervisor.core["port"] = 80
    home.supervisor.is_ready = False
    await home.start()
    assert "not ready yet" in (await home.seen_on_page("bridge"))["notice"]
    started_at = site.clock.monotonic()
    await site.hurry(lambda: home.supervisor.questions.count("/core/info") > 2)

    home.supervisor.is_ready = True
    await home.until_connected()
    await site.hurry(lambda: home.addon.daemon.pool.media.home_assistant == "http://homeassistant:80")
    assert site.clock.monotonic() - started_at < CORE_INTERVAL
    assert "no MQTT broker" not in caplog.text


async def test_it_is_healthy_before_core_and_the_broker_are_up(home, site):
    """Core starts only after the first health check has passed."""
    await site.add_sign()
    site.settings["signs"]["lobby"]["pages"] = {"outside": {"entity": "sensor.outside"}}
    await home.write_file()
    home.supervisor.is_ready = False
    heartbeat = site.folder / "heartbeat"
    await home.start_process(CPOWER_HEARTBEAT_FILE=heartbeat)
    await until(heartbeat.exists)


async def test_errors_of_the_supervisor_are_told_and_outlasted(home, site):
    async def fault(_):
        return failure(500, "Unknown error, see supervisor")

    await home.start_broker()
    await home.write_file()
    home.supervisor.fault = fault
    await home.start()
    assert "HTTP status 500" in (await home.seen_on_page("bridge"))["notice"]
    home.supervisor.fault = None
    await home.until_connected()

    home.supervisor.fault = fault
    await site.broker.stop()
    await site.hurry(lambda: home.addon.banner)
    await home.start_broker()
    await home.until_connected()  # with the last login
    await site.hurry(lambda: home.addon.banner is None)


@pytest.mark.parametrize("is_supplied", [True, False])
async def test_a_broker_in_the_file_wins_and_gets_no_foreign_login(home, site, closed_port, is_supplied):
    if is_supplied:
        home.supervisor.provide(closed_port, username="addons", password=PASSWORD)
    await home.write_file(mqtt=site.settings["mqtt"])
    await home.start()
    assert home.addon.banner is None
    await home.until_connected()
    await site.client.ok("set/text", "Own")
    assert home.addon.daemon.config.mqtt.password is None


@pytest.mark.parametrize("text", [None, "", "signs: [", "signs: {lobby: {widht: 96}}"])
async def test_the_page_mends_a_missing_or_bad_file(home, site, text):
    await home.start_broker()
    await site.add_sign()
    if text is not None:
        home.path.write_text(text)
    await home.start()
    assert home.addon.is_healthy
    assert (await home.seen_on_page("bridge"))["problem"] == bool(text)
    await home.save_on_page({"signs": site.settings["signs"]})
    await home.until_connected()
    assert yaml.safe_load(home.path.read_text()) == {"signs": site.settings["signs"]}


async def test_only_ingress_is_admitted_whatever_the_file_says(home, closed_port, caplog):
    await home.write_file(web={"port": closed_port, "password": "a second login"})
    await home.start()
    assert "`web` is ignored" in caplog.text
    browser = {"Host": "home.example:8123", "Origin": "https://home.example:8123"}
    claims = {"X-Forwarded-For": PEER, "X-Ingress-Path": "/x", "Authorization": "Bearer a second login"}
    for path in ("", "api/signs", "internal/config"):
        async with home.http.get(path, headers=browser) as response:
            assert response.status == 200
        async with home.http.get(
            f"http://127.0.0.1:{home.supervisor.addon_port}/{path}", headers=claims
        ) as response:
            assert response.status == 403


async def test_pictures_come_from_core_on_the_port_that_it_has(home, site):
    home.supervisor.core = None
    await home.write_file()
    await home.start()
    assert home.addon.daemon.pool.media.home_assistant == "http://homeassistant:8123"
    assert str(home.addon.daemon.pool.media.folder) == "/media"
    home.supervisor.core = {"port": 80, "ssl": False}
    await until(
        lambda: home.addon.daemon.pool.media.home_assistant == "http://homeassistant:80",
        between=lambda: site.clock.skip(CORE_INTERVAL),
    )


async def test_senders_reach_pictures_and_nothing_else(home, site, monkeypatch):
    requests = []

    async def serve_picture(request):
        requests.append((request.path_qs, request.headers.get("Authorization")))
        return web.Response(body=png())

    core = await home.enter_async_context(RawTestServer(serve_picture, host="127.0.0.1"))
    home.supervisor.core["port"] = core.port
    monkeypatch.setattr("cpower_mqtt.homeassistant.supervisor.CORE_HOST", "127.0.0.1")
    monkeypatch.setattr("cpower_mqtt.daemon.addon.MEDIA_FOLDER", str(media := site.folder / "media"))
    media.mkdir()
    (media / "logo.png").write_bytes(png())
    await home.start_broker()
    await home.write_file()
    await home.start()
    await home.until_connected()

    still = "/api/camera_proxy/camera.door?token=c0ffee"
    for image in (still, "logo.png", "media-source://media_source/local/logo.png"):
        await site.client.ok("set/text", {"image": image})
    asked = len(home.supervisor.questions)
    for image in ("/api/states", "../config.yaml", f"{home.supervisor.url}/services/mqtt"):
        assert (await site.client.send("set/text", {"image": image}))["error"]["code"] == "media"
    assert requests == [(still, None)]
    assert len(home.supervisor.questions) == asked


async def test_the_command_keeps_home_assistants_time_and_its_secrets(home, site):
    await home.start_broker()
    home.supervisor.core = None
    route = {"topic": "zone", "sign": "lobby", "command": "set/text", "payload": "{{ now().strftime('%z') }}"}
    await home.write_file(log_level="debug", routes=[route])
    bridge = await home.start_process(TZ="Asia/Kathmandu")
    await until(lambda: site.client.availability("bridge") == "online")
    await site.client.publish("zone", "now")
    await until(lambda: site.cards["lobby"].texts == ["+0545"])

    await home.start_broker("another-password")
    await until(lambda: bridge.log.count("connected to the broker") == 2)
    told = [json.dumps(await home.seen_on_page(topic)) for topic in ("bridge", "activity")]
    async with home.http.get("internal/config") as response:
        told.append(await response.text())
    assert await bridge.stop() == 0
    told += [str(bytes(message.payload)) for message in site.client.messages]
    told += [str(file.read_bytes()) for file in site.folder.rglob("*") if file.is_file()]  # the log too
    assert [secret for secret in (TOKEN, PASSWORD, "another-password") if secret in "".join(told)] == []


async def test_a_failed_poll_of_the_supervisor_starts_again(home, site, monkeypatch, caplog):
    fail_once(monkeypatch, Addon, "_poll_supervisor")
    await home.write_file()
    await home.start()
    await site.hurry(lambda: home.supervisor.questions.count("/services/mqtt") > 1)
    (message,) = take_tracebacks(caplog)
    assert message.startswith("the task 'Supervisor poll' failed") and home.addon.is_healthy
