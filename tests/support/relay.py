import asyncio
from contextlib import suppress


class Relay:
    """Stands between a client and a loopback port, and can lose what the client sends."""

    def __init__(self, target):
        self._target = target
        self._writers = []
        self.swallows = False

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *exception):
        self._server.close()
        self.cut()

    def cut(self):
        self.swallows = False
        while self._writers:
            self._writers.pop().transport.abort()

    async def _serve(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target)
        self._writers += [writer, far_writer]
        await asyncio.gather(
            self._copy(reader, far_writer, lossy=True), self._copy(far_reader, writer, lossy=False)
        )

    async def _copy(self, reader, writer, lossy):
        with suppress(OSError):
            while data := await reader.read(65536):
                if not (lossy and self.swallows):
                    writer.write(data)
        writer.close()
