"""Virtual cards behind a pseudo-terminal."""

import asyncio
import os
import termios
import tty
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cpower_mqtt.protocol import SerialFraming
from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.card import VirtualCard
from cpower_mqtt.simulator.serve.line import VirtualLine
from cpower_mqtt.simulator.serve.server import READ_SIZE, CardServer


class PtyCardServer(CardServer):
    """Cards on one bus, behind a symlink. Stopping and starting imitates unplugging a USB adapter.

    A pty does not tell when its other end is opened, so each start counts as one connection.
    With `baud_required`, the cards receive nothing unless the host has set the port to that rate.
    """

    def __init__(
        self,
        card_or_cards: VirtualCard | Iterable[VirtualCard],
        link: Path,
        faults: Faults | None = None,
        *,
        baud_required: int | None = None,
    ) -> None:
        super().__init__(card_or_cards, faults)
        self.path = link
        self.baud_required = baud_required
        if baud_required:
            for card in self.cards:
                card.baud = baud_required
        self._line: VirtualLine | None = None
        self._master = self._slave = -1

    @property
    def open_connections(self) -> int:
        return int(self._line is not None)

    async def start(self) -> None:
        if self._line:
            return
        if self.path.is_symlink():
            self.path.unlink()
        # The slave end stays open here too, or the master would fail whenever no host has it open.
        self._master, self._slave = os.openpty()
        try:
            tty.setraw(self._slave)
            self.path.symlink_to(os.ttyname(self._slave))
        except OSError:
            self._close_pty()
            raise
        os.set_blocking(self._master, False)
        self._line = VirtualLine(self.cards, SerialFraming(), lambda: self.faults, self._write)
        asyncio.get_running_loop().add_reader(self._master, self._read, self._line)
        self.connections += 1

    async def stop(self) -> None:
        if self._line:
            self._line.close()
            self._line = None
            asyncio.get_running_loop().remove_reader(self._master)
            self.path.unlink(missing_ok=True)
            self._close_pty()

    def _close_pty(self) -> None:
        os.close(self._master)
        os.close(self._slave)

    def _read(self, line: VirtualLine) -> None:
        try:
            data = os.read(self._master, READ_SIZE)
        except BlockingIOError:
            return
        self.note_arrival(data)
        if self.baud_required is None or self._speed_is(self.baud_required):
            line.receive(data)

    def _speed_is(self, baud: int) -> bool:
        *_, output_speed, _control_characters = termios.tcgetattr(self._slave)
        return bool(output_speed == getattr(termios, f"B{baud}", None))

    def _write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading, and a serial line does not wait
            os.write(self._master, data)
