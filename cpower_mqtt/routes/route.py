"""Routes: any topic to any command."""

import zlib
from collections.abc import Callable, Mapping
from typing import Any

from cpower_mqtt.config.routes import RouteConfig
from cpower_mqtt.content.payload import check_size, decode_text, parse_data, read_payload
from cpower_mqtt.control.commands import is_state
from cpower_mqtt.errors import InputError, LimitError
from cpower_mqtt.routes.template_budget import shared_budget

_Filler = Callable[[Mapping[str, Any]], Any]
_FALSE = ("", "false", "no", "off", "0", "0.0", "none", "[]", "{}")


def has_template(text: str) -> bool:
    return "{{" in text or "{%" in text


def _template(source: str) -> Callable[[Mapping[str, Any]], str]:
    from cpower_mqtt.routes.templates import Template  # Jinja is loaded only for a bridge that needs it

    return Template(source).render


def filler(shape: Any) -> _Filler:
    """The shape comes from the configuration alone. A template fills one string, whatever it yields."""
    if isinstance(shape, dict):
        entries = {key: filler(item) for key, item in shape.items()}
        return lambda variables: {key: fill(variables) for key, fill in entries.items()}
    if isinstance(shape, list):
        items = [filler(item) for item in shape]
        return lambda variables: [fill(variables) for fill in items]
    return _template(shape) if isinstance(shape, str) and has_template(shape) else lambda _: shape


def condition(when: str) -> Callable[[Mapping[str, Any]], str]:
    return _template(when if has_template(when) else f"{{{{ {when} }}}}")


class Route:
    def __init__(self, config: RouteConfig) -> None:
        self.config = config
        self.is_state = is_state(config.command)
        # Tells this route's retained messages from another's, and from its own before it was edited.
        self.fingerprint = f"{zlib.crc32(config.model_dump_json().encode()):08x}"
        self._when = None if config.when is None else condition(config.when)
        self._fill = None if config.payload is None else filler(config.payload)

    def apply(self, topic: str, payload: bytes) -> tuple[bool, Any]:
        """Whether the route takes this message, and the command's payload if so."""
        variables = _variables(topic, payload) if self._when or self._fill else {}
        with shared_budget():
            if self._when and self._when(variables).strip().lower() in _FALSE:
                return False, None
            return True, self._fill(variables) if self._fill else read_payload(payload)


def _variables(topic: str, payload: bytes) -> dict[str, Any]:
    check_size(payload)
    variables: dict[str, Any] = {"topic": topic, "value": decode_text(payload)}
    try:
        variables["value_json"] = parse_data(variables["value"])
    except LimitError:
        raise
    except InputError:
        pass  # then `value_json` is undefined, as in Home Assistant
    return variables
