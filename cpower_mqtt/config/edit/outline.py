"""Finds where each key and value of a YAML text is written, so that `splice` can change one of them.

The parser's nodes do not serve for this: an alias has the position of its anchor, and a block reaches past
its last value, over any comments that follow. So the outline is built from the parser's events.
"""

from dataclasses import dataclass, field

import yaml

from cpower_mqtt.config.yaml.source import ParsedYaml


@dataclass
class Element:
    """An object, a list, a scalar or an alias, with its position in the text as it was typed."""

    start: int
    end: int
    kind: type = str  # dict, list, or str for a scalar or an alias
    is_flow: bool = False  # whether it is written in { } or [ ]
    text: str | None = None  # of a scalar
    children: list["Element"] = field(default_factory=list)  # in an object, keys and values alternate

    @property
    def entries(self) -> list[tuple["Element", "Element"]]:
        """The keys with their values. A list's item stands for both."""
        if self.kind is dict:
            return list(zip(self.children[::2], self.children[1::2], strict=True))
        return [(item, item) for item in self.children]

    def index_of(self, key: str | int) -> int | None:
        """Return the position in `entries` of an object's key or a list's index, or None if it is absent."""
        keys: list[str | int | None]
        if self.kind is dict:
            keys = [key_element.text for key_element, _ in self.entries]
        else:
            keys = list(range(len(self.children)))
        if key not in keys:
            return None
        return keys.index(key)


def outline(source: ParsedYaml) -> Element | None:
    """Return the top-level object, or None if the text has none."""
    loader = yaml.CBaseLoader if source.uses_libyaml else yaml.BaseLoader
    whole_text = Element(0, 0)
    open_elements = [whole_text]
    for event in yaml.parse(source.text, loader):
        assert event.start_mark and event.end_mark
        start = source.typed_index(event.start_mark.index)
        end = source.typed_index(event.end_mark.index)
        if isinstance(event, yaml.CollectionStartEvent):
            kind = dict if isinstance(event, yaml.MappingStartEvent) else list
            element = Element(start, end, kind, is_flow=bool(event.flow_style))
            open_elements[-1].children.append(element)
            open_elements.append(element)
        elif isinstance(event, yaml.CollectionEndEvent):
            element = open_elements.pop()
            if element.is_flow:
                element.end = end
            else:
                element.end = element.children[-1].end
        elif isinstance(event, yaml.NodeEvent):
            end = start + len(source.typed[start:end].rstrip())  # a block scalar includes its last line break
            open_elements[-1].children.append(Element(start, end, text=getattr(event, "value", None)))
    return next((root for root in whole_text.children if root.kind is dict), None)
