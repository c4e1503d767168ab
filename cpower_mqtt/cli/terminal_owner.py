"""The terminal as a checkup's front end.

Everything is printed as YAML comments, so that the command's whole output can be saved as a configuration.
"""

import asyncio
import math
import shutil
import sys
import textwrap
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from cpower_mqtt.checkup import BACK, REPEAT, SKIP, OwnerAnswer, Question
from cpower_mqtt.cli.tasks import run_until_first_ends
from cpower_mqtt.cli.terminal import (
    BORDER,
    CLEAR_SCREEN,
    LEDS_PER_LINE,
    SHOW_CURSOR,
    alternate_screen,
    can_draw,
    cursor_to,
    framed,
)
from cpower_mqtt.errors import InputError

CropBox = tuple[int, int, int, int]  # left, top, right and bottom

_CLEAR_BELOW = "\x1b[J"
_CURSOR_HOME = "\x1b[H"
_SAVE_CURSOR = "\x1b7"
_RESTORE_CURSOR = "\x1b8"

_REFRESH_SECONDS = 0.08
_SAMPLES_PER_LOOP = 16  # moments at which a moving picture is checked for lit LEDs
_PROMPT_LINES = 3  # a remark, the prompt, and the line that Enter leads to
_LEAST_TEXT_WIDTH = 40
_LONGEST_CHOICES_ON_ONE_LINE = 63  # characters, so that the line fits in 80 columns with its gaps
_COMMANDS = {"s": SKIP, SKIP: SKIP, "r": REPEAT, REPEAT: REPEAT, "b": BACK, BACK: BACK}
_HINTS = {
    "one": "Type a choice's number",
    "many": "Type those that you saw, or all, or none",
    "number": "Type the number",
    "size": "Type it like 96x32",
    "passes": "Press Enter at each pass",
}


class _TypedLine(NamedTuple):
    """A line of input, and when Enter was pressed."""

    text: str  # stripped, and in lower case
    at: float  # on the monotonic clock


class TerminalOwner:
    """A checkup's `Owner` who reads standard output and types on standard input."""

    def __init__(self) -> None:
        self._typed: asyncio.Queue[_TypedLine | None] | None = None  # made when it is first needed

    def tell(self, line: str) -> None:
        with suppress(OSError):  # a closed terminal must not keep the display from being given back
            width = max(_LEAST_TEXT_WIDTH, shutil.get_terminal_size().columns - 3)
            for part in _wrap(line, width):
                print(f"# {part}".rstrip(), flush=True)

    async def wait_for_start(self) -> None:
        if sys.stdin and sys.stdin.isatty():
            self.tell("Press Enter to begin.")
            await self._next_line()

    async def ask(self, question: Question) -> OwnerAnswer:
        if not can_draw():
            for line in (*framed(question.picture(None), question.caption), *_question_lines(question)):
                print(f"# {line}", flush=True)
            return await self._read_answer(question, prompt_row=None)
        answer = await self._ask_on_full_screen(question)
        if answer not in (REPEAT, BACK):
            self.tell(f"{question.number}. {question.key}: {_in_words(question, answer)}")
        return answer

    async def _ask_on_full_screen(self, question: Question) -> OwnerAnswer:
        """Play the question's picture at the top of the screen, with its text and a prompt below."""
        columns, rows = shutil.get_terminal_size()
        text = []
        for line in _question_lines(question):
            text += _wrap(line, columns - 1)
        room = columns, rows - len(text) - _PROMPT_LINES
        box = _crop_box(question, room)
        picture_rows = len(framed(question.picture(None).crop(box), room=room))
        answer: OwnerAnswer = SKIP

        async def read_answer() -> None:
            nonlocal answer
            answer = await self._read_answer(question, prompt_row=picture_rows + len(text) + 1)

        with alternate_screen():
            print(CLEAR_SCREEN + cursor_to(picture_rows + 1) + SHOW_CURSOR + "\n".join(text))
            await run_until_first_ends(read_answer(), _play_picture(question, box, room))
        return answer

    async def _read_answer(self, question: Question, prompt_row: int | None) -> OwnerAnswer:
        """Read lines until they make a valid answer. If the input has ended, the question is skipped."""
        remark = ""
        presses: list[float] = []
        while True:
            if prompt_row:
                print(f"{cursor_to(prompt_row)}{_CLEAR_BELOW}{remark}\n> ", end="", flush=True)
            elif remark:
                self.tell(remark)
            line = await self._next_line()
            if line is None:
                return SKIP

            raw: Any
            if line.text in _COMMANDS:
                raw = _COMMANDS[line.text]
            elif question.kind == "passes":
                presses.append(line.at)
                remark = f"{len(presses)} of {question.presses}"
                if len(presses) < question.presses:
                    continue
                raw = presses
            else:
                raw = _expand_shorthand(question, line.text)

            try:
                return question.parse(raw)
            except InputError as error:
                presses = []
                remark = str(error)
                if question.kind == "one" and raw != BACK:
                    # The error lists the choices' values, which are not shown here.
                    remark = f"Type a number from 1 to {len(question.choices)}."

    async def _next_line(self) -> _TypedLine | None:
        """Return the next line of input, or None once the input has ended."""
        if self._typed is None:
            self._typed = asyncio.Queue()
            arguments = asyncio.get_running_loop(), self._typed
            threading.Thread(target=_read_input, args=arguments, daemon=True).start()
        line = await self._typed.get()
        if line is None:
            self._typed.put_nowait(None)  # for every later call too
        return line


def _read_input(loop: asyncio.AbstractEventLoop, typed: asyncio.Queue[_TypedLine | None]) -> None:
    """Pass lines from standard input to the loop. This takes a thread, since the loop cannot watch a file."""
    with suppress(RuntimeError):  # the loop has ended
        # Unbuffered, because a thread that holds a buffer's lock would hold up Python's exit.
        with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
            for line in keyboard:
                text = line.decode(errors="replace").strip().lower()
                loop.call_soon_threadsafe(typed.put_nowait, _TypedLine(text, time.monotonic()))
        loop.call_soon_threadsafe(typed.put_nowait, None)


def _wrap(line: str, width: int) -> list[str]:
    """Wrap a line, and keep an empty one."""
    return textwrap.wrap(line, width) or [""]


def _crop_box(question: Question, room: tuple[int, int]) -> CropBox:
    """Return the part of the picture to show.

    Letters blur when they are shrunk. So in a small terminal dark margins are cut off first: the same from
    opposite sides, and never an LED that is lit at some moment.
    """
    width, height = question.picture(None).size
    columns, rows = room
    margin_x = math.ceil((width - (columns - BORDER)) / 2)
    margin_y = math.ceil((height - LEDS_PER_LINE * (rows - BORDER)) / 2)
    samples = [question.seconds * step / _SAMPLES_PER_LOOP for step in range(_SAMPLES_PER_LOOP)]
    for moment in (None, *samples):
        if lit := question.picture(moment).getbbox():
            left, top, right, bottom = lit
            margin_x = min(margin_x, left, width - right)
            margin_y = min(margin_y, top, height - bottom)
    margin_x = max(0, margin_x)
    margin_y = max(0, margin_y)
    return margin_x, margin_y, width - margin_x, height - margin_y


async def _play_picture(question: Question, box: CropBox, room: tuple[int, int]) -> None:
    """Keep drawing the picture at the top of the screen, and leave the cursor where the owner types."""
    start = time.monotonic()
    drawn = None
    is_cropped = box[:2] != (0, 0)
    title = question.caption
    if is_cropped:
        title += " (the middle)"
    while True:
        elapsed = time.monotonic() - start if question.seconds else None
        lines = framed(question.picture(elapsed).crop(box), title, room=room)
        if lines != drawn:
            drawn = lines
            print(_SAVE_CURSOR + _CURSOR_HOME + "\n".join(lines) + _RESTORE_CURSOR, end="", flush=True)
        await asyncio.sleep(_REFRESH_SECONDS)


def _question_lines(question: Question) -> list[str]:
    lines = [f"Question {question.number} of {question.total}. {question.text}"]
    if question.doubt:
        lines.append(question.doubt)
    lines += [f"  {line}" for line in _choice_lines(question)]
    commands = "s skips, r shows it again"
    if question.can_go_back:
        commands += ", b goes back"
    return [*lines, f"{_HINTS[question.kind]}; {commands}."]


def _choice_lines(question: Question) -> list[str]:
    labels = question.choices.values()
    if question.kind == "many":
        return ["  ".join(labels)]
    if question.kind != "one" or not labels:
        return []
    choices = [f"{number}) {label}" for number, label in enumerate(labels, 1)]
    if sum(map(len, choices)) <= _LONGEST_CHOICES_ON_ONE_LINE:  # leaves more lines for the picture
        return ["   ".join(choices)]
    return choices


def _expand_shorthand(question: Question, typed: str) -> Any:
    """Turn what was typed, such as a choice's number or `all`, into input for `Question.parse`."""
    values = list(question.choices)
    if question.kind == "many":
        # An empty line is no answer, so that a stray Enter does not mean `none`.
        shorthands = {"all": values, "none": [], "": None}
        return shorthands.get(typed, typed.replace(",", " ").split())
    if question.kind == "one":
        by_number = {str(number): value for number, value in enumerate(values, 1)}
        return (by_number | {"y": "yes", "n": "no"}).get(typed, typed)
    return typed


def _in_words(question: Question, answer: OwnerAnswer) -> str:
    if isinstance(answer, list):
        return ", ".join(map(str, answer)) or "none"
    return question.choices.get(str(answer), str(answer))
