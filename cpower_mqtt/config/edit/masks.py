"""Swaps the secrets in a configuration's text for numbered masks such as `<hidden-1>`, and back."""

import re
from collections.abc import Iterator
from itertools import count

from cpower_mqtt.config.edit.secret_search import TextRange, secret_ranges, secrets_in_urls
from cpower_mqtt.config.yaml.document import MASK

ANY_MASK = re.compile(r"<hidden-[0-9]+>")  # YAML reads this as plain text, wherever it stands


def without_logins(text: str) -> str:
    """Return the text with the login and any token of each URL masked."""
    for start, end in reversed(list(secrets_in_urls(text))):
        text = text[:start] + MASK + text[end:]
    return text


class MaskedText:
    """`text` has a mask in place of each secret, and `secrets` maps each mask to its secret."""

    def __init__(self, stored: str) -> None:
        unused_masks = _unused_masks(stored)
        masks_by_secret: dict[str, str] = {}
        pieces = []
        copied_to = 0
        for start, end in secret_ranges(stored):
            secret = stored[start:end]
            if secret not in masks_by_secret:
                masks_by_secret[secret] = next(unused_masks)
            pieces += [stored[copied_to:start], masks_by_secret[secret]]
            copied_to = end
        self.text = "".join(pieces) + stored[copied_to:]
        self.secrets = {mask: secret for secret, mask in masks_by_secret.items()}

    def restore(self, edited: str) -> tuple[str, list[TextRange]]:
        """Return the edited text with its secrets, and for each of its masks the range that replaced it."""
        pieces = []
        ranges = []
        copied_to = 0
        growth = 0  # of the restored text over the edited one, so far
        for mask in ANY_MASK.finditer(edited):
            secret = self.secrets.get(mask[0], mask[0])
            pieces += [edited[copied_to : mask.start()], secret]
            copied_to = mask.end()
            start = mask.start() + growth
            ranges.append((start, start + len(secret)))
            growth += len(secret) - len(mask[0])
        return "".join(pieces) + edited[copied_to:], ranges


def _unused_masks(text: str) -> Iterator[str]:
    """Yield masks in order, skipping any that the text happens to contain."""
    taken = set(ANY_MASK.findall(text))
    for number in count(1):
        mask = f"<hidden-{number}>"
        if mask not in taken:
            yield mask
