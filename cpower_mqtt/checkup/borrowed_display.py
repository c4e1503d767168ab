"""The sign as a checkup borrows it: showing a pattern, asking about it, and handing the sign back."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import cycle
from typing import Any

from cpower_mqtt.checkup.doubts import Doubt
from cpower_mqtt.checkup.patterns import COUNTDOWN_SECONDS, SLIDE_SECONDS, Pattern
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.checkup.questions import BACK, REPEAT, SKIP, Owner, Question, QuestionKind
from cpower_mqtt.checkup.wire import Wire
from cpower_mqtt.errors import LinkError
from cpower_mqtt.protocol import CreateWindows, ExitShow, GetTime, SetPower, SetTimer, SetZones
from cpower_mqtt.protocol.operation import Operation
from cpower_mqtt.render.model import Panel

NOT_TAKEN = "not_taken"  # stands in for the answer about a pattern that the card refused or ignored
_PATIENCE_WHEN_GIVING_BACK = 8.0  # seconds; short, since the owner may be waiting after Ctrl-C


class WentBack(Exception):
    """The owner has withdrawn their last answer. The interview has to start again, to replay the others."""


class BorrowedDisplay:
    """Shows patterns and asks about them, and remembers how to undo each change to the sign."""

    def __init__(self, wire: Wire, profile: CardProfile, owner: Owner) -> None:
        self.wire = wire
        self.owner = owner
        self.answers: dict[str, Any] = {}  # by the key of the question
        self.questions_ahead = 0  # that are expected after the next one
        self._profile = profile
        self._answers_to_replay: dict[str, Any] = {}
        self._undo_operations: list[Operation[Any]] = []

    def borrow(self) -> None:
        """Call this before the first window is created, so that `give_back` removes the windows."""
        self._undo_operations.append(ExitShow())

    async def switch_on(self) -> None:
        self._undo_operations.append(SetPower(on=False))
        await self.wire.run_with_retry(SetPower(on=True))

    def abandon(self) -> None:
        """Undo nothing, because the card has hung. The restart that it needs clears the display."""
        self._undo_operations.clear()

    def tell(self, line: str) -> None:
        """Tell the owner something about an answer, unless that answer is only being replayed."""
        if not self._answers_to_replay:
            self.owner.tell(line)

    async def give_back(self) -> None:
        """Undo every change and close the wire. A cancellation takes effect only after that."""
        undoing = asyncio.create_task(self._undo())
        try:
            await asyncio.shield(undoing)
        finally:
            await undoing

    async def _undo(self) -> None:
        self.wire.patience = _PATIENCE_WHEN_GIVING_BACK
        has_failed = False
        try:
            for operation in reversed(self._undo_operations):
                result = await self.wire.run_with_retry(operation)
                if result.outcome != "accepted":
                    has_failed = True
        except LinkError:
            has_failed = True
        finally:
            self.wire.close()
        if has_failed:
            self.owner.tell(
                "The display could not be given back. The bridge, or a restart of the sign, clears it."
            )
        elif self._undo_operations:
            self.owner.tell("The display is the card's own again.")

    async def card_time(self) -> datetime | None:
        """Read the card's clock, unless the card failed that query earlier."""
        earlier = self._profile.queries.get("get_time")
        if earlier is None or earlier.outcome != "accepted":
            return None
        result = await self.wire.run_with_retry(GetTime())
        return result.answer.time if result.answer else None

    async def ask(
        self,
        key: str,
        pattern: Pattern,
        text: str,
        kind: QuestionKind = "one",
        *,
        clock: datetime | None = None,
        meanwhile: Callable[[], Coroutine[Any, Any, None]] | None = None,
        doubt: Doubt | None = None,
        **details: Any,
    ) -> Any:
        """Show a pattern and ask about it. Return the answer, `NOT_TAKEN`, or None if it was skipped.

        `clock` is the time to draw in the question's picture, and `details` are more fields of `Question`.
        `meanwhile` runs while the owner thinks; by default the pattern's slides take turns.
        `doubt` tells an unlikely answer, after which the question is asked again.
        Raises `WentBack` if the owner wants the previous question.
        """
        if key in self._answers_to_replay:
            answer = self._answers_to_replay.pop(key)
        else:
            question = self._question(key, pattern, text, kind, clock, details)
            meanwhile = meanwhile or partial(self._rotate_slides, pattern)
            answer = await self._ask_until_settled(question, pattern, meanwhile, doubt)
        self.answers[key] = answer
        return None if answer == SKIP else answer

    def _question(
        self,
        key: str,
        pattern: Pattern,
        text: str,
        kind: QuestionKind,
        clock: datetime | None,
        details: dict[str, Any],
    ) -> Question:
        picture = partial(pattern.picture, self._panel(), clock or datetime.now())
        seconds = pattern.loop_seconds
        if len(pattern.slides) > 1:
            seconds = SLIDE_SECONDS * len(pattern.slides)
        number = 1 + sum(answer != NOT_TAKEN for answer in self.answers.values())
        total = number + self.questions_ahead
        return Question(key, number, text, kind, picture, seconds, total=total, **details)

    async def _ask_until_settled(
        self,
        question: Question,
        pattern: Pattern,
        meanwhile: Callable[[], Coroutine[Any, Any, None]],
        doubt: Doubt | None,
    ) -> Any:
        """Return the first answer that is likely, or that raises the same doubt as the one before it."""
        while True:
            is_shown = await self._show(pattern)
            if not is_shown and question.kind != "size":  # the owner can count LEDs without a pattern
                return NOT_TAKEN
            answer = await self._wait_for_answer(question, meanwhile())
            if answer == REPEAT:
                continue
            if answer == BACK:
                self._withdraw_last_answer()
                raise WentBack
            if answer == SKIP or doubt is None:
                return answer
            reason = doubt(answer)
            if reason is None or reason == question.doubt:
                return answer
            question = replace(question, doubt=reason)

    def _withdraw_last_answer(self) -> None:
        """Drop the owner's last answer and the card's refusals since, and keep the rest for the replay."""
        dropped = NOT_TAKEN
        while dropped == NOT_TAKEN:
            _, dropped = self.answers.popitem()
        self._answers_to_replay = self.answers
        self.answers = {}

    def _panel(self) -> Panel:
        """Return a panel for drawing the expected picture: as found so far, and able to do all else."""
        known = self._profile.model_dump(
            include={"width", "height", "colors", "glyph_width"}, exclude_none=True
        )
        return Panel(**known, wide_pictures=True)

    async def _show(self, pattern: Pattern) -> bool:
        """Put the first slide that the card accepts on the sign. Return whether there was one."""
        # A countdown's zone outlives its window, so the previous pattern's has to be removed.
        remove_zones = SetZones(zones=())
        if remove_zones in self._undo_operations:
            await self.wire.run_with_retry(remove_zones)
            self._undo_operations.remove(remove_zones)

        start_countdown: list[Operation[Any]] = []
        if pattern.countdown:
            self._undo_operations.append(remove_zones)
            timer = SetTimer(command="initialize", countdown=COUNTDOWN_SECONDS, start=True)
            start_countdown = [timer, SetZones(zones=(pattern.countdown,))]
        windows = CreateWindows(windows=(pattern.area, *(area for area, _ in pattern.more_windows)))
        pictures = [picture for _, picture in pattern.more_windows]
        for slide in pattern.slides:
            operations = [windows, slide.operation, *pictures, *start_countdown]
            result = await self.wire.run_with_retry(*operations, encoding=slide.encoding)
            if result.outcome == "accepted":
                return True
        return False

    async def _rotate_slides(self, pattern: Pattern) -> None:
        if len(pattern.slides) > 1:
            for slide in cycle(pattern.slides):
                await self.wire.run_with_retry(slide.operation, encoding=slide.encoding)
                await asyncio.sleep(SLIDE_SECONDS)

    async def _wait_for_answer(self, question: Question, meanwhile: Coroutine[Any, Any, None]) -> Any:
        asking = asyncio.ensure_future(self.owner.ask(question))
        working = asyncio.create_task(meanwhile)
        try:
            await asyncio.wait([asking, working], return_when=asyncio.FIRST_COMPLETED)
            if working.done():
                working.result()  # raises if the card was lost, which ends the question
            return await asking
        finally:
            asking.cancel()
            working.cancel()
            await asyncio.gather(asking, working, return_exceptions=True)
