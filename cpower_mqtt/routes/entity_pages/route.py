"""The route that a page with `entity` stands for. The scheduler runs it as it does any without a topic."""

import logging
from collections.abc import Iterator, Mapping
from itertools import count

from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.errors import suggestion
from cpower_mqtt.routes.entities import UNAVAILABLE, EntitySource
from cpower_mqtt.routes.entity_pages.payload import page_payload
from cpower_mqtt.routes.inputs import Inputs
from cpower_mqtt.routes.template.scope import EMPTY_SCOPE, TemplateScope
from cpower_mqtt.routes.unknown_entities import explain_unknown
from cpower_mqtt.sign import Sign
from cpower_mqtt.tasks import carry_on_after_failure
from cpower_mqtt.timing import Clock

log = logging.getLogger(__name__)

_route_numbers = count()


class EntityPageRoute:
    """Fills one configured page of one sign.

    It sends no `set/page`, since that would take the sign from a card's program and outlast the page's entry
    in the configuration.
    """

    def __init__(self, sign: Sign, name: str, source: EntitySource, clock: Clock) -> None:
        self._sign = sign
        self._name = name
        self._page = sign.config.pages[name]
        self._source = source
        self._clock = clock
        self._is_checked = False
        self.config = RouteConfig(sign=sign.name, command=f"set/page/{name}")
        self.is_state = True
        # Each reload gives it a first run, since the sign may be a new one. A sign ignores what it has.
        self.fingerprint = f"entity page {next(_route_numbers)}"
        # The clock matters because a time to come passes without any change of its entity.
        self.inputs = Inputs(reads_clock=True, needs_entities=True)
        self.inputs.entities.entity_ids.update(self._page.entities.values())

    def apply(self, topic: str | None, payload: bytes, scope: TemplateScope = EMPTY_SCOPE) -> None:
        """The scheduler calls this to learn which entities a route reads. A page's are known already."""

    def run(self) -> None:
        with carry_on_after_failure(f"updating the page {self._name} of {self._sign.name}"):
            if not self._is_checked and not self._source.is_lost:
                self._is_checked = True
                for problem in self._missing_names():
                    log.warning("%s: page %s: %s", self._sign.name, self._name, problem)
            payload = page_payload(self._page, self._sign.config, self._source, self._clock.wall())
            self._sign.fill_page(self._name, payload)

    def _missing_names(self) -> Iterator[str]:
        states = self._source.states
        for content in (self._page, *(self._page.windows or {}).values()):
            entity_id, attribute = content.entity, content.attribute
            if entity_id is None:
                continue
            entity = states.get(entity_id)
            if entity is None:
                yield explain_unknown(entity_id, states)
            elif attribute and attribute not in entity.attributes and entity.state != UNAVAILABLE:
                hint = suggestion(attribute, entity.attributes)
                yield f"{entity_id} has no attribute {attribute!r} at present{hint}"


def entity_page_routes(
    signs: Mapping[str, Sign], source: EntitySource | None, clock: Clock
) -> list[EntityPageRoute]:
    """Return them in the pages' order, since an empty sign begins with the page that is filled first."""
    if source is None:
        return []
    return [
        EntityPageRoute(sign, name, source, clock)
        for sign in signs.values()
        for name, page in sorted(sign.config.pages.items(), key=lambda entry: entry[1].order)
        if page.entities
    ]
