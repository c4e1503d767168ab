"""Who may use the page and the API.

A request passes two checks. `check_source` refuses what another site's page makes a browser send, by the
Host and Origin headers. `is_authorized` then asks for the password, if one is set: either as a bearer
token, or through the session cookie that a login has given.
"""

import hmac
import ipaddress
import logging
import math
import re
import secrets
from collections.abc import Collection
from typing import NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

from cpower_mqtt.errors import CPowerError, excerpt
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

FAILURE_PERIOD = 60.0  # seconds for which a wrong password counts against the two limits below
MAX_FAILURES = 10  # from one address
MAX_FAILURES_IN_ALL = 100  # from all addresses together, since one IPv6 host can have any number of them
MAX_SESSIONS = 100
SESSION_SECONDS = 30 * 86400

_TOKEN_BYTES = 32
_HOW_TO_ALLOW = "to allow it, add it to `web.allowed_hosts`"


class TooManyAttemptsError(CPowerError):
    """No password is checked for the next `seconds`."""

    code = "too_many_attempts"

    def __init__(self, seconds: int) -> None:
        super().__init__(f"too many wrong passwords; try again in {seconds} s")
        self.seconds = seconds


class UnknownHostError(CPowerError):
    """The Host header is not one of the bridge's. `name` is that header without its port."""

    code = "forbidden"

    def __init__(self, host: str) -> None:
        super().__init__(f"this bridge is not known as {excerpt(host)}; {_HOW_TO_ALLOW}")
        self.name = re.sub(r":[0-9]+$", "", _as_bytes(host).decode())


class _FailedLogin(NamedTuple):
    time: float  # monotonic
    peer: str | None


class Access:
    """The checks for a server that browsers and scripts reach directly."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._password: bytes | None = None
        self._allowed_hosts: Collection[str] = ()
        self._session_ends: dict[str, float] = {}  # by token, the oldest session first
        self._failures: list[_FailedLogin] = []  # the oldest first

    def configure(self, password: str | None, allowed_hosts: Collection[str]) -> None:
        """Apply new settings. Changing the password ends every session."""
        encoded = None if password is None else _as_bytes(password)
        if encoded != self._password:
            self._session_ends.clear()
        self._password = encoded
        self._allowed_hosts = allowed_hosts

    @property
    def has_login(self) -> bool:
        return self._password is not None

    def check_source(self, request: web.Request) -> None:
        """Raise if another site's page may have sent the request.

        The Host check stops DNS rebinding, in which a site points its own name at this bridge. The Origin
        check stops ordinary cross-site requests.
        """
        host = request.headers.get("Host", "").lower()
        if not self._is_our_host(host):
            raise UnknownHostError(host)
        origin = request.headers.get("Origin")
        if origin is None:
            return
        origin_host = origin.lower().partition("://")[2]
        # A proxy may have rewritten Host. The page's origin then differs from it, and has to be listed.
        if origin_host != host and origin_host not in self._allowed_hosts:
            raise CPowerError(f"the page at {excerpt(origin)} may not use this bridge", code="forbidden")

    def is_authorized(self, request: web.Request) -> bool:
        """Whether the request has a session or the password, or needs neither.

        A wrong bearer token counts as a failed login, so this can raise `TooManyAttemptsError`.
        """
        if not self.has_login:
            return True
        session_end = self._session_ends.get(_session_token(request), 0)
        if session_end > self._clock.monotonic():
            return True
        scheme, _, password = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return False
        return self._try_password(password.strip(), request.remote)

    def log_in(self, request: web.Request, password: str, response: web.StreamResponse) -> None:
        """Open a session and set its cookie on the response, or raise if the password is wrong."""
        if not self._try_password(password, request.remote):
            raise CPowerError("that is not the password", code="unauthorized")
        token = secrets.token_urlsafe(_TOKEN_BYTES)
        self._session_ends[token] = self._clock.monotonic() + SESSION_SECONDS
        if len(self._session_ends) > MAX_SESSIONS:
            oldest = next(iter(self._session_ends))
            del self._session_ends[oldest]
        # The bridge itself speaks plain HTTP, so only the origin shows that a proxy has added TLS.
        is_https = request.headers.get("Origin", "").startswith("https:")
        response.set_cookie(
            _cookie_name(request),
            token,
            max_age=SESSION_SECONDS,
            httponly=True,
            samesite="Strict",
            secure=is_https or None,
        )

    def log_out(self, request: web.Request, response: web.StreamResponse) -> None:
        self._session_ends.pop(_session_token(request), None)
        response.del_cookie(_cookie_name(request))

    def _is_our_host(self, host: str) -> bool:
        """Whether a Host header is listed, or is a name that no public DNS server can answer for."""
        try:
            parts = urlsplit(f"//{host}")
        except ValueError:
            return False
        if parts.netloc != host or "@" in host:  # the header holds more than a name and a port
            return False
        name = (parts.hostname or "").removesuffix(".")
        if name in self._allowed_hosts or host in self._allowed_hosts:
            return True
        return name == "localhost" or name.endswith(".local") or _is_ip_address(name)

    def _try_password(self, password: str, peer: str | None) -> bool:
        """Return whether the password is right, and count a failure if it is not.

        Past a limit this raises before it compares. If the right password were still accepted then, the
        limit would not slow down guessing.
        """
        now = self._clock.monotonic()
        self._failures = [failure for failure in self._failures if failure.time > now - FAILURE_PERIOD]
        from_peer = [failure for failure in self._failures if failure.peer == peer]
        _enforce_limit(from_peer, MAX_FAILURES, now)
        _enforce_limit(self._failures, MAX_FAILURES_IN_ALL, now)
        if self._password is not None and hmac.compare_digest(_as_bytes(password), self._password):
            return True
        self._failures.append(_FailedLogin(now, peer))
        if len(from_peer) + 1 == MAX_FAILURES:
            log.warning("%d wrong passwords for the web page from %s, which has to wait", MAX_FAILURES, peer)
        return False


class ProxyAccess(Access):
    """The checks for a server behind a proxy that logs users in, such as Home Assistant's ingress.

    Only the proxy's IP address is accepted, and no password is asked for.
    """

    def __init__(self, clock: Clock, peer: str) -> None:
        super().__init__(clock)
        self._peer = peer

    @property
    def has_login(self) -> bool:
        return False

    def check_source(self, request: web.Request) -> None:
        if request.remote != self._peer:
            raise CPowerError("this page is open only through its proxy", code="forbidden")
        # The proxy can have any name, so Host and Origin prove nothing. Browsers' Sec-Fetch headers do.
        is_from_other_site = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        is_link = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
        if is_from_other_site and not is_link:
            raise CPowerError("another site's page may not use this bridge", code="forbidden")


def _enforce_limit(failures: list[_FailedLogin], limit: int, now: float) -> None:
    if len(failures) >= limit:
        oldest_expires = failures[0].time + FAILURE_PERIOD
        raise TooManyAttemptsError(math.ceil(oldest_expires - now))


def _session_token(request: web.Request) -> str:
    return request.cookies.get(_cookie_name(request), "")


def _cookie_name(request: web.Request) -> str:
    """The name includes the port: browsers share cookies among a host's ports, and each may be a bridge."""
    port = request.headers.get("Host", "").rpartition(":")[2]
    if port.isascii() and port.isdecimal():
        return f"cpower_session_{port}"
    return "cpower_session"


def _as_bytes(password: str) -> bytes:
    """Encode any string without raising. A header that is not UTF-8 arrives with lone surrogates."""
    return password.encode("utf-8", "backslashreplace")


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
