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

_BOOT_POLL = 0.01  # seconds; a card boots by its own clock, which need not be the loop's, so it is polled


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
        # The card whose power cuts take this port down. A serial server has none.
        self._own_card = None if isinstance(self.framing, SerialFraming) else self.cards[0]
        if self._own_card and len(self.cards) > 1:
            raise InputError("only the serial framing can put several cards behind one port")
        self._socket: socket.socket | None = None
        self._listening = False
        self._boot_timer: asyncio.TimerHandle | None = None
        self._pause: asyncio.TimerHandle | None = None  # runs while `listen_pause` refuses callers
        self._open: set[_HostConnection] = set()

    @property
    def habits(self) -> VirtualHabits:
        return self.cards[0].habits

    @property
    def open_connections(self) -> int:
        return len(self._open)

    @property
    def reachable(self) -> bool:
        """Whether the device that owns the port is running."""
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
        if self._socket is None:
            return
        if self._own_card:
            self._own_card.power_watchers.remove(self._follow_power)
        self._unbind()
        self._close_all()
        if self._boot_timer:
            self._boot_timer.cancel()
        if self._pause:
            self._pause.cancel()
        self._pause = None

    def _close_all(self) -> None:
        for connection in list(self._open):
            connection.close()

    def _bind(self) -> None:
        self._socket = bind_loopback(socket.SOCK_STREAM, self.port)
        self.port = self._socket.getsockname()[1]

    def _unbind(self) -> None:
        if self._socket:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
        self._socket = None
        self._listening = False

    def _follow_power(self) -> None:
        """Bring the port into line with the card's power, and keep checking while the card boots."""
        if self._boot_timer:
            self._boot_timer.cancel()
        card = self._own_card
        if card and not card.running:
            if self.habits.reboot != "reset":
                self._close_all()
            if card.plugged_in:
                self._boot_timer = asyncio.get_running_loop().call_later(_BOOT_POLL, self._follow_power)
        self._listen_or_refuse()

    def _should_listen(self) -> bool:
        if self._pause:
            return False
        if self.habits.one_connection and any(connection.is_alive() for connection in self._open):
            return False
        has_proxy = self.habits.reboot == "clean"  # which accepts callers even while the card is down
        return self.reachable or has_proxy

    def _listen_or_refuse(self) -> None:
        if self._socket is None:
            return
        listen = self._should_listen()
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
            peer, _ = listener.accept()
            connection = _HostConnection(self, peer, self._release)
            self._open.add(connection)
            self.connections += 1
            if self.reachable:
                self._listen_or_refuse()
            else:
                connection.close()

    def _release(self, connection: "_HostConnection") -> None:
        """Start the listen pause, if any, when the card has closed or forgotten a connection."""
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
    """The card's end of one TCP connection, which it ends as its habits and faults say."""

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
            server.cards, server.framing, lambda: server.faults, self._write, self._on_replied, self.is_alive
        )
        self._idle_timer: asyncio.TimerHandle | None = None
        self.closed = False
        self._forgotten = False  # the socket is still open, but the card acts as if it were not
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
        # Release before closing, or a quick host could connect again before the listen pause has begun.
        self._released(self)
        self._peer.close()

    def _reset(self) -> None:
        # Closing without lingering sends a reset instead of a FIN.
        self._peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def is_alive(self) -> bool:
        """Whether the card still knows of this connection. After a power cut it knows of none."""
        if self.closed or self._forgotten:
            return False
        return self._power_cycles == self._server.power_cycles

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
        if self.is_alive():
            self._restart_idle_timer()
            self._line.receive(data)
        elif self._server.reachable:
            self._reset()

    def _write(self, data: bytes) -> None:
        with suppress(OSError):  # a host that has left, or has stopped reading, loses the reply
            self._peer.send(data)

    def _on_replied(self) -> None:
        if not self.is_alive():
            return
        if self._server.faults.close_after_reply or self._server.habits.close_after_reply:
            self.close()
        else:
            self._restart_idle_timer()

    def _restart_idle_timer(self) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        habit, seconds = self._idle_habit()
        if habit != "keep":
            self._idle_timer = self._loop.call_later(seconds, self._end_if_idle)

    def _idle_habit(self) -> tuple[Idle, float]:
        """Return what becomes of an idle connection, and after how long. A fault overrides the habit."""
        timeout = self._server.faults.idle_timeout
        if timeout is not None:
            return "close", timeout
        return self._server.habits.idle, self._server.habits.idle_seconds

    def _end_if_idle(self) -> None:
        if self._line.busy or self._server.faults.silent:
            self._restart_idle_timer()
        elif self.is_alive():
            habit, _ = self._idle_habit()
            match habit:
                case "close":
                    self.close()
                case "reset":
                    self._reset()
                case "forget":
                    self._forgotten = True
                    self._released(self)
