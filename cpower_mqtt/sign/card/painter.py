"""Remembers what the card has acknowledged, and sends it the difference to a scene."""

from collections.abc import Callable, Container
from contextlib import suppress

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import CardError
from cpower_mqtt.link.card import NO_REPLY, Card
from cpower_mqtt.protocol import Area, CreateWindows, ExitShow, PlayPrograms, PureText, SetTimer, SetZones
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Panel, Slot, WindowOperation
from cpower_mqtt.sign.commands import PROGRAM_KEY
from cpower_mqtt.sign.display.page import CardCountdown, PlaylistScene, Scene, SceneWindow, WindowScene
from cpower_mqtt.sign.ticket import DISPLAY_KEY
from cpower_mqtt.timing import Clock

_TIMER_TRIES = 3


class WindowLostError(Exception):
    """The likeliest cause is a restart that nothing else revealed."""


class Painter:
    def __init__(
        self,
        card: Card,
        panel: Panel,
        main_areas: tuple[Area, ...],
        clock: Clock,
        on_new_windows: Callable[[], None],
    ) -> None:
        self._on_new_windows = on_new_windows
        self._card = card
        self._panel = panel
        self._main_areas = main_areas
        self._clock = clock
        self.areas: tuple[Area, ...] = ()  # empty: the card has no windows of ours, as far as we know
        self.operations: list[WindowOperation | None] = []
        self.countdowns: tuple[CardCountdown, ...] = ()
        self.may_have_zones = False  # zones outlive windows, and even a restart of the bridge
        self._programs: tuple[int, ...] | None = None
        self._failed_countdowns: tuple[CardCountdown, ...] = ()
        self._may_retry_countdowns = False
        self._stale: set[int] = set()
        self._failed: dict[int, CardError] = {}
        self._unsupported: set[type[WindowOperation]] = set()  # failed even in windows that were just made
        self.doubts_windows = False  # so they are made again with the next change

    def forget(self) -> None:
        """Assume nothing of the card: the next scene is drawn from scratch, with a blink."""
        self.areas, self.operations, self.countdowns, self._programs = (), [], (), None
        self._failed_countdowns = ()

    def refresh(self) -> None:
        """Send the content again but not the windows, which does not blink."""
        self._stale.update(index for index, operation in enumerate(self.operations) if operation)
        self._stale.difference_update(self._failed)
        self._unsupported.clear()

    def retry_unanswered(self) -> None:
        self._stale.update(index for index, error in self._failed.items() if error.code == NO_REPLY)
        if self._may_retry_countdowns:
            self._failed_countdowns = ()

    async def paint(self, scene: Scene, asked_for: Container[str]) -> dict[str, CardError]:
        """Return what the card would not take, by key. That goes again only when it is `asked_for`."""
        try:
            if isinstance(scene, PlaylistScene):
                await self._play(scene.programs)
                return {}
            if not scene.areas:
                areas = self.areas or self._main_areas
                scene = WindowScene(areas, (SceneWindow(DISPLAY_KEY),) * len(areas))
            return await self._draw(scene, asked_for)
        except CardError as error:
            keys = [pane.key for pane in scene.panes] if isinstance(scene, WindowScene) else [PROGRAM_KEY]
            return dict.fromkeys([*keys, DISPLAY_KEY], error)

    async def _draw(self, scene: WindowScene, asked_for: Container[str]) -> dict[str, CardError]:
        are_new = scene.areas != self.areas or (self.doubts_windows and self._differs_from(scene))
        if are_new:
            self.forget()
            await self._card.run(CreateWindows(windows=scene.areas))
            self.areas, self.operations = scene.areas, [None] * len(scene.areas)
            self._stale.clear()
            self._failed.clear()
            self.doubts_windows = False
            self._on_new_windows()
        failures = {}
        for index, (key, operation, _) in enumerate(scene.panes):
            again = index in self._stale or (index in self._failed and key in asked_for)
            if operation == self.operations[index] and not again:
                continue
            message = operation or render(Content(), Slot(index, scene.areas[index]), self._panel).frames[0]
            try:
                # Silence may be about a lost window, so the third try goes into a new one.
                await self._card.run(message, attempts=3 if are_new else 2)
                self._failed.pop(index, None)
                self._unsupported.discard(type(message))
            except CardError as error:
                if not are_new and type(message) not in self._unsupported:
                    raise WindowLostError from error
                self._unsupported.add(type(message))
                failures[key] = self._failed[index] = _with_advice(error, message)
            self.operations[index] = operation
            self._stale.discard(index)
        return failures | await self._count_down(scene.panes, asked_for)

    def _differs_from(self, scene: WindowScene) -> bool:
        countdowns = tuple(pane.countdown for pane in scene.panes if pane.countdown)
        operations = [pane.operation for pane in scene.panes]
        return operations != self.operations or countdowns not in (self.countdowns, self._failed_countdowns)

    async def _count_down(
        self, panes: tuple[SceneWindow, ...], asked_for: Container[str]
    ) -> dict[str, CardError]:
        countdowns = tuple([pane.countdown for pane in panes if pane.countdown])
        if not countdowns:
            await self.remove_countdowns()
            return {}
        keys = [pane.key for pane in panes if pane.countdown]
        is_given_up = countdowns == self._failed_countdowns and not any(key in asked_for for key in keys)
        if countdowns == self.countdowns or is_given_up:
            return {}
        try:
            for zone, ends in countdowns:
                if (zone, ends) not in self.countdowns:
                    await self._start_timer(zone.timer, ends)
            self.may_have_zones = True
            await self._card.run(SetZones(zones=tuple(countdown.zone for countdown in countdowns)))
        except CardError as error:
            self._failed_countdowns, self._may_retry_countdowns = countdowns, error.code == NO_REPLY
            return dict.fromkeys(keys, error)
        self.countdowns, self._failed_countdowns = countdowns, ()
        return {}

    async def _start_timer(self, number: int, ends: float) -> None:
        """The same bytes again would set it late, so each try works out afresh what is left."""
        for tries_left in reversed(range(_TIMER_TRIES)):
            left = max(0.0, ends - self._clock.monotonic())
            try:
                await self._card.run(
                    SetTimer(timers=(number,), command="initialize", countdown=left, start=True)
                )
                return
            except CardError as error:
                if error.code != NO_REPLY or not tries_left:
                    raise

    async def remove_countdowns(self) -> None:
        """Zones lie over whatever the card shows, so ours must go before anyone else draws."""
        if self.may_have_zones:
            with suppress(CardError):  # a card that does not take this has no zones
                await self._card.run(SetZones(zones=()))
        self.countdowns, self._failed_countdowns, self.may_have_zones = (), (), False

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

    @property
    def visible(self) -> list[tuple[Area, WindowOperation]]:
        return [
            (self.areas[index], operation)
            for index, operation in enumerate(self.operations)
            if operation and index not in self._failed
        ]


def _with_advice(error: CardError, operation: WindowOperation) -> CardError:
    if isinstance(operation, PureText):
        return CardError(f"{error} (old firmware needs `text_command: rich`)", code=error.code)
    return error
