"""The link to a real Home Assistant: a restart, a revoked token, and the way through the Supervisor."""

from tests.addon.conftest import home  # noqa: F401
from tests.support.waiting import until

ROUTES = [{"sign": "lobby", "command": "set/text", "payload": "{{ states('sensor.outside') }}"}]


async def start_with_sensor(site, ha):
    await ha.start()
    await ha.ask("set_state", "sensor.outside", "21", {})
    await site.start(homeassistant=await ha.ask("token"), routes=ROUTES)
    card = site.cards["lobby"]
    await until(lambda: card.texts == ["21"])
    return card


async def until_link(site, status):
    await until(lambda: site.client.state("bridge").get("homeassistant", {}).get("status") == status)


async def test_a_sign_keeps_its_reading_through_a_restart_but_not_for_ever(site, ha, caplog):
    card = await start_with_sensor(site, ha)
    await ha.stop()
    await until_link(site, "offline")
    await ha.start()  # without the sensor, like an integration that is slow to load
    await until_link(site, "online")
    await site.settled()
    assert card.texts == ["21"]
    await ha.ask("set_state", "sensor.outside", "22", {})
    await until(lambda: card.texts == ["22"])
    assert caplog.text.count("lost the connection to Home Assistant") == 1
    assert "cannot reach Home Assistant" not in caplog.text

    await ha.stop()
    await until_link(site, "offline")
    await site.skip(60)
    await until(lambda: card.texts == ["unavailable"])


async def test_a_revoked_token_is_offered_once_and_a_new_one_works(site, ha, caplog):
    card = await start_with_sensor(site, ha)
    token = site.settings["homeassistant"]["token"]
    await ha.ask("revoke", token)
    await until_link(site, "refused")
    await site.skip(600)
    await until(lambda: card.texts == ["unavailable"])
    [failed_login] = await ha.ask("take_log")
    assert "invalid authentication" in failed_login
    assert caplog.text.count("refused the token") == 1
    assert token not in caplog.text

    site.settings["homeassistant"] = await ha.ask("token")
    await site.reload()
    await until(lambda: card.texts == ["21"])


async def test_the_addon_starts_before_core_and_needs_no_setting(home, site, ha):  # noqa: F811
    await home.write_file(routes=ROUTES)
    await home.start()
    await until(lambda: "502" in str(home.addon.daemon.core_status["problem"]))
    assert home.addon.is_healthy
    assert (await home.seen_on_page("bridge"))["homeassistant"]["status"] == "offline"

    await ha.start()
    await ha.ask("set_state", "sensor.outside", "21", {})
    home.supervisor.core_login = await ha.ask("token")
    await until(lambda: site.cards["lobby"].texts == ["21"])
    assert (await home.seen_on_page("bridge"))["homeassistant"] == {"status": "online", "problem": None}
