"""Template functions for regular expressions.

They use the `regex` package, because a match there can be given a time limit, which one in `re` cannot.
`pattern_syntax` makes it read a pattern as `re` does.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import regex

from cpower_mqtt.errors import InputError, LimitError, excerpt
from cpower_mqtt.routes.template.budget import budget
from cpower_mqtt.routes.template.functions.fallback import FunctionTable
from cpower_mqtt.routes.template.functions.pattern_syntax import rewrite

MAX_PATTERN = 10_000  # characters, with repeats written out
_CACHED_PATTERNS = 32  # few, since a compiled pattern can be large
_REPLACEMENT_CHARACTERS_PER_STEP = 8  # a replacement with references is parsed again for each match


def _check_size(characters: int) -> None:
    if characters > MAX_PATTERN:
        raise LimitError(
            f"the regular expression is past the limit of {MAX_PATTERN:,} characters, repeats written out"
        )


@lru_cache(maxsize=_CACHED_PATTERNS)
def _compiled(pattern: str, ignorecase: bool) -> regex.Pattern[str]:
    _check_size(len(pattern))
    flags = regex.IGNORECASE if ignorecase else 0
    try:
        rewritten = rewrite(pattern)
        _check_size(rewritten.unrolled_size)
        return regex.compile(rewritten.text, flags, cache_pattern=False)
    except regex.error as error:
        cause, _, _ = str(error).partition(" at position")  # which would be one in the rewritten pattern
        raise InputError(f"{excerpt(pattern)} is no regular expression: {cause}", code="template") from None


@contextmanager
def _timed() -> Iterator[float]:
    """Charge the block's time to the budget, and give the block the seconds that it may take.

    The time is the processor's, not the clock's, so that a template does not fail because the host is busy.
    """
    start = time.thread_time()
    try:
        yield budget().pattern_seconds
    except TimeoutError:
        budget().pay_time(math.inf)
    budget().pay_time(time.thread_time() - start)


def _group_lengths(match: regex.Match[str]) -> list[int]:
    return [end - start for start, end in match.regs]


def _matches(text: str, find: str, ignorecase: bool) -> Iterator[regex.Match[str]]:
    """Yield each match, and pay for the time to find it and for the text of its groups."""
    with _timed() as seconds:
        found = _compiled(find, bool(ignorecase)).finditer(text, timeout=seconds)
    while True:
        with _timed():
            match = next(found, None)
        if match is None:
            return
        group_lengths = _group_lengths(match)
        budget().pay(steps=1 + len(group_lengths), characters=sum(group_lengths))
        yield match


def _match(value: Any, find: str = "", ignorecase: bool = False) -> bool:
    with _timed() as seconds:
        return _compiled(find, bool(ignorecase)).match(str(value), timeout=seconds) is not None


def _search(value: Any, find: str = "", ignorecase: bool = False) -> bool:
    return any(True for _ in _matches(str(value), find, ignorecase))


def _findall(value: Any, find: str = "", ignorecase: bool = False) -> list[Any]:
    """As in `re.findall`, each match gives its text, its one group, or a tuple of its groups."""
    found: list[Any] = []
    for match in _matches(str(value), find, ignorecase):
        groups = match.groups("")
        if not groups:
            found.append(match[0])
        elif len(groups) == 1:
            found.append(groups[0])
        else:
            found.append(groups)
    return found


def _findall_index(value: Any, find: str = "", index: int = 0, ignorecase: bool = False) -> Any:
    found = _findall(value, find, ignorecase)
    if not -len(found) <= index < len(found):
        raise InputError(f"{excerpt(find)} has no match {index} in {excerpt(value)}", code="template")
    return found[index]


def _replace(value: Any = "", find: str = "", replace: str = "", ignorecase: bool = False) -> str:
    """Like `regex.sub`, but each replacement is paid for before it is made."""
    text = str(value)
    reference_count = replace.count("\\")  # at most this many references to groups, such as \1
    pieces = []
    position = 0
    for match in _matches(text, find, ignorecase):
        pieces.append(text[position : match.start()])
        if reference_count:
            longest_result = len(replace) + reference_count * max(_group_lengths(match))
            budget().pay(steps=len(replace) // _REPLACEMENT_CHARACTERS_PER_STEP, characters=longest_result)
            pieces.append(match.expand(replace))
        else:
            budget().pay(steps=0, characters=len(replace))
            pieces.append(replace)
        position = match.end()
    pieces.append(text[position:])
    return "".join(pieces)


FUNCTIONS: FunctionTable = {}
FILTERS: FunctionTable = {
    "regex_match": _match,
    "regex_search": _search,
    "regex_findall": _findall,
    "regex_findall_index": _findall_index,
    "regex_replace": _replace,
}
TESTS: FunctionTable = {"match": _match, "search": _search}
