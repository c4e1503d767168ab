"""A checkup from beginning to end."""

import asyncio
from typing import Any, Literal

from cpower_mqtt import __version__
from cpower_mqtt.checkup.addresses import host_sets_baud_rate, is_on_this_machine
from cpower_mqtt.checkup.automatic_checks import AutomaticChecks
from cpower_mqtt.checkup.borrowed_display import BorrowedDisplay
from cpower_mqtt.checkup.interview import Interview
from cpower_mqtt.checkup.outages import check_power_cut, record_idle_habit
from cpower_mqtt.checkup.profile import CardProfile
from cpower_mqtt.checkup.questions import Owner
from cpower_mqtt.checkup.report import Report
from cpower_mqtt.checkup.search import Candidate, CardSearch
from cpower_mqtt.checkup.wire import PingResult, Wire
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.config.yaml.writer import to_yaml
from cpower_mqtt.errors import LinkError
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.protocol import identify

NOTICE = (
    "The checkup takes over the sign's display, shows test patterns and gives it back at the end. "
    "It writes no flash and changes no lasting setting."
)
_ADDRESS_KEYS = {"host", "port", "id_code", "mac", "serial", "rs485", "card_id"}
# The configured framing or baud rate is very likely right, so it gets more pings than each of the others.
_PINGS_AS_CONFIGURED = 5
_PINGS_OTHERWISE = 2
_NO_CARD_ADVICE = (
    "If the bridge or the vendor's software is running, it may hold the card or the port: stop it "
    "(for the service, `systemctl stop cpower-mqtt`) and try again.\n"
    "Otherwise check the sign's power, cable and address, or raise its `timeout`; "
    "`cpower-mqtt probe` has a longer list."
)


class Checkup:
    """One checkup of one sign. Nothing else may talk to the card while it runs.

    A checkup that is not `attended` asks no questions, and leaves steps out rather than take long.
    """

    def __init__(
        self, sign: SignConfig, owner: Owner, attended: bool = True, *, udp_port: int = identify.PORT
    ) -> None:
        self.report: Report | None = None  # set if a card was found, even if the run ends early
        self._sign = sign
        self._owner = owner
        self._attended = attended
        self._udp_port = udp_port

    async def run(self) -> Report:
        """Run every step. The display is given back at the end, also after an error or a cancellation."""
        time_limit_from = None if self._attended else asyncio.get_running_loop().time()
        wire = await self._find_card()
        self._sign = wire.sign
        profile = _initial_profile(self._sign)
        display = BorrowedDisplay(wire, profile, self._owner)
        complete = False
        try:
            self._tell_framing(profile)
            checks = AutomaticChecks(wire, profile, self._owner.tell, time_limit_from)
            await self._run_steps(display, profile, checks)
            complete = True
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
        keys = address | settings
        if "style" in settings:
            configured_style = self._sign.style.model_dump(mode="json", exclude_unset=True)
            keys["style"] = configured_style | settings["style"]
        return keys

    def block(self, name: str) -> str:
        """Return `keys` as a `signs:` block of YAML."""
        return to_yaml({"signs": {name: self.keys}})

    async def _find_card(self) -> Wire:
        """Return a wire on which the card has answered. Its `sign` has the framing or rate that worked."""
        search = CardSearch(self._sign, self._udp_port, self._sign.timeout)
        configured = Wire(self._sign)

        async def attempt(candidate: Candidate) -> Wire | None:
            if candidate == search.configured:
                wire = configured
                result = await _detect_or_close(wire, _PINGS_AS_CONFIGURED)
                if result == "unreachable":
                    raise UnreachableError(wire.last_failure)
            else:
                self._owner.tell(f"No answer so far. Trying {candidate.name}.")
                wire = Wire(self._sign.model_copy(update=candidate.keys))
                result = await _detect_or_close(wire, _PINGS_OTHERWISE)
            return wire if result == "answered" else None

        wire = await search.run(attempt)
        if wire is None:
            reason = configured.last_failure
            raise LinkError(f"No card answers at {self._sign.endpoint}: {reason}.\n{_NO_CARD_ADVICE}")
        return wire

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
        if not self._attended or profile.windows != "accepted":
            return

        power = checks.answers.get("get_power")
        if power and not power.on:
            self._owner.tell(
                "The display is switched off. It is on for the questions, and off again after them."
            )
            await display.switch_on()
        interview = Interview(display, profile)
        is_lit = await interview.run()
        record_idle_habit(display.wire, profile)
        if is_lit:
            await check_power_cut(display, profile, interview.known_good_pattern())


async def _detect_or_close(wire: Wire, pings: int) -> PingResult:
    """Look for a card on the wire, and leave the wire open only if one answers."""
    result = None
    try:
        result = await wire.detect_card(pings)
    finally:
        if result != "answered":
            wire.close()
    return result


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
