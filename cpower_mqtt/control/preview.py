"""Shows what a command would put on a sign, without changing the sign.

The payload goes through the command's own parser, so a preview refuses whatever the command would refuse.
"""

from typing import Any, NamedTuple

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page
from cpower_mqtt.control.commands import parse_command, read_command_payload, resolve
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.finding import Finding
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.view import SignView
from cpower_mqtt.sign.commands import FIRST_WINDOW, Command, Notify, Update
from cpower_mqtt.sign.preview import preview_content
from cpower_mqtt.user_warnings import Collector

# Each of these commands carries exactly one window's content, one page or one notification.
_COMMANDS_WITH_PREVIEW = (
    "set/text",
    "set/image",
    "set/window/<name>",
    "set/page/<name>",
    "set/page/<name>/window/<window>",
    "do/notify",
)
_PAGE_ONLY_KEYS = Page.model_fields.keys() - Notification.model_fields.keys()


class Preview(NamedTuple):
    """What the sign would show, and the warnings that the command's result would carry."""

    view: SignView
    warnings: tuple[Finding, ...]


def has_preview(command: str) -> bool:
    table_key, _names = resolve(command)
    return table_key in _COMMANDS_WITH_PREVIEW


def guess_command(payload: bytes, window: str | None) -> str:
    """Choose the command for a payload that came without one, by its window or else by its keys."""
    if window == FIRST_WINDOW:
        return "set/text"
    if window is not None:
        return f"set/window/{window}"
    with Collector():  # the payload is read again for the preview, which reports its warnings
        data = read_command_payload("do/notify", payload)
    if isinstance(data, dict) and data.keys() & _PAGE_ONLY_KEYS:
        return "set/page/preview"
    return "do/notify"


async def preview_payload(
    payload: bytes,
    config: Config,
    sign: SignConfig,
    pool: RenderPool,
    window: str | None = None,
    style: Style | None = None,
    command: str | None = None,
) -> Preview:
    """Preview a payload's bytes. `window` matters only without a `command`: see `guess_command`."""
    command = command or guess_command(payload, window)
    with Collector() as warnings:
        data = read_command_payload(command, payload)
    preview = await preview_data(command, data, config, sign, pool, style)
    return Preview(preview.view, (*warnings, *preview.warnings))


async def preview_data(
    command: str, data: Any, config: Config, sign: SignConfig, pool: RenderPool, style: Style | None = None
) -> Preview:
    """Preview a payload that has been read, or that a route has built. `style` is that of `set/style`."""
    if not has_preview(command):
        raise InputError(f"{excerpt(command)} shows nothing that could be previewed")
    with Collector() as warnings:
        content, window = _content_and_window(parse_command(command, data))
        view = await preview_content(content, window, config, sign, pool, style)
    return Preview(view, tuple(warnings))


def _content_and_window(command: Command) -> tuple[Content, str]:
    """A page or a notification fills the sign, so the window that is returned with it is not used."""
    if isinstance(command, Notify):
        return command.notification, FIRST_WINDOW
    assert isinstance(command, Update)
    if command.pages:
        [page] = command.pages.values()
        return page, FIRST_WINDOW
    if command.page_windows:
        [((_page_name, window), content)] = command.page_windows.items()
        return content, window
    [(window, content)] = command.windows.items()
    return content, window
