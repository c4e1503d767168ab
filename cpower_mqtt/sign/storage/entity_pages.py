"""Keeps the content that entities have given to a sign's configured pages, also across restarts."""

from functools import partial

from cpower_mqtt.content.page import Page
from cpower_mqtt.content.validation import validate
from cpower_mqtt.errors import InputError
from cpower_mqtt.log_once import LogOnce
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.edit.editor import FilledPage
from cpower_mqtt.sign.edit.queue import CommandQueue
from cpower_mqtt.sign.storage.saved import Payload, SavedEntityPage
from cpower_mqtt.sign.storage.startup import StartupLoader
from cpower_mqtt.sign.ticket import Outcome, Ticket
from cpower_mqtt.user_warnings import Collector


class EntityPageContent:
    """The newest payload of each configured page that shows an entity."""

    def __init__(self, context: SignContext, queue: CommandQueue, loader: StartupLoader) -> None:
        self._context = context
        self._queue = queue
        self._loader = loader
        self._payloads: dict[str, Payload] = {}
        self._log_once = LogOnce(context.log)

    def fill(self, name: str, payload: Payload) -> None:
        if self._payloads.get(name) == payload:
            return
        self._payloads[name] = payload
        try:
            with Collector() as warnings:
                page = validate(Page, payload)
        except InputError as error:
            self._report(name, Outcome("error", error=error))
            return
        self._queue.submit(FilledPage(name, page), Ticket(partial(self._report, name), tuple(warnings)))

    def _report(self, name: str, outcome: Outcome) -> None:
        if isinstance(outcome.error, InputError):
            self._payloads.pop(name, None)  # so that the same payload gets another try
            self._context.report_error(InputError(f"page {name} is not up to date: {outcome.error}"))
        for warning in outcome.warnings:
            self._log_once.warning((name, warning.code), "page %s: %s", name, warning.message)

    def saved(self) -> dict[str, SavedEntityPage]:
        pages = self._context.config.pages
        return {
            name: SavedEntityPage(fingerprint=pages[name].fingerprint, payload=payload)
            for name, payload in self._payloads.items()
        }

    async def restore(self, saved: dict[str, SavedEntityPage]) -> None:
        """Bring back the content of the pages that the configuration still has as they were."""
        for name, entry in saved.items():
            configured = self._context.config.pages.get(name)
            if configured is None or configured.fingerprint != entry.fingerprint:
                continue
            if configured.names_a_picture:  # fetching it must not hold up the sign's start
                if name not in self._payloads:
                    self.fill(name, entry.payload)
                continue
            with self._loader.loading(f"saved page {name}") as apply:
                if await apply(FilledPage(name, validate(Page, entry.payload))):
                    self._payloads.setdefault(name, entry.payload)
