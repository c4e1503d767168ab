"""Decides where a picture that a payload names may come from.

Anyone who can publish to the broker can name a picture. So the bridge reads only files in the media folder,
and requests only pictures of Home Assistant and URLs of the hosts in `media.hosts`.

Error messages name only the host of a URL, because the rest may hold a password or a token.
"""

import os.path
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import SplitResult, urljoin, urlsplit

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.link.endpoints import describe_io_error

_DEFAULT_PORTS = {"http": 80, "https": 443}
_MEDIA_SOURCE = "media-source://media_source/local/"

# A file name may not begin with a dot, and may not have an escape for a character that has a meaning in a
# path. Either could lead out of /local/.
_FILE_NAME = r"(?!\.)(?:[\w .,()@+~-]|%20|%2[89BCbc]|%40|%[89A-Fa-f][0-9A-Fa-f])+"
# The pictures that Home Assistant serves without a login, or for the token in an entity's `entity_picture`.
_HOME_ASSISTANT_PICTURE = re.compile(
    rf"""/api/(?:camera|image|media_player)_proxy/[a-z_]+\.[a-z0-9_]+
       | /api/image/serve/[0-9a-f]+/(?:original|[0-9]+x[0-9]+)
       | /local(?:/{_FILE_NAME})+""",
    re.VERBOSE,
)


def media_error(message: str) -> InputError:
    return InputError(message, code="media", field="image")


@dataclass(frozen=True, slots=True)
class MediaFile:
    """A file as the user named it. `read` checks that it is in the media folder."""

    name: str
    folder: Path | None

    def read(self, most_bytes: int) -> bytes:
        """Return the beginning of the file. Blocks."""
        quoted = excerpt(self.name.partition("?")[0])  # a mistyped URL may end in a token
        if self.folder is None:
            raise media_error(f"{quoted} looks like a file, but no media.folder is configured")
        try:
            path = (self.folder / self.name).resolve()
            if not path.is_relative_to(self.folder.resolve()):
                raise media_error(f"{quoted} is outside the media folder")
            if not path.is_file():
                raise media_error(f"the media folder has no file {quoted}")
            with path.open("rb") as file:
                return file.read(most_bytes)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise media_error(f"{quoted} cannot be read: {describe_io_error(error)}") from None


@dataclass(frozen=True, slots=True)
class AllowedUrl:
    """A URL that the bridge may request. Creating one that the configuration forbids raises `InputError`."""

    parts: SplitResult
    media: MediaConfig
    is_home_assistant: bool  # allowed by `media.home_assistant` and not by `media.hosts`

    def __post_init__(self) -> None:
        if self.is_home_assistant:
            _check_home_assistant(self.parts, self.media)
        elif not _is_listed(self.parts, self.media):
            raise media_error(f"the host {excerpt(self.host_and_port)} is not listed in media.hosts")

    @property
    def host(self) -> str:
        return self.parts.hostname or ""

    @property
    def host_and_port(self) -> str:
        return _host_and_port(self.parts)

    def redirect_target(self, location: str) -> SplitResult:
        """Resolve a `Location` header. The login is kept only if the redirect stays on the same origin."""
        try:
            target = _split(urljoin(self.parts.geturl(), location))
        except ValueError:
            raise media_error(f"{self.host} redirects to what is no valid http:// or https:// URL") from None
        if target.username is None and _origin(target) == _origin(self.parts):
            return target._replace(netloc=self.parts.netloc)
        return target


def locate(source: str, media: MediaConfig) -> MediaFile | AllowedUrl:
    """Tell which file or URL the text of `image` stands for. Blocks, because it may look for a file."""
    if source.startswith(_MEDIA_SOURCE):
        return MediaFile(source.removeprefix(_MEDIA_SOURCE), media.folder)
    if source.startswith(("/api/", "/local/")) and not _is_in_folder(source, media.folder):
        if media.home_assistant is None:
            raise media_error(
                "that looks like a picture of Home Assistant, but no media.home_assistant is set"
            )
        return AllowedUrl(_split(media.home_assistant + source), media, is_home_assistant=True)
    if "://" in source:
        url = _split(source)
        if media.home_assistant and source.startswith(f"{media.home_assistant}/"):
            return AllowedUrl(url, media, is_home_assistant=not _is_listed(url, media))
        return AllowedUrl(url, media, is_home_assistant=False)
    if _is_in_folder(source, media.folder):
        return MediaFile(source, media.folder)
    # Home Assistant writes the paths of its media folder with one of these prefixes.
    return MediaFile(re.sub("^/media/(?:local/)?", "", source), media.folder)


def _is_in_folder(name: str, folder: Path | None) -> bool:
    """Whether `name` is the full path of an existing file in the folder."""
    if folder is None or not Path(name).is_relative_to(folder):
        return False
    return os.path.isfile(name)  # noqa: PTH113 (Path.is_file raises for some names, such as overlong ones)


def _split(address: str) -> SplitResult:
    try:
        url = urlsplit(address)
        _origin(url)  # urllib checks the port only when it is read
    except ValueError:
        raise media_error("the picture's URL is malformed") from None
    if url.scheme not in _DEFAULT_PORTS:
        raise media_error("a picture's URL must begin with http:// or https://")
    return url


def _origin(url: SplitResult) -> tuple[str, str, int]:
    port = url.port or _DEFAULT_PORTS.get(url.scheme, 0)
    return url.scheme, url.hostname or "", port


def _host_and_port(url: SplitResult) -> str:
    _, host, port = _origin(url)
    if ":" in host:
        return f"[{host}]:{port}"
    return f"{host}:{port}"


def _is_listed(url: SplitResult, media: MediaConfig) -> bool:
    host_and_port = _host_and_port(url)
    host = host_and_port.rpartition(":")[0]
    return host_and_port in media.hosts or host in media.hosts


def _check_home_assistant(url: SplitResult, media: MediaConfig) -> None:
    base = urlsplit(media.home_assistant or "")
    is_same_server = (url.scheme, url.netloc) == (base.scheme, base.netloc)
    is_below_base = is_same_server and url.path.startswith(base.path)
    path = url.path.removeprefix(base.path)
    if not (is_below_base and _HOME_ASSISTANT_PICTURE.fullmatch(path)):
        raise media_error("media.home_assistant allows only an entity's picture, or a file under /local/")
