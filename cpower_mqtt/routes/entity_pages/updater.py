"""Gives the signs new content for the pages whose entities have changed."""

import logging
from collections.abc import Iterable, Mapping

from cpower_mqtt.config.models.pages import PageConfig
from cpower_mqtt.errors import suggestion
from cpower_mqtt.routes.entities import UNAVAILABLE, EntityChange, EntitySource
from cpower_mqtt.routes.entity_pages.payload import page_payload
from cpower_mqtt.sign import Sign
from cpower_mqtt.tasks import carry_on_after_failure
from cpower_mqtt.timing import Alarm, Clock

log = logging.getLogger(__name__)

_BURST_SECONDS = 0.02  # changes within this time are shown together
# A page also changes when a time to come has passed, or Home Assistant's wording has.
_REVIEW_SECONDS = 60.0

_PageOfSign = tuple[Sign, str]


class EntityPageUpdater:
    """Follows the entities of all configured pages. A sign ignores content that it has already."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._source: EntitySource | None = None
        self._pages: list[_PageOfSign] = []
        self._readers: dict[str, list[_PageOfSign]] = {}  # by the entity's id
        self._due: dict[_PageOfSign, None] = {}  # a set that keeps its order
        self._checked: set[tuple[str, str | None]] = set()  # entities and attributes, each checked once
        self._burst_alarm = Alarm(clock, self._update_due_pages)
        self._review_alarm = Alarm(clock, self._review)

    def configure(self, signs: Mapping[str, Sign], source: EntitySource | None) -> None:
        self.close()
        self._pages = []
        self._readers = {}
        self._checked = set()
        for sign in signs.values():
            for name, page in sign.config.pages.items():
                if page.entities:
                    self._pages.append((sign, name))
                for entity_id in page.entities.values():
                    self._readers.setdefault(entity_id, []).append((sign, name))
        if source and self._pages:
            self._source = source
            source.listeners.append(self._note)
            self._review()

    def close(self) -> None:
        if self._source and self._note in self._source.listeners:
            self._source.listeners.remove(self._note)
        self._source = None
        self._due = {}
        self._burst_alarm.cancel()
        self._review_alarm.cancel()

    def _note(self, change: EntityChange) -> None:
        if change.is_replay:  # a snapshot does not name the entities that it lacks
            self._make_due(self._pages)
            return
        for entity_id in change.entity_ids:
            self._make_due(self._readers.get(entity_id, ()))

    def _review(self) -> None:
        self._review_alarm.set(self._clock.monotonic() + _REVIEW_SECONDS)
        self._make_due(self._pages)

    def _make_due(self, pages: Iterable[_PageOfSign]) -> None:
        was_idle = not self._due
        self._due |= dict.fromkeys(pages)
        if was_idle and self._due:
            self._burst_alarm.set(self._clock.monotonic() + _BURST_SECONDS)

    def _update_due_pages(self) -> None:
        due, self._due = self._due, {}
        source = self._source
        if source is None or not source.is_ready:
            return
        for sign, name in due:
            page = sign.config.pages[name]
            with carry_on_after_failure(f"updating the page {name} of {sign.name}"):
                self._warn_of_missing(f"{sign.name}: page {name}", page, source)
                sign.fill_page(name, page_payload(page, sign.config, source, self._clock.wall()))

    def _warn_of_missing(self, label: str, page: PageConfig, source: EntitySource) -> None:
        if source.is_lost:
            return
        for content in (page, *(page.windows or {}).values()):
            entity_id, attribute = content.entity, content.attribute
            if entity_id is None or (entity_id, attribute) in self._checked:
                continue
            self._checked.add((entity_id, attribute))
            entity = source.states.get(entity_id)
            if entity is None:
                hint = suggestion(entity_id, source.states)
                log.warning("%s: Home Assistant has no entity %s%s", label, entity_id, hint)
            elif attribute and attribute not in entity.attributes and entity.state != UNAVAILABLE:
                hint = suggestion(attribute, entity.attributes)
                log.warning("%s: %s has no attribute %r at present%s", label, entity_id, attribute, hint)
