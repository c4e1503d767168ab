"""A checkup's questions in a terminal. All else is a YAML comment, so the output can be saved as it is."""

import asyncio
import shutil
import sys
import textwrap
import threading
import time
from contextlib import suppress
from typing import Any

from cpower_mqtt.checkup import REPEAT, SKIP, Answer, Question
from cpower_mqtt.cli.tasks import run_until_first_ends
from cpower_mqtt.cli.terminal import BORDER, alternate_screen, can_draw, framed
from cpower_mqtt.errors import InputError

CropBox = tuple[int, int, int, int]

_TITLE = "It should look like this"
_FRAME_TIME = 0.08
_SAMPLES = 16
_PROMPT_LINES = 3  # a remark, the prompt, and the line that Enter leads to
_COMMANDS = {"s": SKIP, SKIP: SKIP, "r": REPEAT, REPEAT: REPEAT}
_HINTS = {
    "one": "Type a choice's number",
    "many": "Type those that you saw, or all, or none",
    "number": "Type the number",
    "size": "Type it like 96x32",
    "passes": "Press Enter at each pass",
}


class TerminalOwner:
    def __init__(self) -> None:
        self._lines: asyncio.Queue[tuple[str, float] | None] | None = None

    def tell(self, line: str) -> None:
        with suppress(OSError):  # a closed terminal must not keep the display from being given back
            for part in textwrap.wrap(line, max(40, shutil.get_terminal_size().columns - 3)) or [""]:
                print(f"# {part}".rstrip(), flush=True)

    async def wait_for_start(self) -> None:
        if sys.stdin and sys.stdin.isatty():
            self.tell("Press Enter to begin.")
            await self._line()

    async def ask(self, question: Question) -> Answer:
        wording = _wording(question)
        if not can_draw():
            for line in (*framed(question.picture(None), _TITLE), *wording):
                print(f"# {line}", flush=True)
            return await self._answer(question, None)
        answers = []
        columns, lines = shutil.get_terminal_size()
        wording = [part for line in wording for part in textwrap.wrap(line, columns - 1) or [""]]
        room = columns, lines - len(wording) - _PROMPT_LINES
        box = _part_to_show(question, room)
        height = len(framed(question.picture(None).crop(box), room=room))

        async def listen() -> None:
            answers.append(await self._answer(question, height + len(wording) + 1))

        with alternate_screen():
            print(f"\x1b[2J\x1b[{height + 1}H\x1b[?25h" + "\n".join(wording))
            await run_until_first_ends(listen(), _play(question, box, room))
        if answers[0] != REPEAT:
            self.tell(f"{question.number}. {question.key}: {_in_words(question, answers[0])}")
        return answers[0]

    async def _answer(self, question: Question, row: int | None) -> Answer:
        remark = ""
        presses: list[float] = []
        while True:
            if row:
                print(f"\x1b[{row}H\x1b[J{remark}\n> ", end="", flush=True)
            elif remark:
                self.tell(remark)
            if (line := await self._line()) is None:
                return SKIP
            typed, at = line
            if question.kind == "passes" and typed not in _COMMANDS:
                presses.append(at)
                remark = f"{len(presses)} of {question.presses}"
                if len(presses) < question.presses:
                    continue
            try:
                return question.parse(_COMMANDS.get(typed) or presses or _meaning(question, typed))
            except InputError as error:
                numbered = f"Type a number from 1 to {len(question.choices)}."
                remark, presses = numbered if question.kind == "one" else str(error), []

    async def _line(self) -> tuple[str, float] | None:
        """What was typed and when; None once the input has ended."""
        if self._lines is None:
            self._lines = asyncio.Queue()
            threading.Thread(
                target=_read, args=(asyncio.get_running_loop(), self._lines), daemon=True
            ).start()
        if (line := await self._lines.get()) is None:
            self._lines.put_nowait(None)
        return line


def _read(loop: asyncio.AbstractEventLoop, lines: asyncio.Queue[tuple[str, float] | None]) -> None:
    """A thread, since the loop cannot watch a file. Unbuffered, or its lock would hold up Python's exit."""
    with suppress(RuntimeError):  # the loop has ended
        with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
            for line in keyboard:
                typed = line.decode(errors="replace").strip().lower()
                loop.call_soon_threadsafe(lines.put_nowait, (typed, time.monotonic()))
        loop.call_soon_threadsafe(lines.put_nowait, None)


def _part_to_show(question: Question, room: tuple[int, int]) -> CropBox:
    """Letters blur when they are shrunk, so in a small terminal the dark margins go first."""
    width, height = question.picture(None).size
    moments = [None, *(question.seconds * step / _SAMPLES for step in range(_SAMPLES))]
    lit = [box for moment in moments if (box := question.picture(moment).getbbox())]
    spare = (width - room[0] + BORDER + 1) // 2, (height - 2 * (room[1] - BORDER) + 1) // 2
    x = max(0, min([spare[0], *(min(left, width - right) for left, _, right, _ in lit)]))
    y = max(0, min([spare[1], *(min(top, height - bottom) for _, top, _, bottom in lit)]))
    return x, y, width - x, height - y


async def _play(question: Question, box: CropBox, room: tuple[int, int]) -> None:
    start, drawn = time.monotonic(), None
    title = _TITLE if box[:2] == (0, 0) else "Its middle should look like this"
    while True:
        picture = question.picture(time.monotonic() - start if question.seconds else None)
        lines = framed(picture.crop(box), title, room=room)
        if lines != drawn:
            drawn = lines
            print("\x1b7\x1b[H" + "\n".join(lines) + "\x1b8", end="", flush=True)  # the cursor goes back
        await asyncio.sleep(_FRAME_TIME)


def _wording(question: Question) -> list[str]:
    numbered = enumerate(question.choices.values(), 1) if question.kind == "one" else ()
    choices = [f"{number}) {label}" for number, label in numbered]
    if sum(map(len, choices)) < 64:  # leaves more lines for the picture
        choices = ["   ".join(choices)] if choices else []
    if question.kind == "many":
        choices = ["  ".join(question.choices.values())]
    hint = f"{_HINTS[question.kind]}; s skips, r shows it again."
    return [f"Question {question.number}. {question.text}", *(f"  {line}" for line in choices), hint]


def _meaning(question: Question, typed: str) -> Any:
    values = list(question.choices)
    if question.kind == "many":
        return {"all": values, "none": [], "": None}.get(typed, typed.replace(",", " ").split())
    if question.kind == "one":
        numbered = {str(number): value for number, value in enumerate(values, 1)}
        return (numbered | {"y": "yes", "n": "no"}).get(typed, typed)
    return typed


def _in_words(question: Question, answer: Answer) -> str:
    if isinstance(answer, list):
        return ", ".join(map(str, answer)) or "none"
    return question.choices.get(str(answer), str(answer))
