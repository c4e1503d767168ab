"""Rewrites a regular expression so that the `regex` package reads it as Python's `re` does, and sizes it.

Home Assistant uses `re`. The `regex` package gives a meaning to some things that are plain text there:
`id{e}` is a fuzzy match, `[[:alpha:]]` a named class, and under `(?x)` even `a{1, 2}` is a repeat. So such
braces and brackets are escaped here, and comments and the spacing of `(?x)` are taken out.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import regex

_TOKEN = re.compile(
    r"""
      (?P<comment> \(\?\# (?:\\.|[^\\)])*+ \) )
    | (?P<flags>   \(\? (?P<on>[a-zA-Z0-9]*+) (?:-(?P<off>[a-zA-Z0-9]*+))? (?P<end>[:)]) )
    | (?P<open>    \( (?: \?[=!<>P|&+] | \?(?=\() )? )
    | (?P<close>   \) )
    | (?P<repeat>  [*+?] | \{ (?:[0-9]++ | [0-9]*+,[0-9]*+) \} )
    | (?P<set>     \[ \^?+ \]?+ (?:\\.|[^\\\]])*+ \]? )
    | (?P<escape>  \\ (?: [NpP]\{[\w\ =^&-]*+\} | [0-9]{1,3} | . ) )
    | (?P<literal> . )
    """,
    re.VERBOSE | re.DOTALL,
)
_VERBOSE_SPACING = re.compile(r"(?:[ \t\n\r\v\f]|#(?:\\.|[^\\\n])*+)*+", re.DOTALL)
_COUNT_DIGITS = 9  # a repeat's count is read to this many digits, which is already far past any limit


class _Token(NamedTuple):
    kind: str  # the name of a group in `_TOKEN`
    text: str


class RewrittenPattern(NamedTuple):
    text: str
    unrolled_size: int  # its length with each repetition that must match written out


def rewrite(pattern: str) -> RewrittenPattern:
    """Return the pattern for the `regex` package. Most mistakes are left for that to find."""
    tokens: list[_Token] = []
    previous = _Token("literal", "")
    for token in _tokens(pattern):
        # Two tokens that had spacing between them must not join into a new one.
        if token.kind == "repeat" and previous.kind == "open":
            raise regex.error("nothing to repeat")
        if token.text.isdigit() and previous.kind == "escape" and previous.text[1:].isdigit():
            tokens.append(_Token("literal", "(?:)"))
        tokens.append(token)
        previous = token
    return RewrittenPattern("".join(token.text for token in tokens), _unrolled_size(tokens))


def _tokens(pattern: str) -> Iterator[_Token]:
    """Yield the pattern's tokens, without comments, the flag `x` and the spacing that this flag allows."""
    is_verbose = [False]  # for the whole pattern, and then for each group that is open
    position = 0
    while match := _TOKEN.match(pattern, position):
        kind = str(match.lastgroup)
        if kind == "flags":
            verbose_from_here = "x" in match["on"] or (is_verbose[-1] and "x" not in (match["off"] or ""))
            if match["end"] == ":":
                is_verbose.append(verbose_from_here)
                yield _Token("open", _without_verbose_flag(match))
            else:
                is_verbose[-1] = verbose_from_here
                if (flags := _without_verbose_flag(match)) != "(?)":
                    yield _Token("flags", flags)
        elif kind != "comment":
            if kind == "open":
                is_verbose.append(is_verbose[-1])
            elif kind == "close" and len(is_verbose) > 1:
                is_verbose.pop()
            yield _Token(kind, _escaped(kind, match[0]))
        position = match.end()
        if is_verbose[-1] and (spacing := _VERBOSE_SPACING.match(pattern, position)):
            position = spacing.end()


def _without_verbose_flag(flags: re.Match[str]) -> str:
    on = flags["on"].replace("x", "")
    off = (flags["off"] or "").replace("x", "")
    if off:
        return f"(?{on}-{off}{flags['end']}"
    return f"(?{on}{flags['end']}"


def _escaped(kind: str, text: str) -> str:
    """Escape a brace that begins no repeat, and each opening bracket inside a set."""
    if text == "{":
        return r"\{"
    if kind == "set":
        return "[" + re.sub(r"(?s)(\\.)|\[", lambda found: found[1] or r"\[", text[1:])
    return text


def _unrolled_size(tokens: list[_Token]) -> int:
    """The engine compiles a copy for each repetition that must match, with no limit on time or memory."""
    sizes = [0]  # of the whole pattern so far, and then of each group that is open
    last_item = 0  # the size of what a repeat would apply to
    for kind, text in tokens:
        if kind == "open":
            sizes.append(len(text))
        elif kind == "repeat":
            copies = last_item * _least_count(text)
            sizes[-1] += copies + len(text)
            last_item += copies
        elif kind == "close" and len(sizes) > 1:
            last_item = sizes.pop() + len(text)
            sizes[-1] += last_item
        elif kind == "flags":
            sizes[-1] += len(text)
            last_item += len(text)  # a repeat after flags may apply to what stands before them
        else:
            sizes[-1] += len(text)
            last_item = 1  # a set is compiled as one item, however long it is written
    return sum(sizes)


def _least_count(repeat: str) -> int:
    if repeat == "+":
        return 1
    digits = re.match(r"\{0*([0-9]+)", repeat)
    if not digits:
        return 0
    return int(digits[1][:_COUNT_DIGITS])
