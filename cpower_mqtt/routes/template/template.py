"""A template: what it reads, what is doubtful in it, and the text that it gives."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

from jinja2 import TemplateSyntaxError, nodes

from cpower_mqtt.errors import InputError, LimitError, suggestion
from cpower_mqtt.routes.template.budget import shared_budget
from cpower_mqtt.routes.template.functions.times import READ_THE_CLOCK, local_clock
from cpower_mqtt.routes.template.sandbox import GLOBALS, MeteringTransformer, entity_error, sandbox
from cpower_mqtt.routes.template.scope import EMPTY_SCOPE
from cpower_mqtt.routes.template.sentinels import NOTHING, NULL

_OF_THE_MESSAGE = ("value", "value_json", "topic")
_REMEMBERED = ("values", "history")
_VARIABLES = (*_OF_THE_MESSAGE, *_REMEMBERED)
_JINJAS_OWN = ("loop", "varargs", "kwargs")
_STRAIGHT_QUOTES = str.maketrans("‘’‚“”„", "'''\"\"\"")


def _bracket_hint(source: str, name: str) -> str:
    """For a name that is the end of a key with a dash, which Jinja takes for a subtraction."""
    key = re.search(rf"\.(\w++(?:-\w++)*?-{re.escape(name)}\b[\w-]*)", source[:10_000])
    return f"; write [{key[1]!r}] in place of .{key[1]}" if key else ""


def _slips(tree: nodes.Template, source: str, free_names: set[str]) -> Iterator[str]:
    for node in tree.find_all((nodes.Sub, nodes.Compare)):
        match node:
            case nodes.Sub(right=nodes.Getattr(node=nodes.Const(value=number))):
                yield f"a dash subtracts{_bracket_hint(source, str(number))}"
            case nodes.Compare(
                expr=nodes.Name(name="value"), ops=[nodes.Operand(expr=nodes.Const(value=int() | float()))]
            ) if "value" in free_names:
                yield "`value` is text, which no number equals: compare `value | float` or `value_json`"


class CompiledTemplate:
    """Raises `InputError` for a bad source at once, and for bad data when it is rendered."""

    def __init__(self, source: str) -> None:
        self.doubts: list[str] = []  # what works, but may not be what was meant
        try:
            tree = self._parse(source)
            names = self._free_names(tree, source)
            self.doubts += _slips(tree, source, names)
            # Each as ("values" or "history", the value's name), with None for a name that is computed.
            self.reads = frozenset(read for read in _reads(tree) if read[0] in names)
            self.mentions = {node.name for node in tree.find_all(nodes.Name)}
            self._globals = {name: GLOBALS[name] for name in self.mentions & GLOBALS.keys()}
            self.needs_message = not names.isdisjoint(_OF_THE_MESSAGE)
            filters = {node.name for node in tree.find_all(nodes.Filter)}
            self.reads_clock = not READ_THE_CLOCK.isdisjoint(names | filters)
            self._template = sandbox.from_string(MeteringTransformer().visit(tree).set_environment(sandbox))
        except TemplateSyntaxError as error:
            raise InputError(f"the template is malformed: {error.message}") from None
        except InputError:
            raise
        except ValueError:  # Python neither reads nor writes an integer of over 4,300 digits
            raise InputError("the template is malformed: a number has too many digits") from None
        except SyntaxError as error:
            if "loop" in error.msg:
                raise InputError("the template is malformed: break and continue belong in a loop") from None
            raise LimitError("the template is nested too deeply") from None
        except (RecursionError, MemoryError):
            raise LimitError("the template is nested too deeply") from None

    def _parse(self, source: str) -> nodes.Template:
        try:
            return sandbox.parse(source)
        except TemplateSyntaxError:
            code = r"(?s)\{[{%].*?(?:[%}]\}|\Z)"
            straight = re.sub(code, lambda found: found[0].translate(_STRAIGHT_QUOTES), source)
            if straight == source:
                raise
        self.doubts.append("the template's curly quotes are read as straight ones")
        return sandbox.parse(straight)

    def _free_names(self, tree: nodes.Template, source: str) -> set[str]:
        """The variables and functions that it takes from outside."""
        names = list(tree.find_all(nodes.Name))
        own = {name.name for name in names if name.ctx != "load"}
        own |= {macro.name for macro in tree.find_all(nodes.Macro)}
        asked_about = {
            node.node.name
            for node in tree.find_all((nodes.Filter, nodes.Test))
            if isinstance(node, nodes.Filter | nodes.Test)
            and node.name in ("default", "d", "defined", "undefined")
            and isinstance(node.node, nodes.Name)
        }
        free = {name.name for name in names} - own
        for name in sorted(free - {*_VARIABLES, *_JINJAS_OWN, *GLOBALS}):
            hint = _bracket_hint(source, name) or suggestion(name, [*_VARIABLES, *GLOBALS])
            if name not in asked_about:
                raise entity_error(name) or InputError(f"unknown variable {name!r}{hint}")
            self.doubts.append(f"the variable {name!r} is never defined{hint}")
        return free

    def render(
        self,
        variables: Mapping[str, Any],
        now: Callable[[], datetime] = EMPTY_SCOPE.now,
        *,
        strip: bool = True,
    ) -> str:
        """The text; `NULL` or `NOTHING` itself if that is all it printed."""
        token = local_clock.set(now)
        try:
            with shared_budget():
                pieces = list(self._template.generate(self._globals, **variables))
        except InputError:
            raise
        except RecursionError:
            raise LimitError("the template is nested too deeply") from None
        except Exception as error:
            cause = re.sub(r"'?\b(NoneType|_Mark)\b'?", "null", str(error)[:200])
            raise InputError(f"the template failed: {cause}", code="template") from None
        finally:
            local_clock.reset(token)
        text = "".join(pieces)
        for mark in (NULL, NOTHING):
            if text.strip() == mark and any(piece is mark for piece in pieces):
                return mark
        return text.strip() if strip else text


template_of = lru_cache(maxsize=4096)(
    CompiledTemplate
)  # a source is checked, then used, and many routes share one


def _reads(node: nodes.Node) -> Iterator[tuple[str, str | None]]:
    match node:
        case nodes.Call(node=nodes.Getattr(node=nodes.Name(name=holder), attr=method), args=arguments) if (
            holder in _REMEMBERED
        ):
            key = arguments[0] if method == "get" and arguments else None
            yield holder, str(key.value) if isinstance(key, nodes.Const) else None
            children = node.iter_child_nodes(exclude=["node"])
        case (
            nodes.Getattr(node=nodes.Name(name=holder), attr=name)
            | nodes.Getitem(node=nodes.Name(name=holder), arg=nodes.Const(value=name))
        ) if holder in _REMEMBERED:
            yield holder, str(name)
            return
        case nodes.Name(name=holder) if holder in _REMEMBERED:
            yield holder, None
            return
        case _:
            children = node.iter_child_nodes()
    for child in children:
        yield from _reads(child)
