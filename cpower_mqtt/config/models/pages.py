"""A page as the configuration has it. Only here may content name one of Home Assistant's entities."""

import re
import zlib
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from cpower_mqtt.content.content import Content, locating_warnings
from cpower_mqtt.content.page import Page
from cpower_mqtt.errors import InputError, excerpt
from cpower_mqtt.protocol import MAX_WINDOWS


def _check_entity_id(typed: str) -> str:
    entity_id = typed.strip().lower()
    if not re.fullmatch(r"[a-z0-9_]+\.[a-z0-9_]+", entity_id):
        raise InputError(f"{excerpt(typed)} should be an entity's id, such as sensor.outside")
    return entity_id


class ContentConfig(Content):
    """Content, which may come from one of Home Assistant's entities."""

    entity: Annotated[str, AfterValidator(_check_entity_id)] | None = Field(
        default=None, description="Shows this entity's icon and state; other keys win"
    )
    attribute: str | None = Field(default=None, description="Of the entity, in place of its state")

    @model_validator(mode="after")
    def _check_entity(self) -> Self:
        if self.attribute is not None and self.entity is None:
            raise InputError("needs an `entity` beside it", field="attribute")
        for key in ("items", "table"):
            if self.entity and getattr(self, key) is not None:
                raise InputError(f"`{key}` fills its window: give the entity another one", field="entity")
        return self

    def _check_countdown_switches(self) -> None:
        """An entity may bring the countdown to which `overtime` applies."""
        if self.entity is None or self.paused:
            super()._check_countdown_switches()

    @property
    def is_empty(self) -> bool:
        return self.entity is None and super().is_empty


class PageConfig(Page, ContentConfig):
    """A page that is always there. It, or each of its windows, may show an entity."""

    # The type is narrower than a payload's, which is safe because the model is frozen.
    windows: Annotated[dict[str, ContentConfig], locating_warnings("windows", dict)] | None = Field(  # type: ignore[assignment]
        default=None, max_length=MAX_WINDOWS
    )

    @property
    def entities(self) -> dict[tuple[str, ...], str]:
        """The ids of the entities that it shows, by the path of their key within the page."""
        if self.entity:
            return {("entity",): self.entity}
        windows = self.windows or {}
        return {("windows", name, "entity"): each.entity for name, each in windows.items() if each.entity}

    def written_keys(self) -> dict[str, Any]:
        """The keys that were given, in the form of a payload."""
        return self.model_dump(mode="json", exclude_unset=True)

    @cached_property
    def fingerprint(self) -> str:
        """Tells the page from what it was before an edit."""
        return f"{zlib.crc32(self.model_dump_json(exclude_unset=True).encode()):08x}"
