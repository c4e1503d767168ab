"""The checkup's side of the search for a card: it tries each candidate on a `Wire`."""

from collections.abc import Callable

from cpower_mqtt.checkup.search import SERIAL_TIMEOUT, Candidate, CardSearch, wrong_id_notice
from cpower_mqtt.checkup.wire import PingResult, Wire
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import LinkError
from cpower_mqtt.link.connection import UnreachableError
from cpower_mqtt.protocol.operations.addresses import GetSerialSettings
from cpower_mqtt.protocol.packet import ANY_CARD

# The configured settings are very likely right, so they get more pings than each of the others.
_PINGS_AS_CONFIGURED = 5
_PINGS_OTHERWISE = 2
_NO_CARD_ADVICE = (
    "If the bridge or the vendor's software is running, it may hold the card or the port: stop it "
    "(for the service, `systemctl stop cpower-mqtt`) and try again.\n"
    "Otherwise check the sign's power, cable and address, or raise its `timeout`; "
    "`cpower-mqtt probe` has a longer list."
)


async def find_card(sign: SignConfig, udp_port: int, shares_line: bool, tell: Callable[[str], None]) -> Wire:
    """Return a wire on which the card has answered. Its `sign` has the framing, rate and id that worked."""
    search = CardSearch(sign, udp_port, sign.timeout, shares_line=shares_line)
    configured = Wire(sign)

    async def attempt(candidate: Candidate) -> Wire | None:
        if candidate != search.configured:
            tell(f"No answer so far. Trying {candidate.name}.")
            return await _try_other(sign, candidate, tell)
        result = await _detect_or_close(configured, _PINGS_AS_CONFIGURED)
        if result == "unreachable":
            raise UnreachableError(configured.last_failure)
        return configured if result == "answered" else None

    tell(f"Looking for the card as configured, for up to {_PINGS_AS_CONFIGURED * sign.timeout:g} s.")
    if wire := await search.run(attempt):
        return wire
    raise LinkError(f"No card answers at {sign.endpoint}: {configured.last_failure}.\n{_NO_CARD_ADVICE}")


async def _try_other(sign: SignConfig, candidate: Candidate, tell: Callable[[str], None]) -> Wire | None:
    tried = sign.model_copy(update=candidate.keys)
    wire = Wire(tried)
    if sign.serial and "timeout" not in sign.model_fields_set:
        wire.sign = tried.model_copy(update={"timeout": SERIAL_TIMEOUT})
    if await _detect_or_close(wire, _PINGS_OTHERWISE) != "answered":
        return None
    wire.sign = tried
    if tried.card_id != sign.card_id:
        card_id = await _ask_card_id(wire)
        wire.sign = tried.model_copy(update={"card_id": card_id})
        if card_id != sign.card_id:
            tell(wrong_id_notice(sign.card_id, card_id))
    return wire


async def _ask_card_id(wire: Wire) -> int:
    """Return the card's own id, or the id for any card if it does not tell."""
    try:
        await wire.is_closed_at_once()  # a card that closes after each reply would otherwise lose the query
        settings = (await wire.run(GetSerialSettings())).answer
    except BaseException:  # the caller never gets the wire, so it could not close it
        wire.close()
        raise
    if settings and settings.card_id:
        return settings.card_id
    return ANY_CARD


async def _detect_or_close(wire: Wire, pings: int) -> PingResult:
    """Look for a card on the wire, and leave the wire open only if one answers."""
    result = None
    try:
        result = await wire.detect_card(pings)
    finally:
        if result != "answered":
            wire.close()
    return result
