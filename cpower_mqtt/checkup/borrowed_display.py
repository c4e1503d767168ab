"""The sign as a checkup borrows it: showing a pattern, asking about it, and handing the sign back."""

import asyncio
from collections.abc import Callable, Coroutine
from datetime import datetime
from functools import partial
from itertools import cycle
from typing import Any

from cpower_mqtt.checkup.patterns import COUNTDOWN_SECONDS, SLIDE_SECONDS, Pattern
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.checkup.questions import MAX_QUESTIONS, REPEAT, SKIP, Kind, Owner, Question
from cpower_mqtt.checkup.wire import Wire
from cpower_mqtt.errors import LinkError
from cpower_mqtt.protocol import CreateWindows, ExitShow, GetTime, SetPower, SetTimer, SetZones
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.render.model import Panel

NOT_TAKEN = "not_taken"  # stands in for the answer about a pattern that the card refused or ignored
_PARTING_PATIENCE = 8.0


class BorrowedDisplay:
    def __init__(self, wire: Wire, findings: CardProfile, owner: Owner) -> None:
        self.wire = wire
        self.owner = owner
        self.answers: dict[str, Any] = {}
        self._found = findings
        self._asked = 0
        self._to_undo: list[Operation[Any]] = []

    def borrow(self) -> None:
        self._to_undo.append(ExitShow())

    async def switch_on(self) -> None:
        self._to_undo.append(SetPower(on=False))
        await self.wire.insist(SetPower(on=True))

    async def give_back(self) -> None:
        """A cancellation has to wait for this."""
        undoing = asyncio.create_task(self._undo())
        try:
            await asyncio.shield(undoing)
        finally:
            await undoing

    async def _undo(self) -> None:
        self.wire.patience = _PARTING_PATIENCE
        try:
            outcomes = [(await self.wire.insist(undo)).outcome for undo in reversed(self._to_undo)]
        except LinkError:
            outcomes = ["ignored"]
        finally:
            self.wire.hang_up()
        if set(outcomes) - {"accepted"}:
            self.owner.tell(
                "The display could not be given back. The bridge, or a restart of the sign, clears it."
            )
        elif outcomes:
            self.owner.tell("The display is the card's own again.")

    async def card_time(self) -> datetime | None:
        query = self._found.queries.get("get_time")
        answer = (await self.wire.insist(GetTime())).answer if query and query.outcome == "accepted" else None
        return answer.time if answer else None

    async def ask(
        self,
        key: str,
        pattern: Pattern,
        text: str,
        kind: Kind = "one",
        *,
        clock: datetime | None = None,
        meanwhile: Callable[[], Coroutine[Any, Any, None]] | None = None,
        **details: Any,
    ) -> Any:
        """Gives the answer, `NOT_TAKEN`, or None if it was skipped."""
        if self._asked == MAX_QUESTIONS:
            self.owner.tell(f"That was enough questions, so the one on {key} is left out.")
            return None
        picture = partial(pattern.picture, self._panel(), clock or datetime.now())
        seconds = SLIDE_SECONDS * len(pattern.slides) if len(pattern.slides) > 1 else pattern.loop_seconds
        question = Question(key, self._asked + 1, text, kind, picture, seconds, **details)
        answer: Any = REPEAT
        while answer == REPEAT:
            if not await self._show(pattern) and kind != "size":
                self.answers[key] = NOT_TAKEN
                return NOT_TAKEN
            self._asked = question.number
            answer = await self._hear(question, meanwhile() if meanwhile else self._turn_slides(pattern))
        self.answers[key] = answer
        return None if answer == SKIP else answer

    def _panel(self) -> Panel:
        """One that can do all that is still to be asked."""
        found = self._found.model_dump(
            include={"width", "height", "colors", "glyph_width"}, exclude_none=True
        )
        return Panel(**found, wide_pictures=True)

    async def _show(self, pattern: Pattern) -> bool:
        no_zones = SetZones(zones=())
        if no_zones in self._to_undo:
            await self.wire.insist(no_zones)
            self._to_undo.remove(no_zones)
        steps: list[Operation[Any]] = []
        if pattern.countdown:
            self._to_undo.append(no_zones)
            timer = SetTimer(command="initialize", countdown=COUNTDOWN_SECONDS, start=True)
            steps = [timer, SetZones(zones=(pattern.countdown,))]
        window = CreateWindows(windows=(pattern.area,))
        for slide in pattern.slides:
            result = await self.wire.insist(window, slide.operation, *steps, encoding=slide.encoding)
            if result.outcome == "accepted":
                return True
        return False

    async def _turn_slides(self, pattern: Pattern) -> None:
        if len(pattern.slides) > 1:
            for slide in cycle(pattern.slides):
                await self.wire.insist(slide.operation, encoding=slide.encoding)
                await asyncio.sleep(SLIDE_SECONDS)

    async def _hear(self, question: Question, meanwhile: Coroutine[Any, Any, None]) -> Any:
        asking, working = asyncio.ensure_future(self.owner.ask(question)), asyncio.create_task(meanwhile)
        try:
            await asyncio.wait([asking, working], return_when=asyncio.FIRST_COMPLETED)
            if working.done():
                working.result()  # a lost card ends the question
            return await asking
        finally:
            asking.cancel()
            working.cancel()
            await asyncio.gather(asking, working, return_exceptions=True)
