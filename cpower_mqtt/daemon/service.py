"""Keeps running what one configuration file asks for: the signs, the web page, or both.

The web page can edit the file, so the service has to outlast a file that is invalid or names no sign yet.
The `Daemon`, which runs the signs, only ever sees a valid configuration.
"""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from cpower_mqtt.config.load import Defaults, LoadedConfig, read_web
from cpower_mqtt.config.models.root import Config, WebConfig
from cpower_mqtt.config.yaml.watch import FileWatch
from cpower_mqtt.daemon.checks import CHECKS, load
from cpower_mqtt.daemon.daemon import Daemon
from cpower_mqtt.daemon.logs import secret_masker
from cpower_mqtt.errors import CPowerError, InputError
from cpower_mqtt.tasks import carry_on_after_failure, run_in_background
from cpower_mqtt.timing import Clock

if TYPE_CHECKING:
    from cpower_mqtt.config.edit.editor import ConfigFile
    from cpower_mqtt.web.server import WebServer

log = logging.getLogger(__name__)


class Proxy(NamedTuple):
    """A reverse proxy that logs users in, such as Home Assistant's ingress. It overrides the `web` key."""

    host: str  # where the web page listens
    port: int
    peer: str  # the proxy's IP address, the only one that may connect


class Service:
    """An async context manager. With the web page on, it starts even if the file is invalid or has no sign.

    Otherwise the constructor raises an `InputError` for such a file. `defaults` apply where the file says
    nothing, and allow it to be missing. They may be replaced before a `reload`.
    """

    def __init__(
        self,
        path: Path,
        defaults: Defaults | None = None,
        *,
        proxy: Proxy | None = None,
        clock: Clock | None = None,
    ) -> None:
        self.path = path
        self.defaults = defaults
        self.clock = clock or Clock()
        self.daemon: Daemon | None = None
        self.page: WebServer | None = None
        self.loaded: LoadedConfig | None = None  # the last valid configuration
        self.problem: str | None = None  # why the file is not in effect
        self.banner: str | None = None  # a line for the top of the web page
        self.is_broker_supplied = False  # if so, the web page's first setup does not ask for a broker
        self.is_starting = True  # the web page is up before the signs are
        self.on_loaded: Callable[[LoadedConfig], None] = lambda _: None  # called before a file takes effect
        self._proxy = proxy
        self._secrets: set[str] = set()
        self._mask_secrets = secret_masker(())
        self._reload_lock = asyncio.Lock()
        self._has_stopped = False
        self._closing_pages: set[asyncio.Task[None]] = set()
        self._watch = self._watch_files()
        self._first_load: LoadedConfig | InputError
        try:
            self._first_load = load(path, defaults)
        except InputError as error:
            if not proxy and read_web(path, defaults) is None:
                raise
            self._first_load = error

    async def __aenter__(self) -> Self:
        if isinstance(self._first_load, InputError):
            await self._start_page(read_web(self.path, self.defaults))
            self._report_invalid(self._first_load)
        else:
            self._accept(self._first_load)
            await self._start_page(self._first_load.config.web)
            await self._start_or_reload_daemon(self._first_load)
        self.is_starting = False
        return self

    async def __aexit__(self, *exception: object) -> None:
        async with self._reload_lock:  # lets a reload that is under way finish
            self._has_stopped = True
        with carry_on_after_failure("closing the web page"):
            self._close_page()
        await asyncio.gather(*self._closing_pages, return_exceptions=True)  # each logs its own failure
        if self.daemon:
            await self.daemon.__aexit__(*exception)

    @property
    def is_healthy(self) -> bool:
        """False if a restart is needed. An invalid file does not count, since a restart would not fix it."""
        return self.daemon is None or self.daemon.is_healthy

    @property
    def summary(self) -> str:
        """The status line that systemd shows."""
        if not self.problem:
            return f"Running with {self.sign_count_text}"
        if self.daemon:
            return "Running with the old configuration: the new one has errors"
        return "Running no sign: the configuration has errors"

    @property
    def sign_count_text(self) -> str:
        count = len(self.daemon.signs) if self.daemon else 0
        if count == 1:
            return "1 sign"
        return f"{count} signs"

    @property
    def file(self) -> "ConfigFile":
        """The configuration file, for the web page's editor."""
        from cpower_mqtt.config.edit.editor import ConfigFile  # imported late, to keep start-up short

        return ConfigFile(self.path, CHECKS, self.defaults)

    @property
    def is_file_edited(self) -> bool:
        """Whether the file or its secrets.yaml has changed since the last attempt to load it."""
        return self._watch.has_changed()

    def _watch_files(self) -> FileWatch:
        return FileWatch([self.path, self.path.parent / "secrets.yaml"])

    def mask_secrets(self, text: str) -> str:
        """Return the text with each secret masked."""
        return self._mask_secrets(text)

    async def reload(self, amend: Callable[[Config], Config] | None = None) -> None:
        """Load the file again. If it is invalid, the old configuration stays, changed by `amend` if given."""
        async with self._reload_lock:
            if self._has_stopped:
                return
            self._watch = await asyncio.to_thread(self._watch_files)
            try:
                loaded = await asyncio.to_thread(load, self.path, self.defaults)
            except InputError as error:
                if amend and self.daemon and self.loaded:
                    amended = amend(self.loaded.config)
                    self._accept(replace(self.loaded, config=amended))
                    await self.daemon.reload(amended)
                self._report_invalid(error)
                return
            self._accept(loaded)
            await self._start_or_reload_daemon(loaded)
            await self._reconfigure_page(loaded.config.web)
            log.info("reloaded, with %s", self.sign_count_text)

    def _report_invalid(self, error: InputError) -> None:
        self.problem = str(error)
        if self.daemon:
            log.error("not reloaded, so the old configuration stays:\n%s", error)
        else:
            log.error("no sign can start:\n%s", error)

    def _accept(self, loaded: LoadedConfig) -> None:
        self.loaded = loaded
        self.problem = None
        # The secrets of earlier files stay masked, because the web page's activity list may still hold them.
        self._secrets.update(loaded.secret_values)
        self._mask_secrets = secret_masker(self._secrets)
        self.on_loaded(loaded)

    async def _start_or_reload_daemon(self, loaded: LoadedConfig) -> None:
        """The daemon is not started without a sign, because it would treat all signs as removed."""
        for warning in loaded.warnings:
            log.warning("%s", warning)
        if self.daemon:
            await self.daemon.reload(loaded.config)
        elif loaded.config.signs:
            self.daemon = await Daemon(loaded.config, self.clock).__aenter__()
            if self.page:
                self.page.configure(self.page.config)  # so that the page picks up the new daemon

    async def _reconfigure_page(self, config: WebConfig | None) -> None:
        """Apply a new `web` section. If its address cannot be listened on, go back to the old section."""
        if self._proxy:
            return
        old = None
        if self.page:
            old = self.page.config
            if config and (old.host, old.port) == (config.host, config.port):
                self.page.configure(config)
                return
        self._close_page()
        for attempt in (config, old):
            try:
                await self._start_page(attempt)
                return
            except CPowerError as error:
                log.error("%s", error)

    async def _start_page(self, config: WebConfig | None) -> None:
        """Start the web server, unless the page is off."""
        peer = None
        if self._proxy:
            # Validation is skipped because it would demand a password, and the proxy does the logging in.
            config = WebConfig.model_construct(host=self._proxy.host, port=self._proxy.port)
            peer = self._proxy.peer
        if config is None:
            return
        from cpower_mqtt.web.server import WebServer  # imported late, because it loads aiohttp

        page = WebServer(self, config, self.clock, peer)
        await page.start()
        self.page = page
        log.info("the web page is at %s", page.url)

    def _close_page(self) -> None:
        """Stop the web server in the background, so that it can answer a request that caused this reload."""
        page = self.page
        if page is None:
            return
        self.page = None
        page.stop_listening()
        closing = run_in_background("closing the web page", page.stop())
        self._closing_pages.add(closing)
        closing.add_done_callback(self._closing_pages.discard)
