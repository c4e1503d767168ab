"""Any topic to any command."""

import base64
import io

import pytest
from PIL import Image

from tests.support.site import TWO_WINDOWS, needs_mosquitto
from tests.support.waiting import until


def route(topic, command, **keys):
    return {"topic": topic, "sign": "lobby", "command": command, **keys}


async def feed(site, topic, payload, **options):
    await site.client.publish(topic, payload, **options)
    await site.client.ok("get")


async def test_a_sensor_feeds_a_window(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    payload = {
        "text": "{{ value_json.temperature | round(1) }} C",
        "color": "{{ 'blue' if value_json.temperature < 3 else 'green' }}",
    }
    when = "{{ value_json.temperature is defined }}"
    await site.start(routes=[route("z2m/+", "set/window/value", when=when, payload=payload)])
    for message in ({"temperature": 2.26}, {"battery": 5}, "offline"):
        await feed(site, "z2m/porch", message)
    assert (card.texts, card.windows[1].content.color) == (["", "2.3 C"], (0, 0, 255))
    assert site.client.results()[0] == {"command": "set/window/value", "status": "ok", "route": "z2m/+"}
    await feed(site, "z2m/porch", {"temperature": "unavailable"})
    assert "round needs a number, not 'unavailable'" in site.client.results()[-2]["error"]["message"]


async def test_a_rendered_value_stays_data(site):
    routes = [
        route("bare", "set/text", payload="{{ value }}"),
        route("keyed", "set/text", payload={"text": "{{ value }}"}),
    ]
    await site.start(routes=[*routes, route("through", "set/text")])
    for topic in ("bare", "keyed"):
        for text in ("{{ 7*7 }}", '{"image": "a.png"}', '", "color": "red'):
            await feed(site, topic, text)
            assert site.cards["lobby"].texts[0].split() == text.split()
    await feed(site, "through", {"text": "Passed"})
    assert site.cards["lobby"].texts == ["Passed"]


@needs_mosquitto
async def test_retained_messages_feed_set_routes_but_not_do_routes(site):
    await site.client.publish("door", "Open", retain=True)
    await site.start(
        routes=[route("door", "set/text"), route("door", "do/notify", payload={"text": "!", "hold": True})]
    )
    await site.client.ok("get")
    assert site.cards["lobby"].texts == ["Open"]
    await feed(site, "door", "Shut", retain=True)
    assert site.cards["lobby"].texts == ["!"]
    await site.client.ok("do/dismiss")
    await site.client.ok("set/text", "Newer")
    await site.restart()
    await site.client.ok("get")
    assert site.cards["lobby"].texts == ["Newer"]


@needs_mosquitto
async def test_overlapping_and_outdated_filters_deliver_once(site):
    await site.start(routes=[route("a/#", "set/text")])
    await site.restart(
        routes=[route("a/+/c", "do/instant_message"), route("a/b/+", "set/power", when="false")]
    )
    await feed(site, "a/b/c", "Once")
    assert site.cards["lobby"].counts["instant_message"] == 1


async def test_a_route_can_follow_another_sign(site):
    card, _ = await site.add_sign(), await site.add_sign("gate")
    await site.start(
        routes=[
            route("cpower/gate/availability", "do/notify", when="value == 'offline'", payload="Gate down")
        ]
    )
    assert card.showing == "playlist"
    await site.servers["gate"].stop()
    await until(lambda: card.texts == ["Gate down"])


async def test_a_route_hears_of_a_sign_that_is_down_from_the_start(site):
    card = await site.add_sign()
    await site.add_sign("gate")
    await site.servers["gate"].stop()
    await site.start(wait=False, routes=[route("cpower/gate/availability", "set/text")])
    await until(lambda: card.texts == ["offline"])


async def test_null_is_dashes_in_text_and_leaves_other_keys_out(site):
    card = await site.add_sign(windows=TWO_WINDOWS)
    value = {"text": "{{ value_json.soc }} %", "color": "{{ value_json.soc }}", "icon": "{{ value_json.no }}"}
    await site.start(
        routes=[route("car", "set", payload={"windows": {"title": "{{ none }}", "value": value}})]
    )
    await feed(site, "car", {"soc": None})
    assert card.texts == ["--", "-- %"]
    (warning,) = site.client.results()[0]["warnings"]
    assert (warning["code"], warning["field"]) == ("missing", "windows.value.icon")


@pytest.mark.parametrize(
    "payload", ["{{ value_json.action }}", {"text": " {{ value_json.action | title }} "}]
)
async def test_a_notification_that_is_only_null_shows_nothing(site, payload):
    await site.start(routes=[route("button", "do/notify", payload=payload)])
    await feed(site, "button", {"action": None})
    assert [result["command"] for result in site.client.results()] == ["get"]
    await feed(site, "button", {"action": "--"})
    assert site.cards["lobby"].texts == ["--"]


async def test_a_text_that_is_only_a_missing_key_leaves_the_sign_as_it_is(site):
    await site.start(routes=[route("porch", "set/page/porch", payload="{{ value_json.degrees }}")])
    await feed(site, "porch", {"degrees": 3})
    await feed(site, "porch", {"battery": 5})
    assert "there is no key 'degrees'" in site.client.results()[-2]["error"]["message"]
    assert site.cards["lobby"].texts == ["3"]


async def test_a_when_that_reads_a_missing_key_is_logged_once(site, caplog):
    await site.start(routes=[route("door", "set/text", when="value_json.opne", payload="Open")])
    for _ in range(2):
        await feed(site, "door", {"open": True})
    assert caplog.text.count("skipped a message: there is no key 'opne'") == 1


async def test_runs_keep_the_spaces_between_them(site):
    await site.start(routes=[route("in", "set/text", payload={"text": ["{{ value }} ", {"text": "km"}]})])
    await feed(site, "in", "5")
    await site.state(text="5 km")


async def test_a_messages_bytes_are_a_picture_beside_a_caption(site):
    payload = {"image": "{{ value }}", "text": "{{ topic }}"}
    await site.start(routes=[route("door", "set/text", payload=payload, when="value | length > 9")])
    picture = io.BytesIO()
    Image.new("RGB", (16, 16), "blue").save(picture, "JPEG")
    for message in (picture.getvalue(), base64.b64encode(picture.getvalue())):
        await site.client.ok("do/clear")
        await feed(site, "door", message)
        assert site.client.results()[-2] == {"command": "set/text", "status": "ok", "route": "door"}
        colors = [color for _, color in site.cards["lobby"].picture().convert("RGB").getcolors()]
        assert (255, 255, 255) in colors and any(red < 99 < blue for red, _, blue in colors)


async def test_a_name_from_a_template_reaches_no_other_command(site):
    await site.add_sign(windows=TWO_WINDOWS)
    routes = [
        route("page", "set/page/{{ value_json.name }}", payload="OFF"),
        route("pane/+", "set/page/room-{{ 1 }}/window/{{ topic.split('/')[1] }}"),
    ]
    await site.start(routes=routes)
    await feed(site, "page", {"name": "Küche 2"})
    await feed(site, "pane/value", "21")
    assert site.client.results()[-2]["command"] == "set/page/room-1/window/value"
    for name in ("Küche 2/enabled", "a/window/title", "../power", "main", "", "#", None, "x" * 65):
        await feed(site, "page", {"name": name})
        assert site.client.results()[-2]["status"] == "error", name
    await site.state(pages=["Küche 2", "room-1"], disabled_pages=[])


@needs_mosquitto
async def test_a_route_on_a_shared_subscription_fires(site):
    await site.start(routes=[route("$share/signs/news", "set/text")], values={"news": "$share/signs/news"})
    await site.client.publish("news", "Hello")
    await site.state(text="Hello")
    assert site.daemon.bridge.values.readings == {"news": "Hello"}


@needs_mosquitto
async def test_clearing_a_pages_retained_switch_is_no_command(site):
    await site.start()
    await site.client.ok("set/page/news", "News")
    await site.client.ok("set/page/news/enabled", "OFF", retain=True)
    await feed(site, "cpower/lobby/set/page/news/enabled", "", retain=True)
    assert [result["status"] for result in site.client.results()] == ["ok"] * 3
