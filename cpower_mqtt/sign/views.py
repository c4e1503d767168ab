"""Makes the `SignView` from which a preview is drawn, either of the card or of a single page."""

from collections.abc import Callable, Sequence
from datetime import datetime

from cpower_mqtt.protocol import Area, ShowClock
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.preview.view import FrameCycle, SignView
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.page import CardCountdown, RenderedPage, WindowItem


def view_of_card(context: SignContext, driver: Driver, front: RenderedPage | None) -> SignView:
    """The view of what the card has acknowledged.

    A window that the bridge blinks goes into the view with both of its frames. Otherwise every blink would
    publish a new preview, and half of them would be dark.
    """
    if driver.readings.power is False:
        return SignView(context.panel)
    windows = driver.visible_windows()
    blinking = []
    if front:
        blinking = [_frames_of(item) for item in front.items.values() if item.blinks]
    on_card = [animation for animation in blinking if _has_a_frame_in(animation, windows)]
    now = context.clock.monotonic()
    return _view(windows, driver.countdowns, on_card, context.panel, now, context.local_time)


def view_of_page(
    page: RenderedPage, panel: Panel, now: float, local_time: Callable[[], datetime]
) -> SignView:
    """The view of a page, whether or not it is on the card."""
    scene = page.scene(for_card=False)
    windows = [
        (area, window.operation)
        for area, window in zip(scene.areas, scene.windows, strict=True)
        if window.operation
    ]
    animations = [_frames_of(item) for item in page.items.values() if item.rendering.frame_seconds]
    return _view(windows, scene.countdowns(), animations, panel, now, local_time)


def _frames_of(item: WindowItem) -> FrameCycle:
    rendering = item.rendering
    return FrameCycle(rendering.area or item.slot.area, rendering.frames, rendering.frame_seconds)


def _has_a_frame_in(animation: FrameCycle, windows: Sequence[tuple[Area, WindowOperation]]) -> bool:
    return any((animation.area, frame) in windows for frame in animation.frames)


def _view(
    windows: Sequence[tuple[Area, WindowOperation]],
    countdowns: Sequence[CardCountdown],
    animations: Sequence[FrameCycle],
    panel: Panel,
    now: float,
    local_time: Callable[[], datetime],
) -> SignView:
    steady = []
    for area, operation in windows:
        if not any(operation in animation.frames for animation in animations):
            steady.append((area, operation))
    seconds_left = tuple((zone, max(0, round(ends - now))) for zone, ends in countdowns)
    view = SignView(panel, tuple(steady), seconds_left, turns=tuple(animations))

    # Only a view with a clock gets the time, so that other views stay equal from second to second.
    if any(isinstance(operation, ShowClock) for _, operation in windows):
        return view._replace(time=local_time().replace(tzinfo=None, microsecond=0))
    return view
