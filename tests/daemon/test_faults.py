"""One fault stays one fault: each long-lived task fails once, and so does each step of a stop."""

import asyncio
import inspect

import pytest

from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.daemon.lines import LinePool
from cpower_mqtt.mqtt.bridge import Bridge
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.sign import Sign
from cpower_mqtt.sign import sign as sign_module
from cpower_mqtt.sign.card.driver import Driver
from tests.support.faults import BugError, fail_once, take_tracebacks
from tests.support.pictures import png
from tests.support.waiting import until


@pytest.mark.parametrize(
    ("task", "owner", "method"),
    [
        ("broker", BrokerClient, "_stay_connected"),
        ("broker", BrokerClient, "_set_up"),
        ("adapters", Daemon, "_watch_adapters"),
        ("sign lobby", sign_module, "restore"),
        ("sign lobby", Driver, "_sleep"),
    ],
)
async def test_a_failed_task_is_logged_and_starts_again(site, monkeypatch, caplog, task, owner, method):
    calls = fail_once(monkeypatch, owner, method)
    await site.start(wait=False)
    await site.hurry(lambda: len(calls) > 1 and site.client.availability("bridge") == "online")
    await site.client.ok("set/text", "Alive")
    assert site.cards["lobby"].texts == ["Alive"] and site.daemon.is_healthy
    (message,) = take_tracebacks(caplog)
    assert message.startswith(f"the task '{task}' failed, and starts again")


async def test_commands_that_a_failed_sign_held_get_a_result(site, monkeypatch, caplog):
    await site.add_sign()
    gate = await site.add_sign("gate")
    await site.start()
    fail_once(monkeypatch, Driver, "_guarded_round")
    ask = site.daemon.control.ask
    results = await asyncio.gather(
        ask("lobby", "set/text", b"Held", "test"), ask("lobby", "get", b"", "test")
    )
    assert [result["error"]["code"] for result in results] == ["internal", "internal"]
    await site.client.ok("set/text", "Untouched", to="gate")
    await site.hurry(lambda: site.cards["lobby"].texts == ["Held"])
    assert gate.counts["create_windows"] == 1
    assert len(take_tracebacks(caplog)) == 1


async def test_a_failed_restore_answers_commands_and_loses_nothing(site, monkeypatch, caplog):
    await site.start()
    await site.client.ok("set/text", "Saved")
    await site.client.ok("do/notify", {"text": "Door", "hold": True})
    await site.stop()
    restore = sign_module.restore
    may_fail = asyncio.Event()

    async def fail_at_the_end(*arguments):
        await restore(*arguments)
        await may_fail.wait()
        monkeypatch.undo()
        raise BugError

    monkeypatch.setattr(sign_module, "restore", fail_at_the_end)
    await site.start(wait=False)
    asyncio.get_running_loop().call_soon(may_fail.set)
    result = await site.daemon.control.ask("lobby", "set/text", b"Early", "test")
    assert result["error"]["code"] == "internal"
    sign = site.daemon.signs["lobby"]
    await site.hurry(lambda: sign.online and site.client.availability("bridge") == "online")
    assert len(sign.notifications()) == 1
    await site.client.ok("do/dismiss")
    assert site.cards["lobby"].texts == ["Saved"]
    assert len(take_tracebacks(caplog)) == 1


async def test_a_bug_in_a_configured_picture_costs_only_its_page(site, monkeypatch, caplog):
    for name in ("a", "b"):
        (site.folder / f"{name}.png").write_bytes(png(8, 8))
    await site.add_sign(pages={"a": {"image": "a.png"}, "b": {"image": "b.png"}})
    render = RenderPool.render

    def fail_for_a(pool, content, *arguments, **options):
        if content.image == "a.png":
            raise BugError
        return render(pool, content, *arguments, **options)

    monkeypatch.setattr(RenderPool, "render", fail_for_a)
    await site.start(media={"folder": str(site.folder)})
    await site.state(last_error="page a is left out: an internal error occurred; see the bridge's log")
    await site.client.ok("do/notify", "Alive")
    await site.state(pages=["b"])
    monkeypatch.undo()
    await site.hurry(lambda: sorted(site.client.state()["pages"]) == ["a", "b"])
    assert all("the task 'page a of sign lobby' failed" in message for message in take_tracebacks(caplog))


async def test_content_still_expires_after_a_failed_tick(site, monkeypatch, caplog):
    await site.start()
    await site.client.ok("set/text", {"text": "Brief", "lifetime": 5})
    await site.settled()
    fail_once(monkeypatch, Sign, "_tick")
    await site.hurry(lambda: site.cards["lobby"].texts != ["Brief"])
    assert take_tracebacks(caplog) == ["unexpected error while updating the display"]


async def test_a_failed_listener_costs_neither_the_command_nor_the_other_listeners(site, caplog):
    def listener():
        raise BugError

    await site.start()
    site.daemon.signs["lobby"].listeners.insert(0, listener)
    await site.client.ok("set/text", "Told")
    await site.state(text="Told")
    await site.stop()
    assert set(take_tracebacks(caplog)) == {"unexpected error while reporting the sign's state"}


@pytest.mark.parametrize(
    ("owner", "method"),
    [(BrokerClient, "stop_receiving"), (Sign, "stop"), (Bridge, "stop"), (LinePool, "close")],
)
async def test_a_stop_saves_whatever_fails(site, monkeypatch, caplog, owner, method):
    await site.start()
    await site.client.ok("set/text", "Last words")
    original = getattr(owner, method)

    # The step does its work before it fails, so that it leaves nothing running behind the test.
    def fail(part):
        original(part)
        raise BugError

    async def fail_later(part):
        await original(part)
        raise BugError

    with monkeypatch.context() as patch:
        patch.setattr(owner, method, fail_later if inspect.iscoroutinefunction(original) else fail)
        await site.stop()
    assert len(take_tracebacks(caplog)) == 1
    await site.start()
    assert site.daemon.signs["lobby"].state()["text"] == "Last words"


async def test_a_reload_that_fails_halfway_loses_no_content(site, monkeypatch):
    await site.start()
    await site.client.ok("set/text", "Kept")
    site.settings["signs"]["lobby"]["style"] = {"color": "red"}
    fail_once(monkeypatch, Daemon, "_build_sign")
    with pytest.raises(BugError):
        await site.reload()
    assert not site.daemon.is_healthy
    await site.restart()
    await until(lambda: site.daemon.signs["lobby"].state()["text"] == "Kept")
