"""The link to Home Assistant, against a stand-in for Core."""

import ssl
import sys

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from cpower_mqtt.cli import main
from cpower_mqtt.config.models.root import HomeAssistantConfig
from cpower_mqtt.routes.entities import CalendarFeed, ForecastFeed
from tests.deployment.process import CHECKOUT, PROGRAM, Bridge, succeed
from tests.support.pictures import png
from tests.support.waiting import until
from tests.web.rig import Rig


@pytest.fixture
async def core(site):
    core = await site.add_core()
    core.set("sensor.outside", "21.46", unit_of_measurement="°C", trend="up")
    return core


async def start(site, **settings):
    """Return the entities, once they are ready, and a list that collects their changes."""
    await site.start(**settings)
    entities = site.daemon.core_link.entities
    await until(lambda: entities.is_ready)
    changes = []
    entities.listeners.append(changes.append)
    return entities, changes


async def test_states_changes_and_precision_arrive(site, core):
    core.register("sensor.outside", dp=1)
    entities, changes = await start(site)
    assert entities.states["sensor.outside"].state == "21.46"
    assert entities.display_precision("sensor.outside") == 1

    core.set("sensor.outside", "22", unit_of_measurement="°C", source="roof")
    core.set("light.hall", "on")
    core.remove("light.hall")
    await until(lambda: len(changes) == 3)
    assert not any(change.is_replay for change in changes)
    assert list(entities.states) == ["sensor.outside"]
    outside = entities.states["sensor.outside"]
    assert (outside.state, outside.attributes) == ("22", {"unit_of_measurement": "°C", "source": "roof"})
    assert outside.last_changed == outside.last_updated == core.states["sensor.outside"]["lc"]


def link_in_state(site):
    return site.client.state("bridge").get("homeassistant", {})


def said(caplog):
    return [record.getMessage() for record in caplog.records if ".homeassistant.core." in record.name]


async def until_link(site, status):
    await site.hurry(lambda: site.daemon.core_status["status"] == status)


async def test_a_sign_keeps_its_text_while_core_restarts(site, core, caplog):
    core.set("binary_sensor.door", "on")
    route = {"sign": "lobby", "command": "set/text", "payload": "{{ states('binary_sensor.door') }}"}
    entities, changes = await start(site, routes=[route])
    card = site.cards["lobby"]
    await until(lambda: card.texts == ["on"])

    await core.stop()
    await site.hurry(lambda: link_in_state(site).get("status") == "offline")
    await site.skip(10)
    core.states.clear()
    core.run_state = "NOT_RUNNING"
    await core.start()
    await until_link(site, "online")
    core.set("binary_sensor.door", "unavailable", restored=True)
    core.run_state = "RUNNING"
    core.set("binary_sensor.door", "unknown")
    core.set("sensor.outside", "5")
    await until(lambda: entities.states["sensor.outside"].state == "5")
    assert entities.states["binary_sensor.door"].state == "on"
    assert card.texts == ["on"]

    core.set("binary_sensor.door", "off")
    await until(lambda: card.texts == ["off"])
    assert all(change.is_replay for change in changes)
    assert len([line for line in said(caplog) if not line.startswith("connected")]) == 1
    core.set("binary_sensor.door", "on")
    await until(lambda: not changes[-1].is_replay)


async def test_after_a_minute_without_core_entities_are_unavailable(site, core):
    entities, changes = await start(site)
    await core.stop()
    await until(lambda: site.daemon.core_status["status"] == "offline")
    await site.skip(55)
    assert entities.states["sensor.outside"].state == "21.46"
    await site.skip(5)
    outside = entities.states["sensor.outside"]
    assert (outside.state, outside.attributes) == ("unavailable", {"unit_of_measurement": "°C"})
    assert entities.is_lost

    await core.start()
    await until_link(site, "online")
    assert entities.states["sensor.outside"].state == "21.46"
    assert not entities.is_lost
    assert [change.is_replay for change in changes] == [True, True]


async def test_an_entity_that_does_not_come_back_is_kept_only_for_the_minute(site, core):
    entities, _ = await start(site)
    core.states.clear()
    await core.hang_up()
    await site.hurry(lambda: len(core.logins) == 2 and site.daemon.core_status["status"] == "online")
    assert "sensor.outside" in entities.states
    await site.skip(60)
    assert not entities.states


async def test_a_core_that_restarts_again_does_not_prolong_a_stale_state(site, core):
    entities, _ = await start(site)
    core.states.clear()
    for logins in (2, 3):
        assert "sensor.outside" in entities.states
        await core.hang_up()
        await until(lambda logins=logins: len(core.logins) == logins)
        await until(lambda: site.daemon.core_status["status"] == "online")
        await site.skip(35)
    assert not entities.states


async def test_after_a_long_outage_a_starting_core_is_waited_for(site, core):
    entities, _ = await start(site)
    await core.stop()
    await site.hurry(lambda: entities.is_lost)
    core.states.clear()
    core.run_state = "NOT_RUNNING"
    await core.start()
    await until_link(site, "online")
    assert entities.states["sensor.outside"].state == "unavailable"
    core.set("sensor.outside", "4")
    core.run_state = "RUNNING"
    await site.hurry(lambda: not entities.is_lost)
    assert entities.states["sensor.outside"].state == "4"


@pytest.mark.parametrize("finishes", [True, False])
async def test_nothing_is_ready_while_core_is_starting_for_at_most_a_minute(site, core, finishes):
    core.run_state = "STARTING"
    await site.start()
    entities = site.daemon.core_link.entities
    await until_link(site, "online")
    assert not entities.is_ready
    if finishes:
        core.run_state = "RUNNING"
    await site.skip(2 if finishes else 60)
    await until(lambda: entities.is_ready)
    assert entities.states["sensor.outside"].state == "21.46"


async def test_a_refused_token_is_said_and_tried_again_only_at_a_reload(site, core, caplog):
    caplog.set_level("DEBUG")
    token, core.token = core.token, "another"
    await site.start()
    await until(lambda: link_in_state(site).get("status") == "refused")
    await site.skip(600)
    assert core.logins == [token]
    assert site.daemon.is_healthy
    assert [line for line in said(caplog) if "refused the token" in line] == [link_in_state(site)["problem"]]

    core.token = token
    await site.reload()
    await until(lambda: link_in_state(site).get("status") == "online")
    assert token not in caplog.text
    assert not any(token.encode() in message.payload for message in site.client.messages)


async def test_reloads_keep_change_and_end_the_link(site, core):
    entities, _ = await start(site)
    await site.reload()
    assert site.daemon.core_status["status"] == "online"

    other = await site.add_core()
    other.set("sensor.outside", "3")
    await site.reload()
    await until(lambda: entities.states["sensor.outside"].state == "3")
    assert len(core.logins) == 1
    await until(lambda: not core.subscriptions("subscribe_entities"))

    await site.hurry(lambda: link_in_state(site))
    del site.settings["homeassistant"]
    await site.reload()
    await site.hurry(lambda: not link_in_state(site) and not other.subscriptions("subscribe_entities"))


async def test_a_new_precision_is_a_replay(site, core):
    entities, changes = await start(site)
    core.register("sensor.outside", dp=0)
    await site.hurry(lambda: entities.display_precision("sensor.outside") == 0)
    assert (list(changes[0].entity_ids), changes[0].is_replay) == (["sensor.outside"], True)


async def test_a_message_that_breaks_the_task_costs_only_a_reconnection(site, core, caplog):
    entities, _ = await start(site)
    core.push("subscribe_entities", {"a": {"sensor.odd": {}}})
    core.set("sensor.outside", "7")
    await site.hurry(lambda: entities.states["sensor.outside"].state == "7")
    assert "the task 'Home Assistant' failed" in caplog.text
    caplog.clear()


@pytest.mark.parametrize(
    ("feed", "command"),
    [
        (CalendarFeed("calendar.family", 2), "calendar/event/subscribe"),
        (ForecastFeed("weather.home", "daily"), "weather/subscribe_forecast"),
    ],
)
async def test_a_feed_is_retried_renewed_and_ended(site, core, caplog, feed, command):
    entities, changes = await start(site)
    entities.follow([feed])
    await site.hurry(lambda: sum(request["type"] == command for request in core.requests) >= 3)
    assert len([line for line in said(caplog) if feed.entity_id in line]) == 1

    core.set_feed(feed.entity_id, [{"n": 1}])
    await site.hurry(lambda: entities.entries_of(feed) == [{"n": 1}])
    core.set_feed(feed.entity_id, [{"n": 2}])
    await until(lambda: entities.entries_of(feed) == [{"n": 2}])

    [first] = core.subscriptions(command)
    await site.skip(300)
    [second] = await until(lambda: [each for each in core.subscriptions(command) if each != first])
    assert core.subscriptions(command) == [second]
    if "start" in first:
        assert second["start"] > first["start"]
    assert [change.is_replay for change in changes] == [True, False]
    entities.follow([])
    entities.follow([feed])
    await until(lambda: entities.entries_of(feed))
    entities.follow([])
    await until(lambda: not core.subscriptions(command))


async def test_a_redirect_is_not_followed(site, core):
    async def redirect(request):
        raise web.HTTPTemporaryRedirect(f"{core.url}/api/websocket")

    server = await site.enter_async_context(RawTestServer(redirect, host="127.0.0.1"))
    site.settings["homeassistant"]["url"] = f"http://127.0.0.1:{server.port}"
    await site.start()
    await until_link(site, "offline")
    assert "redirects" in site.daemon.core_status["problem"]
    assert not core.logins


async def test_an_untrusted_certificate_gets_no_token(site):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    core = await site.add_core(ssl_context=context)
    await site.start()
    await until_link(site, "offline")
    assert "certificate is not trusted" in site.daemon.core_status["problem"]
    assert not core.logins


async def test_a_picture_is_fetched_from_the_same_url_without_the_token(site, core):
    requests = []

    async def picture(request):
        if request.path != "/local/a.png":
            return await core.serve(request)
        requests.append(f"{request.path_qs} {request.headers}")
        return web.Response(body=png(8, 8, 1), content_type="image/png")

    server = await site.enter_async_context(RawTestServer(picture, host="127.0.0.1"))
    site.settings["homeassistant"]["url"] = f"http://127.0.0.1:{server.port}"
    await start(site)
    site.client.paho.publish("cpower/lobby/set/image", "/local/a.png")
    await until(lambda: requests)
    assert core.token not in requests[0]


async def test_check_shows_no_token_and_connects_to_nothing(site, core, capsys):
    await site.add_sign()
    assert main(["check", "-c", str(site.write_config())]) == 0
    printed = capsys.readouterr()
    assert core.url in printed.out
    assert core.token not in printed.out + printed.err
    assert not core.logins


async def test_without_a_url_nothing_of_the_link_is_imported(site):
    await site.add_sign()
    script = """
import asyncio, pathlib, sys
from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
async def run():
    async with Daemon(load(pathlib.Path(sys.argv[1])).config):
        assert not [name for name in sys.modules if name == "aiohttp" or ".homeassistant.core" in name]
asyncio.run(run())
"""
    await succeed(sys.executable, "-c", script, site.write_config())


@pytest.mark.parametrize("url", ["http://ha:8123/", " ws://ha:8123/api/websocket", "http://ha:8123/api/"])
def test_the_url_may_be_that_of_the_api(url):
    assert HomeAssistantConfig(url=url, token="t").websocket_url == "http://ha:8123/api/websocket"


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"url": "http://ha"}, "needs `token`"),
        ({"token": "t"}, "needs `url`"),
        ({"url": "http://ha", "token": " "}, "is empty"),
        ({"url": "http://me:pw@ha", "token": "t"}, "no login"),
        ({"url": "ha:8123", "token": "t"}, "should be a URL"),
    ],
)
def test_a_mistake_in_the_keys_is_named(section, words):
    with pytest.raises(ValueError, match=words):
        HomeAssistantConfig(**section)


async def test_the_page_says_why_there_is_no_link(site, core):
    core.token = "another"
    async with Rig(site) as rig:
        await rig.start()
        feed = await rig.watch("bridge")
        bridge = await feed.until("bridge", lambda bridge: bridge["homeassistant"]["status"] == "refused")
        assert "refused the token" in bridge["homeassistant"]["problem"]
        assert site.settings["homeassistant"]["token"] not in str(await rig.internal("config"))


async def test_a_snapshot_fires_no_do_route(site, core):
    reading = "{{ states('sensor.outside') }}"
    routes = [
        {"sign": "lobby", "command": "do/notify", "payload": f"Now {reading}"},
        {"sign": "lobby", "command": "set/text", "payload": reading},
    ]
    await start(site, routes=routes)
    card = site.cards["lobby"]
    await until(lambda: card.texts == ["21.46"])

    await core.stop()
    core.set("sensor.outside", "5")
    await core.start()
    await site.hurry(lambda: card.texts != ["21.46"])
    assert card.texts == ["5"]
    core.set("sensor.outside", "6")
    await until(lambda: card.texts == ["Now 6"])


async def test_https_works_with_an_authority_of_ones_own(site):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(site.folder / "ca.pem")
    core = await site.add_core(ssl_context=context)
    await site.add_sign()
    command = [PROGRAM, "run", "-c", site.write_config()]
    env = {"SSL_CERT_FILE": site.folder / "ca.pem", "PYTHONPATH": CHECKOUT}
    async with Bridge(site.folder, *command, env=env) as bridge:
        await bridge.logs("connected to Home Assistant")
    assert core.logins == [core.token]
