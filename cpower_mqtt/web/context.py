"""What the handlers of one web server share."""

import asyncio
from collections import deque
from dataclasses import dataclass, field

from cpower_mqtt.web.access import Access
from cpower_mqtt.web.activity import ActivityLog
from cpower_mqtt.web.assets import Assets
from cpower_mqtt.web.backend import Backend
from cpower_mqtt.web.sockets import OpenSockets

_MOST_FETCHED_MESSAGES = 4  # each can be a picture of several megabytes


@dataclass(frozen=True, slots=True)
class WebContext:
    """The first argument of every handler in the route table."""

    backend: Backend
    access: Access
    sockets: OpenSockets
    activity: ActivityLog
    assets: Assets
    # Lets only one request at a time check or save the configuration file.
    config_lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    # The topics and payloads that were fetched for trials, the newest first. The page repeats a trial at
    # each key press, which should not ask the broker again.
    fetched_messages: deque[tuple[str, bytes]] = field(
        default_factory=lambda: deque(maxlen=_MOST_FETCHED_MESSAGES)
    )
