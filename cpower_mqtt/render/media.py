"""Fetch a picture that a payload names: from the media folder or an allowed host, and nowhere else.

Blocking, for a worker thread. Messages name a URL's host only, since the rest may hold a token.
"""

import base64
import http.client
import time
from pathlib import Path
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from cpower_mqtt import __version__
from cpower_mqtt.config.settings import MediaConfig
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.link.endpoints import describe

MAX_MEDIA = 16 * 1024 * 1024
MAX_REDIRECTS = 5

_DEFAULT_PORTS = {"http": 80, "https": 443}


def _refusal(message: str) -> InputError:
    return InputError(message, code="media", field="image")


def _too_large() -> LimitError:
    return LimitError("the picture is past the limit of 16 MiB for a file or download", field="image")


def too_slow(media: MediaConfig) -> LimitError:
    return LimitError(
        f"fetching the picture took longer than media.timeout, {media.timeout:g} s", field="image"
    )


def fetch(source: str, media: MediaConfig) -> bytes:
    return _download(source, media) if "://" in source else _read_file(source, media.folder)


def _read_file(name: str, folder: Path | None) -> bytes:
    if folder is None:
        raise _refusal(f"{excerpt(name)} looks like a file, but no media.folder is configured")
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise _refusal(f"{excerpt(name)} is outside the media folder")
        if not path.is_file():
            raise _refusal(f"the media folder has no file {excerpt(name)}")
        with path.open("rb") as file:
            data = file.read(MAX_MEDIA + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise _refusal(f"{excerpt(name)} cannot be read: {describe(error)}") from None
    if len(data) > MAX_MEDIA:
        raise _too_large()
    return data


def _download(address: str, media: MediaConfig) -> bytes:
    """On `http.client`, because urllib would follow redirects, proxies and file: URLs unasked."""
    deadline = time.monotonic() + media.timeout
    for _ in range(MAX_REDIRECTS + 1):
        url, host, port = _allowed(address, media)
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        connection = kind(host, port, timeout=media.timeout)
        try:
            target = quote(f"{url.path or '/'}?{url.query}".removesuffix("?"), safe="%/?&=+:;,@!$'()*~")
            connection.request("GET", target, headers=_headers(url))
            with connection.getresponse() as response:
                if response.status == 200:
                    return _body(response, deadline, media)
                location = response.getheader("Location")
                if response.status not in (301, 302, 303, 307, 308) or not location:
                    raise _refusal(f"{host} answered with HTTP status {response.status}")
        except TimeoutError:
            raise too_slow(media) from None
        except OSError as error:
            raise _refusal(f"the download from {host} failed: {describe(error)}") from None
        except (http.client.HTTPException, UnicodeError):
            raise _refusal(f"{host} did not answer in valid HTTP") from None
        finally:
            connection.close()
        address = urljoin(address, location)
    raise LimitError(f"the download is past the limit of {MAX_REDIRECTS} redirects", field="image")


def _allowed(address: str, media: MediaConfig) -> tuple[SplitResult, str, int]:
    try:
        url = urlsplit(address)
        host, port = url.hostname or "", url.port or _DEFAULT_PORTS.get(url.scheme, 0)
    except ValueError:
        raise _refusal("the picture's URL is malformed") from None
    if url.scheme not in _DEFAULT_PORTS:
        raise _refusal("a picture's URL must begin with http:// or https://")
    written = f"[{host}]" if ":" in host else host
    if written not in media.hosts and f"{written}:{port}" not in media.hosts:
        raise _refusal(f"the host {excerpt(f'{written}:{port}')} is not listed in media.hosts")
    return url, host, port


def _headers(url: SplitResult) -> dict[str, str]:
    headers = {"User-Agent": f"cpower-mqtt/{__version__}"}
    if url.username is not None:
        credentials = f"{unquote(url.username)}:{unquote(url.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(credentials.encode()).decode()}"
    return headers


def _body(response: http.client.HTTPResponse, deadline: float, media: MediaConfig) -> bytes:
    data = bytearray()
    while chunk := response.read1(65536):
        data += chunk
        if len(data) > MAX_MEDIA:
            raise _too_large()
        if time.monotonic() > deadline:
            raise too_slow(media)
    return bytes(data)
