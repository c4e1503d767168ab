"""The public routes."""

import io

import pytest

from cpower_mqtt.content.payload import MAX_PAYLOAD
from tests.support.pictures import png


async def test_states_and_previews_are_those_of_the_topics(rig, site):
    await rig.start()
    assert await rig.call("POST", "/api/signs/lobby/set/text", data="Grüße") == (
        200,
        {"command": "set/text", "status": "ok"},
    )
    published = await site.state(text="Grüße")
    _, signs = await rig.call("GET", "/api/signs")
    assert signs["lobby"].keys() == published.keys() | {"availability"}
    assert (signs["lobby"]["text"], signs["lobby"]["availability"]) == ("Grüße", "online")

    async with rig.http.get("/api/signs/lobby/preview.png") as response:
        assert response.content_type == "image/png"
        picture = await response.read()
    await site.hurry(lambda: site.client.latest.get("cpower/lobby/preview") == picture)


async def test_the_body_is_the_mqtt_payload(rig, site):
    site.settings["groups"] = {"all": ["lobby"]}
    await rig.start()
    _, result = await rig.call("POST", "/api/signs/all/set", json={"text": "Hi", "transaction": 7})
    assert (result["transaction"], result["data"]) == (7, {"signs": {"lobby": {"status": "ok"}}})
    assert site.cards["lobby"].texts == ["Hi"]
    assert (await rig.call("POST", "/api/signs/lobby/set/page/a%20b", data=png(96, 32)))[0] == 200
    await site.state(pages=["main", "a b"])


async def test_each_error_has_its_status(rig, site):
    await site.add_sign(preview=False)
    await rig.start()
    for path, body, expected in [
        ("lobby/set/text", '{"text": "x", "color": "plaid"}', (400, "invalid")),
        ("lobby/set/txet", "x", (404, "unknown_command")),
        ("gate/set/text", "x", (404, "unknown_sign")),
        ("lobby/set/text", io.BytesIO(bytes(MAX_PAYLOAD + 1)), (413, "too_large")),
    ]:
        status, result = await rig.call("POST", f"/api/signs/{path}", data=body)
        assert (status, result["error"]["code"]) == expected
    assert await rig.status("/api/signs/gate/preview.png") == 404
    assert await rig.status("/api/signs/lobby/preview.png") == 404
    assert await rig.status("/api/signs/lobby/do/clear") == 405


async def test_an_offline_sign_queues_a_set_and_fails_an_action(rig, site):
    await rig.start()
    await site.servers["lobby"].stop()
    await site.hurry(lambda: rig.service.daemon.signs["lobby"].online is False)
    assert await rig.status("/api/signs/lobby/do/sync_clock", "POST") == 503
    status, result = await rig.call("POST", "/api/signs/lobby/set/text", data="Later")
    assert (status, result["status"]) == (202, "queued")
    assert (await rig.call("GET", "/api/signs"))[1]["lobby"]["availability"] == "offline"


@pytest.mark.parametrize(
    "body", ["{", "[]", '{"target": "lobby"}', "[" * 5000, '{"target": "\\ud800"}'], ids=len
)
async def test_the_pages_own_routes_refuse_a_bad_form(rig, body):
    await rig.serve_without_file()
    headers = {"Content-Type": "application/json"}
    assert (await rig.call("POST", "/internal/command", data=body, headers=headers))[0] == 400


async def test_signs_follow_while_the_broker_is_down(rig, site, closed_port):
    site.settings["mqtt"]["port"] = closed_port
    await rig.start()
    assert (await rig.call("POST", "/api/signs/lobby/set/text", data="Alone"))[0] == 200
    assert site.cards["lobby"].texts == ["Alone"]
    bridge = await (await rig.watch("bridge")).until("bridge", lambda bridge: bridge["broker"]["cause"])
    assert not bridge["broker"]["connected"] and "refused" in bridge["broker"]["cause"]
