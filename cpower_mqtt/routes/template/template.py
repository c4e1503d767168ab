"""Compiles and renders one template, and finds out beforehand what it reads and what may be a mistake."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from jinja2 import TemplateSyntaxError, nodes

from cpower_mqtt.errors import InputError, LimitError, suggestion
from cpower_mqtt.routes.inputs import EntityReads
from cpower_mqtt.routes.template.budget import shared_budget
from cpower_mqtt.routes.template.functions.states import ENTITY_READERS, EntityAccess, entity_access
from cpower_mqtt.routes.template.functions.times import CLOCK_READERS, local_clock
from cpower_mqtt.routes.template.metering import MeteringTransformer, refuse_entity_name
from cpower_mqtt.routes.template.outlines import may_give_data, outlines_in
from cpower_mqtt.routes.template.results import mark_results
from cpower_mqtt.routes.template.sandbox import GLOBALS, sandbox
from cpower_mqtt.routes.template.scope import TemplateScope, needs_home_assistant
from cpower_mqtt.routes.template.sentinels import NOTHING, NULL, PrintedData

_MESSAGE_VARIABLES = ("value", "value_json", "value_bytes", "topic")
_STORE_VARIABLES = ("values", "history")
_VARIABLES = (*_MESSAGE_VARIABLES, *_STORE_VARIABLES)
_JINJA_VARIABLES = ("loop", "varargs", "kwargs")
_DEFINEDNESS_CHECKS = ("default", "d", "defined", "undefined")  # filters and tests that take an unset name
# These filters take the name of another filter or of a test, as the argument at this position.
_NAME_POSITIONS = {"map": 0, "select": 0, "reject": 0, "selectattr": 1, "rejectattr": 1}

_CODE_BLOCK = r"(?s)\{[{%].*?(?:[%}]\}|\Z)"
_STRAIGHT_QUOTES = str.maketrans("‘’‚“”„", "'''\"\"\"")
_HINT_SEARCH_LENGTH = 10_000  # characters of the source; the search is not linear
_LONGEST_CAUSE = 200  # Python's message may quote a whole payload


class CompiledTemplate:
    """A template that is ready to render. A bad source raises `InputError` at once, and bad data later."""

    warnings: list[str]  # about what works, but may not be what was meant
    mentioned_names: set[str]  # every variable and function in the source
    reads: frozenset[tuple[str, str | None]]  # see `inputs.ValueRead`
    needs_message: bool
    reads_clock: bool
    entity_functions: frozenset[str]  # those that it uses, such as `states`
    may_give_data: bool  # a list or an object, and not only text
    outlines: list[PrintedData]  # the lists and objects that it spells out as its result

    def __init__(self, source: str) -> None:
        self.warnings = []
        try:
            tree = self._parse(source)
            mark_results(tree)
            self._analyse(tree, source)
            metered_tree = MeteringTransformer().visit(tree).set_environment(sandbox)
            self._template = sandbox.from_string(metered_tree)
        except TemplateSyntaxError as error:
            raise InputError(f"the template is malformed: {error.message}") from None
        except InputError:
            raise
        except ValueError:  # Python neither reads nor writes an integer of over 4,300 digits
            raise InputError("the template is malformed: a number has too many digits") from None
        except SyntaxError as error:  # Python has refused the code that Jinja generated
            if "loop" in error.msg:
                raise InputError("the template is malformed: break and continue belong in a loop") from None
            raise LimitError("the template is nested too deeply") from None
        except (RecursionError, MemoryError):
            raise LimitError("the template is nested too deeply") from None

    def _parse(self, source: str) -> nodes.Template:
        """Parse the source. If that fails, try again with straight quotes in place of curly ones in code."""
        try:
            return sandbox.parse(source)
        except TemplateSyntaxError:
            straightened = re.sub(_CODE_BLOCK, lambda code: code[0].translate(_STRAIGHT_QUOTES), source)
            if straightened == source:
                raise
        self.warnings.append("the template's curly quotes are read as straight ones")
        return sandbox.parse(straightened)

    def _analyse(self, tree: nodes.Template, source: str) -> None:
        self.mentioned_names = {node.name for node in tree.find_all(nodes.Name)}
        free_names = self.mentioned_names - _names_defined_in(tree)
        self._check_free_names(tree, source, free_names)
        self.warnings += _likely_mistakes(tree, source, free_names)
        self._globals = _globals_for(tree, free_names)
        self.reads = frozenset((variable, name) for variable, name in _reads(tree) if variable in free_names)
        self.needs_message = not free_names.isdisjoint(_MESSAGE_VARIABLES)
        self.may_give_data = may_give_data(tree, free_names)
        self.outlines = list(outlines_in(tree))
        filter_names = {node.name for node in tree.find_all(nodes.Filter)}
        self.reads_clock = not CLOCK_READERS.isdisjoint(free_names | filter_names)
        macros = {macro.name for macro in tree.find_all(nodes.Macro)}
        self.entity_functions = ENTITY_READERS & {*(self._globals.keys() - macros), *_filters_and_tests(tree)}

    def _check_free_names(self, tree: nodes.Template, source: str, free_names: set[str]) -> None:
        """Refuse a name that nothing defines. If the template allows for that, as by `default`, only warn."""
        optional_names = _names_checked_for_definedness(tree)
        for name in sorted(free_names - {*_VARIABLES, *_JINJA_VARIABLES, *GLOBALS}):
            hint = _bracket_hint(source, name) or suggestion(name, [*_VARIABLES, *GLOBALS])
            if name not in optional_names:
                refuse_entity_name(name)
                raise InputError(f"unknown variable {name!r}{hint}")
            self.warnings.append(f"the variable {name!r} is never defined{hint}")

    def render(
        self,
        variables: Mapping[str, Any],
        scope: TemplateScope,
        entity_reads: EntityReads,
        *,
        strip: bool = True,
    ) -> str:
        """Return the text. If the template printed only one of the `sentinels`, return that very one."""
        access_token = entity_access.set(self._entity_access(scope, entity_reads))
        clock_token = local_clock.set(scope.now)
        try:
            with shared_budget():
                pieces = list(self._template.generate(self._globals, **variables))
        except InputError:
            raise
        except RecursionError:
            raise LimitError("the template is nested too deeply") from None
        except Exception as error:  # a template can provoke nearly any of Python's errors
            # Users know Python's None, and the sentinel that prints it, as null.
            cause = re.sub(r"'?\b(NoneType|_Sentinel)\b'?", "null", str(error)[:_LONGEST_CAUSE])
            raise InputError(f"the template failed: {cause}", code="template") from None
        finally:
            local_clock.reset(clock_token)
            entity_access.reset(access_token)
        text = "".join(pieces)
        stripped = text.strip()
        for sentinel in (NULL, NOTHING):
            if stripped == sentinel and any(piece is sentinel for piece in pieces):
                return sentinel
        for piece in pieces:
            if isinstance(piece, PrintedData) and piece == stripped:
                return piece
        return stripped if strip else text

    def _entity_access(self, scope: TemplateScope, reads: EntityReads) -> EntityAccess | None:
        if not self.entity_functions:
            return None
        if scope.entities is None:
            raise InputError(needs_home_assistant(min(self.entity_functions)), code="template")
        return EntityAccess(scope.entities, reads, scope.unknown_entities, self.entity_functions)


# Routes may share a source, and each is needed twice: by the check of the configuration, which runs in a
# thread, and then on the event loop, which must not stall to compile it again. An entry lasts as long as
# anything holds the template, so there is no size at which a configuration stops fitting.
_compiled: WeakValueDictionary[str, CompiledTemplate] = WeakValueDictionary()


def template_of(source: str) -> CompiledTemplate:
    template = _compiled.get(source)
    if template is None:
        template = _compiled[source] = CompiledTemplate(source)
    return template


def _globals_for(tree: nodes.Template, free_names: set[str]) -> dict[str, Any]:
    """Return the functions and constants that the template uses.

    A variable of its own that is named like a function, such as `max`, is missing until it is set.
    """
    called = {call.node.name for call in tree.find_all(nodes.Call) if isinstance(call.node, nodes.Name)}
    mentioned = {node.name for node in tree.find_all(nodes.Name)}
    return {
        name: GLOBALS[name]
        for name in mentioned & GLOBALS.keys()
        if name in free_names or name in called or not callable(GLOBALS[name])
    }


def _filters_and_tests(tree: nodes.Template) -> Iterator[str]:
    """Yield the name of each filter and test, also of one that is quoted, as in `select('has_value')`."""
    for test in tree.find_all(nodes.Test):
        yield test.name
    for node in tree.find_all(nodes.Filter):
        yield from _names_applied(node.name, node.args)


def _names_applied(name: str, arguments: Sequence[nodes.Expr]) -> Iterator[str]:
    yield name
    if name in _NAME_POSITIONS:
        match arguments[_NAME_POSITIONS[name] :]:
            case [nodes.Const(value=str(applied)), *its_arguments]:
                yield from _names_applied(applied, its_arguments)


def _names_defined_in(tree: nodes.Template) -> set[str]:
    """Return the names that the template itself sets, loops over, or gives to a macro or its parameters."""
    assigned = {node.name for node in tree.find_all(nodes.Name) if node.ctx != "load"}
    macros = {macro.name for macro in tree.find_all(nodes.Macro)}
    return assigned | macros


def _names_checked_for_definedness(tree: nodes.Template) -> set[str]:
    """Return each `name` in `name | default(…)`, `name is defined` and the like."""
    names = set()
    for node in tree.find_all((nodes.Filter, nodes.Test)):
        match node:
            case nodes.Filter(node=nodes.Name(name=name)) | nodes.Test(node=nodes.Name(name=name)):
                if node.name in _DEFINEDNESS_CHECKS:
                    names.add(name)
    return names


def _bracket_hint(source: str, name: str) -> str:
    """Suggest `['air-quality']` if the name ends a key such as `.air-quality`, which Jinja subtracts."""
    key = re.search(rf"\.(\w++(?:-\w++)*?-{re.escape(name)}\b[\w-]*)", source[:_HINT_SEARCH_LENGTH])
    if not key:
        return ""
    return f"; write [{key[1]!r}] in place of .{key[1]}"


def _likely_mistakes(tree: nodes.Template, source: str, free_names: set[str]) -> Iterator[str]:
    for node in tree.find_all((nodes.Sub, nodes.Compare)):
        match node:
            # Such as `value_json.DS18B20-1.Temperature`, which subtracts `1.Temperature`.
            case nodes.Sub(right=nodes.Getattr(node=nodes.Const(value=number))):
                yield f"a dash subtracts{_bracket_hint(source, str(number))}"
            # Such as `value == 1`.
            case nodes.Compare(
                expr=nodes.Name(name="value"), ops=[nodes.Operand(expr=nodes.Const(value=int() | float()))]
            ) if "value" in free_names:
                yield "`value` is text, which no number equals: compare `value | float` or `value_json`"


def _reads(node: nodes.Node) -> Iterator[tuple[str, str | None]]:
    """Yield each use of `values` or `history` below the node, with the value's name if that is fixed."""
    match node:
        # A method: `values.get('x')` names a value, but `values.items()` may read any.
        case nodes.Call(node=nodes.Getattr(node=nodes.Name(name=variable), attr=method), args=arguments) if (
            variable in _STORE_VARIABLES
        ):
            if method == "get" and arguments and isinstance(arguments[0], nodes.Const):
                yield variable, str(arguments[0].value)
            else:
                yield variable, None
            children = node.iter_child_nodes(exclude=["node"])
        # `values.x` or `values['x']`.
        case (
            nodes.Getattr(node=nodes.Name(name=variable), attr=name)
            | nodes.Getitem(node=nodes.Name(name=variable), arg=nodes.Const(value=name))
        ) if variable in _STORE_VARIABLES:
            yield variable, str(name)
            return
        # Any other use, such as `values[topic]`.
        case nodes.Name(name=variable) if variable in _STORE_VARIABLES:
            yield variable, None
            return
        case _:
            children = node.iter_child_nodes()
    for child in children:
        yield from _reads(child)
