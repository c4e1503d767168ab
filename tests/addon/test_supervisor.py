"""The questions to the Supervisor, and all that it may answer."""

import asyncio
import traceback

import aiohttp
import pytest
from aiohttp import web

from cpower_mqtt.homeassistant.supervisor import Supervisor, SupervisorError
from tests.addon.home import PASSWORD
from tests.addon.supervisor import TOKEN, StandIn, failure


@pytest.fixture
async def stand_in(tmp_path_factory):
    async with StandIn(tmp_path_factory.mktemp("su") / "api") as stand_in:
        yield stand_in


async def cause_of(question):
    with pytest.raises(SupervisorError) as raised:
        await question
    told = "".join(traceback.format_exception(raised.value))
    assert TOKEN not in told
    assert PASSWORD not in told
    return str(raised.value)


@pytest.mark.parametrize(
    ("service", "expected"),
    [
        ({"username": "addons", "password": "0123"}, {"username": "addons", "password": "0123"}),
        ({"ssl": True}, {"tls": True}),
        ({"username": "", "password": None}, {}),
    ],
)
async def test_the_broker_comes_in_the_shape_of_the_file(stand_in, service, expected):
    supervisor = Supervisor(stand_in.url, TOKEN)
    assert await supervisor.broker() is None
    stand_in.provide(1884, **service)
    assert await supervisor.broker() == {"host": "127.0.0.1", "port": 1884, "tls": False} | expected


async def test_the_socket_needs_no_token(stand_in, closed_port):
    stand_in.core |= {"port": 443, "ssl": True}
    supervisor = Supervisor(f"http://127.0.0.1:{closed_port}", None, str(stand_in.socket))
    assert await supervisor.core_url() == "https://homeassistant:443"


@pytest.mark.parametrize(("token", "cause"), [(None, "401"), ("stale", "403"), (f"{TOKEN}\n", "no sense")])
async def test_a_wrong_token(stand_in, token, cause):
    assert cause in await cause_of(Supervisor(stand_in.url, token).broker())


def ok(data):
    return web.json_response({"result": "ok", "data": data})


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (lambda: failure(500, f"Unknown error with {TOKEN}"), "500"),
        (lambda: web.Response(status=302, headers={"Location": "/core/info"}), "302"),
        (lambda: failure(200, PASSWORD), "no sense"),
        (lambda: web.Response(body=b"<html>\xff"), "no sense"),
        (lambda: web.Response(), "no sense"),
        (lambda: ok([]), "no sense"),
        (lambda: ok({"password": PASSWORD}), "no sense"),
        (lambda: ok({"host": "127.0.0.1", "port": 0, "username": "a", "password": PASSWORD}), "no sense"),
    ],
)
async def test_an_odd_reply_is_never_quoted(stand_in, reply, cause):
    async def fault(_):
        return reply()

    stand_in.fault = fault
    supervisor = Supervisor(stand_in.url, TOKEN)
    assert cause in await cause_of(supervisor.broker())
    assert cause in await cause_of(supervisor.core_url())


async def test_a_supervisor_that_is_away_or_silent(stand_in, closed_port, monkeypatch):
    assert "refused" in await cause_of(Supervisor(f"http://127.0.0.1:{closed_port}", TOKEN).broker())
    monkeypatch.setattr("cpower_mqtt.homeassistant.supervisor._TIMEOUT", aiohttp.ClientTimeout(total=0.05))
    stand_in.fault = lambda _: asyncio.Event().wait()
    assert await cause_of(Supervisor(stand_in.url, TOKEN).broker()) == "timed out"
