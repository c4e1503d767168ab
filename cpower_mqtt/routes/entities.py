"""What routes and values see of Home Assistant: its entities, and the lists that it gives only on request.

`homeassistant/core/` keeps these up to date over a socket. Nothing here does any I/O, or waits.
"""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

UNKNOWN = "unknown"
UNAVAILABLE = "unavailable"

_TOKEN_IN_URL = re.compile(r"[?&](?:token|access_token|authSig)=([^&#]+)")


@dataclass(frozen=True, slots=True)
class EntityState:
    """One entity at one moment. A change makes a new one."""

    entity_id: str
    state: str
    attributes: Mapping[str, Any]
    last_changed: float  # Unix time
    last_updated: float

    @property
    def domain(self) -> str:
        return self.entity_id.partition(".")[0]


def tokens_of(entity: EntityState) -> set[str]:
    """Return the tokens with which anyone could fetch the entity's picture, as of a camera."""
    tokens = set()
    for name in ("entity_picture", "entity_picture_local"):
        if picture := entity.attributes.get(name):
            tokens.update(_TOKEN_IN_URL.findall(str(picture)))
    if token := entity.attributes.get("access_token"):
        tokens.add(str(token))
    return tokens


def carries_token(entity: EntityState, attribute: str) -> bool:
    return any(token in str(entity.attributes.get(attribute)) for token in tokens_of(entity))


class CalendarFeed(NamedTuple):
    """The events of a calendar, from now until so many days ahead."""

    entity_id: str
    days: int


class ForecastFeed(NamedTuple):
    entity_id: str
    forecast_type: str


Feed = CalendarFeed | ForecastFeed


class EntityChange(NamedTuple):
    """The entities that have changed, come or gone, and the feeds that have a new list."""

    entity_ids: Collection[str] = ()
    feeds: Collection[Feed] = ()
    is_replay: bool = False  # nothing has happened just now: the cause is a new or a lost connection


class EntitySource(Protocol):
    """Home Assistant's entities, as the bridge last heard of them."""

    listeners: list[Callable[[EntityChange], None]]

    @property
    def is_ready(self) -> bool:
        """False from the start until there is a snapshot, or until the wait for one has been given up.

        What reads entities does not run before that, so that signs keep their saved content.
        """

    @property
    def is_lost(self) -> bool:
        """Whether Home Assistant has been away for so long that every entity reads `unavailable`."""

    @property
    def states(self) -> Mapping[str, EntityState]:
        """Every entity, by its id."""

    def display_precision(self, entity_id: str) -> int | None:
        """The decimals with which Home Assistant shows a sensor, if it has a setting for that."""

    def icon_of(self, entity_id: str, attribute: str | None = None) -> str | None:
        """The icon that Home Assistant shows for the entity now, such as `mdi:door-open`."""

    def wording_of(self, entity_id: str, attribute: str | None = None) -> str | None:
        """Home Assistant's word for the state or the attribute, such as `Open`. None if it has none."""

    def follow(self, feeds: Collection[Feed]) -> None:
        """Keep these feeds up to date, and no others."""

    def entries_of(self, feed: Feed) -> list[dict[str, Any]] | None:
        """A feed's events or forecasts as Home Assistant gives them. None while they are not known."""
