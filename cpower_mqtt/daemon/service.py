"""What one configuration file asks for, kept running: the signs, the web page, or both."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from cpower_mqtt.config.load import Loaded, read_web
from cpower_mqtt.config.models.root import Config, WebConfig
from cpower_mqtt.daemon.checks import CHECKS, load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.daemon.logs import secret_masker
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.timing import Clock

if TYPE_CHECKING:
    from cpower_mqtt.config.edit.editor import ConfigFile
    from cpower_mqtt.web.server import WebServer

log = logging.getLogger(__name__)


class Proxy(NamedTuple):
    """Serves the page here, whatever the file says, to one TCP peer that has logged the user in."""

    host: str
    port: int
    peer: str


class Service:
    """An async context manager. With the page on, it starts even if the file is bad or names no sign.

    `defaults` lie under the file, and let it be missing. They may be replaced before a `reload`.
    """

    def __init__(
        self,
        path: Path,
        defaults: Mapping[str, Any] | None = None,
        *,
        proxy: Proxy | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.path = path
        self.defaults = defaults
        self.daemon: Daemon | None = None
        self.page: WebServer | None = None
        self.loaded: Loaded | None = None  # the last good file
        self.problem: str | None = None  # why the file is not in effect
        self.notice: str | None = None  # a line for the top of the page
        self.is_broker_supplied = False  # so the first run does not ask for one
        self.on_loaded: Callable[[Loaded], None] = lambda _: None  # told before the file takes effect
        self._proxy = proxy
        self.clock = clock or Clock()
        self._secrets: set[str] = set()
        self._hide = secret_masker(())
        self._changing = asyncio.Lock()
        self._has_stopped = False
        self._closing_pages: set[asyncio.Task[None]] = set()
        self._first: Loaded | InputError
        try:
            self._first = load(path, defaults)
        except InputError as error:
            if not proxy and read_web(path, defaults) is None:
                raise
            self._first = error

    async def __aenter__(self) -> Self:
        if isinstance(self._first, InputError):
            await self._serve_page(read_web(self.path, self.defaults))
            self._refuse(self._first)
        else:
            self._take(self._first)
            await self._serve_page(self._first.config.web)
            await self._run_signs(self._first)
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._changing:
            self._has_stopped = True
        self._close_page()
        await asyncio.gather(*self._closing_pages)
        if self.daemon:
            await self.daemon.__aexit__(*exception)

    @property
    def is_healthy(self) -> bool:
        """A restart would mend no file."""
        return self.daemon is None or self.daemon.is_healthy

    @property
    def summary(self) -> str:
        if self.problem:
            kept = "with the old configuration: the new one" if self.daemon else "no sign: the configuration"
            return f"Running {kept} has errors"
        return f"Running with {self.signs_in_words}"

    @property
    def file(self) -> "ConfigFile":
        from cpower_mqtt.config.edit.editor import ConfigFile

        return ConfigFile(self.path, CHECKS, self.defaults)

    def hide(self, text: str) -> str:
        return self._hide(text)

    async def reload(self, amend: Callable[[Config], Config] | None = None) -> None:
        """If the file is bad, the old settings stay in effect, or what `amend` makes of them."""
        async with self._changing:
            if self._has_stopped:
                return
            try:
                loaded = await asyncio.to_thread(load, self.path, self.defaults)
            except InputError as error:
                if amend and self.daemon and self.loaded:
                    self._take(replace(self.loaded, config=amend(self.loaded.config)))
                    await self.daemon.reload(self.loaded.config)
                self._refuse(error)
                return
            self._take(loaded)
            await self._run_signs(loaded)
            await self._move_page(loaded.config.web)
            log.info("reloaded, with %s", self.signs_in_words)

    @property
    def signs_in_words(self) -> str:
        count = len(self.daemon.signs) if self.daemon else 0
        return f"{count} sign{'s' * (count != 1)}"

    def _refuse(self, error: InputError) -> None:
        self.problem = str(error)
        outcome = "not reloaded, so the old configuration stays" if self.daemon else "no sign can start"
        log.error("%s:\n%s", outcome, error)

    def _take(self, loaded: Loaded) -> None:
        self.loaded, self.problem = loaded, None
        self._secrets.update(loaded.secret_values)  # earlier ones may still stand in the activity list
        self._hide = secret_masker(self._secrets)
        self.on_loaded(loaded)

    async def _run_signs(self, loaded: Loaded) -> None:
        """Without a sign the daemon is not started, since it would forget what the signs have stored."""
        for warning in loaded.warnings:
            log.warning("%s", warning)
        if self.daemon:
            await self.daemon.reload(loaded.config)
        elif loaded.config.signs:
            self.daemon = await Daemon(loaded.config, self.clock).__aenter__()
            if self.page:
                self.page.configure(self.page.config)

    async def _move_page(self, config: WebConfig | None) -> None:
        old = self.page.config if self.page else None
        if self._proxy:
            return
        if self.page and old and config and (old.host, old.port) == (config.host, config.port):
            self.page.configure(config)
            return
        self._close_page()
        for attempt in (config, old):
            try:
                await self._serve_page(attempt)
                return
            except CPowerError as error:
                log.error("%s", error)

    async def _serve_page(self, config: WebConfig | None) -> None:
        if self._proxy:
            config = WebConfig.model_construct(host=self._proxy.host, port=self._proxy.port)
        if config:
            from cpower_mqtt.web.server import WebServer  # loads aiohttp

            page = WebServer(self, config, self.clock, self._proxy.peer if self._proxy else None)
            await page.start()
            self.page = page
            log.info("the web page is at %s", page.url)

    def _close_page(self) -> None:
        """Not awaited, since the request that asked for this reload is still to be answered."""
        if page := self.page:
            self.page = None
            page.stop_listening()
            closing = asyncio.create_task(page.stop())
            self._closing_pages.add(closing)
            closing.add_done_callback(self._closing_pages.discard)
