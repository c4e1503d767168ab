"""Cards that go away and come back."""

import pytest

from tests.support.site import TWO_WINDOWS
from tests.support.waiting import until


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


async def test_an_absent_sign_gets_the_newest_set_and_refuses_actions(site, caplog):
    card = await site.add_sign()
    await site.servers["lobby"].stop()
    await site.start(wait=False)
    await until(lambda: site.client.availability("bridge") == "online")
    for number in (1, 2):
        assert (await site.client.send("set/text", {"text": number, "transaction": number}))["status"] in (
            "queued",
            "superseded",
        )
    assert (await site.client.send("set/power", "off"))["status"] == "queued"
    assert (await site.client.send("do/notify", {"text": "Late", "lifetime": 5, "transaction": 3}))[
        "status"
    ] == "queued"
    for action in ("do/restart", "do/clear", "get"):
        assert (await site.client.error(action))["code"] == "offline"
    for _ in range(10):
        await site.skip(60)
    assert site.client.availability() == "offline"

    await site.servers["lobby"].start()
    await site.hurry(lambda: card.texts == ["2"] and not card.power)
    await until(lambda: site.client.results()[-1]["status"] == "ok")
    await site.client.sync()
    told = {n: [r["status"] for r in site.client.results() if r.get("transaction") == n] for n in (1, 2, 3)}
    assert told == {1: ["queued", "superseded"], 2: ["queued", "ok"], 3: ["queued", "error"]}
    assert len([line for line in warnings(caplog) if "offline" in line]) == 1
    assert card.restarts == 0


async def test_a_card_that_stops_answering_on_an_open_socket(site):
    card, other = await site.add_sign(timeout=0.1), await site.add_sign("gate")
    await site.start()
    server = site.servers["lobby"]
    server.faults.silent = True
    await site.client.publish("cpower/lobby/set/text", "Waiting")
    await site.client.ok("set/text", "Unaffected", to="gate")
    await until(lambda: site.client.availability() == "offline" and server.open_connections == 0)
    server.faults.silent = False
    await site.hurry(lambda: site.client.availability() == "online" and card.texts == ["Waiting"])
    assert (other.texts, other.counts["create_windows"]) == (["Unaffected"], 1)
    await site.hurry(lambda: site.client.state("bridge")["counters"]["reconnects"] == 1)


@pytest.mark.parametrize("serial", [False, True], ids=["tcp", "serial"])
async def test_content_and_power_return_after_a_power_cut_between_polls(site, serial):
    card = await site.add_sign(windows=TWO_WINDOWS, serial=serial)
    await site.start()
    await site.client.ok("set", {"windows": {"title": "A", "value": "B"}, "power": "OFF"})
    card.cut_power()
    card.restore_power()
    await site.skip(31)
    assert (card.texts, card.power) == (["A", "B"], False)


async def test_on_serial_a_reset_clock_reveals_a_restart(site):
    card = await site.add_sign(serial=True, refresh=False)
    card.has_battery = False
    await site.start()
    await site.client.ok("set/text", "Back")
    card.cut_power()
    card.restore_power()
    await site.skip(31)
    assert card.texts == ["Back"]
    await site.state(clock_drift=0)


async def test_on_serial_the_refresh_catches_a_restart_that_left_no_trace(site):
    card = await site.add_sign(serial=True)
    await site.start()
    await site.client.ok("set/text", "Back")
    await site.skip(301)
    assert (card.counts["pure_text"], card.counts["create_windows"]) == (2, 1)
    card.cut_power()
    card.restore_power()
    await site.skip(301)
    assert card.texts == ["Back"]


async def test_an_adapter_that_returns_behind_the_same_symlink(site):
    card = await site.add_sign(serial=True)
    await site.start()
    server = site.servers["lobby"]
    server.faults.baud, received = 300, server.bytes_received
    await site.client.publish("cpower/lobby/set/text", "Plugged in")
    await until(lambda: server.bytes_received > received)
    await server.stop()
    await until(lambda: site.client.availability() == "offline")
    server.faults.baud = None
    await server.start()
    await site.hurry(lambda: card.texts == ["Plugged in"] and site.client.availability() == "online")


async def test_content_returns_after_the_restart_command(site):
    await site.start()
    card = site.cards["lobby"]
    card.boot_seconds = 2
    await site.client.ok("set/text", "Again")
    await site.client.ok("do/restart", "PRESS")
    await site.hurry(lambda: card.restarts == 1 and card.texts == ["Again"])


async def test_an_old_card_stays_online_and_is_not_asked_again(site):
    card = await site.add_sign(old=True, timeout=0.1)
    await site.start()
    await until(lambda: site.client.state()["versions"].get("app"))
    assert card.counts["get_card_type"] == 1
    asked = card.unanswered.copy()
    for _ in range(3):
        await site.skip(31)
    assert (card.unanswered, site.client.availability(), site.servers["lobby"].connections) == (
        asked,
        "online",
        1,
    )


async def test_a_dead_card_leaves_its_bus_to_the_others(site):
    card = await site.add_sign(serial=True, card_id=1)
    site.settings["signs"]["dead"] = site.settings["signs"]["lobby"] | {"card_id": 2, "timeout": 0.05}
    await site.start(wait=False)
    await until(
        lambda: site.client.availability() == "online" and site.client.state("dead").get("last_error")
    )
    for number in range(3):
        await site.client.ok("set/text", str(number))
        await site.skip(25)
    assert (card.texts, card.counts["create_windows"], site.client.availability("dead")) == (
        ["2"],
        1,
        "offline",
    )


async def test_redraw_mends_what_nothing_else_has_noticed(site):
    card = await site.add_sign(serial=True)
    await site.start()
    await site.client.ok("set/text", "Back")
    card.cut_power()
    card.restore_power()
    await site.client.ok("do/redraw")
    assert card.texts == ["Back"]
