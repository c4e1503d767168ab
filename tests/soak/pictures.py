"""A picture server that is as slow as each URL says."""

import asyncio
from contextlib import suppress

from cpower_mqtt.cli.local_broker import HOST, free_port
from tests.support.pictures import png

TRICKLED_BYTES = 5


def picture(number):
    return png(96, 16, number)


class PictureServer:
    """Serves `/<pace>/<number>`. The pace is the seconds over which the headers trickle, or one of:

    - `never`: they trickle for as long as the client listens;
    - `held`: they trickle until `release` is set.
    """

    def __init__(self):
        self.address = f"{HOST}:{free_port()}"
        self.release = asyncio.Event()
        self.open_requests = 0

    def url(self, pace, number):
        return f"http://{self.address}/{pace}/{number}"

    async def start(self):
        return await asyncio.start_server(self._serve, *self.address.split(":"))

    async def _serve(self, reader, writer):
        self.open_requests += 1
        with suppress(OSError, asyncio.IncompleteReadError):
            request = await reader.readuntil(b"\r\n\r\n")
            _, pace, number = request.split()[1].decode().split("/")
            body = picture(int(number))
            writer.write(b"HTTP/1.1 200 OK\r\nX-Padding: ")
            for seconds in self._pauses(pace):
                await asyncio.sleep(seconds)
                writer.write(b".")
                await writer.drain()
            writer.write(b"\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))
        writer.close()
        self.open_requests -= 1

    def _pauses(self, pace):
        if pace in ("never", "held"):
            while pace == "never" or not self.release.is_set():
                yield 0.1
        else:
            yield from [float(pace) / TRICKLED_BYTES] * TRICKLED_BYTES
