"""Remembers what the card has acknowledged, and sends it the difference to a scene."""

from collections.abc import Container
from contextlib import suppress

from cpower_mqtt.content.content import Content
from cpower_mqtt.errors import CardError
from cpower_mqtt.link.card import NO_REPLY, Card
from cpower_mqtt.protocol import Area, CreateWindows, ExitShow, PlayPrograms, PureText, SetTimer, SetZones
from cpower_mqtt.render import render
from cpower_mqtt.render.model import Panel, Slot, WindowOperation
from cpower_mqtt.sign.commands import PROGRAM_KEY
from cpower_mqtt.sign.page import Countdown, Pane, Playlist, Scene, Windows
from cpower_mqtt.sign.ticket import DISPLAY_KEY
from cpower_mqtt.timing import Clock


class Painter:
    def __init__(self, card: Card, panel: Panel, main_areas: tuple[Area, ...], clock: Clock) -> None:
        self._card = card
        self._panel = panel
        self._main_areas = main_areas
        self._clock = clock
        self.areas: tuple[Area, ...] = ()  # empty: the card has no windows of ours, as far as we know
        self.operations: list[WindowOperation | None] = []
        self.countdowns: tuple[Countdown, ...] = ()
        self.may_have_zones = False  # zones outlive windows, and even a restart of the bridge
        self._programs: tuple[int, ...] | None = None
        self._failed_countdowns: tuple[Countdown, ...] = ()
        self._stale: set[int] = set()
        self._failed: dict[int, CardError] = {}

    def forget(self) -> None:
        """Assume nothing of the card: the next scene is drawn from scratch, with a blink."""
        self.areas, self.operations, self.countdowns, self._programs = (), [], (), None
        self._failed_countdowns = ()

    def refresh(self) -> None:
        """Send the content again but not the windows, which does not blink."""
        self._stale.update(index for index, operation in enumerate(self.operations) if operation)
        self._stale.difference_update(self._failed)

    def retry_unanswered(self) -> None:
        self._stale.update(index for index, error in self._failed.items() if error.code == NO_REPLY)

    async def paint(self, scene: Scene, asked_for: Container[str]) -> dict[str, CardError]:
        """Return what the card would not take, by key. That goes again only when it is `asked_for`."""
        try:
            if isinstance(scene, Playlist):
                await self._play(scene.programs)
                return {}
            if not scene.areas:
                areas = self.areas or self._main_areas
                scene = Windows(areas, (Pane(DISPLAY_KEY),) * len(areas))
            return await self._draw(scene, asked_for)
        except CardError as error:
            keys = [pane.key for pane in scene.panes] if isinstance(scene, Windows) else [PROGRAM_KEY]
            return dict.fromkeys([*keys, DISPLAY_KEY], error)

    async def _draw(self, scene: Windows, asked_for: Container[str]) -> dict[str, CardError]:
        are_new = scene.areas != self.areas
        if are_new:
            self.forget()
            await self._card.run(CreateWindows(windows=scene.areas))
            self.areas, self.operations = scene.areas, [None] * len(scene.areas)
            self._stale.clear()
            self._failed.clear()
        failures = {}
        for index, (key, operation, _) in enumerate(scene.panes):
            again = index in self._stale or (index in self._failed and key in asked_for)
            if operation == self.operations[index] and not again:
                continue
            message = operation or render(Content(), Slot(index, scene.areas[index]), self._panel).frames[0]
            try:
                await self._card.run(message)
                self._failed.pop(index, None)
            except CardError as error:
                if not are_new and error.code != NO_REPLY and index not in self._failed:
                    # The likeliest cause is a restart that nothing else revealed, which took the windows.
                    self.forget()
                    return await self._draw(scene, asked_for)
                failures[key] = self._failed[index] = _with_advice(error, message)
            self.operations[index] = operation
            self._stale.discard(index)
        return failures | await self._count_down(scene.panes, asked_for)

    async def _count_down(self, panes: tuple[Pane, ...], asked_for: Container[str]) -> dict[str, CardError]:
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
                    left = max(0.0, ends - self._clock.monotonic())
                    timer = SetTimer(timers=(zone.timer,), command="initialize", countdown=left, start=True)
                    await self._card.run(timer)
            self.may_have_zones = True
            await self._card.run(SetZones(zones=tuple(countdown.zone for countdown in countdowns)))
        except CardError as error:
            self._failed_countdowns = countdowns
            return dict.fromkeys(keys, error)
        self.countdowns, self._failed_countdowns = countdowns, ()
        return {}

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
