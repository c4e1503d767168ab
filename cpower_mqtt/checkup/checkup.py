"""A checkup from beginning to end."""

import asyncio
from typing import Any

from cpower_mqtt import __version__
from cpower_mqtt.checkup.automatic_checks import AutomaticChecks
from cpower_mqtt.checkup.borrowed_display import BorrowedDisplay
from cpower_mqtt.checkup.interview import Interview
from cpower_mqtt.checkup.outages import check_power_cut, record_idle_habit
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.checkup.questions import Owner
from cpower_mqtt.checkup.report import Report
from cpower_mqtt.checkup.search import find_card, is_on_this_machine, is_plain_socket
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.protocol import identify

NOTICE = (
    "The checkup takes over the sign's display, shows test patterns and gives it back at the end. "
    "It writes no flash and changes no lasting setting."
)
_ADDRESS = {"host", "port", "id_code", "mac", "serial", "rs485", "card_id"}


class Checkup:
    """Nothing else may be talking to the card. Cancelling `run` gives the display back first."""

    def __init__(
        self, sign: SignConfig, owner: Owner, attended: bool = True, *, udp_port: int = identify.PORT
    ) -> None:
        self.report: Report | None = None  # once a card was found, even if the run does not get to its end
        self._sign = sign
        self._owner = owner
        self._attended = attended
        self._udp_port = udp_port

    async def run(self) -> Report:
        started = None if self._attended else asyncio.get_running_loop().time()
        wire = await find_card(self._sign, self._udp_port, self._owner.tell)
        sign = self._sign = wire.sign
        found = CardProfile(
            framing="serial" if sign.serial else "mac" if sign.mac else "tcp",
            baud=sign.baud if sign.serial and not is_plain_socket(sign.serial) else None,
            timeout=sign.timeout,
            width=sign.width,
            height=sign.height,
        )
        stage, complete = BorrowedDisplay(wire, found, self._owner), False
        try:
            self._owner.tell(f"Framing: {found.framing}{f', at {found.baud} baud' if found.baud else ''}")
            await self._examine(stage, found, AutomaticChecks(wire, found, self._owner.tell, started))
            complete = True
        finally:
            self.report = Report(
                version=__version__,
                virtual=found.says_virtual or is_on_this_machine(sign),
                attended=self._attended,
                complete=complete,
                settings=found.settings(),
                notes=found.notes(),
                findings=found,
                answers=stage.answers,
                frames=wire.frames,
            )
            await stage.give_back()
            self.report.frames = wire.frames
        return self.report

    async def _examine(self, stage: BorrowedDisplay, found: CardProfile, checks: AutomaticChecks) -> None:
        await checks.connections()
        stage.borrow()
        await checks.display()
        await checks.queries()
        if not (self._attended and found.windows == "accepted"):
            return
        if (power := checks.answers.get("get_power")) and not power.on:
            self._owner.tell(
                "The display is switched off. It is on for the questions, and off again after them."
            )
            await stage.switch_on()
        interview = Interview(stage, found)
        is_lit = await interview.run()
        record_idle_habit(stage.wire, found)
        if is_lit:
            await check_power_cut(stage, found, interview.known_good_pattern())

    @property
    def keys(self) -> dict[str, Any]:
        """The address and what was found, to be merged into the sign's configuration."""
        sign, found = self._sign, self.report.settings if self.report else {}
        keys = sign.model_dump(mode="json", include=_ADDRESS, exclude_defaults=True) | found
        if "style" in found:
            keys["style"] = sign.style.model_dump(mode="json", exclude_unset=True) | found["style"]
        return keys

    def block(self, name: str) -> str:
        return to_yaml({"signs": {name: self.keys}})
