"""Keeps the subscriptions to calendars and forecasts, for as long as one connection lasts."""

import asyncio
import logging
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from cpower_mqtt.homeassistant.core.connection import CoreConnection, CoreRequestError
from cpower_mqtt.homeassistant.core.source import CoreEntities
from cpower_mqtt.routes.entities import CalendarFeed, EntityChange, Feed
from cpower_mqtt.timing import Alarm, Clock, backoff

log = logging.getLogger(__name__)

# In seconds. A calendar's subscription covers a fixed period, and Core silently drops the subscriptions of an
# integration that it reloads. So each one is renewed this often, and whenever its entity's state changes.
RENEWAL_INTERVAL = 300.0
_LONGEST_BACKOFF = 30.0


async def follow_feeds(connection: CoreConnection, entities: CoreEntities, clock: Clock) -> None:
    """Run a `FeedSubscription` for each feed that is wanted, until this is cancelled."""
    subscriptions: dict[Feed, FeedSubscription] = {}
    wishes_changed = asyncio.Event()

    def renew_changed(change: EntityChange) -> None:
        for feed, subscription in subscriptions.items():
            if feed.entity_id in change.entity_ids:
                subscription.renew_if_state_changed()

    entities.on_follow = wishes_changed.set
    entities.listeners.append(renew_changed)
    try:
        async with asyncio.TaskGroup() as tasks:
            while True:
                for feed in subscriptions.keys() - entities.feeds:
                    subscriptions.pop(feed).end()
                for feed, subscription in subscriptions.items():
                    if entities.entries_of(feed) is None:  # also if it was dropped and wanted again at once
                        subscription.renew()
                for feed in entities.feeds - subscriptions.keys():
                    subscriptions[feed] = FeedSubscription(feed, connection, entities, clock)
                    tasks.create_task(subscriptions[feed].run())
                await wishes_changed.wait()
                wishes_changed.clear()
    finally:
        entities.on_follow = None
        entities.listeners.remove(renew_changed)


class FeedSubscription:
    """Subscribes to one feed, renews that, and tries again while Core refuses."""

    def __init__(self, feed: Feed, connection: CoreConnection, entities: CoreEntities, clock: Clock) -> None:
        self._feed = feed
        self._connection = connection
        self._entities = entities
        self._clock = clock
        self._is_wanted = True
        self._is_replay = True  # the first list is no change, so it triggers no action
        self._state_when_subscribed: str | None = None
        self._failures = 0
        self._has_warned = False
        self._due = asyncio.Event()

    def end(self) -> None:
        self._is_wanted = False
        self._due.set()

    def renew(self) -> None:
        self._due.set()

    def renew_if_state_changed(self) -> None:
        if self._entity_state() != self._state_when_subscribed:
            self._due.set()

    async def run(self) -> None:
        while self._is_wanted:
            self._due.clear()
            self._state_when_subscribed = self._entity_state()
            try:
                subscription = await self._subscribe()
            except CoreRequestError as error:
                self._note_failure(error)
                await self._wait(backoff(self._failures, _LONGEST_BACKOFF))
                continue
            self._failures = 0
            self._has_warned = False
            await self._wait(RENEWAL_INTERVAL)
            with suppress(CoreRequestError):  # then Core has ended it already
                await self._connection.unsubscribe(subscription)

    def _entity_state(self) -> str | None:
        entity = self._entities.reported.get(self._feed.entity_id)
        return entity.state if entity else None

    async def _wait(self, seconds: float) -> None:
        alarm = Alarm(self._clock, self._due.set)
        alarm.set(self._clock.monotonic() + seconds)
        try:
            await self._due.wait()
        finally:
            alarm.cancel()

    async def _subscribe(self) -> int:
        feed = self._feed
        if isinstance(feed, CalendarFeed):
            start = datetime.fromtimestamp(self._clock.wall(), UTC)
            return await self._connection.subscribe(
                lambda event: self._take(event.get("events")),
                "calendar/event/subscribe",
                entity_id=feed.entity_id,
                start=start.isoformat(),
                end=(start + timedelta(days=feed.days)).isoformat(),
            )
        return await self._connection.subscribe(
            lambda event: self._take(event.get("forecast")),
            "weather/subscribe_forecast",
            entity_id=feed.entity_id,
            forecast_type=feed.forecast_type,
        )

    def _take(self, entries: list[dict[str, Any]] | None) -> None:
        if entries is None and self._entities.is_in_grace:
            return  # the integration has no data yet
        self._entities.take_entries(self._feed, entries, is_replay=self._is_replay or entries is None)
        self._is_replay = entries is None

    def _note_failure(self, error: CoreRequestError) -> None:
        self._failures += 1
        self._take(None)
        if not self._has_warned and not self._entities.is_in_grace:
            self._has_warned = True
            log.warning(
                "Home Assistant gives no list for %s: %s. It is asked again", self._feed.entity_id, error
            )
