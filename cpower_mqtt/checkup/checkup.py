"""A checkup from beginning to end."""

import asyncio
from typing import Any, Literal

from cpower_mqtt import __version__
from cpower_mqtt.checkup.addresses import host_sets_baud_rate, is_on_this_machine
from cpower_mqtt.checkup.automatic_checks import AutomaticChecks
from cpower_mqtt.checkup.borrowed_display import BorrowedDisplay
from cpower_mqtt.checkup.first_contact import find_card
from cpower_mqtt.checkup.interview import Interview
from cpower_mqtt.checkup.missing_window import check_missing_window
from cpower_mqtt.checkup.port_settings import restoring_port_settings
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.checkup.questions import Owner
from cpower_mqtt.checkup.report import Report
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.errors import LinkError
from cpower_mqtt.protocol import identify

NOTICE = (
    "The checkup takes over the sign's display, shows test patterns and gives it back at the end. "
    "It writes no flash and changes no lasting setting. "
    "Its last test may hang a card, which then has to be unplugged for a moment."
)
_ADDRESS_KEYS = {"host", "port", "id_code", "mac", "serial", "rs485", "card_id"}


class Checkup:
    """One checkup of one sign. Nothing else may talk to the card while it runs.

    A checkup that is not `attended` asks no questions, and leaves steps out rather than take long.
    """

    def __init__(
        self,
        sign: SignConfig,
        owner: Owner,
        attended: bool = True,
        *,
        udp_port: int = identify.PORT,
        shares_line: bool = False,
    ) -> None:
        self.report: Report | None = None  # set if a card was found, even if the run ends early
        self._sign = sign
        self._owner = owner
        self._attended = attended
        self._udp_port = udp_port
        self._shares_line = shares_line  # with other signs, whose cards the search must not take for this one
        self._configured_card_id = sign.card_id

    async def run(self) -> Report:
        """Run every step. The display is given back at the end, also after an error or a cancellation."""
        async with restoring_port_settings(self._sign.serial):
            return await self._run()

    async def _run(self) -> Report:
        time_limit_from = None if self._attended else asyncio.get_running_loop().time()
        wire = await find_card(self._sign, self._udp_port, self._shares_line, self._owner.tell)
        self._sign = wire.sign
        profile = _initial_profile(self._sign)
        display = BorrowedDisplay(wire, profile, self._owner)
        complete = False
        try:
            self._tell_framing(profile)
            checks = AutomaticChecks(wire, profile, self._owner.tell, time_limit_from)
            await self._run_steps(display, profile, checks)
            complete = True
        except LinkError:
            profile.lost_after = wire.last_action
            raise
        finally:
            # The report is made first, since a cancellation may be raised from `give_back`.
            self.report = Report(
                version=__version__,
                virtual=profile.says_virtual or is_on_this_machine(self._sign),
                attended=self._attended,
                complete=complete,
                settings=profile.settings(),
                notes=profile.notes(),
                findings=profile,
                answers=display.answers,
                frames=wire.packet_log,
            )
            await display.give_back()
            self.report.frames = wire.packet_log
        return self.report

    @property
    def keys(self) -> dict[str, Any]:
        """The address and the settings that were found, to be merged into the sign's configuration."""
        settings = self.report.settings if self.report else {}
        address = self._sign.model_dump(mode="json", include=_ADDRESS_KEYS, exclude_defaults=True)
        if self._sign.card_id != self._configured_card_id:
            address["card_id"] = self._sign.card_id  # even the default, since it must replace the wrong id
        keys = address | settings
        if "style" in settings:
            configured_style = self._sign.style.model_dump(mode="json", exclude_unset=True)
            keys["style"] = configured_style | settings["style"]
        return keys

    def block(self, name: str) -> str:
        """Return `keys` as a `signs:` block of YAML."""
        return to_yaml({"signs": {name: self.keys}})

    def _tell_framing(self, profile: CardProfile) -> None:
        line = f"Framing: {profile.framing}"
        if profile.baud:
            line += f", at {profile.baud} baud"
        self._owner.tell(line)

    async def _run_steps(
        self, display: BorrowedDisplay, profile: CardProfile, checks: AutomaticChecks
    ) -> None:
        await checks.check_connections()
        display.borrow()
        await checks.check_display()
        await checks.check_queries()
        if profile.windows != "accepted":
            return
        windows_are_lost = False
        if self._attended:
            await self._switch_on_if_off(display, checks)
            interview = Interview(display, profile)
            await interview.run()
            windows_are_lost = interview.windows_are_lost
            # A card that was lost while the owner thought must not seem to hang at the last test.
            await display.wire.wait_for_card()
        await check_missing_window(display, profile, windows_are_lost)

    async def _switch_on_if_off(self, display: BorrowedDisplay, checks: AutomaticChecks) -> None:
        power = checks.answers.get("get_power")
        if power and not power.on:
            self._owner.tell(
                "The display is switched off. It is on for the questions, and off again after them."
            )
            await display.switch_on()


def _initial_profile(sign: SignConfig) -> CardProfile:
    """Return a profile with what is known as soon as the card has answered."""
    framing: Literal["tcp", "mac", "serial"] = "tcp"
    if sign.serial:
        framing = "serial"
    elif sign.mac:
        framing = "mac"
    return CardProfile(
        framing=framing,
        baud=sign.baud if host_sets_baud_rate(sign) else None,
        timeout=sign.timeout,
        width=sign.width,
        height=sign.height,
    )
