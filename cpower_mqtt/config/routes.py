"""The settings of routes, and of the values that they read."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.protocol.values import Model


def _topic_filter(topic: str) -> str:
    levels = topic.split("/")
    misplaced = "#" in levels[:-1] or any(len(level) > 1 and re.search(r"[+#]", level) for level in levels)
    if not topic or misplaced or not topic.isprintable():
        raise InputError(
            f"{excerpt(topic)} is no topic filter: + and # stand for whole levels, and # comes last"
        )
    return topic


class RouteConfig(Model):
    """Turns messages on any topic into a command."""

    topic: Annotated[str, AfterValidator(_topic_filter)]
    when: str | None = Field(default=None, description="A template; the route runs if it is true")
    sign: str = Field(description="A sign or a group")
    command: str
    payload: Any = Field(default=None, description="Its strings are templates; left out, passed through")


class ValueConfig(Model):
    """A named reading that the bridge remembers."""

    topic: Annotated[str, AfterValidator(_topic_filter)]
