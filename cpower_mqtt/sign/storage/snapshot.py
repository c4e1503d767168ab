"""Makes a `SavedSign` of a running sign. `restore.py` does the reverse."""

from cpower_mqtt.content.content import Content, Style
from cpower_mqtt.content.page import MAIN
from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.sign.card.driver import Driver
from cpower_mqtt.sign.display.display import Display
from cpower_mqtt.sign.display.item import WindowItem
from cpower_mqtt.sign.display.item_list import WindowList
from cpower_mqtt.sign.display.notifications import NotificationQueue, QueuedNotification
from cpower_mqtt.sign.display.page import RenderedPage
from cpower_mqtt.sign.storage.saved import Payload, SavedContent, SavedPage, SavedSign
from cpower_mqtt.timing import Clock, Deadline


def snapshot(clock: Clock, display: Display, driver: Driver, style: Style) -> SavedSign:
    """Everything that commands have set on the sign. Configured pages are left out."""
    rotation, notifications = display.rotation, display.notifications
    of_driver = driver.snapshot()
    manual_brightness = None
    if of_driver.manual_brightness:
        manual_brightness = _payload(of_driver.manual_brightness)
    return SavedSign(
        mode=display.mode,
        programs=display.programs,
        owes_playlist=display.owes_playlist,
        may_have_zones=of_driver.may_have_zones,
        fitted_sensors=tuple(sorted(of_driver.fitted_sensors)),
        style=_payload(style),
        settings={name: _payload(operation) for name, operation in of_driver.settings.items()},
        manual_brightness=manual_brightness,
        windows=_windows(clock, rotation.main),
        main_route=rotation.main.route,
        pages={
            name: _named_page(clock, page, rotation.configured_fingerprint(name))
            for name, page in rotation.pages.items()
            if name != MAIN and rotation.is_from_command(name)
        },
        notifications=[saved_notification(clock, queued, notifications) for queued in notifications.queue],
        first_window=next(iter(rotation.main.layout)),
        overrides=rotation.overrides,
        rotates=rotation.is_on,
        held_page=rotation.held,
        held_page_was_asked_for=rotation.held is not None and rotation.held == rotation.asked_for,
    )


def _payload(model: Model) -> Payload:
    return model.model_dump(mode="json", exclude_unset=True)


def _windows(clock: Clock, page: RenderedPage) -> dict[str, SavedContent]:
    windows = {}
    for name, item in page.items.items():
        windows[name] = SavedContent(
            payload=_saved_payload(item),
            expires=item.deadline.unix_time(clock),
            former_window=item.former_window,
        )
    return windows


def _saved_payload(item: WindowItem) -> Payload:
    if item.saved_payload is None:
        item.saved_payload = _payload(item.content)
        if item.missing_style:
            item.saved_payload["style"] = item.missing_style
    if isinstance(item, WindowList):
        return item.saved_payload | {"items": [_saved_payload(listed) for listed in item.listed]}
    return item.saved_payload


def _named_page(clock: Clock, page: RenderedPage, replaces: str) -> SavedPage:
    keys = {
        "order": page.order,
        "hours": list(page.hours),
        "days": list(page.days),
        "dates": list(page.dates),
    }
    given_keys = {key: value for key, value in keys.items() if value}
    saved = _page(clock, page, page.deadline, given_keys)
    return saved.model_copy(update={"route": page.route, "replaces": replaces})


def payload_of(clock: Clock, page: RenderedPage) -> Payload:
    """The payload that would set this page as it is now."""
    saved = _named_page(clock, page, replaces="")
    keys = {key: value for key, value in saved.payload.items() if value is not None}
    if not page.lifetime:
        del keys["lifetime"]
    if page.fills_sign:
        return _with_plain_texts(saved.windows[MAIN].payload) | keys
    windows = {}
    for name, window in saved.windows.items():
        # Each window holds a copy of the page's style, which would outlast an edit of that style.
        windows[name] = {
            key: value
            for key, value in _with_plain_texts(window.payload).items()
            if key not in page.shared_style or value != keys.get(key)
        }
    return {"windows": windows} | keys


def _with_plain_texts(content: Payload) -> Payload:
    """A text is saved as a list of runs. One run without a style goes back to the string that was sent."""
    plain = dict(content)
    match content.get("text"):
        case [{"text": str(text), **style}] if not style:
            plain["text"] = text
    if content.get("items"):
        plain["items"] = [_with_plain_texts(item) for item in content["items"]]
    return plain


def saved_notification(
    clock: Clock, queued: QueuedNotification, notifications: NotificationQueue
) -> SavedPage:
    keys: Payload = {
        "id": queued.id,
        "priority": queued.priority,
        "hold": queued.hold,
        "wakeup": queued.wakeup,
        "repeat": queued.repeat,
    }
    is_running = queued.is_showing and not queued.hold
    if is_running:
        # Saved as one long showing, which `restore` can shorten to the time that is left.
        keys |= {"duration": notifications.length_of(queued), "repeat": 1}

    if queued.deadline.is_restored and not is_running:
        deadline = queued.deadline  # keep its Unix time, since the host's clock may still be wrong
    else:
        deadline = Deadline(notifications.end_of(queued))
    return _page(clock, queued.page, deadline, keys, is_running=is_running)


def _page(
    clock: Clock, page: RenderedPage, deadline: Deadline, keys: Payload, *, is_running: bool = False
) -> SavedPage:
    payload: Payload = {"duration": page.duration, "lifetime": page.lifetime, **keys}
    if page.shared_style:
        payload |= _payload(Content.model_construct(**page.shared_style))
    if page.missing_style:
        payload["style"] = page.missing_style
    if page.has_own_layout:
        payload["layout"] = {name: area.model_dump() for name, area in page.layout.items()}
    return SavedPage(
        payload=payload,
        expires=deadline.unix_time(clock),
        windows=_windows(clock, page),
        fills_sign=page.fills_sign,
        is_running=is_running,
    )
