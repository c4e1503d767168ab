"""Fetch a picture that a payload names: from the media folder, Home Assistant or an allowed host only.

Blocking, for a worker thread. Messages name a URL's host only, since the rest may hold a token.
"""

import base64
import http.client
import os.path
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import SplitResult, quote, unquote, urljoin, urlsplit

from cpower_mqtt import __version__
from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.link.endpoints import describe

MAX_MEDIA = 16 * 1024 * 1024
MAX_REDIRECTS = 5

_CHUNK = 256 * 1024
_DEFAULT_PORTS = {"http": 80, "https": 443}
_MEDIA_SOURCE = "media-source://media_source/local/"
# What Home Assistant serves to anyone, or to whoever has the entity's own token. We add no login of ours.
# No name in it may begin with a dot, and an escape may stand for nothing that has a meaning in a path.
_FILE_NAME = r"(?!\.)(?:[\w .,()@+~-]|%20|%2[89BCbc]|%40|%[89A-Fa-f][0-9A-Fa-f])+"
_PICTURE_PATH = re.compile(
    rf"""/api/(?:camera|image|media_player)_proxy/[a-z_]+\.[a-z0-9_]+
       | /api/image/serve/[0-9a-f]+/(?:original|[0-9]+x[0-9]+)
       | /local(?:/{_FILE_NAME})+""",
    re.VERBOSE,
)


def _refusal(message: str) -> InputError:
    return InputError(message, code="media", field="image")


def too_slow(media: MediaConfig) -> LimitError:
    return LimitError(
        f"fetching the picture took longer than media.timeout, {media.timeout:g} s", field="image"
    )


def chunks_of(source: str, media: MediaConfig) -> Iterator[bytes]:
    """The picture, read only as fast as the caller asks for it. The caller keeps the time."""
    if source.startswith(_MEDIA_SOURCE):
        yield from _read_file(source.removeprefix(_MEDIA_SOURCE), media.folder)
    elif source.startswith(("/api/", "/local/")) and not _is_in_folder(source, media.folder):
        if media.home_assistant is None:
            raise _refusal("that looks like a picture of Home Assistant, but no media.home_assistant is set")
        yield from _download(media.home_assistant + source, media, _check_home_assistant)
    elif "://" in source:
        is_home = media.home_assistant and source.startswith(f"{media.home_assistant}/")
        check = _check_home_assistant if is_home and not _is_listed(_split(source), media) else _check_host
        yield from _download(source, media, check)
    elif _is_in_folder(source, media.folder):
        yield from _read_file(source, media.folder)
    else:
        yield from _read_file(re.sub("^/media/(?:local/)?", "", source), media.folder)


def _is_in_folder(name: str, folder: Path | None) -> bool:
    """Whether it is the whole path of a file in the folder, wherever that lies. Never raises."""
    return folder is not None and Path(name).is_relative_to(folder) and os.path.isfile(name)  # noqa: PTH113


def _read_file(name: str, folder: Path | None) -> Iterator[bytes]:
    quoted = excerpt(name.partition("?")[0])  # a mistyped URL may end in a token
    if folder is None:
        raise _refusal(f"{quoted} looks like a file, but no media.folder is configured")
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise _refusal(f"{quoted} is outside the media folder")
        if not path.is_file():
            raise _refusal(f"the media folder has no file {quoted}")
        with path.open("rb") as file:
            yield from _bounded(file.read)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise _refusal(f"{quoted} cannot be read: {describe(error)}") from None


def _bounded(read: Callable[[int], bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := read(_CHUNK):
        if (size := size + len(chunk)) > MAX_MEDIA:
            raise LimitError("the picture is past the limit of 16 MiB for a file or download", field="image")
        yield chunk


def _download(
    address: str, media: MediaConfig, check: Callable[[SplitResult, MediaConfig], None]
) -> Iterator[bytes]:
    """On `http.client`, because urllib would follow redirects, proxies and file: URLs unasked."""
    url = _split(address)
    for _ in range(MAX_REDIRECTS + 1):
        check(url, media)
        scheme, host, port = _origin(url)
        kind = http.client.HTTPSConnection if scheme == "https" else http.client.HTTPConnection
        connection = kind(host, port, timeout=media.timeout)
        try:
            target = quote(f"{url.path or '/'}?{url.query}".removesuffix("?"), safe="%/?&=+:;,@!$'()*~")
            connection.request("GET", target, headers=_headers(url))
            with connection.getresponse() as response:
                if response.status == 200:
                    yield from _bounded(response.read1)
                    return
                location = response.getheader("Location")
                if response.status not in (301, 302, 303, 307, 308) or not location:
                    is_stale = check is _check_home_assistant and response.status in (401, 403)
                    hint = "; send the entity's current entity_picture, with its token" if is_stale else ""
                    raise _refusal(f"{host} answered with HTTP status {response.status}{hint}")
        except TimeoutError:
            raise too_slow(media) from None
        except OSError as error:
            raise _refusal(f"the download from {host} failed: {describe(error)}") from None
        except (http.client.HTTPException, UnicodeError):
            raise _refusal(f"{host} did not answer in valid HTTP") from None
        finally:
            connection.close()
        url = _redirected(url, location)
    raise LimitError(f"the download is past the limit of {MAX_REDIRECTS} redirects", field="image")


def _split(address: str) -> SplitResult:
    try:
        url = urlsplit(address)
        _origin(url)
    except ValueError:
        raise _refusal("the picture's URL is malformed") from None
    if url.scheme not in _DEFAULT_PORTS:
        raise _refusal("a picture's URL must begin with http:// or https://")
    return url


def _origin(url: SplitResult) -> tuple[str, str, int]:
    return url.scheme, url.hostname or "", url.port or _DEFAULT_PORTS.get(url.scheme, 0)


def _redirected(url: SplitResult, location: str) -> SplitResult:
    """A login goes along to the same origin, and to no other."""
    try:
        target = _split(urljoin(url.geturl(), location))
    except ValueError:
        raise _refusal(f"{url.hostname} redirects to what is no valid http:// or https:// URL") from None
    keeps_login = target.username is None and _origin(target) == _origin(url)
    return target._replace(netloc=url.netloc) if keeps_login else target


def _address(url: SplitResult) -> str:
    _, host, port = _origin(url)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _is_listed(url: SplitResult, media: MediaConfig) -> bool:
    return _address(url) in media.hosts or _address(url).rpartition(":")[0] in media.hosts


def _check_host(url: SplitResult, media: MediaConfig) -> None:
    if not _is_listed(url, media):
        raise _refusal(f"the host {excerpt(_address(url))} is not listed in media.hosts")


def _check_home_assistant(url: SplitResult, media: MediaConfig) -> None:
    home = urlsplit(media.home_assistant or "")
    is_inside = (url.scheme, url.netloc) == (home.scheme, home.netloc) and url.path.startswith(home.path)
    if not (is_inside and _PICTURE_PATH.fullmatch(url.path.removeprefix(home.path))):
        raise _refusal("media.home_assistant allows only an entity's picture, or a file under /local/")


def _headers(url: SplitResult) -> dict[str, str]:
    headers = {"User-Agent": f"cpower-mqtt/{__version__}"}
    if url.username is not None:
        credentials = f"{unquote(url.username)}:{unquote(url.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(credentials.encode()).decode()}"
    return headers
