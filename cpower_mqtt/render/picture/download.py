"""Downloads a picture with aiohttp, which importing this module loads.

Redirects are followed here and not by aiohttp, so that each target is checked before it is requested. No
proxy, cookie or `.netrc` is used. aiohttp's own error messages are never passed on, because they quote the
whole URL. The limits of size and time are in `fetch.py`.
"""

import asyncio
import base64
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import Executor
from contextlib import asynccontextmanager
from urllib.parse import quote, unquote

import aiohttp
from aiohttp.abc import AbstractResolver, ResolveResult
from aiohttp.http_exceptions import HttpProcessingError
from yarl import URL

from cpower_mqtt import __version__
from cpower_mqtt.errors import LimitError
from cpower_mqtt.link.endpoints import describe_io_error
from cpower_mqtt.render.picture.body import picture_in
from cpower_mqtt.render.picture.sources import AllowedUrl, media_error

MAX_REDIRECTS = 5

_REDIRECT_STATUSES = (301, 302, 303, 307, 308)
_LONGEST_HEADER = 64 * 1024  # aiohttp's default of 8 kB is too little for some signed URLs


async def download(url: AllowedUrl, on_chunk: Callable[[bytes], Awaitable[None]], threads: Executor) -> None:
    """Pass the picture to `on_chunk` piece by piece. The download pauses while `on_chunk` waits."""
    redirects = 0
    while True:
        async with _get(url, threads) as response:
            if response.status == 200:
                content_type = response.headers.get("Content-Type", "")
                encoding = response.headers.get("Content-Encoding", "")
                async for chunk in picture_in(response.content.iter_any(), content_type, encoding, url.host):
                    await on_chunk(chunk)
                return
            target = url.redirect_target(_redirect_location(url, response))
        redirects += 1
        if redirects > MAX_REDIRECTS:
            raise LimitError(f"the download is past the limit of {MAX_REDIRECTS} redirects", field="image")
        url = AllowedUrl(target, url.media, url.is_home_assistant)


def _redirect_location(url: AllowedUrl, response: aiohttp.ClientResponse) -> str:
    """Return where the response redirects to, or raise `InputError` if it is no redirect."""
    location = response.headers.get("Location")
    if response.status in _REDIRECT_STATUSES and location:
        return location
    message = f"{url.host} answered with HTTP status {response.status}"
    if url.is_home_assistant and response.status in (401, 403):
        message += "; send the entity's current entity_picture, with its token"
    elif response.status == 401 and url.parts.username is None:
        message += "; write its login into the URL, as in http://user:password@host/"
    elif response.status == 401:
        message += "; it has refused the URL's login"
    raise media_error(message)


@asynccontextmanager
async def _get(url: AllowedUrl, threads: Executor) -> AsyncIterator[aiohttp.ClientResponse]:
    """Send one request on a connection of its own. Failures, also in reading the body, become our errors."""
    try:
        async with (
            await _new_session(url, threads) as session,
            session.get(_request_url(url), headers=_headers(url), allow_redirects=False) as response,
        ):
            yield response
    except (aiohttp.ClientError, HttpProcessingError, OSError, UnicodeError) as error:
        raise _translate(error, url.host) from None


async def _new_session(url: AllowedUrl, threads: Executor) -> aiohttp.ClientSession:
    async def send_once(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Translate errors before aiohttp sees them, or it would repeat a request that was cut off."""
        try:
            return await send(request)
        except aiohttp.ClientError as error:
            raise _translate(error, url.host) from None

    tls: ssl.SSLContext | bool = True
    if url.parts.scheme == "https":
        # aiohttp's own context is made at import, and would miss a certificate authority added since.
        tls = await asyncio.get_running_loop().run_in_executor(threads, ssl.create_default_context)
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls, resolver=_ExecutorResolver(threads), use_dns_cache=False),
        middlewares=[*_digest_login(url), send_once],
        timeout=aiohttp.ClientTimeout(total=None),
        cookie_jar=aiohttp.DummyCookieJar(),
        skip_auto_headers=["Accept"],
        auto_decompress=False,  # `body.py` unpacks in steps, since a small body could give gigabytes
        max_line_size=_LONGEST_HEADER,
        max_field_size=_LONGEST_HEADER,
    )


def _login(url: AllowedUrl) -> tuple[str, str] | None:
    """Return the URL's user name and password, if it has any."""
    if url.parts.username is None:
        return None
    return unquote(url.parts.username), unquote(url.parts.password or "")


def _digest_login(url: AllowedUrl) -> list[aiohttp.ClientMiddlewareType]:
    """Return the middleware that asks again with a Digest login, if the server wants that and not Basic."""
    login = _login(url)
    if login is None or ":" in login[0]:  # Digest allows no colon in a user name
        return []
    digest = aiohttp.DigestAuthMiddleware(*login)

    async def log_in(
        request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        try:
            return await digest(request, send)
        except aiohttp.ClientError:  # errors of the connection are translated already
            raise media_error(f"{url.host} asks for a kind of Digest login that is not supported") from None

    return [log_in]


def _request_url(url: AllowedUrl) -> URL:
    """Build the URL from the parts that were checked, without the login.

    It is marked as encoded, so that aiohttp sends the path as it was checked and does not normalise it.
    """
    host, _, port = url.host_and_port.rpartition(":")
    ascii_host = host.encode("idna").decode()
    path = url.parts.path or "/"
    target = f"{path}?{url.parts.query}".removesuffix("?")
    # The bytes of a `Location` that is not UTF-8 arrive as surrogates, and go back as the same bytes.
    quoted_target = quote(target, safe="%/?&=+:;,@!$'()*~", errors="surrogateescape")
    return URL(f"{url.parts.scheme}://{ascii_host}:{port}{quoted_target}", encoded=True)


def _headers(url: AllowedUrl) -> dict[str, str]:
    headers = {"User-Agent": f"cpower-mqtt/{__version__}", "Accept-Encoding": "identity"}
    if login := _login(url):
        credentials = base64.b64encode(":".join(login).encode()).decode()
        headers["Authorization"] = f"Basic {credentials}"
    return headers


def _translate(error: Exception, host: str) -> Exception:
    """Return the error to raise in place of aiohttp's. A `TimeoutError` is left for `fetch.py` to word."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        error = error.certificate_error
    elif isinstance(error, aiohttp.ClientConnectorError):
        error = error.os_error

    if isinstance(error, TimeoutError):
        return error
    if isinstance(error, aiohttp.ServerDisconnectedError):
        return media_error(f"the download from {host} failed: Remote end closed connection without response")
    if isinstance(error, OSError):
        return media_error(f"the download from {host} failed: {describe_io_error(error)}")
    if isinstance(error, aiohttp.InvalidURL):
        return media_error("the picture's URL is malformed")
    return media_error(f"{host} did not answer in valid HTTP")


class _ExecutorResolver(AbstractResolver):
    """Looks up host names in the given threads.

    aiohttp would use the event loop's few default threads. Lookups that hang could then take all of them,
    and hold up the connections to the broker and the signs.
    """

    def __init__(self, threads: Executor) -> None:
        self._threads = threads

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        return await asyncio.get_running_loop().run_in_executor(self._threads, _look_up, host, port, family)

    async def close(self) -> None:
        pass


def _look_up(host: str, port: int, wanted_family: socket.AddressFamily) -> list[ResolveResult]:
    results = []
    for family, _, proto, _, address in socket.getaddrinfo(host, port, wanted_family, socket.SOCK_STREAM):
        # Unlike `address[0]`, this keeps the interface of a link-local IPv6 address.
        ip, _ = socket.getnameinfo(address, socket.NI_NUMERICHOST | socket.NI_NUMERICSERV)
        results.append(ResolveResult(hostname=host, host=ip, port=port, family=family, proto=proto, flags=0))
    return results
