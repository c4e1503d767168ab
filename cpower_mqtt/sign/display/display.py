"""What a sign should show at a given moment. Pure: the time is passed in."""

from collections.abc import Callable
from datetime import datetime
from typing import Literal

from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.sign.display.notifications import NotificationQueue, QueuedNotification
from cpower_mqtt.sign.display.page import PlaylistScene, RenderedPage, Scene, WindowScene
from cpower_mqtt.sign.display.rotation import Rotation

# Who has the display between notifications: the bridge's pages, the card's playlist, chosen stored
# programs, or whatever the user put there with a direct operation.
DisplayMode = Literal["content", "playlist", "program", "direct"]


class Display:
    def __init__(self, config: SignConfig, local_time: Callable[[], datetime]) -> None:
        self.rotation = Rotation(
            RenderedPage(None, config.layout), config.pages, config.page_duration, local_time
        )
        self.notices = NotificationQueue(config.notification_duration)
        self.mode: DisplayMode | None = None  # None until someone has said
        self.programs: tuple[int, ...] | None = None  # the last choice that the card has not been freed of
        self.owes_playlist = False  # the bridge has taken the display, and must give it back
        self.revision = 0  # counts commands, to tell which came after a direct operation
        self._mode_revision = 0
        self._blank_when_empty = config.when_empty == "blank"

    def show_content(self) -> None:
        self._choose("content")

    def play(self, programs: tuple[int, ...]) -> None:
        self._choose("program" if programs else "playlist")
        self.programs = programs

    def notify(self, notice: QueuedNotification, now: float) -> None:
        self.revision += 1
        notice.revision = self.revision
        self.notices.add(notice, now)

    def clear(self) -> None:
        self.rotation.clear()
        self.notices.remove(lambda _: True)
        self.show_content()

    def hand_over(self, revision: int) -> None:
        """A direct operation has run. It wins over what was asked before it, and loses to the rest."""
        self.notices.remove(lambda notice: notice.revision <= revision)
        if self._mode_revision <= revision:
            self.mode, self.programs, self.owes_playlist = "direct", None, False

    def _choose(self, mode: DisplayMode) -> None:
        self.revision += 1
        self.mode, self._mode_revision, self.owes_playlist = mode, self.revision, True

    @property
    def front(self) -> RenderedPage | None:
        if notice := self.notices.front:
            return notice.page
        return self.rotation.front if self.mode == "content" else None

    def advance(self, now: float) -> float:
        """Let what is due happen; return the moment of the next change."""
        self.notices.advance(now)
        self.rotation.advance(now)
        if (page := self.rotation.front) and page is not self.front:
            page.stopwatch.stop(now)
        return min(self.notices.next_change(), self.rotation.next_change())

    def scene(self, now: float) -> Scene | None:
        """For a caller that will put it on the card. None: leave the card alone."""
        if front := self.front:
            self.owes_playlist = True
            return front.scene(for_card=True)
        if self.mode == "content" and self._blank_when_empty:
            return WindowScene()
        if self.mode == "program":
            return PlaylistScene(self.programs)
        return PlaylistScene(None if self.programs is None else ()) if self.owes_playlist else None

    def shown(
        self, page: RenderedPage | None, notice: QueuedNotification | None, scene: Scene | None, now: float
    ) -> None:
        """The card has acknowledged `scene`, which was made when `page` and `notice` were in front.

        Their turn runs even if an update has replaced them since, or fast updates would never end it.
        """
        front, first = self.front, self.notices.front
        if notice and first and notice.turn is first.turn:
            notice.turn.start(now)
        if page and front and page.stopwatch is front.stopwatch:
            front.shown(now)
        elif (
            not front and isinstance(scene, PlaylistScene) and not scene.programs and scene == self.scene(now)
        ):
            self.programs, self.owes_playlist = None, False

    def refused(self, scene: Scene | None, now: float) -> None:
        """The card will not play this playlist, so the pages come back if there are any."""
        if scene == self.scene(now):
            self.programs, self.owes_playlist = None, False
            if self.rotation.front:
                self.show_content()
            elif self.mode == "program":
                self.mode = "playlist"

    def hidden(self, now: float) -> None:
        """The card is out of reach, so nothing is being seen."""
        if front := self.front:
            front.stopwatch.stop(now)
        for notice in self.notices.queue:
            notice.turn.stop(now)
            notice.ticket.queued()
