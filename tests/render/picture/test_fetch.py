"""Pictures: sent along, from the media folder, and from allowed hosts."""

import asyncio
import base64
import io
from contextlib import closing

import pytest
from PIL import Image

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.daemon.state.journal import Journal
from cpower_mqtt.errors import InputError
from cpower_mqtt.render.picture.fetch import PictureFetcher
from tests.support.pictures import png
from tests.support.waiting import until

PICTURE = png(96, 32)


def assert_shows_the_picture(card):
    assert card.picture().tobytes() == Image.open(io.BytesIO(PICTURE)).tobytes()


class WebServer:
    def __init__(self):
        self.requests = []
        self.release = asyncio.Event()

    async def serve(self, reader, writer):
        request = (await reader.readuntil(b"\r\n\r\n")).decode()
        self.requests.append(request)
        path, _, target = request.split()[1].partition("?")
        if path == "/slow":
            await self.release.wait()
        head, body = {
            "/redirect": (f"302 Found\r\nLocation: {target}", b""),
            "/loop": ("302 Found\r\nLocation: /loop", b""),
            "/missing": ("404 Not Found", b""),
            "/huge": ("200 OK", bytes(17 * 1024 * 1024)),
            "/local/moved.png": (f"302 Found\r\nLocation: {target}", b""),
            "/malformed": ("302 Found\r\nLocation: http://[", b""),
            "/api/camera_proxy/camera.stale": ("403 Forbidden", b""),
        }.get(path, ("200 OK", PICTURE))
        writer.write(f"HTTP/1.0 {head}\r\n\r\n".encode() + body)
        writer.close()


@pytest.fixture
async def web():
    servers = WebServer(), WebServer()
    listeners = [await asyncio.start_server(server.serve, "127.0.0.1", 0) for server in servers]
    for server, listener in zip(servers, listeners, strict=True):
        server.host = f"127.0.0.1:{listener.sockets[0].getsockname()[1]}"
    yield servers
    for server, listener in zip(servers, listeners, strict=True):
        server.release.set()
        listener.close()


async def test_a_picture_arrives_pixel_for_pixel_in_any_wrapping(site):
    await site.start(media={"folder": "."})
    (site.folder / "my logo.png").write_bytes(PICTURE)
    digits = base64.b64encode(PICTURE).decode()
    for payload in (
        PICTURE,
        digits,
        base64.encodebytes(PICTURE),
        f"data:image/png;base64,{digits}",
        {"image": digits},
        "my logo.png",
        "/media/my logo.png",
        "media-source://media_source/local/my logo.png",
    ):
        await site.client.ok("set/image", "")
        await site.client.ok("set/image", payload)
        assert_shows_the_picture(site.cards["lobby"])


async def test_the_preview_follows_the_sign(site):
    await site.start()
    dark = await site.hurry(lambda: site.client.latest.get("cpower/lobby/preview"))
    await site.client.ok("set/image", PICTURE)
    await site.hurry(lambda: site.client.latest["cpower/lobby/preview"] != dark)
    preview = Image.open(io.BytesIO((await site.retained())["cpower/lobby/preview"]))
    assert preview.format == "PNG" and preview.width > 2 * 96
    await site.client.ok("set/power", "OFF")
    await site.hurry(lambda: site.client.latest["cpower/lobby/preview"] == dark)


async def test_files_come_only_from_the_media_folder(site):
    (folder := site.folder / "media").mkdir()
    (outside := site.folder / "private.png").write_bytes(PICTURE)
    (folder / "link.png").symlink_to(outside)
    await site.start()
    assert "no media.folder" in (await site.client.error("set/image", "private.png"))["message"]
    await site.restart(media={"folder": "media"})
    escapes = ("/media/../private.png", f"media-source://media_source/local/{outside}")
    for name in ("../private.png", str(outside), "link.png", *escapes):
        assert "outside the media folder" in (await site.client.error("set/image", name))["message"]
    assert "http://" in (await site.client.error("set/image", f"file://{outside}"))["message"]


async def test_urls_come_only_from_listed_hosts(site, web, caplog):
    ours, other = web
    await site.start(media={"hosts": [ours.host]})
    await site.client.ok("set/image", f"http://me:hunter2@{ours.host}/redirect?/logo")
    assert_shows_the_picture(site.cards["lobby"])
    assert f"Basic {base64.b64encode(b'me:hunter2').decode()}" in ours.requests[-1]
    for url, words in [
        (f"http://{other.host}/a?token=hunter2", "not listed in media.hosts"),
        (f"http://{ours.host}@{other.host}/", "not listed in media.hosts"),
        (f"http://{ours.host}/redirect?http://{other.host}/", "not listed in media.hosts"),
        (f"http://{ours.host}/malformed", "no valid http"),
        (f"http://{ours.host}/loop", "5 redirects"),
        (f"http://{ours.host}/missing?token=hunter2", "404"),
        (f"http://{ours.host}/huge", "16 MiB"),
    ]:
        assert words in (await site.client.error("set/image", url))["message"]
    assert other.requests == [] and "hunter2" not in caplog.text + str(site.client.results())


async def fetch(source, **settings):
    with closing(PictureFetcher()) as fetcher:
        async with fetcher.fetch(source, MediaConfig(**settings)) as picture:
            return picture


async def test_a_login_follows_a_redirect_only_on_its_own_origin(web):
    ours, other = web
    for server in web:
        await fetch(f"http://me:pw@{ours.host}/redirect?http://{server.host}/logo", hosts=["127.0.0.1"])
        assert ("Authorization" in server.requests[-1]) == (server is ours)
    assert other.requests[-1].startswith("GET /logo ")


async def test_an_entity_s_picture_is_fetched_with_its_own_token_alone(site, web, caplog):
    home, _ = web
    await site.start(media={"home_assistant": f"http://{home.host}"})
    for path in (
        "/api/camera_proxy/camera.door?token=hunter2",
        "/api/media_player_proxy/media_player.den?token=hunter2&cache=0a",
        "/api/image_proxy/image.map?token=hunter2",
        "/api/image/serve/0a1b/512x512",
        "/local/icons/gr%C3%BCn%20(1).png?v=2",
    ):
        for written in (path, f"http://{home.host}{path}"):
            await site.client.ok("set/image", written)
            assert home.requests.pop().startswith(f"GET {path} ")
    assert_shows_the_picture(site.cards["lobby"])
    error = await site.client.error("set/image", "/api/camera_proxy/camera.stale?token=hunter2")
    assert "current entity_picture" in error["message"] and "Authorization" not in home.requests[-1]
    await site.restart(media={"folder": "."})
    for path in ("/api/image_proxy/image.a?token=hunter2", "api/a?token=hunter2"):
        assert (await site.client.error("set/image", path))["code"] == "media"
    [file] = (site.folder / "state").glob("*.state")
    journal = Journal(file)
    assert journal.read()
    saved = str(journal.records)
    told = [payload for topic, payload in site.client.latest.items() if "/set" not in topic]
    assert "iVBOR" in saved, "the picture is saved, in base64"
    assert "hunter2" not in f"{caplog.text}{site.client.results()}{told}{saved}"


@pytest.mark.parametrize(
    "path",
    [
        "/api/states",
        "/api/webhook/door",
        "/api/camera_proxy_stream/camera.door",
        "/api/camera_proxy/../states",
        "/api/camera_proxy/camera.door/../../states",
        "/api/camera_proxy/camera.door%2F..%2F..%2Fstates",
        "/api/media_player_proxy/media_player.den/browse_media/a/b",
        "/local/../api/states",
        "/local/.\t./api/states",
        "/local/%2e%2e/api/states",
        "/local/%252e%252e/api/states",
        "/local/a\\..\\..\\api",
        "/local//other.example/a.png",
        "/local/moved.png?/api/states",
        "/local/moved.png?http://{other}/local/a.png",
    ],
)
async def test_home_assistant_offers_nothing_but_pictures(web, path):
    home, other = web
    with pytest.raises(InputError, match="allows only"):
        await fetch(path.format(other=other.host), home_assistant=f"http://{home.host}", hosts=[other.host])
    assert len(home.requests) == ("moved" in path) and not other.requests


async def test_a_slow_download_has_a_limit(site, web):
    await site.start(media={"hosts": [web[0].host], "timeout": "100ms"})
    assert "media.timeout" in (await site.client.error("set/image", f"http://{web[0].host}/slow"))["message"]


async def test_a_picture_stalls_no_other_sign_and_overtakes_nothing(site, web):
    card, _ = await site.add_sign(), await site.add_sign("gate")
    await site.start(media={"hosts": [web[0].host]})
    await site.client.publish("cpower/lobby/set/text", {"image": f"http://{web[0].host}/slow"})
    await until(lambda: web[0].requests)
    for payload in ("Outdone", "Last good", {"image": "missing.png"}):
        await site.client.publish("cpower/lobby/set/text", payload)
    await site.client.ok("set/text", "Meanwhile", to="gate")
    await until(lambda: len(site.client.results()) == 4)  # none of them waits for the download
    assert site.client.results()[0]["status"] == "superseded"
    web[0].release.set()
    await site.settled()
    assert card.texts == ["Last good"]


async def test_a_group_downloads_once(site, web):
    cards = await site.add_sign(), await site.add_sign("gate")
    await site.start(media={"hosts": ["127.0.0.1"]}, groups={"all": ["lobby", "gate"]})
    await site.client.ok("set/image", f"http://{web[0].host}/logo", to="all")
    assert len(web[0].requests) == 1
    for card in cards:
        assert_shows_the_picture(card)
