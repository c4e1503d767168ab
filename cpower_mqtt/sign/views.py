"""Makes the `SignView` from which a preview is drawn, either of the card or of a single page."""

from collections.abc import Callable, Sequence
from datetime import datetime

from cpower_mqtt.protocol import Area, ShowClock
from cpower_mqtt.render.model import Panel, WindowOperation
from cpower_mqtt.render.preview.view import FrameCycle, SignView
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.item_list import WindowList, turn_seconds
from cpower_mqtt.sign.display.page import CardCountdown, RenderedPage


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
        blinking = [_frames_of(item.on_sign) for item in front.items.values() if item.on_sign.blinks]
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
    animations = []
    for item in page.items.values():
        if isinstance(item, WindowList) and len(item.listed) > 1 and not item.outgoing:
            animations.append(_frames_of_list(item))
        elif item.on_sign.rendering.frame_seconds:
            animations.append(_frames_of(item.on_sign))
    return _view(windows, scene.countdowns(), animations, panel, now, local_time)


def _frames_of(item: WindowItem) -> FrameCycle:
    rendering = item.rendering
    return FrameCycle(rendering.area or item.slot.area, rendering.frames, rendering.frame_seconds)


def _frames_of_list(window_list: WindowList) -> FrameCycle:
    frames: list[WindowOperation] = []
    seconds: list[float] = []
    for item in window_list.listed:
        own_frames = item.rendering.frames
        frames += own_frames
        seconds += [turn_seconds(item) / len(own_frames)] * len(own_frames)
    return FrameCycle(window_list.slot.area, tuple(frames), tuple(seconds))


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
    operations = [operation for _, operation in steady]
    operations += [frame for animation in animations for frame in animation.frames]
    if any(isinstance(operation, ShowClock) for operation in operations):
        return view._replace(time=local_time().replace(tzinfo=None, microsecond=0))
    return view
