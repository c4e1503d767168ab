"""Any topic to any command."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from cpower_mqtt.errors import InputError
from cpower_mqtt.mqtt.topics import Topics, without_overlaps
from cpower_mqtt.routes.templates import Template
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


LEVELS = st.lists(st.sampled_from("ab+"), min_size=1, max_size=3)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(LEVELS, st.booleans()), min_size=1, max_size=5),
    st.lists(st.sampled_from("ab"), min_size=1, max_size=4),
)
def test_merged_filters_match_a_wanted_topic_exactly_once(shapes, levels):
    filters, topic = ["/".join(shape + ["#"] * open_ended) for shape, open_ended in shapes], "/".join(levels)
    matches = sum(topic_matches_sub(merged, topic) for merged in without_overlaps(filters))
    assert any(topic_matches_sub(wanted, topic) for wanted in filters) <= matches <= 1


VARIABLES = {
    "value": "21.46",
    "topic": "a/b",
    "value_json": {"values": [1, 2], "rooms": {"x": 3}, "big": "x" * 1_000_000},
}


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("{{ value | round(1) }} {{ value | round }} {{ value | float * 2 }}", "21.5 21 42.92"),
        ("{{ topic.split('/')[-1] | upper }} {{ '%05.1f' | format(value | float) }}", "B 021.5"),
        ("{{ value_json.values }} {{ value_json.values | map('string') | join('+') }}", "[1, 2] 1+2"),
        ("{{ value_json.no.such | default('-') }} {{ value | is_number | iif('y', 'n') }}", "- y"),
        ("{% for k, v in value_json.rooms.items() %}{{ loop.index }}{{ k }}{{ v }}{% endfor %}", "1x3"),
        (
            "{% set n = namespace(t=0) %}{% for v in range(4) %}{% set n.t = n.t + v %}{% endfor %}{{ n.t }}",
            "6",
        ),
        ("{{ value_json.big | length }} {{ 1 < 2 < 3 }} {{ value[:2] ~ '%' }}", "1000000 True 21%"),
    ],
)
def test_templates_as_home_assistant_users_write_them(source, text):
    assert Template(source).render(VARIABLES) == text


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("{{ value.__class__.__mro__ }}", "unsafe"),
        ("{{ '{:9999999999}'.format(1) }}", "format"),
        ("{% include 'secrets.yaml' %}", "only if, for and set"),
        ("{% macro m() %}{{ m() }}{% endmacro %}", "only if, for and set"),
        ("{{ valu }}", "did you mean 'value'"),
        ("{{ value | rond }}", "did you mean 'round'"),
        ("{{ value_json.nope }}", "no attribute 'nope'"),
    ],
)
def test_a_bad_template_names_the_cause(source, words):
    with pytest.raises(InputError, match=words):
        Template(source).render(VARIABLES)


@pytest.mark.parametrize(
    ("wanted", "subscribed"),
    [
        (["+/sensor/temp/state", "cpower/gate/state"], {"cpower/#", "+/sensor/temp/state"}),
        (["+/lobby/do/+"], {"+/#"}),
    ],
)
def test_a_wildcard_in_front_widens_our_subscription_only_to_keep_commands_single(wanted, subscribed):
    assert Topics("cpower").subscriptions(wanted, ["lobby", "gate"]) == subscribed


async def test_a_route_hears_of_a_sign_that_is_down_from_the_start(site):
    card = await site.add_sign()
    await site.add_sign("gate")
    await site.servers["gate"].stop()
    await site.start(wait=False, routes=[route("cpower/gate/availability", "set/text")])
    await until(lambda: card.texts == ["offline"])
