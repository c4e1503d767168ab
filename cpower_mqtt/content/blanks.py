"""Tells the words that stand for no value, as templates and sensors print them, from real values."""

from typing import Any

from pydantic import model_validator

from cpower_mqtt.datatypes.model import Model
from cpower_mqtt.user_warnings import warn

# What templates print for a variable without a value.
_EMPTY_WORDS = ("", "none", "null", "undefined")
# What Home Assistant and devices report for a sensor without a reading.
_NO_READING_WORDS = ("unavailable", "unknown", "nan", "n/a", "--")
BLANK_WORDS = (*_EMPTY_WORDS, *_NO_READING_WORDS)
_BLANK_LENGTH_LIMIT = 40  # a longer string is not examined, as it may be a picture of megabytes
# Under these keys a blank word is kept: text shows it, and a bar or a chart shows that a reading is missing.
_KEYS_THAT_KEEP_BLANKS = ("text", "id", "progress", "chart", "key", "title")


def is_blank_word(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in BLANK_WORDS


class BlankDroppingModel(Model):
    """A model in which a key that a template has left without a value counts as left out."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: item for key, item in value.items() if not cls._is_blank(key, item)}
        return value

    @classmethod
    def _is_blank(cls, key: str, value: Any) -> bool:
        """Whether the key is to be dropped. It warns if that is because a sensor has no reading."""
        if value is None:
            return key != "progress"  # a null progress shows a bar without a reading
        if not isinstance(value, str) or key in _KEYS_THAT_KEEP_BLANKS or len(value) >= _BLANK_LENGTH_LIMIT:
            return False
        spelling = value.strip().lower()
        if key == "icon" and spelling != "mdi:null":  # there really is an icon of that name
            spelling = spelling.removeprefix("mdi:")  # the template may be `mdi:{{ name }}`
        if spelling not in BLANK_WORDS or key not in cls.model_fields:
            return False
        if key == "fit" and spelling == "none":  # one of the choices for `fit`
            return False
        if key == "style" and value.strip() not in ("", "None"):  # a user's style may be called `unknown`
            return False
        if spelling in _NO_READING_WORDS:
            warn("ignored", f"{value!r} is no value, so {key} counts as left out", key)
        return True
