"""What all parts of a running sign share."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Protocol

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.errors import CPowerError
from cpower_mqtt.render.model import Panel
from cpower_mqtt.timing import Clock


class ChangeCallback(Protocol):
    """The signature of `Sign._changed`."""

    def __call__(self, *, defer: bool = False) -> None: ...


@dataclass(frozen=True, slots=True)
class SignContext:
    """A sign's fixed surroundings, and the two ways in which a part calls back to the `Sign`."""

    config: SignConfig
    panel: Panel
    styles: Mapping[str, Style]  # the named styles of the configuration
    zone: tzinfo
    clock: Clock
    log: logging.Logger
    changed: ChangeCallback  # to be called after changing any state
    report_error: Callable[[CPowerError], None]  # for an error that no command's result can carry

    def local_time(self) -> datetime:
        """The host's time in the sign's time zone."""
        return datetime.fromtimestamp(self.clock.wall(), self.zone)
