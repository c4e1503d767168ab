"""Values as YAML that reads well, and that our own reader gives back unchanged."""

import sys
from typing import Any

import yaml

from cpower_mqtt.config.yaml.document import Reference
from cpower_mqtt.config.yaml.typography import TYPOGRAPHIC


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Any) -> yaml.SequenceNode:
        """Lists of plain values go on one line."""
        is_flat = not any(isinstance(item, dict | list) for item in data)
        return self.represent_sequence(
            "tag:yaml.org,2002:seq", data, flow_style=is_flat or self.default_flow_style
        )

    def represent_str(self, data: str) -> yaml.ScalarNode:
        needs_escapes = not data.isprintable() or TYPOGRAPHIC.search(data) or "{{" in data
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"' if needs_escapes else None)

    def represent_reference(self, data: Reference) -> yaml.ScalarNode:
        return self.represent_scalar(*data.split(" ", 1))

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(Reference, _Dumper.represent_reference)


def to_yaml(value: Any, *, flow: bool = False, width: int = sys.maxsize) -> str:
    return yaml.dump(
        value, Dumper=_Dumper, default_flow_style=flow, sort_keys=False, allow_unicode=True, width=width
    )
