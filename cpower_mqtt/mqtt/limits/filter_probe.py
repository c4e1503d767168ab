"""Learns which subscriptions make a broker close the connection, as RabbitMQ and aedes do on a denied one.

Subscribing again after each reconnection would keep the bridge offline for good. So each filter that was
unconfirmed at a hang-up becomes a *suspect*. On the next connection the other filters go first. Once the
broker has answered those, the suspects are sent one at a time, as *probes*, and the outbox sends nothing. A
probe that is confirmed clears its filter. A filter whose probe fails twice is denied, and left out.

What must always hold:

- A hang-up is put down to a filter only if the broker had answered all else on that connection. So a broker
  that is going down, or that drops everyone, has no filter denied.
- A filter that the broker has granted before gets more probes, since a flaky network is the likelier cause.
- No filter is denied for good: `retry_denied` makes it a suspect again.
"""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Protocol

_FAILURES_TO_DENY = 2  # one may be chance
_SPARE_PROBES = 4  # for a filter that has worked. Each costs a connection if the broker's rules have changed


class ProbedConnection(Protocol):
    """The part of `BrokerConnection` that the probe uses."""

    @property
    def unconfirmed_filters(self) -> set[str]: ...

    def when_subscribed(self, callback: Callable[[], None]) -> None: ...

    def round_trip(self, confirm: Callable[[str | None], None]) -> None: ...


class FilterProbe:
    """What has been learnt about one broker, over any number of connections."""

    def __init__(self) -> None:
        self.denied: set[str] = set()
        self._suspects: dict[str, int] = {}  # each with the number of its probes that have failed
        self._have_worked: set[str] = set()

        # These belong to the current connection.
        self.is_running = False
        self._waiting: deque[tuple[str, Callable[[], None]]] = deque()
        self._probed: str | None = None
        self._sent: set[str] = set()

    def doubts(self, topic_filter: str) -> bool:
        return topic_filter in self._suspects or topic_filter in self.denied

    def subscribe(self, filters: Iterable[str], send: Callable[[list[str]], None]) -> None:
        """Have `send` subscribe to the filters: to most at once, and to each suspect in its turn."""
        for topic_filter in filters:
            if self.is_running or topic_filter in self._suspects:
                self._waiting.append((topic_filter, partial(self._send, send, topic_filter)))
            else:
                self._send(send, topic_filter)

    def _send(self, send: Callable[[list[str]], None], topic_filter: str) -> None:
        self._sent.add(topic_filter)
        send([topic_filter])

    def run(self, connection: ProbedConnection) -> None:
        """Start on the filters that `subscribe` has held back, once the broker has answered all else."""
        if self.is_running or not self._waiting:
            return
        self.is_running = True
        connection.round_trip(lambda _: connection.when_subscribed(partial(self._probe_next, connection)))

    def cancel_waiting(self) -> None:
        """Drop the filters that are held back, because another set is about to be subscribed to."""
        self._waiting.clear()

    def _probe_next(self, connection: ProbedConnection) -> None:
        if self._probed is not None:
            self._suspects.pop(self._probed, None)
            self._probed = None
        if not self._waiting:
            self.is_running = False
            return
        self._probed, send = self._waiting.popleft()
        send()
        connection.when_subscribed(partial(self._probe_next, connection))

    def connection_ended(self, connection: ProbedConnection, *, has_hung_up: bool) -> str | None:
        """Note the end of a connection, and return the filter that the broker has hung up on, if known."""
        probed = self._probed
        self._probed = None
        self._waiting.clear()
        self.is_running = False
        self._have_worked |= self._sent - connection.unconfirmed_filters
        self._sent.clear()
        if not has_hung_up:
            return None
        for topic_filter in connection.unconfirmed_filters:
            self._suspects.setdefault(topic_filter, 0)
        if probed is None:
            return None
        self._suspects[probed] = self._suspects.get(probed, 0) + 1
        failures_to_deny = _FAILURES_TO_DENY
        if probed in self._have_worked:
            failures_to_deny += _SPARE_PROBES
        if self._suspects[probed] >= failures_to_deny:
            del self._suspects[probed]
            self._have_worked.discard(probed)
            self.denied.add(probed)
        return probed

    def retry_denied(self) -> None:
        """Give each denied filter one more probe."""
        self._suspects |= dict.fromkeys(self.denied, _FAILURES_TO_DENY - 1)
        self.denied.clear()
