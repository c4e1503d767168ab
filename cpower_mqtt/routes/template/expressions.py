"""The templates of one route or value, and what they read between them."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from cpower_mqtt.routes.template.scope import Incoming, TemplateScope
from cpower_mqtt.routes.template.sentinels import NULL

if TYPE_CHECKING:
    from cpower_mqtt.routes.template.template import CompiledTemplate

Read = tuple[str, str | None]  # "values" or "history", and a value's name: None for one that is computed
Expression = Callable[[Incoming | None, TemplateScope], str]

_FALSE = ("", "false", "no", "off", "0", "0.0", "none", NULL, "[]", "{}")


def has_template(text: str) -> bool:
    return "{{" in text or "{%" in text


def condition_source(when: str) -> str:
    return when if has_template(when) else f"{{{{ {when} }}}}"


def compiled(source: str) -> "CompiledTemplate":
    from cpower_mqtt.routes.template.template import (
        template_of,  # Jinja is loaded only for a bridge that needs it
    )

    return template_of(source)


class Expressions:
    def __init__(self, when: str | None) -> None:
        self.reads: set[Read] = set()
        self.reads_clock = False
        self._when = None if when is None else self.add(condition_source(when))

    def add(self, source: str, *, strip: bool = True) -> Expression:
        if not has_template(source):
            return lambda incoming, scope: source
        template = compiled(source)
        self.reads |= template.reads
        self.reads_clock |= template.reads_clock

        def render(incoming: Incoming | None, scope: TemplateScope) -> str:
            variables = incoming.variables(template.mentions) if incoming else {}
            variables["values"], variables["history"] = scope.values, scope.history
            return template.render(variables, scope.now, strip=strip)

        return render

    def applies(self, incoming: Incoming | None, scope: TemplateScope) -> bool:
        return self._when is None or self._when(incoming, scope).lower() not in _FALSE

    def names(self, everyone: Collection[str]) -> set[str]:
        """Of the values that they read."""
        names = {name for _, name in self.reads}
        return set(everyone) if None in names else {name for name in names if name and name in everyone}
