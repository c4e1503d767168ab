"""Text that the bridge draws in a window of its own: as one strip if it scrolls, and else as pages."""

from contextlib import suppress

from PIL import Image

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import LimitError
from cpower_mqtt.render.card import metrics
from cpower_mqtt.render.colors import BLACK
from cpower_mqtt.render.model import Panel, Rendering, Slot
from cpower_mqtt.render.picture.encode import show_image
from cpower_mqtt.render.text.typeset import Typeset, one_line
from cpower_mqtt.render.window.composition import Composition, own_up
from cpower_mqtt.render.window.effects import with_effect

_LARGEST_STRIP = 2**18  # pixels
_HINT = "; with `wide_pictures` the card may scroll it"


def render_drawn_text(content: Content, slot: Slot, panel: Panel) -> Rendering:
    composition = Composition(content, slot, panel)
    may_be_wide = panel.picture_effects and panel.wide_pictures
    scrolls = content.effect in metrics.SIDEWAYS and panel.picture_effects
    if composition.spans and (
        scrolls or (may_be_wide and content.effect == "auto" and composition.is_cramped)
    ):
        width, height = slot.area.width, slot.area.height
        line = one_line(composition.spans, width, height, panel)
        if line.width <= width or (may_be_wide and line.width * height <= _LARGEST_STRIP):
            with suppress(LimitError):  # pages are smaller
                return _strip(line, content, slot, panel)
    could_scroll = scrolls or (content.effect == "auto" and panel.picture_effects)
    return composition.whole(_HINT if could_scroll and not panel.wide_pictures else "")


def _strip(line: Typeset, content: Content, slot: Slot, panel: Panel) -> Rendering:
    image = Image.new(
        "RGB", (max(line.width, slot.area.width), slot.area.height), content.background or BLACK
    )
    line.draw(0, image, (0, 0, *image.size), content.align, content.valign)
    operation = show_image([image], [], slot.index, panel)
    own_up(line, image.size, content)
    effect = content.effect
    if effect == "auto":
        effect = "scroll_right" if line.right_to_left else "scroll_left"
    return with_effect([operation], image.width, effect, content.speed, slot, panel)
