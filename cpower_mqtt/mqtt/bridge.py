"""The MQTT front end: sorts the messages that arrive, and publishes everything under one base topic."""

import asyncio
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any, Protocol

from cpower_mqtt import __version__
from cpower_mqtt.config.models.root import Config, MqttConfig
from cpower_mqtt.config.models.routes import RouteConfig
from cpower_mqtt.control.control import Control
from cpower_mqtt.control.results import to_json
from cpower_mqtt.mqtt.broker.client import BrokerClient
from cpower_mqtt.mqtt.dispatcher import Dispatcher
from cpower_mqtt.mqtt.replays import Replays
from cpower_mqtt.mqtt.router import MessageHandler, Router
from cpower_mqtt.mqtt.state import COUNTER_INTERVAL, PreviewPublisher, StatePublisher
from cpower_mqtt.mqtt.topics import BRIDGE, OUTPUTS, RETAINED_OUTPUTS, MqttMessage, Topics
from cpower_mqtt.mqtt.values import SET_VALUE, VALUES, ValueTopics
from cpower_mqtt.routes.entities import EntitySource
from cpower_mqtt.routes.entity_pages.route import entity_page_routes
from cpower_mqtt.routes.values.store import ValueStore
from cpower_mqtt.sign import Sign
from cpower_mqtt.timing import Clock, Throttle

# In seconds, for `bridge/state`. Signs that come online together are reported in one message.
_STATE_DELAY = 0.25
_STATE_INTERVAL = 1.0


class Extension(Protocol):
    """A user of the bridge's connection that follows its signs, such as Home Assistant discovery."""

    filters: list[str]  # the topics for which `receive` is called

    def receive(self, message: MqttMessage) -> None: ...

    def sign_changed(self, sign: Sign, state: dict[str, Any]) -> None: ...

    def sign_removed(self, name: str) -> None: ...


class Bridge:
    """Connects the signs, routes and values to one broker. A change of the `mqtt` section needs a new one."""

    def __init__(
        self, config: MqttConfig, control: Control, replays: Replays, values: ValueStore, clock: Clock
    ) -> None:
        self.values = values
        self.topics = Topics(config.base_topic)
        availability_topic = self.topics.of(BRIDGE, "availability")
        self.broker = BrokerClient(config, availability_topic, clock, self._receive, self._subscribing)
        self._replays = replays
        self._clock = clock
        self._started = datetime.fromtimestamp(clock.wall(), UTC).isoformat(timespec="seconds")

        self._signs: dict[str, Sign] = {}
        self._state_publishers: dict[str, StatePublisher] = {}
        self._preview_publishers: dict[str, PreviewPublisher] = {}
        self._online: dict[str, bool] = {}
        self._core_status: dict[str, Any] | None = None

        self._dispatcher = Dispatcher(self.topics, control, replays, self._publish)
        retain_values = partial(self._retain, BRIDGE, VALUES)
        self._value_topics = ValueTopics(values, clock, retain_values, self._dispatcher.answer_for_bridge)
        self._router = Router(self._dispatcher, values, self._value_topics, clock)
        self._extension: Extension | None = None
        self._unrouted: set[str] = set()  # retained outputs whose latest payload the routes have yet to get

        # `bridge/state` goes out promptly when a sign goes online or offline, and seldom for its counters.
        self._state_throttle = Throttle(
            clock, self._publish_state, delay=_STATE_DELAY, interval=_STATE_INTERVAL
        )
        self._counter_throttle = Throttle(
            clock, self._publish_state, delay=COUNTER_INTERVAL, interval=COUNTER_INTERVAL
        )

    def configure(
        self,
        config: Config,
        signs: Mapping[str, Sign],
        extension: Extension | None,
        entities: EntitySource | None = None,
    ) -> None:
        """Apply a configuration, at the start and at each reload."""
        for name, sign in list(self._signs.items()):
            if signs.get(name) is not sign:
                self._detach_sign(name)
            if name not in signs:
                self.clean_up(name)

        self._extension = extension
        self._dispatcher.discovery_prefix = config.homeassistant.discovery_prefix
        extension_handlers: dict[str, MessageHandler] = {}
        if extension:
            extension_handlers = dict.fromkeys(extension.filters, extension.receive)
        page_routes = entity_page_routes(signs, entities, self._clock)
        filters = self._router.configure(config, extension_handlers, entities, page_routes)
        for name, sign in signs.items():
            if name not in self._signs:
                self._attach_sign(name, sign)

        # Subscribe before publishing anything, so that the replays still show what an earlier run has left.
        self.broker.subscribe([self.topics.everything, *filters])
        for publisher in self._state_publishers.values():
            publisher.publish()
        self._value_topics.publish()
        self._publish_state()

    def report_core(self, status: dict[str, Any] | None) -> None:
        """Show the link to Home Assistant in `bridge/state`. None stands for no link."""
        if status != self._core_status:
            self._core_status = status
            self._state_throttle.request()

    def _attach_sign(self, name: str, sign: Sign) -> None:
        self._signs[name] = sign
        retain = partial(self._retain, name)
        self._preview_publishers[name] = PreviewPublisher(sign, self._clock, retain)
        self._state_publishers[name] = StatePublisher(sign, self._clock, retain, self._sign_changed)

    def _detach_sign(self, name: str) -> None:
        del self._signs[name]
        self._state_publishers.pop(name).close()
        self._preview_publishers.pop(name).close()

    def last_received(self, topic_filter: str) -> MqttMessage | None:
        """Return a matching message that a route or a value has had lately, to try a template on."""
        return self._router.sample_for(topic_filter)

    def run_route_on(self, config: RouteConfig, message: MqttMessage) -> None:
        """Give a route that has just been saved an earlier message, so that its page need not wait."""
        self._router.run_route_on(config, message)

    def clean_up(self, name: str) -> None:
        """Remove what a sign that is no longer configured has left on the broker."""
        self._online.pop(name, None)
        if self._extension:
            self._extension.sign_removed(name)
        self._clear_outputs(name)

    def _clear_outputs(self, name: str) -> None:
        for output in RETAINED_OUTPUTS:
            self.broker.retain(self.topics.of(name, output), b"")

    async def stop(self, *, for_good: bool = False) -> None:
        """Mark everything as offline and disconnect. `for_good` removes the retained outputs instead."""
        self._state_throttle.cancel()
        self._counter_throttle.cancel()
        self._router.close()
        self._value_topics.close(for_good=for_good)
        for name in self._signs:
            self._state_publishers[name].close()
            self._preview_publishers[name].close()
            if for_good:
                self._clear_outputs(name)
            else:
                self.broker.retain(self.topics.of(name, "availability"), b"offline")
        if for_good:
            self.broker.retain(self.topics.of(BRIDGE, "state"), b"")
            await self.broker.stop(availability=b"")
        else:
            await self.broker.stop()

    def _subscribing(self) -> None:
        self._replays.expect(resumes=self.broker.subscriptions.were_interrupted)
        self.values.expect_replays()
        self._state_throttle.request()

    def _receive(self, message: MqttMessage) -> None:
        if parts := self.topics.split(message.topic):
            target, subtopic = parts
            if subtopic in OUTPUTS:  # one of our own: a replay, or an echo from MQTT 3.1.1
                if self._is_state_of_removed_sign(target, subtopic, message):
                    self.clean_up(target)
                return
            if target == BRIDGE and subtopic == VALUES:
                self._value_topics.remove_if_stale(message)
                return
            if target == BRIDGE and subtopic.startswith(SET_VALUE):
                self._value_topics.set_value(subtopic, message)
            else:
                self._dispatcher.run_command(target, subtopic, message)
        self._router.deliver(message)

    def _is_state_of_removed_sign(self, target: str, output: str, message: MqttMessage) -> bool:
        if not message.is_replay or output != "state":
            return False
        if target == BRIDGE or target in self._signs:
            return False
        # Other programs may keep topics under the same base, so look for keys that a sign's state has.
        return b'"brightness_auto":' in message.payload and b'"counters":' in message.payload

    def _retain(self, target: str, output: str, payload: bytes) -> None:
        topic = self.topics.of(target, output)
        has_changed = self.broker.retain(topic, payload)
        if has_changed and payload:
            self._unrouted.add(topic)
        if topic in self._unrouted and self._is_availability_known(target):
            self._unrouted.remove(topic)
            self._route_own_output(topic, payload)

    def _is_availability_known(self, target: str) -> bool:
        """A sign is published as offline until it has been tried. Routes must not take that for an outage."""
        if target == BRIDGE:
            return True
        return target in self._signs and self._signs[target].online is not None

    def _publish(self, topic: str, payload: bytes, qos: int, correlation: bytes | None) -> None:
        self.broker.publish(topic, payload, qos, correlation)
        if topic.endswith("/result"):
            self._route_own_output(topic, payload)

    def _route_own_output(self, topic: str, payload: bytes) -> None:
        """Give one of our outputs to the routes that follow it, since they never get it from the broker."""
        if self.topics.split(topic) and self._router.has_handler(topic):
            asyncio.get_running_loop().call_soon(self._router.deliver, MqttMessage(topic, payload))

    def _sign_changed(self, sign: Sign, state: dict[str, Any]) -> None:
        self._preview_publishers[sign.name].update()
        is_online = bool(sign.online)
        if self._online.get(sign.name) == is_online:
            self._counter_throttle.request()
        else:
            self._state_throttle.request()
        self._online[sign.name] = is_online
        if self._extension:
            self._extension.sign_changed(sign, state)

    def _publish_state(self) -> None:
        """Publish `bridge/state`, with the sums of the signs' counters and the slowest round trip."""
        totals: Counter[str] = Counter()
        round_trips = []
        for sign in self._signs.values():
            counters = sign.counters()
            round_trip = counters.pop("round_trip_ms")
            if round_trip is not None:
                round_trips.append(round_trip)
            totals.update(counters)
        document: dict[str, Any] = {
            "version": __version__,
            "started": self._started,
            "signs": {name: "online" if online else "offline" for name, online in self._online.items()},
            "counters": {
                **totals,
                "round_trip_ms": max(round_trips, default=None),
                "broker_reconnects": self.broker.reconnects,
            },
        }
        if self._core_status:
            document["homeassistant"] = self._core_status
        self._retain(BRIDGE, "state", to_json(document))
