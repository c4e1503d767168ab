"""pyserial ports as streams on the event loop.

pyserial-asyncio-fast needs a descriptor, which rfc2217:// lacks, and closes a port only some time after
it is told to, when the next open would still find it locked.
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


class _Device:
    """A port with a descriptor, which the loop can watch."""

    def __init__(self, port: serial.Serial, on_bytes: OnBytes, on_close: OnClose) -> None:
        self._loop = asyncio.get_running_loop()
        self._port = port
        self._descriptor = port.fileno()
        self._on_bytes = on_bytes
        self._on_close = on_close
        self._unsent = b""
        self._loop.add_reader(self._descriptor, self._read)

    def write(self, data: bytes = b"") -> None:
        self._unsent += data
        try:
            with suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(self._descriptor, self._unsent) :]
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
            self._port.reset_output_buffer()  # or the kernel blocks in close until it has drained
        with suppress(OSError):
            self._port.close()

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return
        except OSError as error:
            self._fail(error)
            return
        if data:
            self._on_bytes(data)
        else:  # readable yet empty is how an unplugged adapter looks
            self._fail(OSError(errno.ENODEV, "unplugged"))

    def _fail(self, error: OSError) -> None:
        self.close()
        self._on_close(error)


class _RtsDevice(_Device):
    """pyserial raises RTS, writes, and blocks until the last bit has left, so writes need a thread."""

    def __init__(self, port: serial.Serial, on_bytes: OnBytes, on_close: OnClose) -> None:
        super().__init__(port, on_bytes, on_close)
        self._writer = ThreadPoolExecutor(1, "rs485")

    def write(self, data: bytes = b"") -> None:
        self._loop.run_in_executor(self._writer, self._port.write, data).add_done_callback(self._written)

    def _written(self, write: asyncio.Future[int | None]) -> None:
        if not write.cancelled() and (error := write.exception()) and self._port.is_open:
            self._fail(OSError(*error.args))

    def close(self) -> None:
        self._writer.shutdown(wait=False, cancel_futures=True)
        super().close()


class _Threaded:
    """A port without a descriptor (rfc2217://), which only a blocking read can wait on."""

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
        if self._closed:
            return
        if isinstance(event, bytes):
            self._on_bytes(event)
        else:
            self._closed = True
            self._on_close(event)


def _without_control_answers(url: str) -> str:
    """ser2net confirms no change of modem lines on a port that has none, and pyserial would wait for it."""
    parts = urlsplit(url)
    if parts.scheme != "rfc2217":
        return url
    return parts._replace(query="&".join(filter(None, [parts.query, "ign_set_control"]))).geturl()


def _open_rs485(path: str, baud: int) -> serial.Serial:
    """The driver switches RTS more exactly than we can, but few of those for USB offer to."""
    port = serial.Serial(baudrate=baud, exclusive=True)
    port.port, port.rs485_mode = path, RS485Settings()
    with suppress(ValueError, NotImplementedError):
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
    if rs485 and "://" in url:
        raise OSError("`rs485: true` needs a local device; a serial server has a setting of its own")
    try:
        if rs485:
            return _open_rs485(url, baud)
        # The lock keeps a second bridge, or `probe`, from talking over us.
        return serial.serial_for_url(_without_control_answers(url), baud, timeout=0.2, exclusive=True)
    except (ValueError, termios.error) as error:
        raise OSError(str(error)) from None
    except OSError as error:
        if error.errno == errno.EWOULDBLOCK:
            raise OSError("the port is in use by another program") from None
        raise


def _close_unclaimed(opening: asyncio.Future[serial.Serial]) -> None:
    if not opening.cancelled() and opening.exception() is None:
        opening.result().close()


async def open_serial(url: str, baud: int, rs485: bool, on_bytes: OnBytes, on_close: OnClose) -> Stream:
    opening = asyncio.get_running_loop().run_in_executor(None, _open_port, url, baud, rs485)
    try:
        port = await asyncio.shield(opening)
    except asyncio.CancelledError:
        opening.add_done_callback(_close_unclaimed)
        raise
    if isinstance(port, RS485):
        return _RtsDevice(port, on_bytes, on_close)
    stream = _Device if isinstance(port, serial.Serial) else _Threaded
    return stream(port, on_bytes, on_close)
