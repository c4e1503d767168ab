"""From a payload to a view of it, with no sign changed."""

from typing import NamedTuple

from cpower_mqtt.config.models.root import Config
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import Notification, Page
from cpower_mqtt.content.validation import validate
from cpower_mqtt.control.commands import read_for
from cpower_mqtt.control.payloads import as_content, split_transaction
from cpower_mqtt.finding import Finding
from cpower_mqtt.render.pool import RenderPool
from cpower_mqtt.render.preview.view import View
from cpower_mqtt.sign.preview import view_of
from cpower_mqtt.user_warnings import Collector

_ONLY_OF_PAGES = Page.model_fields.keys() - Notification.model_fields.keys()


class Preview(NamedTuple):
    view: View
    warnings: tuple[Finding, ...]


async def preview_payload(
    payload: bytes,
    config: Config,
    sign: SignConfig,
    pool: RenderPool,
    window: str | None = None,
    style: Style | None = None,
) -> Preview:
    """Content for one `window`, or else a page or a notification. `style` is that of `set/style`."""
    with Collector() as warnings:
        value = as_content(split_transaction(read_for("do/notify", payload))[0])
        is_page = isinstance(value, dict) and value.keys() & _ONLY_OF_PAGES
        content = validate(Content if window is not None else Page if is_page else Notification, value)
        view = await view_of(content, window or "", config, sign, pool, style)
    return Preview(view, tuple(warnings))
