"""The example configurations as they are, with only addresses overridden, on virtual cards."""

import json

import pytest

from cpower_mqtt.daemon.checks import load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.datatypes.colors import COLORS
from cpower_mqtt.simulator import Faults, PtyCardServer, VirtualCard
from tests.deployment.process import CHECKOUT, PROGRAM, succeed
from tests.simulator.wire import VECTORS, vector
from tests.support.waiting import until

EXAMPLES = CHECKOUT / "examples"


@pytest.fixture
def start(site, monkeypatch):
    async def start(example, **signs):
        monkeypatch.setenv("CPOWER_MQTT__PORT", str(site.broker.port))
        if version := site.settings["mqtt"].get("version"):
            monkeypatch.setenv("CPOWER_MQTT__VERSION", version)
        monkeypatch.setenv("CPOWER_STATE_DIR", str(site.folder))
        for name, address in signs.items():
            for key, value in address.items():
                monkeypatch.setenv(f"CPOWER_SIGNS__{name}__{key}".upper(), str(value))
        site.daemon = await Daemon(load(EXAMPLES / example).config, site.clock).__aenter__()
        await until(lambda: all(site.client.availability(name) == "online" for name in ("bridge", *signs)))

    return start


async def feed(site, sign, topic, payload):
    """Publish to a route, and wait until the card has what comes of it."""
    before = len(site.client.results(sign))
    await site.client.publish(topic, payload)
    result = (await until(lambda: site.client.results(sign)[before:]))[0]
    assert (result["route"], result["status"]) == (topic, "ok"), result


async def test_the_example_configuration_is_valid_and_so_is_what_it_has_commented_out(tmp_path):
    example = CHECKOUT / "config.example.yaml"
    assert "is valid" in await succeed(PROGRAM, "check", "-c", example)

    _, body = example.read_text().split("\n\n", 1)
    lines = [
        line.replace("# ", "", 1) if line.lstrip().startswith("#") else line for line in body.splitlines()
    ]
    (tmp_path / "config.yaml").write_text("\n".join(lines))
    (tmp_path / "secrets.yaml").write_text("mqtt_password: swordfish")
    config = load(tmp_path / "config.yaml").config
    assert (list(config.signs), config.mqtt.effective_port) == (["lobby", "gate"], 8883)


async def test_the_scoreboard_is_the_specifications(site, start):
    card = await site.add_sign("scoreboard", width=128)
    received = bytearray()
    site.servers["scoreboard"].on_bytes = received.extend
    await start("scoreboard.yaml", scoreboard={"port": site.servers["scoreboard"].port})
    await feed(site, "scoreboard", "match/teams", {"home": "Home", "away": "Away"})
    await feed(site, "scoreboard", "match/score", {"home": 0, "away": 0})

    assert VECTORS["score_windows"][1] in received
    specified = VirtualCard(128, 32)
    for step in ("windows", "home", "home_goals", "away", "away_goals"):
        specified.handle(vector(f"score_{step}"))
    # The bridge holds content with the longest stay rather than with 0.
    assert [window.content.model_copy(update={"stay": 0}) for window in card.windows] == [
        window.content for window in specified.windows
    ]

    card.counts.clear()
    await feed(site, "scoreboard", "match/score", {"home": 1, "away": 0})
    assert (card.counts["pure_text"], card.counts["create_windows"]) == (1, 0)
    await feed(site, "scoreboard", "match/goal", "Okafor")
    assert card.texts == ["GOAL Okafor"]
    await site.skip(9)
    await until(lambda: card.texts == ["Home", "1", "Away", "0"])


async def test_the_car_park_counts_down_to_full_and_drops_a_stale_number(site, start):
    card = await site.add_sign("entrance", width=64)
    await start("car-park.yaml", entrance={"port": site.servers["entrance"].port})
    for occupied, text, color in [
        (0, "120", "green"),
        (109, "11", "green"),
        (110, "10", "yellow"),
        (120, "FULL", "red"),
        (123, "FULL", "red"),
    ]:
        await feed(site, "entrance", "carpark/occupancy", {"capacity": 120, "occupied": occupied})
        assert card.texts == ["SPACES", text]
        assert card.windows[1].content.color == COLORS[color]

    for nonsense in ("offline", json.dumps({"capacity": 120, "occupied": None})):
        await site.client.publish("carpark/occupancy", nonsense)
    await feed(site, "entrance", "carpark/occupancy", {"capacity": 120, "occupied": 97})
    assert len(site.client.results("entrance")) == 6
    await site.skip(590)
    assert card.texts == ["SPACES", "23"]
    await site.skip(20)
    await until(lambda: card.texts == ["SPACES", ""])


async def test_signs_on_one_bus_outlive_a_dead_card(site, start):
    site.cards = {f"bay_{number}": VirtualCard(96, 16, card_id=number) for number in (1, 2, 3)}
    cards, client = site.cards.values(), site.client
    bus = PtyCardServer(cards, site.folder / "bus", Faults(echo=True), baud_required=115200)
    await site.enter_async_context(bus)
    await start("rs485-bus.yaml", **{name: {"serial": bus.path} for name in site.cards})
    for name in site.cards:
        await client.ok("set/text", name, to=name)
    assert [card.texts for card in cards] == [["bay_1"], ["bay_2"], ["bay_3"]]

    site.cards["bay_2"].cut_power()
    await client.publish("cpower/bays/set/text", "Closed")
    await until(lambda: client.availability("bay_2") == "offline")
    assert "within 0.6 s" in (await client.error("do/restart", to="bay_2"))["message"]
    await client.ok("set/text", "Open", to="bay_3")

    site.cards["bay_2"].restore_power()
    await site.hurry(lambda: [card.texts for card in cards] == [["Closed"], ["Closed"], ["Open"]])
    for name in ("bay_1", "bay_3"):
        assert b"offline" not in client.payloads(f"cpower/{name}/availability")[1:]


async def start_on_card(site, start, example, sign, **settings):
    card = await site.add_sign(sign, **settings)
    await start(example, **{sign: {"port": site.servers[sign].port}})
    return card


async def shows(site, sign, **expected):
    await site.state(sign, **expected)
    await site.settled()
    assert [result for result in site.client.results(sign) if "error" in result or "warnings" in result] == []


def lit(card, color):
    """How many pixels have this colour."""
    return {rgb: count for count, rgb in card.picture().convert("RGB").getcolors()}.get(COLORS[color], 0)


async def test_the_shop_floor_is_red_when_behind_and_shows_dashes_when_the_line_is_quiet(site, start):
    card = await start_on_card(site, start, "shop-floor.yaml", "board")
    await shows(site, "board", text="--/--")
    await site.client.publish("line/1/target", "400", retain=True)
    red = []
    for made in (100, 300):
        await site.client.publish("line/1/made", made)
        await shows(site, "board", text=f"{made}/400", color="red")
        red.append(lit(card, "red"))
    assert red[1] > red[0] + 96  # the bar has grown
    await site.client.publish("line/1/made", 410)
    await shows(site, "board", text="410/400", color="green")
    await site.skip(301)
    await shows(site, "board", text="--/400", color="white")


async def test_the_gates_are_counted_across_a_restart(site, start):
    card = await start_on_card(site, start, "car-park-gates.yaml", "entrance", width=64)
    await shows(site, "entrance", text="120")
    for gate in ("out", "in", "in", "in", "out"):
        await site.client.publish(f"gate/{gate}", "1", retain=True)
    await shows(site, "entrance", text="118")

    await site.stop()
    await site.client.sync()
    await start("car-park-gates.yaml", entrance={"port": site.servers["entrance"].port})
    await site.client.ok("get", to="entrance")
    await site.client.publish("gate/in", "1")
    await shows(site, "entrance", text="117")
    await site.client.ok("set/value/cars", "120", to="bridge")
    await shows(site, "entrance", text="FULL", color="red")
    assert card.texts == ["FULL"]


async def test_the_power_meter_charts_four_hours(site, start):
    card = await start_on_card(site, start, "power-meter.yaml", "hall")
    values = site.daemon.bridge.values
    for span in range(50):
        for watts in (100 * span, 100 * span + 50):
            await site.client.publish("tele/meter/SENSOR", {"ENERGY": {"Power": watts}})
            await until(lambda watts=watts: values.readings["power"] == watts)
        site.clock.skip(300)
    assert values.scope.history["power"] == [100 * span + 25 for span in range(2, 50)]
    await until(lambda: lit(card, "amber") > 400)
    await shows(site, "hall", pages=["power"])


async def test_each_sensor_gets_a_page(site, start):
    card = await start_on_card(site, start, "sensor-pages.yaml", "hall")
    for room, degrees in [("porch", 3.46), ("attic", 19), ("cellar", None), ("porch", -0.04)]:
        await site.client.publish(f"sensors/{room}/climate", {"temperature": degrees})
    await shows(site, "hall", pages=["porch", "attic"])
    await site.hurry(lambda: card.texts[0].split() == ["Porch", "0.0", "C"])
    await site.skip(3601)
    await shows(site, "hall", pages=[])
