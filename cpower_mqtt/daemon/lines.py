"""One line for each socket or port, however many signs use it and by whichever name."""

import logging
import os
import resource
from collections.abc import Mapping
from contextlib import suppress

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.link import Line
from cpower_mqtt.link.endpoints import Endpoint
from cpower_mqtt.protocol import Framing

log = logging.getLogger(__name__)

_SPARE_DESCRIPTORS = 256  # for the broker, files, downloads and the web page
_PER_PORT = 5  # pyserial opens two pipes beside the device

_Way = tuple[Endpoint, Framing | None]


class LinePool:
    def __init__(self) -> None:
        self.may_have_aliases = False
        self._lines: dict[_Way, Line] = {}
        self._leaders: dict[_Way, _Way] = {}  # for each way to a card, the one by which its line is opened
        self._devices: dict[Endpoint, str] = {}  # as last seen, so that unplugging changes nothing

    def assign(self, signs: Mapping[str, SignConfig]) -> set[str]:
        """Returns the signs whose line is another than before."""
        ways = {name: (sign.endpoint, sign.framing) for name, sign in signs.items()}
        first: dict[tuple[str, Framing | None], _Way] = {}
        earlier = self._leaders
        self._leaders = {
            way: first.setdefault((self._identity(way[0]), way[1]), way) for way in ways.values()
        }
        ports = sum(not endpoint.is_network for endpoint, _ in self._leaders)
        self.may_have_aliases = ports > 1
        if self._leaders != earlier:
            _allow_descriptors(len(first) + _PER_PORT * ports)
        return {name for name, way in ways.items() if earlier.get(way) != self._leaders[way]}

    def _identity(self, endpoint: Endpoint) -> str:
        if endpoint not in self._devices or (not endpoint.is_network and os.access(str(endpoint), os.F_OK)):
            self._devices[endpoint] = endpoint.identity
        return self._devices[endpoint]

    def of(self, sign: SignConfig) -> Line:
        way = self._leaders[sign.endpoint, sign.framing]
        if way not in self._lines:
            self._lines[way] = Line(*way)
        return self._lines[way]

    def release(self, line: Line) -> None:
        """The next to ask gets one that has yet to open."""
        self._lines = {way: each for way, each in self._lines.items() if each is not line}
        line.close()

    def close_unused(self) -> None:
        for way in self._lines.keys() - self._leaders.values():
            self._lines.pop(way).close()

    def close(self) -> None:
        self._leaders = {}
        self.close_unused()


def _allow_descriptors(for_lines: int) -> None:
    """The usual soft limit is 1,024, which a process may raise by itself."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = for_lines + _SPARE_DESCRIPTORS
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return
    with suppress(ValueError, OSError):
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
        soft = allowed
    if soft < for_lines + 16:
        log.warning("only %d files may be open, too few for all signs; raise LimitNOFILE or ulimit -n", soft)
