"""Keeps the access tokens of cameras and media players from the page."""

from dataclasses import replace
from typing import Any, cast

from cpower_mqtt.config.yaml.document import MASK
from cpower_mqtt.routes.entities import EntitySource, tokens_of
from cpower_mqtt.routes.template.scope import TemplateScope


class TokenlessEntities:
    """An `EntitySource` with masks in place of tokens. A template cannot print what it has never read."""

    def __init__(self, source: EntitySource | None) -> None:
        self._source = source
        self._real_paths: dict[str, str] = {}  # of pictures, by their masked form
        self._tokens: set[str] = set()
        self.states = dict(source.states) if source else {}
        for entity_id, entity in self.states.items():
            if tokens := tokens_of(entity):
                self._tokens |= tokens
                attributes = {name: self._masked(value, tokens) for name, value in entity.attributes.items()}
                self.states[entity_id] = replace(entity, attributes=attributes)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._source, name)

    def in_scope(self, scope: TemplateScope) -> TemplateScope:
        """Return the scope with these entities, and with no token in a value either."""
        if self._source is None:
            return scope
        values = {name: self.mask(reading) for name, reading in scope.values.items()}
        return scope._replace(entities=cast(EntitySource, self), values=values)

    def mask(self, data: Any) -> Any:
        """Return JSON data with a mask in place of each token that an entity has now."""
        return self._masked(data, self._tokens)

    def with_real_pictures(self, payload: Any) -> Any:
        """Put the token back into each `image`, so that a preview can fetch the picture."""
        if isinstance(payload, list):
            return [self.with_real_pictures(item) for item in payload]
        if not isinstance(payload, dict):
            return payload
        restored = {key: self.with_real_pictures(item) for key, item in payload.items()}
        if "image" in restored:
            restored["image"] = self.real_picture(restored["image"])
        return restored

    def real_picture(self, image: Any) -> Any:
        if isinstance(image, str):
            return self._real_paths.get(image, image)
        return image

    def _masked(self, data: Any, tokens: set[str]) -> Any:
        if isinstance(data, dict):
            return {key: self._masked(item, tokens) for key, item in data.items()}
        if isinstance(data, list):
            return [self._masked(item, tokens) for item in data]
        if not isinstance(data, str):
            return data
        masked = data
        for token in tokens:
            if token in masked:
                masked = masked.replace(token, MASK)
        if masked != data and data.startswith(("/api/", "http://", "https://")):
            self._real_paths[masked] = data
        return masked
