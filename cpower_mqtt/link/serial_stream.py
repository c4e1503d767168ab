"""pyserial ports as streams on the event loop.

The library pyserial-asyncio-fast would not do. It needs a file descriptor, which rfc2217:// lacks. It also
closes a port only some time after it is told to, so that the next open would find the port still locked.
"""

import asyncio
import errno
import os
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import urlsplit

import serial
from serial.rs485 import RS485, RS485Settings

from cpower_mqtt.link.stream import OnBytes, OnClose, Stream

_READ_SIZE = 4096  # bytes; more than any frame that a card sends
_BLOCKING_READ_TIMEOUT = 0.2  # seconds; a reading thread notices this soon that its stream was closed


class _DeviceStream:
    """A local port. It has a file descriptor, so the event loop can watch it without a thread."""

    def __init__(self, port: serial.Serial, on_bytes: OnBytes, on_close: OnClose) -> None:
        self._loop = asyncio.get_running_loop()
        self._port = port
        self._descriptor = port.fileno()
        self._on_bytes = on_bytes
        self._on_close = on_close
        self._unsent = b""
        self._loop.add_reader(self._descriptor, self._read)

    def write(self, data: bytes = b"") -> None:
        """Send what the port takes now. The loop calls this again, without data, to send the rest."""
        self._unsent += data
        try:
            with suppress(BlockingIOError):
                written = os.write(self._descriptor, self._unsent)
                self._unsent = self._unsent[written:]
        except OSError as error:
            self._fail(error)
            return
        if self._unsent:
            self._loop.add_writer(self._descriptor, self.write)
        elif not data:
            self._loop.remove_writer(self._descriptor)

    def close(self) -> None:
        if not self._port.is_open:
            return
        self._loop.remove_reader(self._descriptor)
        self._loop.remove_writer(self._descriptor)
        with suppress(termios.error, OSError):
            self._port.reset_output_buffer()  # otherwise closing blocks until the buffer has drained
        with suppress(OSError):
            self._port.close()

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, _READ_SIZE)
        except BlockingIOError:
            return
        except OSError as error:
            self._fail(error)
            return
        if data:
            self._on_bytes(data)
        else:  # an unplugged adapter is reported as readable, but has no data
            self._fail(OSError(errno.ENODEV, "unplugged"))

    def _fail(self, error: OSError) -> None:
        self.close()
        self._on_close(error)


class _RtsDeviceStream(_DeviceStream):
    """A local RS485 port whose RTS line pyserial switches.

    pyserial raises RTS, writes, and blocks until the last bit has left, so writes need a thread.
    """

    def __init__(self, port: serial.Serial, on_bytes: OnBytes, on_close: OnClose) -> None:
        super().__init__(port, on_bytes, on_close)
        self._writer = ThreadPoolExecutor(1, "rs485")

    def write(self, data: bytes = b"") -> None:
        writing = self._loop.run_in_executor(self._writer, self._port.write, data)
        writing.add_done_callback(self._on_written)

    def _on_written(self, writing: asyncio.Future[int | None]) -> None:
        if writing.cancelled():
            return
        error = writing.exception()
        if error and self._port.is_open:
            self._fail(OSError(*error.args))

    def close(self) -> None:
        self._writer.shutdown(wait=False, cancel_futures=True)
        super().close()


class _ThreadedStream:
    """A port without a file descriptor, such as rfc2217://. A thread reads it, and closes it at the end."""

    def __init__(self, port: serial.Serial, on_bytes: OnBytes, on_close: OnClose) -> None:
        self._loop = asyncio.get_running_loop()
        self._port = port
        self._on_bytes = on_bytes
        self._on_close = on_close
        self._closed = False
        threading.Thread(target=self._read_until_closed, name="serial", daemon=True).start()

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            self._deliver(error)

    def close(self) -> None:
        self._closed = True

    def _read_until_closed(self) -> None:
        with suppress(RuntimeError), self._port:  # RuntimeError: the loop has ended
            try:
                while not self._closed:
                    if data := self._port.read(self._port.in_waiting or 1):
                        self._loop.call_soon_threadsafe(self._deliver, data)
            except OSError as error:
                self._loop.call_soon_threadsafe(self._deliver, error)

    def _deliver(self, event: bytes | OSError) -> None:
        """Pass received bytes or a failure to the callbacks. This runs on the event loop."""
        if self._closed:
            return
        if isinstance(event, bytes):
            self._on_bytes(event)
        else:
            self._closed = True
            self._on_close(event)


def _without_control_answers(url: str) -> str:
    """Add the option by which pyserial does not wait for an RFC 2217 server to confirm modem lines.

    ser2net never confirms them for a port that has none, so opening such a port would fail.
    """
    parts = urlsplit(url)
    if parts.scheme != "rfc2217":
        return url
    query = "ign_set_control"
    if parts.query:
        query = f"{parts.query}&{query}"
    return parts._replace(query=query).geturl()


def _open_rs485(path: str, baud: int) -> serial.Serial:
    """Open a port that raises RTS to send.

    The kernel's driver times RTS best, so it is asked first. Few USB drivers can, and then pyserial does it.
    """
    port = serial.Serial(baudrate=baud, exclusive=True)
    port.port = path
    port.rs485_mode = RS485Settings()
    with suppress(ValueError, NotImplementedError):  # the driver has no RS485 mode
        port.open()
        return port

    port = RS485(path, baud, exclusive=True)
    port.rs485_mode = RS485Settings()
    try:
        port.rts = False
    except OSError:
        port.close()
        raise OSError("it has no RTS line, which `rs485: true` needs") from None
    return port


def _open_port(url: str, baud: int, rs485: bool) -> serial.Serial:
    """Open a port, which blocks. Every failure is raised as an OSError."""
    if rs485 and "://" in url:
        raise OSError("`rs485: true` needs a local device; a serial server has a setting of its own")
    try:
        if rs485:
            return _open_rs485(url, baud)
        # `exclusive` keeps a second bridge, or `probe`, from using the port at the same time.
        return serial.serial_for_url(
            _without_control_answers(url), baud, timeout=_BLOCKING_READ_TIMEOUT, exclusive=True
        )
    except (ValueError, termios.error) as error:
        raise OSError(str(error)) from None
    except OSError as error:
        if error.errno == errno.EWOULDBLOCK:
            raise OSError("the port is in use by another program") from None
        raise


def _close_unclaimed(opening: asyncio.Future[serial.Serial]) -> None:
    """Close a port that finished opening after its caller was cancelled, or it would stay locked."""
    if not opening.cancelled() and opening.exception() is None:
        opening.result().close()


async def open_serial(url: str, baud: int, rs485: bool, on_bytes: OnBytes, on_close: OnClose) -> Stream:
    """Open the port in a worker thread, and wrap it in the kind of stream that suits it."""
    opening = asyncio.get_running_loop().run_in_executor(None, _open_port, url, baud, rs485)
    try:
        port = await asyncio.shield(opening)
    except asyncio.CancelledError:
        opening.add_done_callback(_close_unclaimed)
        raise
    if isinstance(port, RS485):
        return _RtsDeviceStream(port, on_bytes, on_close)
    if isinstance(port, serial.Serial):
        return _DeviceStream(port, on_bytes, on_close)
    return _ThreadedStream(port, on_bytes, on_close)
