"""Regular expressions, on an engine that can be told when to give up."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import regex

from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.functions.fallback import Table

MAX_PATTERN = 10_000


def _unrolled_size(pattern: str) -> int:
    """The engine compiles a copy for each repeat that must match, and has no time limit for that.

    This is an upper bound: it takes every repeated group to hold all the rest.
    """
    text = pattern[:MAX_PATTERN]
    if re.search(r"\(\?[\w\s-]*[x#]", text):
        # Spaces and comments may part a repeat from its group, or even its digits from each other.
        if re.search(r"\{\d*#", text := "".join(text.split())):
            return MAX_PATTERN + 1
        text = re.sub(r"[+{]", r")\g<0>", text)
    repeats = re.findall(r"(\)?)(?:\+|\{0*(\d{1,9}))", text)
    size = len(pattern) + sum(int(least or 1) for group, least in repeats if not group)
    return size * math.prod(int(least or 1) + 1 for group, least in repeats if group)


@lru_cache(maxsize=32)
def _compiled(pattern: str, ignorecase: bool) -> regex.Pattern[str]:
    if _unrolled_size(pattern) > MAX_PATTERN:
        raise LimitError(
            f"the regular expression is past the limit of {MAX_PATTERN:,} characters, repeats written out"
        )
    try:
        return regex.compile(pattern, regex.IGNORECASE if ignorecase else 0, cache_pattern=False)
    except regex.error as error:
        raise InputError(f"{excerpt(pattern)} is no regular expression: {error}", code="template") from None


@contextmanager
def _timed() -> Iterator[float]:
    """Gives the seconds that are left. They are the processor's, so a busy host changes nothing."""
    start = time.thread_time()
    try:
        yield budget().pattern_seconds
    except TimeoutError:
        budget().pay_time(math.inf)
    budget().pay_time(time.thread_time() - start)


def _matches(text: str, find: str, ignorecase: bool) -> Iterator[regex.Match[str]]:
    with _timed() as seconds:
        found = _compiled(find, bool(ignorecase)).finditer(text, timeout=seconds)
    while True:
        with _timed():
            match = next(found, None)
        if match is None:
            return
        budget().pay(steps=1 + len(match.regs), characters=sum(end - start for start, end in match.regs))
        yield match


def _match(value: Any, find: str = "", ignorecase: bool = False) -> bool:
    with _timed() as seconds:
        return _compiled(find, bool(ignorecase)).match(str(value), timeout=seconds) is not None


def _search(value: Any, find: str = "", ignorecase: bool = False) -> bool:
    return any(True for _ in _matches(str(value), find, ignorecase))


def _findall(value: Any, find: str = "", ignorecase: bool = False) -> list[Any]:
    found = (match.groups("") or (match[0],) for match in _matches(str(value), find, ignorecase))
    return [groups[0] if len(groups) == 1 else groups for groups in found]


def _findall_index(value: Any, find: str = "", index: int = 0, ignorecase: bool = False) -> Any:
    found = _findall(value, find, ignorecase)
    if not -len(found) <= index < len(found):
        raise InputError(f"{excerpt(find)} has no match {index} in {excerpt(value)}", code="template")
    return found[index]


def _replace(value: Any = "", find: str = "", replace: str = "", ignorecase: bool = False) -> str:
    text, pieces, done, references = str(value), [], 0, replace.count("\\")
    for match in _matches(text, find, ignorecase):
        longest = max(end - start for start, end in match.regs)
        budget().pay(
            steps=len(replace) // 8 if references else 0, characters=len(replace) + references * longest
        )
        pieces += [text[done : match.start()], match.expand(replace) if references else replace]
        done = match.end()
    return "".join([*pieces, text[done:]])


FUNCTIONS: Table = {}
FILTERS: Table = {
    "regex_match": _match,
    "regex_search": _search,
    "regex_findall": _findall,
    "regex_findall_index": _findall_index,
    "regex_replace": _replace,
}
TESTS: Table = {"match": _match, "search": _search}
