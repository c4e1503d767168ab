"""A command's way from payload to packets, as the daemon takes it, without broker, card or event loop."""

import math
from datetime import UTC

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.content.content import Style
from cpower_mqtt.control.commands import parser_for
from cpower_mqtt.protocol import Dialect
from cpower_mqtt.render import instant_message, needs_no_drawing, render
from cpower_mqtt.sign.commands import Announce, Notify, RunOperation, Update
from cpower_mqtt.sign.edit.builder import PageBuilder, panel_of
from cpower_mqtt.timing import Clock

SIGNS = [
    SignConfig(host="127.0.0.1", width=96, height=32),
    SignConfig(host="127.0.0.1", width=32, height=7, colors="mono", encoding="gbk", text_command="rich"),
    SignConfig(host="127.0.0.1", width=64, height=16, colors="red_green", image_format="gif"),
]


def carry_out(name, value, sign=SIGNS[0], longest_drawn=math.inf):
    """The first request of each operation that the command leads to."""
    operations = _operations(parser_for(name)(value), sign, longest_drawn)
    return [next(operation.converse(Dialect(sign.encoding))) for operation in operations]


def _operations(command, sign, longest_drawn):
    builder, panel = PageBuilder(sign, {"alarm": Style(color="red")}, UTC, Clock()), panel_of(sign)
    items, pages = [], []
    match command:
        case RunOperation(operation):
            yield operation
        case Announce(content, plays):
            yield instant_message(builder.styled(content), panel, plays)
        case Notify(notification):
            pages = [notification]
        case Update():
            yield from (setting for setting in command.settings.values() if not isinstance(setting, bool))
            items = [builder.window(name or builder.first_window, c) for name, c in command.windows.items()]
            pages = command.pages.values()
    items += [item for page in pages for item in builder.page("page", page).items.values()]
    for item in [piece for window in items if window for piece in window.pieces]:
        is_cheap = needs_no_drawing(item.styled, panel) or len(item.styled.plain_text) <= longest_drawn
        if is_cheap and not isinstance(item.styled.image, str):  # a file or URL is never opened here
            yield from render(item.styled, item.slot, panel).frames
