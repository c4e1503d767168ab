"""Findings: problems and warnings about a payload or the configuration, each with the place it concerns."""

from dataclasses import dataclass, replace

from cpower_mqtt.errors import InputError

KeyPath = tuple[str | int, ...]  # the keys and list indexes that lead to a value

UNKNOWN_KEY = "unknown_key"  # a finding's code that only the bridge itself sees

# A path may repeat what the user wrote, which can be megabytes.
LONGEST_KEY = 64
_DEEPEST_PATH = 12
_MOST_IN_ONE_MESSAGE = 5


class UnknownKeyError(InputError):
    """A key that its object does not have. Results call this `invalid`, like any other mistake."""


@dataclass(frozen=True, slots=True)
class Finding:
    """A problem, for which the input is refused, or a warning, with which it is used all the same."""

    path: KeyPath
    message: str
    code: str = InputError.code
    is_warning: bool = False
    # Only findings in a configuration have these two. See `Document.locate`.
    origin: str = ""  # a file with its line, or an environment variable
    line: int = 0

    @classmethod
    def warning(cls, path: KeyPath, message: str, code: str = "doubtful") -> "Finding":
        return cls(path, message, code, is_warning=True)

    @classmethod
    def of(cls, error: InputError, *path: str | int) -> "Finding":
        """Turn an error into a problem, whose path is `path` followed by the error's field."""
        code = error.code
        if isinstance(error, UnknownKeyError):
            code = UNKNOWN_KEY
        return cls((*path, *path_of(error.field)), str(error), code)

    def inside(self, *path: str | int) -> "Finding":
        """Return a copy with `path` in front of its own, for a value that is part of a larger one."""
        return replace(self, path=(*path, *self.path))

    @property
    def field(self) -> str | None:
        """The path as results spell it, such as `windows.title.color`."""
        keys = [str(key)[:LONGEST_KEY] for key in self.path[:_DEEPEST_PATH]]
        return ".".join(keys) or None

    @property
    def sentence(self) -> str:
        """The message, with the field in front if there is one."""
        if self.field:
            return f"{self.field}: {self.message}"
        return self.message

    def __str__(self) -> str:
        if self.origin:
            return f"{self.origin}: {self.sentence}"
        return self.sentence

    def as_json(self) -> dict[str, str | None]:
        """Return the finding as an entry of a result's `warnings`."""
        return {"code": self.code, "message": self.message, "field": self.field}


class ProblemsError(InputError):
    """Several problems at once. The error's code and field are those of the first."""

    def __init__(self, problems: list[Finding]) -> None:
        first = problems[0]
        message = "; ".join(map(str, problems[:_MOST_IN_ONE_MESSAGE]))
        code = first.code
        if code == UNKNOWN_KEY:
            code = InputError.code
        super().__init__(message, code=code, field=first.field)
        self.problems = problems


def problems_in(error: InputError) -> list[Finding]:
    """Return the problems that an error stands for, be they one or several."""
    if isinstance(error, ProblemsError):
        return error.problems
    return [Finding.of(error)]


def path_of(field: str | None) -> KeyPath:
    """Split a field such as `windows.title.color` into its keys."""
    if not field:
        return ()
    return tuple(field.split("."))
