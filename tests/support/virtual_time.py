"""An event loop that jumps to its next timer whenever its sockets are quiet, so that an hour takes a moment.

The sockets are real, but both of their ends must be on this loop, and nothing may wait for a thread.
"""

import asyncio
import functools
import selectors
import socket

from cpower_mqtt.timing import Clock

_NOON = 1_900_000_000


class _JumpingSelector(selectors.DefaultSelector):
    now = 1000.0
    suspension = 0.0

    def __init__(self):
        super().__init__()
        self._echo = socket.socket(type=socket.SOCK_DGRAM)
        self._echo.bind(("127.0.0.1", 0))
        self._echo.connect(self._echo.getsockname())

    def close(self):
        self._echo.close()
        super().close()

    def select(self, timeout=None):
        if self.suspension:
            # As after SIGSTOP: a wait that is interrupted and then found to be over reports no event.
            self.now += self.suspension
            self.suspension = 0.0
            return []
        events = super().select(0)
        if not events and timeout != 0:
            # A busy kernel delivers later, but in order: once this is back, so is all that was sent before.
            self._echo.send(b".")
            self._echo.recv(1)
            events = super().select(0)
        if not events:
            assert timeout is not None, "everything waits, and for no timer"
            self.now += timeout
        return events


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._jumper = _JumpingSelector()
        super().__init__(self._jumper)

    def time(self):
        return self._jumper.now

    async def getaddrinfo(self, host, port, **options):
        """Without a thread, which this loop would not wait for."""
        return socket.getaddrinfo(host, port, **options)


def suspend_loop(seconds):
    """Let this time pass before the loop's next turn, as on a host that is starved of processor time."""
    asyncio.get_running_loop()._jumper.suspension = seconds


class LoopClock(Clock):
    def monotonic(self):
        return asyncio.get_running_loop().time()

    def wall(self):
        return _NOON + self.monotonic()


def in_virtual_time(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        with asyncio.Runner(loop_factory=_Loop) as runner:
            runner.run(test(*arguments, **keywords))

    return run
