"""Says what stands in for an emoji that a font lacks. Importing this does not load Pillow."""

import re

_PICTOGRAPH = re.compile("[\u2190-\u2bff\u3030\u303d\U0001f000-\U0001faff]")
_NAME = re.compile(r"(:[\w+-]+:)?")  # as in `:tada:`; the newest emoji have no spelling at all
# These tell a state, so "Backup ✅" and "Backup ❌" must not come out alike.
_STATES = {
    **dict.fromkeys("✅✔☑🆗👍", "OK"),
    **dict.fromkeys("❌❎✖⛔🚫👎", "X"),
    **dict.fromkeys("⚠❗❕", "!"),
    **dict.fromkeys("❓❔", "?"),
    "⬆": "^",
    "⬇": "v",
    "⬅": "<",
    "➡": ">",
    "➕": "+",
    "➖": "-",
}
# The coloured circles and squares that stand for a status lamp, with the names of their colours.
LAMP_COLORS = {
    **dict.fromkeys("🔴🟥", "red"),
    **dict.fromkeys("🟠🟧", "orange"),
    **dict.fromkeys("🟡🟨", "yellow"),
    **dict.fromkeys("🟢🟩", "green"),
    **dict.fromkeys("🔵🟦", "blue"),
    **dict.fromkeys("🟣🟪", "purple"),
    **dict.fromkeys("⚪⬜", "white"),
}

LEFT_OUT = "no font that can be used has some emoji, so they are left out"


def state_spelling(character: str) -> str | None:
    """Return the ASCII for an emoji that tells a state, such as a tick or a cross."""
    return _STATES.get(character)


def is_decoration(character: str) -> bool:
    """Whether the character is an emoji that could only be spelt by its name."""
    if character in _STATES or not _PICTOGRAPH.match(character):
        return False
    from anyascii import anyascii

    return _NAME.fullmatch(anyascii(character)) is not None


def name_in_words(decoration: str) -> str:
    """Return an emoji's name as a reader would write it: `red circle`, and not `:red_circle:`."""
    from anyascii import anyascii

    return anyascii(decoration).strip(":").replace("_", " ")


def places_to_leave_out(text: str, decorations: set[str]) -> set[int]:
    """Return the indexes of the decorations, and of the spaces that only set them apart.

    Text that has nothing else keeps them, since their names say more than a dark sign.
    """
    if not decorations or all(each in decorations or each.isspace() for each in text):
        return set()
    one = f"[{''.join(decorations)}][\ufe0f\u200d]*"
    group = f"(?:{one})+(?: (?:{one})+)*"
    pattern = f"(?<![^ \n]){group} | ?{group}$|{group}"
    places: set[int] = set()
    for match in re.finditer(pattern, text, re.MULTILINE):
        places.update(range(*match.span()))
    return places
