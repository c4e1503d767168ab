"""From text as it was typed to YAML's nodes, with the way back from a node to its place in that text."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import yaml

from cpower_mqtt.config.yaml.files import UnreadableError
from cpower_mqtt.config.yaml.typography import CURLY_QUOTE, TYPOGRAPHIC, Replacement, repairs
from cpower_mqtt.content.payload import MAX_DEPTH
from cpower_mqtt.errors import LimitError

QUOTE_IT = "put the value in quotes"

_YAML_ERRORS = (yaml.YAMLError, ValueError, OverflowError, RecursionError)

if yaml.__with_libyaml__:

    class _QuickLoader(yaml.composer.Composer, yaml.CBaseLoader):
        """libyaml's parser under Python's composer, since the compiled one crashes on deep nesting."""

        def __init__(self, text: str) -> None:
            yaml.CBaseLoader.__init__(self, text)
            yaml.composer.Composer.__init__(self)


class ParsedYaml:
    """`root`'s marks point into `text`, which has the lines of `typed` with their typography mended."""

    def __init__(self, path: Path, typed: str) -> None:
        self.typed = typed
        # Indentation copied from a web page is often made of no-break spaces, in block scalars too.
        indented = re.sub(r"(?m)^ *\xa0[ \xa0]*", lambda indent: " " * len(indent[0]), typed)
        indented = re.sub(r"(?m)^`(?=``+\w*\s*$)", "#", indented)  # and may come with Markdown's fence
        self._apply(indented, repairs(indented) if TYPOGRAPHIC.search(indented) else ())
        try:
            self._compose(path)
        except UnreadableError:
            if self.text == indented or not _is_yaml(path, indented):
                raise
            self._apply(indented, ())  # what looked like damage was meant
            self._compose(path)

    def _compose(self, path: Path) -> None:
        self.is_quick = yaml.__with_libyaml__ and "\ufeff" not in self.text  # its marks skip that character
        if self.is_quick:
            with suppress(*_YAML_ERRORS):  # Python's parser takes a little more, and words its errors better
                self.root: yaml.Node | None = _QuickLoader(self.text).get_single_node()
                return
        self.is_quick, self.root = False, _compose(path, self.text)

    def _apply(self, text: str, mends: Iterable[Replacement]) -> None:
        self.curled: dict[int, str] = {}  # values in curly quotes as they were typed, by where they end
        self._ends, self._shifts = [0], [0]
        pieces, done = [], 0
        for mend in mends:
            pieces += [text[done : mend.start], mend.text]
            done = mend.end
            self._ends.append(mend.start - self._shifts[-1] + len(mend.text))
            self._shifts.append(mend.end - self._ends[-1])
            if mend.is_quoting:
                self.curled[self._ends[-1]] = text[mend.start : mend.end]
        self.text = "".join(pieces) + text[done:]

    def typed_index(self, index: int) -> int:
        return index + self._shifts[bisect_right(self._ends, index) - 1]

    def rest_of_line(self, index: int) -> str:
        return self.text[index : index + 200].partition("\n")[0]


def _is_yaml(path: Path, text: str) -> bool:
    with suppress(UnreadableError):
        _compose(path, text)
        return True
    return False


def _compose(path: Path, text: str) -> yaml.Node | None:
    try:
        loader = yaml.BaseLoader(text)
        return loader.get_single_node()
    except yaml.MarkedYAMLError as error:
        line, cause = _explain(error, text)
    except yaml.reader.ReaderError as error:
        line, cause = text.count("\n", 0, error.position) + 1, "it holds a control character"
    except RecursionError:
        cause = f"is nested past the limit of {MAX_DEPTH} levels"
        raise UnreadableError(path, loader.line + 1, cause, LimitError.code) from None
    except (ValueError, OverflowError):  # PyYAML does not check the number in an escape such as \U99999999
        line = loader.line + 1
        cause = "a number is out of range; a backslash needs single quotes around its value"
    raise UnreadableError(path, line, f"not valid YAML: {cause}")


def _explain(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    # PyYAML quotes the offending text, which may be a password.
    cause = re.sub(r"""(\s*'(?:[:,\]}]|<[a-z ]+>|\\t)')|\s*(['"]).*\2""", r"\1", error.problem or "")
    unclosed = error.context_mark if "end of stream" in cause or "':'" in cause else None
    mark = unclosed or error.problem_mark
    line = mark.line if mark else 0
    if "\\t" in cause:
        hint = "indent with spaces, not tabs"
    elif re.search(CURLY_QUOTE, "".join(text.split("\n")[line : line + 1])):
        hint = "replace the curly quotes with straight ones"
    else:
        hint = f"check the indentation, or {QUOTE_IT}"
    return line + 1, f"{cause}; {hint}"
