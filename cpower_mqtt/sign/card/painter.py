"""Remembers what the card has acknowledged, and sends it the difference to a scene.

Content that the card refuses is remembered too, so that it is not sent again in every round. It gets another
try when a command asks for it again. Content that went unanswered also gets one at the next poll.
"""

from collections.abc import Container
from contextlib import suppress

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import CardError
from cpower_mqtt.link.card import NO_REPLY, Card
from cpower_mqtt.protocol import Area, CreateWindows, ExitShow, PlayPrograms, PureText, SetTimer, SetZones
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Slot, WindowOperation
from cpower_mqtt.sign.card.redraw_policy import RedrawPolicy
from cpower_mqtt.sign.commands import PROGRAM_KEY
from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.page import CardCountdown, PlaylistScene, Scene, SceneWindow, WindowScene
from cpower_mqtt.sign.ticket import DISPLAY_KEY

_ATTEMPTS = 3
# Silence may mean that the card has lost the window, so the last attempt is kept for after a redraw.
_ATTEMPTS_IN_OLD_WINDOW = _ATTEMPTS - 1


class WindowLostError(Exception):
    """The card refused or ignored content for a window that it had. Most likely it has restarted."""


class Painter:
    """Owns the bridge's record of the card's windows, countdowns and chosen programs."""

    def __init__(self, context: SignContext, card: Card, policy: RedrawPolicy) -> None:
        self._context = context
        self._card = card
        self._policy = policy

        # The card's windows. Windows are known by their number, which is the index in the first two.
        self._areas: tuple[Area, ...] = ()  # empty if the card is not known to have windows of the bridge's
        self._operations: list[WindowOperation | None] = []  # the content that was last sent. None is blank
        self._to_resend: set[int] = set()
        self._failed: dict[int, CardError] = {}
        self._recreate_with_next_change = False
        # Kinds of content that failed even in new windows, so that their failure says nothing of a restart.
        self._unsupported: set[type[WindowOperation]] = set()

        self.countdowns: tuple[CardCountdown, ...] = ()
        self.may_have_zones = False  # zones outlive windows, and even a restart of the bridge
        self._failed_countdowns: tuple[CardCountdown, ...] = ()
        self._countdowns_went_unanswered = False

        self._programs: tuple[int, ...] | None = None

    def visible_windows(self) -> list[tuple[Area, WindowOperation]]:
        """The windows whose content the card has acknowledged, without the blank ones."""
        return [
            (self._areas[index], operation)
            for index, operation in enumerate(self._operations)
            if operation and index not in self._failed
        ]

    def forget(self) -> None:
        """Assume nothing about the card. The next scene is drawn from scratch, with a blink."""
        self._areas = ()
        self._operations = []
        self.countdowns = ()
        self._failed_countdowns = ()
        self._programs = None

    def recreate_windows_with_next_change(self) -> None:
        """Create the windows again when the content next changes, which makes the blink less noticeable."""
        self._recreate_with_next_change = True

    def resend_content(self) -> None:
        """Send the content again with the next scene, but not the windows. This does not blink."""
        self._to_resend.update(index for index, operation in enumerate(self._operations) if operation)
        self._to_resend.difference_update(self._failed)
        self._unsupported.clear()

    def retry_unanswered(self) -> None:
        """With the next scene, try again what the card did not answer. What it refused is not retried."""
        self._to_resend.update(index for index, error in self._failed.items() if error.code == NO_REPLY)
        if self._countdowns_went_unanswered:
            self._failed_countdowns = ()

    async def paint(self, scene: Scene, asked_for: Container[str]) -> dict[str, CardError]:
        """Make the card show the scene, and return the errors for what it would not take, by key.

        `asked_for` holds the keys that commands are waiting for. Those are tried even if they failed before.
        """
        if isinstance(scene, PlaylistScene):
            try:
                await self._play(scene.programs)
            except CardError as error:
                return dict.fromkeys([PROGRAM_KEY, DISPLAY_KEY], error)
            return {}

        if not scene.areas:
            scene = self._blank_scene()
        try:
            return await self._draw(scene, asked_for)
        except CardError as error:
            keys = [window.key for window in scene.windows]
            return dict.fromkeys([*keys, DISPLAY_KEY], error)

    # Windows

    def _blank_scene(self) -> WindowScene:
        """A scene that blanks the windows that the card has, or else those of the sign's layout."""
        areas = self._areas or tuple(self._context.config.layout.values())
        return WindowScene(areas, (SceneWindow(DISPLAY_KEY),) * len(areas))

    async def _draw(self, scene: WindowScene, asked_for: Container[str]) -> dict[str, CardError]:
        are_new = self._needs_new_windows(scene)
        if are_new:
            await self._create_windows(scene.areas)
        failures = {}
        for index, window in enumerate(scene.windows):
            is_retry = index in self._failed and window.key in asked_for
            if is_retry or index in self._to_resend or window.operation != self._operations[index]:
                await self._fill_window(index, window.operation, is_new=are_new)
                if index in self._failed:
                    failures[window.key] = self._failed[index]
        return failures | await self._set_countdowns(scene, asked_for)

    def _needs_new_windows(self, scene: WindowScene) -> bool:
        if scene.areas != self._areas:
            return True
        if not self._recreate_with_next_change:
            return False
        if [window.operation for window in scene.windows] != self._operations:
            return True
        return scene.countdowns() not in (self.countdowns, self._failed_countdowns)

    async def _create_windows(self, areas: tuple[Area, ...]) -> None:
        self.forget()
        await self._card.run(CreateWindows(windows=areas))
        self._areas = areas
        self._operations = [None] * len(areas)
        self._to_resend.clear()
        self._failed.clear()
        self._recreate_with_next_change = False
        self._policy.windows_created(self._context.clock.monotonic())

    async def _fill_window(self, index: int, operation: WindowOperation | None, *, is_new: bool) -> None:
        """Send a window's content. A failure goes in `_failed`, unless it suggests a lost window."""
        to_send = operation or self._blank_operation(index)
        kind = type(to_send)
        attempts = _ATTEMPTS if is_new else _ATTEMPTS_IN_OLD_WINDOW
        try:
            await self._card.run(to_send, attempts=attempts)
        except CardError as error:
            if not is_new and kind not in self._unsupported:
                raise WindowLostError from error
            self._unsupported.add(kind)
            self._failed[index] = _with_advice(error, to_send)
        else:
            self._unsupported.discard(kind)
            self._failed.pop(index, None)
        self._operations[index] = operation
        self._to_resend.discard(index)

    def _blank_operation(self, index: int) -> WindowOperation:
        return render(Content(), Slot(index, self._areas[index]), self._context.panel).frames[0]

    # Countdowns

    async def _set_countdowns(self, scene: WindowScene, asked_for: Container[str]) -> dict[str, CardError]:
        countdowns = scene.countdowns()
        if not countdowns:
            await self.remove_countdowns()
            return {}
        if countdowns == self.countdowns:
            return {}
        keys = [window.key for window in scene.windows if window.countdown]
        if countdowns == self._failed_countdowns and not any(key in asked_for for key in keys):
            return {}
        try:
            for countdown in countdowns:
                if countdown not in self.countdowns:
                    await self._start_timer(countdown)
            self.may_have_zones = True  # set first, since the card may take the zones and lose the reply
            await self._card.run(SetZones(zones=tuple(countdown.zone for countdown in countdowns)))
        except CardError as error:
            self._failed_countdowns = countdowns
            self._countdowns_went_unanswered = error.code == NO_REPLY
            return dict.fromkeys(keys, error)
        self.countdowns = countdowns
        self._failed_countdowns = ()
        return {}

    async def _start_timer(self, countdown: CardCountdown) -> None:
        """Start the card's timer. Each attempt works out the time left afresh, or a retry would run late."""
        for attempt in range(1, _ATTEMPTS + 1):
            seconds_left = max(0.0, countdown.ends - self._context.clock.monotonic())
            operation = SetTimer(
                timers=(countdown.zone.timer,), command="initialize", countdown=seconds_left, start=True
            )
            try:
                await self._card.run(operation)
                return
            except CardError as error:
                if error.code != NO_REPLY or attempt == _ATTEMPTS:
                    raise

    async def remove_countdowns(self) -> None:
        """Remove the bridge's zones, which would otherwise lie over whatever the card shows next."""
        if self.may_have_zones:
            with suppress(CardError):  # a card that does not take this has no zones
                await self._card.run(SetZones(zones=()))
        self.countdowns = ()
        self._failed_countdowns = ()
        self.may_have_zones = False

    # Stored programs

    async def _play(self, programs: tuple[int, ...] | None) -> None:
        if programs and programs == self._programs:
            return
        self.forget()
        await self.remove_countdowns()
        if programs is not None:
            await self._card.run(PlayPrograms(programs=programs))
        if not programs:
            await self._card.run(ExitShow())
        self._programs = programs


def _with_advice(error: CardError, operation: WindowOperation) -> CardError:
    if isinstance(operation, PureText):
        return CardError(f"{error} (old firmware needs `text_command: rich`)", code=error.code)
    return error
