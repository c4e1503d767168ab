"""Checks that involve several sections or entries of the configuration, which no single model can make."""

import os
from collections.abc import Iterator
from itertools import combinations

from cpower_mqtt.config.models.signs import ANY_CARD_ID, SignConfig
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
    """Report each sign's first conflict with an earlier sign on the same socket or port."""
    signs_by_line: dict[str, dict[str, SignConfig]] = {}
    for name, sign in sections.signs.items():
        earlier_signs = signs_by_line.setdefault(sign.endpoint.identity, {})
        for other_name, other in earlier_signs.items():
            if conflict := _line_conflict(sign, other, other_name):
                yield conflict.inside("signs", name)
                break
        earlier_signs[name] = sign


def _line_conflict(sign: SignConfig, other: SignConfig, other_name: str) -> Finding | None:
    path: KeyPath
    if (sign.baud, sign.rs485, sign.framing) != (other.baud, other.rs485, other.framing):
        path = ()
        rule = "baud, rs485, id_code and mac must be the same"
    elif sign.card_id == other.card_id or ANY_CARD_ID in (sign.card_id, other.card_id):
        path = ("card_id",)
        rule = "each needs its own card_id, 1 to 254"
    else:
        return None
    # Two different paths may lead to one adapter only until it is plugged in again. That is just a warning,
    # so that it cannot keep the bridge from starting.
    has_other_path = sign.serial != other.serial
    return Finding(path, f"shares its line with {other_name!r}, so {rule}", is_warning=has_other_path)


def check_pages(sections: Sections) -> Iterator[Finding]:
    """Report pages that do not fit their sign's windows, or that name an unknown style."""
    for name, sign in sections.signs.items():
        for page_name, page in sign.pages.items():
            path = ("signs", name, "pages", page_name)
            try:
                _, contents = page.arrange(sign.layout, sign.whole)
            except InputError as error:
                yield Finding.of(error, *path)
                continue
            styles = {piece.style for content in contents.values() for piece in content.pieces}
            if page.entity:  # it has no content yet
                styles.add(page.style)
            for style in styles - {None, *sections.style_names}:
                message = f"unknown style {style!r}{suggestion(style, sections.style_names)}"
                yield Finding((*path, "style"), message)


def check_entities_have_source(sections: Sections) -> Iterator[Finding]:
    if sections.has_home_assistant:
        return
    message = "showing an entity needs `homeassistant.url` and `homeassistant.token`"
    for name, sign in sections.signs.items():
        for page_name, page in sign.pages.items():
            for path in page.entities:
                yield Finding(("signs", name, "pages", page_name, *path), message)


def check_overlaps(sections: Sections) -> Iterator[Finding]:
    """Warn of windows that overlap."""
    for name, sign in sections.signs.items():
        yield from _overlaps(sign.windows or {}, ("signs", name, "windows"))
        for page_name, page in sign.pages.items():
            yield from _overlaps(page.layout or {}, ("signs", name, "pages", page_name, "layout"))


def _overlaps(layout: dict[str, Area], path: KeyPath) -> Iterator[Finding]:
    for (first, one), (second, other) in combinations(layout.items(), 2):
        share_columns = one.left < other.left + other.width and other.left < one.left + one.width
        share_rows = one.top < other.top + other.height and other.top < one.top + one.height
        if share_columns and share_rows:
            yield Finding.warning((*path, second), f"overlaps window {first!r}, so one may hide the other")


def check_host_zone(sections: Sections) -> Iterator[Finding]:
    """Warn if a sign follows the host's time zone, and $TZ is set to something that is none."""
    if sections.config is None or sections.config.timezone:
        return
    if all(sign.timezone for sign in sections.signs.values()):
        return
    if os.environ.get("TZ") and host_zone() is None:
        yield Finding.warning(("timezone",), "is left out, and $TZ names no time zone, so clocks show UTC")
