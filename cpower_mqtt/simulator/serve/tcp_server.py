"""Virtual cards behind a loopback port."""

import asyncio
import socket
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress

from cpower_mqtt.errors import InputError
from cpower_mqtt.protocol import Framing, SerialFraming, TcpFraming
from cpower_mqtt.simulator.behaviour.faults import Faults
from cpower_mqtt.simulator.behaviour.habits import Idle, VirtualHabits
from cpower_mqtt.simulator.card import VirtualCard
from cpower_mqtt.simulator.serve.line import VirtualLine
from cpower_mqtt.simulator.serve.server import READ_SIZE, CardServer, bind_loopback

_BOOT_POLL = 0.01  # a card boots by its own clock, which need not be the loop's


class TcpCardServer(CardServer):
    """A network card, or with `SerialFraming` a serial server, which outlives its cards' power cuts."""

    def __init__(
        self,
        card_or_cards: VirtualCard | Iterable[VirtualCard],
        framing: Framing | None = None,
        port: int = 0,
        faults: Faults | None = None,
    ) -> None:
        super().__init__(card_or_cards, faults)
        self.framing = framing or TcpFraming()
        self.port = port
        self._own_card = None if isinstance(self.framing, SerialFraming) else self.cards[0]
        if self._own_card and len(self.cards) > 1:
            raise InputError("only the serial framing can put several cards behind one port")
        self._socket: socket.socket | None = None
        self._listening = False
        self._boot_timer: asyncio.TimerHandle | None = None
        self._pause: asyncio.TimerHandle | None = None
        self._open: set[_HostConnection] = set()

    @property
    def habits(self) -> VirtualHabits:
        return self.cards[0].habits

    @property
    def open_connections(self) -> int:
        return len(self._open)

    @property
    def reachable(self) -> bool:
        return self._own_card is None or self._own_card.running

    @property
    def power_cycles(self) -> int:
        return self._own_card.power_cycles if self._own_card else 0

    async def start(self) -> None:
        if self._socket is None:
            self._bind()
            if self._own_card:
                self._own_card.power_watchers.append(self._follow_power)
            self._follow_power()

    async def stop(self) -> None:
        if self._socket is not None:
            if self._own_card:
                self._own_card.power_watchers.remove(self._follow_power)
            self._unbind()
            self._close_all()
            for timer in filter(None, (self._boot_timer, self._pause)):
                timer.cancel()
            self._pause = None

    def _close_all(self) -> None:
        for connection in list(self._open):
            connection.close()

    def _bind(self) -> None:
        bound = bind_loopback(socket.SOCK_STREAM, self.port)
        self._socket, self.port = bound, bound.getsockname()[1]

    def _unbind(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
        self._socket, self._listening = None, False

    def _follow_power(self) -> None:
        if self._boot_timer:
            self._boot_timer.cancel()
        card = self._own_card
        if card and not card.running:
            if self.habits.reboot != "reset":
                self._close_all()
            if card.plugged_in:
                self._boot_timer = asyncio.get_running_loop().call_later(_BOOT_POLL, self._follow_power)
        self._listen_or_refuse()

    def _listen_or_refuse(self) -> None:
        if self._socket is None:
            return
        taken = self.habits.one_connection and any(connection.alive() for connection in self._open)
        listen = (self.reachable or self.habits.reboot == "clean") and not (self._pause or taken)
        if listen and not self._listening:
            self._socket.listen()
            asyncio.get_running_loop().add_reader(self._socket, self._accept, self._socket)
            self._listening = True
        elif self._listening and not listen:
            # A socket that is bound but not listening refuses callers and keeps the port ours.
            self._unbind()
            self._bind()

    def _accept(self, listener: socket.socket) -> None:
        with suppress(BlockingIOError, ConnectionError):
            connection = _HostConnection(self, listener.accept()[0], self._release)
            self._open.add(connection)
            self.connections += 1
            if self.reachable:
                self._listen_or_refuse()
            else:
                connection.close()

    def _release(self, connection: "_HostConnection") -> None:
        """The card has let go of a connection, by closing or by forgetting it."""
        if connection.closed:
            self._open.discard(connection)
        if self.habits.listen_pause:
            if self._pause:
                self._pause.cancel()
            self._pause = asyncio.get_running_loop().call_later(self.habits.listen_pause, self._end_pause)
        self._listen_or_refuse()

    def _end_pause(self) -> None:
        self._pause = None
        self._listen_or_refuse()


class _HostConnection:
    def __init__(
        self, server: TcpCardServer, peer: socket.socket, released: Callable[["_HostConnection"], None]
    ) -> None:
        peer.setblocking(False)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._server = server
        self._peer = peer
        self._released = released
        self._power_cycles = server.power_cycles
        self._line = VirtualLine(
            server.cards, server.framing, lambda: server.faults, self._write, self._replied, self.alive
        )
        self._idle_timer: asyncio.TimerHandle | None = None
        self.closed = self._forgotten = False
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(peer, self._read)
        self._restart_idle_timer()

    def close(self) -> None:
        if self.closed:
            return
        self.closed = True
        if self._idle_timer:
            self._idle_timer.cancel()
        self._line.close()
        self._loop.remove_reader(self._peer)
        self._released(self)  # first, or a quick host could call again before the pause has begun
        self._peer.close()

    def _reset(self) -> None:
        # Closing without lingering sends a reset instead of a FIN.
        self._peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def alive(self) -> bool:
        """A card that has lost power knows nothing of the connections that it had."""
        return not (self.closed or self._forgotten) and self._power_cycles == self._server.power_cycles

    def _read(self) -> None:
        try:
            data = self._peer.recv(READ_SIZE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.close()
            return
        self._server.note_arrival(data)
        if self.alive():
            self._restart_idle_timer()
            self._line.receive(data)
        elif self._server.reachable:
            self._reset()

    def _write(self, data: bytes) -> None:
        with suppress(OSError):  # a host that has left, or has stopped reading, loses the reply
            self._peer.send(data)

    def _replied(self) -> None:
        if not self.alive():
            return
        if self._server.faults.close_after_reply or self._server.habits.close_after_reply:
            self.close()
        else:
            self._restart_idle_timer()

    def _restart_idle_timer(self) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        habit, seconds = self._when_idle()
        if habit != "keep":
            self._idle_timer = self._loop.call_later(seconds, self._end_if_idle)

    def _when_idle(self) -> tuple[Idle, float]:
        habits, timeout = self._server.habits, self._server.faults.idle_timeout
        return (habits.idle, habits.idle_seconds) if timeout is None else ("close", timeout)

    def _end_if_idle(self) -> None:
        if self._line.busy or self._server.faults.silent:
            self._restart_idle_timer()
        elif self.alive():
            match self._when_idle()[0]:
                case "close":
                    self.close()
                case "reset":
                    self._reset()
                case "forget":
                    self._forgotten = True
                    self._released(self)
