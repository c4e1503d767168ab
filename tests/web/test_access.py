"""Who is let in, and the limits on those who are not."""

import asyncio
import re

import aiohttp
import pytest

from cpower_mqtt.daemon.service import Proxy
from cpower_mqtt.web import bodies, server, sockets
from cpower_mqtt.web.access import FAILURE_PERIOD, MAX_FAILURES, SESSION_SECONDS
from cpower_mqtt.web.route_table import BEHIND_LOGIN, WITHOUT_LOGIN
from tests.web.rig import PASSWORD

BEARER = f"Bearer {PASSWORD}"


@pytest.fixture
async def locked(rig):
    rig.path.write_text(f"web:\n  port: {rig.port}\n  password: {PASSWORD}\n")
    await rig.serve()
    return rig


async def test_only_our_own_host_names_and_origins(rig):
    await rig.serve({"web": {"port": rig.port, "allowed_hosts": ["signs.example"]}})
    for host in (
        "localhost:1",
        "LOCALHOST.",
        "[::1]:8099",
        "192.0.2.1",
        "pi.local:8099",
        "signs.example:443",
    ):
        assert await rig.status(Host=host) == 200, host
    for host in (
        "other.example",
        "localhost.example",
        "127.0.0.1.example",
        "x@localhost",
        "localhost/x",
        "[",
    ):
        assert await rig.status(Host=host) == await rig.status("/", Host=host) == 403, host
    for origin in (rig.url, "https://signs.example"):
        assert await rig.status(Origin=origin) == 200, origin
    for origin in ("http://other.example", "http://127.0.0.1:1", "http://pi.local", "null", ""):
        assert await rig.status("/api/signs/lobby/do/clear", "POST", Origin=origin) == 403, origin
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await rig.http.ws_connect("/internal/live", origin="http://other.example")


async def test_every_answer_carries_the_policy_and_no_cors(locked):
    for path in ("/", "/api/signs", "/nowhere"):
        async with locked.http.get(path) as response:
            assert "default-src 'self'; frame-ancestors 'self'" in response.headers["Content-Security-Policy"]
            assert not [name for name in response.headers if name.startswith("Access-Control")]


async def test_without_the_password_only_the_login_is_served(locked):
    session = await locked.internal("session")
    assert (session["admitted"], session["has_login"]) == (False, True)
    assets = f"/static/{session['page_version']}"
    assert [await locked.status(path) for path in ("/", f"{assets}/app.js", f"{assets}/nothing.js")] == [
        200,
        200,
        404,
    ]
    for path in ("/api/signs", "/api/signs/a/preview.png", "/internal/config", "/internal/live", "/nowhere"):
        assert await locked.status(path) == 401, path
    for path in ("/api/signs/a/do/clear", "/internal/config/save", "/internal/broker"):
        assert await locked.status(path, "POST") == 401, path
    assert await locked.status(Authorization="Bearer wröng") == 401
    assert await locked.status(Authorization=BEARER) == 200


async def test_each_route_of_the_table_has_its_guards(locked):
    needs_no_login = [path for _, path, _ in WITHOUT_LOGIN if not path.startswith("/static/")]
    assert needs_no_login == ["/", "/internal/session", "/internal/login", "/internal/logout"]
    for method, pattern, _ in BEHIND_LOGIN:
        path = re.sub(r"\{.*?\}", "lobby", pattern)
        assert await locked.status(path, method) == 401, path
        assert await locked.status(path, method, Authorization=BEARER, Origin="null") == 403, path


async def test_a_session_ends_with_logout_age_or_a_new_password(locked, site):
    async def log_in():
        async with locked.http.post("/internal/login", json={"password": PASSWORD}) as response:
            cookie = response.headers["Set-Cookie"]
        assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and PASSWORD not in cookie
        feed = await locked.watch("bridge")
        await feed.until("bridge")
        return cookie.partition(";")[0], feed.socket

    cookie, socket = await log_in()
    await locked.internal("logout", {})
    assert await locked.status(Cookie=cookie) == 401
    assert (await socket.receive(5)).type == aiohttp.WSMsgType.CLOSE

    await log_in()
    site.clock.skip(SESSION_SECONDS)
    assert await locked.status() == 401

    _, socket = await log_in()
    locked.path.write_text(locked.path.read_text().replace(PASSWORD, "another-one"))
    await locked.service.reload()
    assert await locked.status() == await locked.status(Authorization=BEARER) == 401
    assert (await socket.receive(5)).type == aiohttp.WSMsgType.CLOSE


async def test_wrong_passwords_have_to_wait_on_either_door(locked, site, caplog):
    await locked.internal("login", {"password": PASSWORD})
    inside, locked.http = locked.http, await locked.new_client()
    for _ in range(MAX_FAILURES // 2):
        await locked.internal("login", {"password": "typo"}, expect=401)
        assert await locked.status(Authorization="Bearer typo") == 401
    await locked.internal("login", {"password": PASSWORD}, expect=429)
    async with locked.http.get("/api/signs", headers={"Authorization": BEARER}) as response:
        assert response.status == 429 and 0 < int(response.headers["Retry-After"]) <= FAILURE_PERIOD
    async with inside.get("/api/signs") as response:
        assert response.status == 200
    site.clock.skip(FAILURE_PERIOD)
    assert await locked.status(Authorization=BEARER) == 200
    assert "wrong passwords" in caplog.text and "typo" not in caplog.text


@pytest.mark.parametrize(("peer", "status"), [("127.0.0.1", 200), ("127.0.0.2", 403)])
async def test_behind_a_proxy_only_its_address_counts(rig, peer, status):
    await rig.serve({"web": {"password": PASSWORD}}, proxy=Proxy("127.0.0.1", rig.port, peer))
    assert await rig.status(Host="home.example", Origin="https://outside.example") == status
    assert await rig.status(**{"Sec-Fetch-Site": "cross-site"}) == 403


async def test_silent_connections_make_room(locked, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 4)
    silent = [await asyncio.open_connection("127.0.0.1", locked.port) for _ in range(8)]
    assert await locked.status(Authorization=BEARER) == 200
    assert await asyncio.wait_for(silent[0][0].read(), 5) == b""
    for _, writer in silent:
        writer.close()


async def test_sockets_and_bodies_are_limited(locked, monkeypatch):
    monkeypatch.setattr(sockets, "MAX_SOCKETS", 1)
    await locked.internal("login", {"password": "x" * 5000}, expect=413)
    await locked.internal("login", {"password": PASSWORD})
    await (await locked.watch("bridge")).until("bridge")
    with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
        await locked.watch("bridge")

    monkeypatch.setattr(bodies, "BODY_SECONDS", 0.01)
    reader, writer = await asyncio.open_connection("127.0.0.1", locked.port)
    writer.write(b"POST /internal/login HTTP/1.1\r\nHost: localhost\r\n")
    writer.write(b"Content-Type: application/json\r\nContent-Length: 9\r\n\r\n{")
    assert b" 408 " in await reader.readline()
    writer.close()
