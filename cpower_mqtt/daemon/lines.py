"""Keeps one `Line` for each socket or serial port, however many signs use it and under whichever name.

One adapter can have several names, such as /dev/ttyUSB0 and a link under /dev/serial/by-id. Signs that name
it differently must still take turns on a single line.
"""

import logging
import os
import resource
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.link import Line
from cpower_mqtt.link.endpoints import Endpoint
from cpower_mqtt.protocol import Framing

log = logging.getLogger(__name__)

_DESCRIPTORS_PER_PORT = 5  # pyserial opens two pipes beside the device
_SPARE_DESCRIPTORS = 256  # for the broker, files, downloads and the web page
_FEWEST_SPARE_DESCRIPTORS = 16  # with fewer, the bridge warns that it cannot serve all signs


class _LineSettings(NamedTuple):
    """What a line is opened with."""

    endpoint: Endpoint
    framing: Framing

    @classmethod
    def of(cls, sign: SignConfig) -> "_LineSettings":
        return cls(sign.endpoint, sign.framing)


class LinePool:
    """The lines of all signs. Call `assign` with the signs before asking for their lines."""

    def __init__(self) -> None:
        self.may_have_aliases = False  # whether two of the serial ports could turn out to be one device
        self._lines: dict[_LineSettings, Line] = {}
        # Maps each sign's settings to those of the first sign on the same device, which open the line.
        self._canonical: dict[_LineSettings, _LineSettings] = {}
        self._identities: dict[Endpoint, str] = {}

    def assign(self, signs: Mapping[str, SignConfig]) -> set[str]:
        """Work out which signs share a line. Returns the names of the signs whose line has changed."""
        settings_by_sign = {name: _LineSettings.of(sign) for name, sign in signs.items()}
        first_on_device: dict[tuple[str, Framing], _LineSettings] = {}
        previous = self._canonical
        self._canonical = {}
        for settings in settings_by_sign.values():
            device = (self._identity(settings.endpoint), settings.framing)
            self._canonical[settings] = first_on_device.setdefault(device, settings)

        port_count = sum(not settings.endpoint.is_network for settings in self._canonical)
        self.may_have_aliases = port_count > 1
        if self._canonical != previous:
            _raise_descriptor_limit(len(first_on_device) + _DESCRIPTORS_PER_PORT * port_count)
        return {
            name
            for name, settings in settings_by_sign.items()
            if previous.get(settings) != self._canonical[settings]
        }

    def _identity(self, endpoint: Endpoint) -> str:
        """Return the device behind an endpoint. An unplugged one keeps the identity that it last had."""
        is_plugged_in = not endpoint.is_network and os.access(str(endpoint), os.F_OK)
        if is_plugged_in or endpoint not in self._identities:
            self._identities[endpoint] = endpoint.identity
        return self._identities[endpoint]

    def line_of(self, sign: SignConfig) -> Line:
        settings = self._canonical[_LineSettings.of(sign)]
        if settings not in self._lines:
            self._lines[settings] = Line(settings.endpoint, settings.framing)
        return self._lines[settings]

    def release(self, line: Line) -> None:
        """Close a line and forget it, so that `line_of` makes a new one that is not open yet."""
        self._lines = {settings: other for settings, other in self._lines.items() if other is not line}
        line.close()

    def close_unused(self) -> None:
        for settings in self._lines.keys() - self._canonical.values():
            self._lines.pop(settings).close()

    def close(self) -> None:
        self._canonical = {}
        self.close_unused()


def _raise_descriptor_limit(needed_by_lines: int) -> None:
    """Raise the soft limit on open files, usually 1,024, as far as needed and as the hard limit allows."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = needed_by_lines + _SPARE_DESCRIPTORS
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return
    if hard != resource.RLIM_INFINITY:
        wanted = min(wanted, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if soft < needed_by_lines + _FEWEST_SPARE_DESCRIPTORS:
        log.warning("only %d files may be open, too few for all signs; raise LimitNOFILE or ulimit -n", soft)
