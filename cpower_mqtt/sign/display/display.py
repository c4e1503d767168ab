"""What a sign should show at a given moment.

The first notification covers everything else. Without one, the mode decides between the bridge's pages and
the card's own programs. Commands change the display through the editor, time changes it through `advance`,
and the driver asks it for the `scene` and reports back what became of that.
"""

from collections.abc import Callable
from typing import Literal

from cpower_mqtt.sign.context import SignContext
from cpower_mqtt.sign.display.notifications import NotificationQueue, QueuedNotification
from cpower_mqtt.sign.display.page import PlaylistScene, RenderedPage, Scene, WindowScene
from cpower_mqtt.sign.display.rotation import Rotation

# What shows between notifications. These words appear in the state document and in the state file.
#   content    the bridge's pages
#   playlist   all of the card's stored programs
#   program    some chosen stored programs
#   direct     whatever a direct operation has put there
DisplayMode = Literal["content", "playlist", "program", "direct"]


class Display:
    """A sign's pages, its notifications, and its mode."""

    def __init__(self, context: SignContext) -> None:
        self.rotation = Rotation(context)
        self.notifications = NotificationQueue(context)
        self.mode: DisplayMode | None = None  # None until a command or a configured page has chosen one
        # The last choice of programs. The card keeps playing only these until it is told to play all again.
        self.programs: tuple[int, ...] | None = None
        # Whether the bridge has interrupted the card's playlist, and must resume it when it has no content.
        self.owes_playlist = False
        self.revision = 0  # counts commands, to tell which of them came after a direct operation
        self.on_hand_over: Callable[[], None] = lambda: None
        self.on_refusal: Callable[[QueuedNotification], None] = lambda _: None
        self._mode_revision = 0  # the revision at which the mode was chosen
        self._blank_when_empty = context.config.when_empty == "blank"

    @property
    def front(self) -> RenderedPage | None:
        """The page that should be on the sign, if the bridge has one to show."""
        notification = self.notifications.front
        if notification:
            return notification.page
        if self.mode == "content":
            return self.rotation.front
        return None

    # Commands

    def show_content(self) -> None:
        self._choose_mode("content")

    def play(self, programs: tuple[int, ...]) -> None:
        """Let the card play these stored programs, or all of them if none are given."""
        self._choose_mode("program" if programs else "playlist")
        self.programs = programs

    def notify(self, notification: QueuedNotification, now: float) -> None:
        self.revision += 1
        notification.revision = self.revision
        self.notifications.add(notification, now)

    def clear(self) -> None:
        self.rotation.clear()
        self.notifications.remove(lambda _: True)
        self.show_content()

    def _choose_mode(self, mode: DisplayMode) -> None:
        self.revision += 1
        self.mode = mode
        self._mode_revision = self.revision
        self.owes_playlist = True

    # Time

    def advance(self, now: float) -> bool:
        """Expire content and turn pages. Return whether anything expired or another page is in front."""
        front_before = self.front
        has_expired = self.notifications.advance(now)
        has_expired |= self.rotation.advance(now)
        front = self.front
        current_page = self.rotation.front
        if current_page and current_page is not front:
            current_page.stopwatch.stop(now)  # a page's turn does not run while it is covered
        return has_expired or front is not front_before

    def turn_frames(self, now: float) -> bool:
        """Turn the frames of the page in front, and return whether there is a new one to send."""
        front = self.front
        return front is not None and front.turn_frames(now)

    def next_change(self) -> float:
        """The next moment at which `advance` or `turn_frames` will have something to do."""
        moment = min(self.notifications.next_change(), self.rotation.next_change())
        front = self.front
        if front:
            moment = min(moment, front.next_frame())
        return moment

    # The driver's side

    def scene(self) -> Scene | None:
        """The scene to send, or None to leave the card alone. The caller must then send it."""
        front = self.front
        if front:
            self.owes_playlist = True
            return front.scene(for_card=True)
        if self.mode == "content" and self._blank_when_empty:
            return WindowScene()
        if self.mode == "program":
            return PlaylistScene(self.programs)
        if not self.owes_playlist:
            return None
        if self.programs is None:
            return PlaylistScene(None)
        return PlaylistScene(())  # undoes the last choice of programs

    def shown(
        self,
        page: RenderedPage | None,
        notification: QueuedNotification | None,
        scene: Scene | None,
        now: float,
    ) -> None:
        """Note that the card has acknowledged `scene`, made when `page` and `notification` were in front.

        Their time starts to run even if an update has replaced them since, which shows in a shared
        stopwatch. Otherwise updates that come faster than the card can follow would never end a turn.
        """
        first = self.notifications.front
        if notification and first and notification.turn is first.turn:
            notification.turn.start(now)

        front = self.front
        if front:
            if page and page.stopwatch is front.stopwatch:
                front.shown(now)
                if first and first is notification and first.began is None:
                    first.began = front.stopwatch.reading(now)
        elif isinstance(scene, PlaylistScene) and not scene.programs and scene == self.scene():
            self._release_playlist()

    def playlist_refused(self, scene: Scene | None) -> None:
        """Note that the card will not play this scene, and go back to the pages if there are any."""
        if scene != self.scene():
            return  # a newer command has replaced it
        self._release_playlist()
        if self.rotation.front:
            self.show_content()
        elif self.mode == "program":
            self.mode = "playlist"

    def notification_refused(self, notification: QueuedNotification) -> None:
        """Remove a notification that the card will not show."""
        if notification in self.notifications.queue:
            self.on_refusal(notification)
            self.notifications.remove(lambda other: other is notification)

    def hand_over(self, revision: int) -> None:
        """Leave the sign to a direct operation that has run, and that was queued at this revision.

        The operation wins over the commands that came before it, and loses to those that came after it.
        """
        self.notifications.remove(lambda notification: notification.revision <= revision)
        self.on_hand_over()
        if self._mode_revision <= revision:
            self.mode = "direct"
            self._release_playlist()

    def card_went_offline(self, now: float) -> None:
        """Stop counting time on the sign, and tell the senders of notifications that they have to wait."""
        front = self.front
        if front:
            front.stopwatch.stop(now)
        for notification in self.notifications.queue:
            notification.turn.stop(now)
            notification.ticket.queued()

    def _release_playlist(self) -> None:
        """Send the card nothing more about its programs."""
        self.programs = None
        self.owes_playlist = False
