"""Downloads from servers that are slow, broken or untrusted."""

import asyncio
import gzip
import hashlib
import itertools
import re
import socket
import ssl
import struct
import subprocess
import sys
from contextlib import AsyncExitStack, closing, suppress

import pytest
import trustme

from cpower_mqtt import __version__
from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.render.picture.fetch import PictureFetcher
from tests.support.waiting import until

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\npicture"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
NOT_HTTP = "127.0.0.1 did not answer in valid HTTP"
MIB = 2**20


@pytest.fixture
async def serve():
    """Start a server that gives every request the same answer: bytes, or a function of the writer."""
    listeners = []

    async def start(answer, tls=None):
        requests = []

        async def handle(reader, writer):
            with closing(writer), suppress(ConnectionError):
                requests.append((await reader.readuntil(b"\r\n\r\n")).decode())
                if isinstance(answer, bytes):
                    writer.write(answer)
                else:
                    await answer(writer)

        listeners.append(await asyncio.start_server(handle, "127.0.0.1", 0, ssl=tls))
        return f"127.0.0.1:{listeners[-1].sockets[0].getsockname()[1]}", requests

    yield start
    for listener in listeners:
        listener.close()


async def fetch(url, hosts=("127.0.0.1",), **settings):
    with closing(PictureFetcher()) as fetcher:
        async with fetcher.fetch(url, MediaConfig(hosts=hosts, **settings)) as picture:
            return picture


async def refusal(url, **settings):
    with pytest.raises(InputError) as caught:
        await fetch(url, **settings)
    return str(caught.value)


async def reset(writer):
    writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    writer.transport.abort()


async def test_the_request_is_sent_as_written_and_past_any_proxy(serve, monkeypatch):
    host, requests = await serve(OK)
    proxy, proxied = await serve(OK)
    monkeypatch.setenv("http_proxy", f"http://{proxy}")
    monkeypatch.setenv("no_proxy", "")
    assert await fetch(f"http://{host}/a/../%7e%28 ü?sig=a%2Fb%3d+c#part") == b"picture"
    first_line, *headers = requests[0].strip().split("\r\n")
    assert first_line == "GET /a/../%7e%28%20%C3%BC?sig=a%2Fb%3d+c HTTP/1.1"
    assert set(headers) == {
        f"Host: {host}",
        "Accept-Encoding: identity",
        f"User-Agent: cpower-mqtt/{__version__}",
    }
    assert not proxied


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (b"", "the download from 127.0.0.1 failed: Remote end closed connection without response"),
        (reset, "the download from 127.0.0.1 failed: connection reset by peer"),
        (b"SSH-2.0-OpenSSH\r\n\r\n", NOT_HTTP),
        (b"HTTP/1.1 200 OK\r\nX: " + b"x" * 70_000 + b"\r\n\r\n", NOT_HTTP),
        (CHUNKED + b"7\r\npic", NOT_HTTP),
        (CHUNKED + b"picture\r\n", NOT_HTTP),
        (OK[:-1], NOT_HTTP),
        (b"HTTP/1.1 302 Found\r\n\r\n", "127.0.0.1 answered with HTTP status 302"),
        (b"HTTP/1.1 204 No Content\r\n\r\n", "127.0.0.1 answered with HTTP status 204"),
    ],
    ids=["closed", "reset", "ssh", "header", "cut chunk", "bad chunk", "cut body", "no location", "empty"],
)
async def test_a_broken_server_is_asked_once_and_named_by_its_host_alone(serve, answer, message):
    host, requests = await serve(answer)
    assert await refusal(f"http://me:hunter2@{host}/a?token=hunter2") == message
    assert len(requests) == 1


async def test_a_refused_connection_is_told_as_such():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        message = await refusal(f"http://127.0.0.1:{bound.getsockname()[1]}/?token=hunter2")
    assert message == "the download from 127.0.0.1 failed: connection refused"


async def test_a_host_name_is_looked_up(serve, monkeypatch):
    host, requests = await serve(OK)
    port = host.partition(":")[2]
    getaddrinfo = socket.getaddrinfo

    def look_up(name, *arguments):
        if name != "xn--tr-xka.test":
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return getaddrinfo("127.0.0.1", *arguments)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    assert await fetch(f"http://tür.test:{port}/", hosts=["tür.test"]) == b"picture"
    assert f"Host: xn--tr-xka.test:{port}\r\n" in requests[0]
    message = await refusal("http://other.test/", hosts=["other.test"])
    assert message == "the download from other.test failed: name or service not known"


@pytest.mark.parametrize(
    "head",
    [
        b"HTTP/1.0 200 OK\r\nX: %b\r\n\r\n" % (b"x" * 60_000),
        b"HTTP/1.0 200 OK\nContent-Type: image/jpeg\n\n",
        b"HTTP/1.0 200\r\nA: b\nC: \x01\xfc\r\n\n",
        b"HTTP/1.0 200 OK\r\nA: folded\r\n line\r\nContent-Length:   7  \r\n\r\n",
        b"HTTP/1.0 200 OK\r\nContent-Type: a\r\nContent-Type: b\r\n\r\n",
        b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n",
    ],
    ids=["long", "bare LF", "mixed", "folded", "repeated", "not packed"],
)
async def test_sloppy_headers_are_accepted(serve, head):
    host, _ = await serve(head + b"picture")
    assert await fetch(f"http://{host}/") == b"picture"


async def test_a_compressed_picture_is_unpacked_up_to_the_limit(serve):
    head = b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n"
    host, _ = await serve(head + gzip.compress(bytes(2 * MIB)))
    assert await fetch(f"http://{host}/") == bytes(2 * MIB)
    host, _ = await serve(head + gzip.compress(bytes(17 * MIB)))
    assert "limit of 16 MiB" in await refusal(f"http://{host}/")


async def test_an_endless_stream_gives_its_first_frame(serve):
    async def stream(writer):
        writer.write(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n")
        for number in itertools.count():
            writer.write(b"--frame\r\nContent-Type: image/jpeg\r\n\r\npicture %d\r\n" % number)
            await writer.drain()
            await asyncio.sleep(0)

    host, _ = await serve(stream)
    assert await fetch(f"http://{host}/") == b"picture 0"


async def test_a_camera_gets_the_digest_login_that_it_asks_for(serve):
    def md5(*parts):
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    async def camera(writer):
        sent = dict(re.findall(r'(\w+)="?([^",\r]+)', requests[-1].partition("Digest ")[2]))
        secret = md5("me", "door", "p@ss")
        target = md5("GET", "/still?size=1")
        if sent and sent["response"] == md5(secret, "abc", sent["nc"], sent["cnonce"], "auth", target):
            writer.write(OK)
        else:
            challenge = b'WWW-Authenticate: Digest realm="door", nonce="abc", qop="auth"'
            writer.write(b"HTTP/1.0 401 Unauthorized\r\n%b\r\n\r\nLog in" % challenge)

    host, requests = await serve(camera)
    assert await fetch(f"http://me:p%40ss@{host}/still?size=1") == b"picture"
    assert (await refusal(f"http://me:wrong@{host}/still?size=1")).endswith("has refused the URL's login")
    assert "write its login into the URL" in await refusal(f"http://{host}/still?size=1")
    assert len(requests) == 5


async def test_an_unknown_kind_of_digest_is_named(serve):
    host, _ = await serve(
        b'HTTP/1.0 401 No\r\nWWW-Authenticate: Digest realm="a", nonce="b", qop="x"\r\n\r\n'
    )
    assert "kind of Digest login" in await refusal(f"http://me:secret@{host}/")


@pytest.mark.parametrize(
    ("location", "path"),
    [("/tür".encode(), "/t%C3%BCr"), ("/tür".encode("latin-1"), "/t%FCr"), (b"/t%C3%BCr", "/t%C3%BCr")],
)
async def test_a_redirect_is_followed_with_the_bytes_that_it_has(serve, location, path):
    target, requests = await serve(OK)
    host, _ = await serve(
        b"HTTP/1.0 302 Found\r\nLocation: http://%b%b\r\n\r\n" % (target.encode(), location)
    )
    assert await fetch(f"http://{host}/") == b"picture"
    assert requests[0].startswith(f"GET {path} ")


async def test_a_server_without_tls_is_told_as_a_tls_error():
    async def answer_in_plain(reader, writer):
        with closing(writer):
            await reader.read(4096)
            writer.write(OK)

    async with await asyncio.start_server(answer_in_plain, "127.0.0.1", 0) as listener:
        message = await refusal(f"https://127.0.0.1:{listener.sockets[0].getsockname()[1]}/")
    assert message.startswith("the download from 127.0.0.1 failed: TLS error: ")


async def test_a_certificate_must_be_trusted_and_name_the_host(serve, tmp_path, monkeypatch):
    authority = trustme.CA()

    async def serve_as(name):
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert(name).configure_cert(tls)
        return await serve(OK, tls)

    right, right_requests = await serve_as("127.0.0.1")
    wrong, wrong_requests = await serve_as("other.test")
    assert "certificate is not trusted (unable to get local issuer" in await refusal(f"https://{right}/")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    assert "certificate is not trusted (IP address mismatch" in await refusal(f"https://{wrong}/")
    assert not right_requests and not wrong_requests
    assert await fetch(f"https://{right}/") == b"picture"


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nX: ", b"HTTP/1.0 200 OK\r\n\r\n"])
async def test_a_server_that_trickles_is_cut_off(serve, start):
    disconnected = asyncio.Event()

    async def trickle(writer):
        writer.write(start)
        while not writer.is_closing():
            writer.write(b"x")
            await asyncio.sleep(0.01)
        disconnected.set()

    host, _ = await serve(trickle)
    with pytest.raises(LimitError, match=r"longer than media\.timeout, 0\.5 s"):
        await fetch(f"http://{host}/", timeout=0.5)
    await disconnected.wait()


async def test_a_slow_server_holds_up_no_file_no_other_server_and_no_stop(serve, tmp_path):
    disconnected = []

    async def trickle(writer):
        writer.write(b"HTTP/1.0 200 OK\r\nX: ")
        while not writer.is_closing():
            writer.write(b"x")
            await asyncio.sleep(0.01)
        disconnected.append(writer)

    async def picture_at(source):
        async with fetcher.fetch(source, media) as picture:
            return picture

    (tmp_path / "logo").write_bytes(b"picture")
    slow, requests = await serve(trickle)
    quick, _ = await serve(OK)
    media = MediaConfig(hosts=["127.0.0.1"], folder=tmp_path, timeout=60)
    with closing(PictureFetcher()) as fetcher:
        stuck = [asyncio.create_task(picture_at(f"http://{slow}/{number}")) for number in range(60)]
        await until(lambda: len(requests) == 16)
        assert await picture_at("logo") == await picture_at(f"http://{quick}/") == b"picture"
        assert len(requests) == 16 and not any(task.done() for task in stuck)
        for task in stuck:
            task.cancel()
        await until(lambda: len(disconnected) == 16 and all(task.cancelled() for task in stuck))


async def test_a_fourth_large_picture_waits_without_timing_out(serve, tmp_path):
    (tmp_path / "large").write_bytes(bytes(2 * MIB))
    large, _ = await serve(b"HTTP/1.0 200 OK\r\n\r\n" + bytes(2 * MIB))
    small, _ = await serve(OK)
    media = MediaConfig(hosts=["127.0.0.1"], folder=tmp_path, timeout=1)

    async def size_of(source):
        async with fetcher.fetch(source, media) as picture:
            return len(picture)

    with closing(PictureFetcher()) as fetcher:
        async with AsyncExitStack() as held:
            for _ in range(3):
                await held.enter_async_context(fetcher.fetch("large", media))
            waiting = [asyncio.create_task(size_of(source)) for source in ("large", f"http://{large}/")]
            assert await size_of(f"http://{small}/") == len("picture")
            done, _ = await asyncio.wait(waiting, timeout=1.2)
            assert not done
        assert await asyncio.gather(*waiting) == [2 * MIB, 2 * MIB]


def test_a_file_is_fetched_without_loading_aiohttp(tmp_path):
    (tmp_path / "logo").write_bytes(b"picture")
    script = """
import asyncio, sys
from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.render.picture.fetch import PictureFetcher

async def main():
    async with PictureFetcher().fetch("logo", MediaConfig(folder=sys.argv[1])) as picture:
        assert picture == b"picture" and "aiohttp" not in sys.modules

asyncio.run(main())
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
