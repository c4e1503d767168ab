"""The things that a card holds: windows, zones, timers, a template with its programs, and plans."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Literal

from cpower_mqtt.datatypes.colors import Rgb
from cpower_mqtt.protocol import Area, InstantMessage, PureText, RichText, ShowClock, ShowImage, StaticText
from cpower_mqtt.protocol.appearance import Align, Valign

WindowContent = PureText | RichText | ShowImage | ShowClock | StaticText
WindowKind = Literal["blank", "text", "clock", "temperature", "picture"]


@dataclass(frozen=True, slots=True)
class StoredWindow:
    """A window that the host has created, and its content."""

    area: Area
    # Static text lies on top of what was there; anything else replaces it all.
    layers: tuple[WindowContent, ...] = ()
    since: float = 0.0  # when the content came, which is when its effect began

    @property
    def content(self) -> WindowContent | None:
        """What was last sent to the window."""
        return self.layers[-1] if self.layers else None

    @property
    def text(self) -> str:
        match self.content:
            case PureText(text=text) | StaticText(text=text) | ShowClock(text=text):
                return text.strip()
            case RichText(text=runs):
                return "".join(run.text for run in runs).strip()
        return ""


@dataclass(frozen=True, slots=True)
class StoredInstantMessage:
    """An instant message, and the time for which it plays."""

    message: InstantMessage
    since: float
    until: float


@dataclass(slots=True)
class OpenFile:
    """A file that is being uploaded."""

    name: str
    size: int  # as announced when the file was opened
    data: bytearray = field(default_factory=bytearray)


@dataclass(frozen=True, slots=True)
class StoredPicture:
    """A picture's data, or the name of the file on the card that holds it."""

    format: Literal["gif", "file", "package", "simple"]
    size: tuple[int, int] | None  # nothing is known of what a package holds
    data: bytes | None = None
    name: str | None = None
    number: int | None = None  # within a package


@dataclass(frozen=True, slots=True)
class StoredStyle:
    """How a zone or a program's window is shown. Each kind of content uses a part of it."""

    effect: str = "instant"
    speed: int = 0
    stay: int = 0
    size: int = 8
    font: int = 0
    color: Rgb = (255, 255, 255)
    inverted: bool = False
    align: Align = "left"
    valign: Valign = "top"
    line_spacing: int = 0
    picture_mode: str = "center"
    clock_format: int = 0
    clock_content: int = 0
    unit: str = "celsius"


@dataclass(frozen=True, slots=True)
class StoredZone:
    """An area that lies over whatever plays, and shows variables, a hint or a timer."""

    kind: Literal["text", "picture", "hint", "timer"]
    area: Area
    style: StoredStyle
    variables: range = range(0)
    hinted_windows: tuple[int, ...] = ()
    timer: int = 0
    timer_format: str = ""


@dataclass(frozen=True, slots=True)
class StoredTimer:
    """One of the card's eight stopwatches or countdowns."""

    monotonic: Callable[[], float] = field(repr=False)
    countdown: bool = False
    initial: float = 0.0
    step: int = 0
    counted: float = 0.0  # seconds before the latest start
    started: float | None = None  # None while paused

    @property
    def running(self) -> bool:
        return self.started is not None

    @property
    def elapsed(self) -> float:
        if self.started is None:
            return self.counted
        return self.counted + (self.monotonic() - self.started)

    @property
    def seconds(self) -> float:
        """What the timer reads now."""
        if self.countdown:
            return max(0.0, self.initial - self.elapsed)
        return self.elapsed


@dataclass(frozen=True, slots=True)
class ProgramWindow:
    """A window of a template or of a program, and its content."""

    area: Area
    kind: WindowKind
    style: StoredStyle
    text: str = ""
    runs: tuple[tuple[str, Rgb, int], ...] = ()  # of formatted text: characters, colour and size
    picture: StoredPicture | None = None


@dataclass(frozen=True, slots=True)
class StoredTemplate:
    """The layout and default style that programs share in template mode."""

    width: int
    height: int
    colors: int  # the byte of colour planes and grey levels
    on_system_disk: bool
    style: StoredStyle
    windows: tuple[ProgramWindow, ...]


@dataclass(frozen=True, slots=True)
class StoredProgram:
    """Content for the template's windows, or with `standalone` for windows of its own."""

    code: int  # the manual's "append code": any number from the host, which the card only hands back
    windows: dict[int, ProgramWindow]  # by number, from 1
    standalone: bool = False
    level: int = 1
    loops: int = 1
    valid_minutes: int = 0
    valid: tuple[datetime, datetime] | None = None
    periods: tuple[tuple[time, time], ...] = ()


@dataclass(frozen=True, slots=True)
class StoredPlan:
    """The days and times at which some programs play."""

    code: int
    priority: int
    weekdays: tuple[int, ...]  # Sunday is 0
    dates: tuple[date, date]
    times: tuple[time, time]
    programs: tuple[int, ...]
    definition: bytes = field(repr=False)  # as received, for queries
