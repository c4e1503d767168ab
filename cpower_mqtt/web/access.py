"""Who may use the page: the Host and Origin checks, the password, and the sessions that it opens."""

import hmac
import ipaddress
import logging
import math
import secrets
from collections.abc import Collection
from urllib.parse import urlsplit

from aiohttp import web

from cpower_mqtt.errors import CPowerError, excerpt
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

MAX_FAILURES = 10  # from one address in one period
MAX_FAILURES_IN_ALL = 100  # since one IPv6 host has any number of addresses
FAILURE_PERIOD = 60.0
MAX_SESSIONS = 100
SESSION_SECONDS = 30 * 86400

_CHANGE_IT = "to allow it, add it to `web.allowed_hosts`"


class TooManyAttemptsError(CPowerError):
    code = "too_many_attempts"

    def __init__(self, seconds: int) -> None:
        super().__init__(f"too many wrong passwords; try again in {seconds} s")
        self.seconds = seconds


class Access:
    """Admits this host's own names and pages, and then whoever knows the password, if there is one."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._password: bytes | None = None
        self._allowed_hosts: Collection[str] = ()
        self._sessions: dict[str, float] = {}  # when each ends, the oldest first
        self._failures: list[tuple[float, str | None]] = []

    def configure(self, password: str | None, allowed_hosts: Collection[str]) -> None:
        typed = None if password is None else _as_bytes(password)
        if typed != self._password:
            self._sessions.clear()
        self._password, self._allowed_hosts = typed, allowed_hosts

    @property
    def has_login(self) -> bool:
        return self._password is not None

    def check_source(self, request: web.Request) -> None:
        """Refuses what another site's page sends, also under a name that it has pointed at us."""
        host = request.headers.get("Host", "").lower()
        if not self._is_our_host(host):
            raise CPowerError(f"this bridge is not known as {excerpt(host)}; {_CHANGE_IT}", code="forbidden")
        origin = request.headers.get("Origin")
        # A proxy may have rewritten Host, and then only the list can vouch for the origin.
        if origin is not None and origin.lower().partition("://")[2] not in (host, *self._allowed_hosts):
            raise CPowerError(f"the page at {excerpt(origin)} may not use this bridge", code="forbidden")

    def is_authorized(self, request: web.Request) -> bool:
        if not self.has_login:
            return True
        if self._sessions.get(request.cookies.get(_cookie_name(request), ""), 0) > self._clock.monotonic():
            return True
        scheme, _, password = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self._is_right(password.strip(), request.remote)

    def log_in(self, request: web.Request, password: str, response: web.StreamResponse) -> None:
        if not self._is_right(password, request.remote):
            raise CPowerError("that is not the password", code="unauthorized")
        token = secrets.token_urlsafe(32)
        self._sessions[token] = self._clock.monotonic() + SESSION_SECONDS
        if len(self._sessions) > MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        response.set_cookie(
            _cookie_name(request),
            token,
            max_age=SESSION_SECONDS,
            httponly=True,
            samesite="Strict",
            secure=request.headers.get("Origin", "").startswith("https:") or None,
        )

    def log_out(self, request: web.Request, response: web.StreamResponse) -> None:
        self._sessions.pop(request.cookies.get(_cookie_name(request), ""), None)
        response.del_cookie(_cookie_name(request))

    def _is_our_host(self, host: str) -> bool:
        try:
            parts = urlsplit(f"//{host}")
        except ValueError:
            return False
        name = (parts.hostname or "").removesuffix(".")
        if parts.netloc != host or "@" in host:
            return False
        is_listed = name in self._allowed_hosts or host in self._allowed_hosts
        return is_listed or name == "localhost" or name.endswith(".local") or _is_address(name)

    def _is_right(self, password: str, peer: str | None) -> bool:
        """While an address has to wait, the right password is refused too, or guessing could go on."""
        now = self._clock.monotonic()
        self._failures = [failure for failure in self._failures if failure[0] > now - FAILURE_PERIOD]
        own = [failure for failure in self._failures if failure[1] == peer]
        for failures, most in ((own, MAX_FAILURES), (self._failures, MAX_FAILURES_IN_ALL)):
            if len(failures) >= most:
                raise TooManyAttemptsError(math.ceil(failures[0][0] + FAILURE_PERIOD - now))
        if self._password is not None and hmac.compare_digest(_as_bytes(password), self._password):
            return True
        self._failures.append((now, peer))
        if len(own) + 1 == MAX_FAILURES:
            log.warning("%d wrong passwords for the web page from %s, which has to wait", MAX_FAILURES, peer)
        return False


class ProxyAccess(Access):
    """Admits one TCP peer: a proxy that has logged the user in, under whatever name it has."""

    def __init__(self, clock: Clock, peer: str) -> None:
        super().__init__(clock)
        self._peer = peer

    @property
    def has_login(self) -> bool:
        return False

    def check_source(self, request: web.Request) -> None:
        if request.remote != self._peer:
            raise CPowerError("this page is open only through its proxy", code="forbidden")
        is_link = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link:
            raise CPowerError("another site's page may not use this bridge", code="forbidden")


def _cookie_name(request: web.Request) -> str:
    """Browsers share cookies among a host's ports, and each may have a bridge."""
    port = request.headers.get("Host", "").rpartition(":")[2]
    return f"cpower_session_{port}" if port.isascii() and port.isdecimal() else "cpower_session"


def _as_bytes(password: str) -> bytes:
    return password.encode("utf-8", "backslashreplace")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
