"""Turns the picker's form into an ordinary route, and a route back into the form.

A route is data here, as the configuration file holds it. What the form does not know stays as it is.
"""

import re
from typing import Any

from cpower_mqtt.content.page import page_name
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.errors import InputError
from cpower_mqtt.web.picking.templates import Pick, condition_for, payload_keys_for, pick_in

RouteData = dict[str, Any]

_PAGE_COMMAND = re.compile(r"set/page/([^/{]+)")


class PickedPage(Model):
    """A page that shows a part of a topic's messages."""

    topic: str
    sign: str  # or a group
    name: str
    pick: Pick
    icon: str = ""


def picked_page_in(route: RouteData) -> PickedPage | None:
    """Return the form for a route, or None if it can only be edited as text."""
    match route:
        case {"topic": str(topic), "sign": str(sign), "command": str(command), "payload": dict(payload)}:
            page_command = _PAGE_COMMAND.fullmatch(command)
            pick = pick_in(payload)
            icon = payload.get("icon", "")
            if page_command and pick and isinstance(icon, str) and "{" not in icon:
                return PickedPage(topic=topic, sign=sign, name=page_command[1], pick=pick, icon=icon)
    return None


def route_for(page: PickedPage, stored: RouteData | None = None) -> RouteData:
    """Return the route that shows the page. `stored` is the route that is being edited, if there is one."""
    route = dict(stored or {})
    before = picked_page_in(route)
    if page == before:
        return route
    if "{" in page.name:
        raise InputError("the page's name cannot have a {, since a route would take that for a template")

    route["topic"] = page.topic
    # A condition that the user has written, changed or removed stays that way.
    if before is None or route.get("when") == condition_for(before.pick):
        _set_or_remove(route, "when", condition_for(page.pick))
    route["sign"] = page.sign
    route["command"] = f"set/page/{page_name(page.name)}"

    payload = dict(route["payload"]) if before else {}
    is_table = page.pick.columns is not None
    _set_or_remove(payload, "icon", None if is_table else page.icon)  # a table fills its window
    content = payload_keys_for(page.pick)
    for key in ("text", "table", "columns"):
        _set_or_remove(payload, key, content.get(key))
    route["payload"] = payload
    return route


def _set_or_remove(data: dict[str, Any], key: str, value: Any) -> None:
    if value:
        data[key] = value
    else:
        data.pop(key, None)
