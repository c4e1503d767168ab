"""Routes and values that read entities, from Home Assistant's socket to the sign."""

from tests.support.waiting import until

POWER = "{{ states('sensor.power') }}"


async def test_a_sign_and_a_value_keep_what_was_saved_until_the_entities_come(site):
    core = await site.add_core()
    core.set("sensor.power", 1)
    routes = [{"sign": "lobby", "command": "set/text", "payload": POWER + " W"}]
    await site.start(values={"power": {"value": POWER, "keep": 9}}, routes=routes)
    await site.state(text="1 W")
    core.set("sensor.power", 2)
    await site.state(text="2 W")

    await site.stop()
    await core.stop()
    core.set("sensor.power", 3)
    await site.start()
    await site.skip(1)
    await site.state(text="2 W")
    assert site.daemon.values.readings == {"power": 2}
    assert "Home Assistant" in (await site.client.error("set/value/power", "9", to="bridge"))["message"]

    await core.start()
    await site.hurry(lambda: site.client.state()["text"] == "3 W")
    assert site.daemon.values.scope.history == {"power": [2]}


async def test_a_message_waits_for_the_entities_that_its_route_or_value_reads(site):
    core = await site.add_core()
    core.set("sensor.power", 5)
    await core.stop()
    await site.client.publish("room", "Hall", retain=True)
    values = {
        "plain": {"topic": "room", "initial": 0, "value": "{{ values.plain + 1 }}"},
        "sum": {"topic": "room", "initial": 0, "value": "{{ values.sum + states('sensor.power') | int }}"},
    }
    payload = "{{ value }} {{ values.sum }} " + POWER
    await site.start(
        values=values, routes=[{"topic": "room", "sign": "lobby", "command": "set/text", "payload": payload}]
    )
    await until(lambda: site.daemon.values.readings == {"plain": 1, "sum": 0})
    await site.reload()
    assert not site.client.results()

    await core.start()
    await site.hurry(lambda: site.client.state().get("text") == "Hall 5 5")
    assert site.daemon.values.readings == {"plain": 1, "sum": 5}


async def test_an_unknown_entity_is_in_each_result_and_once_in_the_log(site, caplog):
    core = await site.add_core()
    core.set("sensor.powers", 5)
    routes = [{"sign": "lobby", "command": f"set/page/{name}", "payload": POWER} for name in "ab"]
    await site.start(values={"power": {"value": POWER}}, routes=routes)
    await until(lambda: len(site.client.results()) == 2)
    assert [result["warnings"][0]["code"] for result in site.client.results()] == ["unknown_entity"] * 2
    assert caplog.text.count("did you mean 'sensor.powers'") == 1
