"""Gets the bytes of a picture that a payload names, within limits of size, time and memory.

`sources.py` decides which files and URLs are allowed, and `download.py` speaks HTTP.
"""

import asyncio
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from importlib import import_module
from weakref import WeakValueDictionary

from cpower_mqtt.config.models.root import MediaConfig
from cpower_mqtt.errors import LimitError
from cpower_mqtt.render.picture.sources import AllowedUrl, MediaFile, locate

MAX_MEDIA = 16 * 1024 * 1024

# These bound the memory of the pictures that are being fetched or are waiting to be decoded.
# Files and each server have their own share, so that a slow server holds up only its own pictures.
_MOST_FILES = 16
_MOST_FROM_ONE_SERVER = 16
_MOST_DOWNLOADS = 48
_MOST_LARGE_PICTURES = 3
_LARGE = 1024 * 1024  # bytes, past which a picture counts as large


class PictureFetcher:
    """Fetches pictures for all signs, a limited number at a time."""

    def __init__(self) -> None:
        self._file_permits = asyncio.Semaphore(_MOST_FILES)
        self._download_permits = asyncio.Semaphore(_MOST_DOWNLOADS)
        # By host and port. An entry lasts while a picture holds or awaits one of its permits.
        self._server_permits: WeakValueDictionary[str, asyncio.Semaphore] = WeakValueDictionary()
        self._large_permits = asyncio.Semaphore(_MOST_LARGE_PICTURES)
        # For the calls that can only block, such as reading a file or looking up a host name. A thread is
        # started only when all others are busy, so one call that hangs holds up no other picture.
        self._file_threads = ThreadPoolExecutor(_MOST_FILES, "read")
        self._download_threads = ThreadPoolExecutor(_MOST_DOWNLOADS, "fetch")

    @asynccontextmanager
    async def fetch(self, source: str, media: MediaConfig) -> AsyncIterator[bytes]:
        """Give the picture's bytes. The picture counts against the limits until the block is left."""
        async with _time_limit(media):
            location = await asyncio.get_running_loop().run_in_executor(
                self._file_threads, locate, source, media
            )
        async with AsyncExitStack() as held:
            for permits in self._permits_for(location):
                await held.enter_async_context(permits)
            async with _time_limit(media) as timeout:
                job = _Fetch(self._large_permits, held, timeout)
                if isinstance(location, MediaFile):
                    picture = await job.read(location, self._file_threads)
                else:
                    picture = await job.download(location, self._download_threads)
            yield picture

    def close(self) -> None:
        self._file_threads.shutdown(wait=False, cancel_futures=True)
        self._download_threads.shutdown(wait=False, cancel_futures=True)

    def _permits_for(self, location: MediaFile | AllowedUrl) -> list[asyncio.Semaphore]:
        if isinstance(location, MediaFile):
            return [self._file_permits]
        fresh = asyncio.Semaphore(_MOST_FROM_ONE_SERVER)
        return [self._server_permits.setdefault(location.host_and_port, fresh), self._download_permits]


@asynccontextmanager
async def _time_limit(media: MediaConfig) -> AsyncIterator[asyncio.Timeout]:
    try:
        async with asyncio.timeout(media.timeout) as timeout:
            yield timeout
    except TimeoutError:
        message = f"fetching the picture took longer than media.timeout, {media.timeout:g} s"
        raise LimitError(message, field="image") from None


class _Fetch:
    """The fetching of one picture. If it turns out to be large, a permit for that is put on `held`."""

    def __init__(
        self, large_permits: asyncio.Semaphore, held: AsyncExitStack, timeout: asyncio.Timeout
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._large_permits = large_permits
        self._held = held
        self._timeout = timeout
        self._downloaded = bytearray()

    async def read(self, file: MediaFile, threads: Executor) -> bytes:
        data = await self._loop.run_in_executor(threads, file.read, _LARGE + 1)
        if len(data) > _LARGE:
            await self._wait_for_large_permit()
            data = await self._loop.run_in_executor(threads, file.read, MAX_MEDIA + 1)
        _check_size(len(data))
        return data

    async def download(self, url: AllowedUrl, threads: Executor) -> bytes:
        # aiohttp is loaded at the first URL, since most bridges never need it. Loading it can take seconds
        # on a small host, so that happens in a thread.
        with self._timeout_paused():
            await self._loop.run_in_executor(threads, import_module, f"{__package__}.download")
        from cpower_mqtt.render.picture.download import download

        await download(url, self._add_chunk, threads)
        return bytes(self._downloaded)

    async def _add_chunk(self, chunk: bytes) -> None:
        size_before = len(self._downloaded)
        size_after = size_before + len(chunk)
        _check_size(size_after)
        if size_before <= _LARGE < size_after:
            await self._wait_for_large_permit()
        self._downloaded += chunk

    async def _wait_for_large_permit(self) -> None:
        with self._timeout_paused():
            await self._held.enter_async_context(self._large_permits)

    @contextmanager
    def _timeout_paused(self) -> Iterator[None]:
        """Keep a delay that is the bridge's own from counting against `media.timeout`."""
        deadline = self._timeout.when()
        assert deadline is not None
        seconds_left = deadline - self._loop.time()
        self._timeout.reschedule(None)
        yield
        self._timeout.reschedule(self._loop.time() + seconds_left)


def _check_size(size: int) -> None:
    if size > MAX_MEDIA:
        raise LimitError("the picture is past the limit of 16 MiB for a file or download", field="image")
