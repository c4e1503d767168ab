"""The templates of one route or value, and what they read between them.

This is the only way into Jinja, which is imported with the first template. A bridge without any never
loads it.
"""

import re
import weakref
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from cpower_mqtt.routes.inputs import Inputs
from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.template.sentinels import NULL

if TYPE_CHECKING:
    from cpower_mqtt.routes.template.template import CompiledTemplate

# Renders one string of the configuration, for a message if there is one.
Expression = Callable[[Incoming | None, TemplateScope], str]

_FALSE_TEXTS = ("", "false", "no", "off", "none", NULL, "[]", "{}")
_ZERO = re.compile(r"0|0++\.0++|0(\.0++)?[eE][+-]?\d++")  # a number prints as it was written


def has_template(text: str) -> bool:
    return "{{" in text or "{%" in text


def condition_source(when: str) -> str:
    """Return `when` as a template. It may be written without its braces."""
    if has_template(when):
        return when
    return "{{ " + when + " }}"


def compile_template(source: str) -> "CompiledTemplate":
    from cpower_mqtt.routes.template.template import template_of

    return template_of(source)


def keep_compiled(template: "CompiledTemplate", owner: object) -> None:
    """Spare the template from being compiled again for as long as `owner` exists."""
    # A finalizer holds its arguments until its object is gone.
    weakref.finalize(owner, lambda _: None, template)


class Expressions:
    """Compiles the condition and the other strings of a route or value, and sums up what they read."""

    def __init__(self, when: str | None) -> None:
        self.inputs = Inputs()
        self._when: Expression | None = None
        if when is not None:
            self._when = self.add(condition_source(when))

    def add(self, source: str, *, strip: bool = True) -> Expression:
        """Return a function that renders the source. A source without a template renders as itself."""
        if not has_template(source):
            return lambda incoming, scope: source
        template = compile_template(source)
        self.inputs.values |= template.reads
        self.inputs.reads_clock |= template.reads_clock
        self.inputs.needs_entities |= bool(template.entity_functions)

        def render(incoming: Incoming | None, scope: TemplateScope) -> str:
            variables: dict[str, Any] = {"values": scope.values, "history": scope.history}
            if incoming:
                variables |= incoming.variables(template.mentioned_names)
            return template.render(variables, scope, self.inputs.entities, strip=strip)

        return render

    def applies(self, incoming: Incoming | None, scope: TemplateScope) -> bool:
        """Whether the `when` condition holds, or there is none."""
        if self._when is None:
            return True
        text = self._when(incoming, scope)
        return text.lower() not in _FALSE_TEXTS and not _ZERO.fullmatch(text)

    def names(self, all_names: Collection[str]) -> set[str]:
        """Return those of the values' names that the templates may read."""
        names = {name for _, name in self.inputs.values}
        if None in names:
            return set(all_names)
        return {name for name in names if name and name in all_names}
