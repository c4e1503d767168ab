"""Checks of what the sections say about one another."""

import os
from collections.abc import Iterator
from itertools import combinations

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.models.time_zones import host_zone
from cpower_mqtt.config.sections import Sections
from cpower_mqtt.errors import InputError, suggestion
from cpower_mqtt.finding import Finding, KeyPath
from cpower_mqtt.protocol.appearance import Area


def check_groups(sections: Sections) -> Iterator[Finding]:
    for name, members in sections.groups.items():
        if name in sections.sign_names:
            yield Finding(("groups", name), "a sign has this name already")
        for index, member in enumerate(members):
            if member not in sections.sign_names:
                message = f"unknown sign {member!r}{suggestion(member, sections.sign_names)}"
                yield Finding(("groups", name, index), message)
            elif member in members[:index]:
                yield Finding(("groups", name, index), f"{member!r} is listed twice")


def check_shared_lines(sections: Sections) -> Iterator[Finding]:
    lines: dict[str, dict[str, SignConfig]] = {}
    for name, sign in sections.signs.items():
        neighbours = lines.setdefault(sign.endpoint.identity, {})
        for other_name, other in neighbours.items():
            path: KeyPath
            if (sign.baud, sign.rs485, sign.framing) != (other.baud, other.rs485, other.framing):
                path, need = ("signs", name), "baud, rs485, id_code and mac must be the same"
            elif sign.card_id == other.card_id or 255 in (sign.card_id, other.card_id):
                path, need = ("signs", name, "card_id"), "each needs its own card_id, 1 to 254"
            else:
                continue
            # Where a link leads can change with the next plugging, which must not keep the bridge down.
            is_certain = sign.serial == other.serial
            yield Finding(path, f"shares its line with {other_name!r}, so {need}", is_warning=not is_certain)
            break
        neighbours[name] = sign


def check_pages(sections: Sections) -> Iterator[Finding]:
    for name, sign in sections.signs.items():
        for page_name, page in sign.pages.items():
            path = ("signs", name, "pages", page_name)
            try:
                _, contents = page.arrange(sign.layout, sign.whole)
            except InputError as error:
                yield Finding.of(error, *path)
                continue
            for style in {content.style for content in contents.values()} - {None, *sections.style_names}:
                yield Finding(
                    (*path, "style"), f"unknown style {style!r}{suggestion(style, sections.style_names)}"
                )


def check_overlaps(sections: Sections) -> Iterator[Finding]:
    for name, sign in sections.signs.items():
        yield from _overlaps(sign.windows or {}, ("signs", name, "windows"))
        for page_name, page in sign.pages.items():
            yield from _overlaps(page.layout or {}, ("signs", name, "pages", page_name, "layout"))


def _overlaps(layout: dict[str, Area], path: KeyPath) -> Iterator[Finding]:
    for (first, one), (second, other) in combinations(layout.items(), 2):
        across = one.left < other.left + other.width and other.left < one.left + one.width
        down = one.top < other.top + other.height and other.top < one.top + one.height
        if across and down:
            yield Finding.warning((*path, second), f"overlaps window {first!r}, so one may hide the other")


def check_host_zone(sections: Sections) -> Iterator[Finding]:
    follows_host = (
        sections.config
        and not sections.config.timezone
        and not all(s.timezone for s in sections.signs.values())
    )
    if follows_host and os.environ.get("TZ") and host_zone() is None:
        yield Finding.warning(("timezone",), "is left out, and $TZ names no time zone, so clocks show UTC")
