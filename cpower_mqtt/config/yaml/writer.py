"""Writes values as YAML that reads well, and that `Document` reads back unchanged."""

import sys
from typing import Any

import yaml

from cpower_mqtt.config.yaml.document import Reference
from cpower_mqtt.config.yaml.typography import TYPOGRAPHIC


class _Dumper(yaml.SafeDumper):
    """Writes YAML in the style of the project's examples."""

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        """Lists of plain values go on one line."""
        is_flat = not any(isinstance(item, dict | list) for item in data)
        return self.represent_sequence(
            "tag:yaml.org,2002:seq", data, flow_style=is_flat or self.default_flow_style
        )

    def represent_str(self, data: str) -> yaml.ScalarNode:
        """Double quotes protect a template, and characters that the reader would otherwise correct."""
        style = None
        if not data.isprintable() or TYPOGRAPHIC.search(data) or "{{" in data:
            style = '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style=style)

    def represent_reference(self, data: Reference) -> yaml.ScalarNode:
        tag, name = data.split(" ", 1)
        return self.represent_scalar(tag, name)

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        """Indent a list under its key, which PyYAML does not by default."""
        super().increase_indent(flow, indentless=False)

    def ignore_aliases(self, data: Any) -> bool:
        """Write a repeated value out, rather than invent an anchor for it."""
        return True


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(Reference, _Dumper.represent_reference)


def to_yaml(value: Any, *, flow: bool = False, width: int = sys.maxsize) -> str:
    """With `flow`, objects and lists are written in { } and [ ]. Lines are not folded by default."""
    return yaml.dump(
        value, Dumper=_Dumper, default_flow_style=flow, sort_keys=False, allow_unicode=True, width=width
    )
