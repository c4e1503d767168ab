"""Everything under one base topic."""

import asyncio
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any, Protocol

from cpower_mqtt import __version__
from cpower_mqtt.config.models.root import Config, MqttConfig
from cpower_mqtt.control.control import Control
from cpower_mqtt.control.results import to_json
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.mqtt.dispatcher import Dispatcher
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.mqtt.router import Router
from cpower_mqtt.mqtt.state import COUNTER_INTERVAL, PreviewPublisher, StatePublisher
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, RETAINED_OUTPUTS, Message, Topics
from cpower_mqtt.mqtt.values import CORRECTION, VALUES, ValueTopics
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.sign import Sign
from cpower_mqtt.timing import Clock, Throttle


class Extension(Protocol):
    """Something that lives on the bridge's connection and follows its signs."""

    filters: list[str]

    def receive(self, message: Message) -> None: ...

    def sign_changed(self, sign: Sign, state: dict[str, Any]) -> None: ...

    def sign_removed(self, name: str) -> None: ...


class Bridge:
    def __init__(
        self, config: MqttConfig, control: Control, replays: Replays, values: ValueStore, clock: Clock
    ) -> None:
        self.values = values
        self.topics = Topics(config.base_topic)
        availability = self.topics.of(BRIDGE, "availability")
        self.broker = BrokerClient(config, availability, clock, self._receive, self._connected)
        self._replays = replays
        self._signs: dict[str, Sign] = {}
        self._reporters: dict[str, StatePublisher] = {}
        self._previews: dict[str, PreviewPublisher] = {}
        self._clock = clock
        self._online: dict[str, bool] = {}
        self._unheard: set[str] = set()  # retained topics whose latest payload the routes have yet to get
        self._dispatcher = Dispatcher(self.topics, control, replays, self._publish)
        self._value_topics = ValueTopics(
            values, clock, partial(self._retain, BRIDGE, VALUES), self._dispatcher.answer_for_bridge
        )
        self._router = Router(self._dispatcher, values, self._value_topics, clock)
        self._extension: Extension | None = None
        self._started = datetime.fromtimestamp(clock.wall(), UTC).isoformat(timespec="seconds")
        self._soon = Throttle(clock, self._report, delay=0.25, interval=1.0)
        self._calmly = Throttle(clock, self._report, delay=COUNTER_INTERVAL, interval=COUNTER_INTERVAL)

    def configure(self, config: Config, signs: Mapping[str, Sign], extension: Extension | None) -> None:
        """At the start, and again whenever the configuration is reloaded."""
        for name in [name for name in self._signs if self._signs[name] is not signs.get(name)]:
            del self._signs[name]
            self._reporters.pop(name).close()
            self._previews.pop(name).close()
            if name not in signs:
                self.clean_up(name)
        self._extension = extension
        self._dispatcher.discovery_prefix = config.homeassistant.discovery_prefix
        others = dict.fromkeys(extension.filters, extension.receive) if extension else {}
        filters = self._router.configure(config, others)
        for name, sign in signs.items():
            if name not in self._signs:
                self._signs[name] = sign
                retain = partial(self._retain, name)
                self._previews[name] = PreviewPublisher(sign, self._clock, retain)
                self._reporters[name] = StatePublisher(sign, self._clock, retain, self._sign_changed)
        self._replays.expect()
        # Before anything is published, so that the replay still shows what an earlier run has left.
        self.broker.subscribe([self.topics.everything, *filters])
        for reporter in self._reporters.values():
            reporter.report()
        self._value_topics.report()
        self._report()

    def last_heard(self, topic_filter: str) -> Message | None:
        """Of the messages that routes and values have had, to try a template on."""
        return self._router.last_heard(topic_filter)

    def clean_up(self, name: str) -> None:
        """Remove what a sign that is no longer ours has left on the broker."""
        self._online.pop(name, None)
        self._replays.forget(name)
        if self._extension:
            self._extension.sign_removed(name)
        for output in RETAINED_OUTPUTS:
            self.broker.retain(self.topics.of(name, output), b"")

    async def stop(self, *, for_good: bool = False) -> None:
        """`for_good` leaves nothing retained under this base topic."""
        self._soon.cancel()
        self._calmly.cancel()
        self._router.close()
        self._value_topics.close(for_good=for_good)
        last_word = b"" if for_good else b"offline"
        for name, reporter in self._reporters.items():
            reporter.close()
            self._previews[name].close()
            for output in RETAINED_OUTPUTS if for_good else ["availability"]:
                self.broker.retain(self.topics.of(name, output), last_word)
        if for_good:
            self.broker.retain(self.topics.of(BRIDGE, "state"), b"")
        await self.broker.stop(last_word)

    def _connected(self) -> None:
        self._replays.expect()
        self._soon.request()

    def _receive(self, message: Message) -> None:
        if place := self.topics.split(message.topic):
            target, rest = place
            if rest in OUTPUTS:  # our own, from the retained store or echoed by MQTT 3.1.1
                if (
                    message.is_replay
                    and target != BRIDGE
                    and target not in self._signs
                    and self._is_ours(rest, message)
                ):
                    self.clean_up(target)
                return
            if target == BRIDGE and rest == VALUES:
                self._value_topics.replayed(message)
                return
            if target == BRIDGE and rest.startswith(CORRECTION):
                self._value_topics.correct(rest, message)
            else:
                self._dispatcher.command(target, rest, message)
        self._router.deliver(message)

    @staticmethod
    def _is_ours(output: str, message: Message) -> bool:
        """Other programs may keep topics under the same base, and those are not ours to remove."""
        return (
            output == "state"
            and b'"brightness_auto":' in message.payload
            and b'"counters":' in message.payload
        )

    def _retain(self, target: str, output: str, payload: bytes) -> None:
        topic = self.topics.of(target, output)
        if self.broker.retain(topic, payload) and payload:
            self._unheard.add(topic)
        # A sign that has yet to be tried is not news of a sign going offline.
        is_untried = target != BRIDGE and (target not in self._signs or self._signs[target].online is None)
        if topic in self._unheard and not is_untried:
            self._unheard.remove(topic)
            self._hear_ourselves(topic, payload)

    def _publish(self, topic: str, payload: bytes, qos: int, correlation: bytes | None) -> None:
        self.broker.publish(topic, payload, qos, correlation)
        if topic.endswith("/result"):
            self._hear_ourselves(topic, payload)

    def _hear_ourselves(self, topic: str, payload: bytes) -> None:
        """A route may follow one of our own outputs, which the broker does not send back."""
        if self.topics.split(topic) and self._router.has_handler(topic):
            asyncio.get_running_loop().call_soon(self._router.deliver, Message(topic, payload))

    def _sign_changed(self, sign: Sign, state: dict[str, Any]) -> None:
        self._previews[sign.name].update()
        online = bool(sign.online)
        (self._calmly if self._online.get(sign.name) == online else self._soon).request()
        self._online[sign.name] = online
        if self._extension:
            self._extension.sign_changed(sign, state)

    def _report(self) -> None:
        totals: Counter[str] = Counter()
        round_trips = []
        for sign in self._signs.values():
            counters = sign.counters()
            if (round_trip := counters.pop("round_trip_ms")) is not None:
                round_trips.append(round_trip)
            totals.update(counters)
        document = {
            "version": __version__,
            "started": self._started,
            "signs": {name: "online" if online else "offline" for name, online in self._online.items()},
            "counters": {
                **totals,
                "round_trip_ms": max(round_trips, default=None),
                "broker_reconnects": self.broker.reconnects,
            },
        }
        self._retain(BRIDGE, "state", to_json(document))
