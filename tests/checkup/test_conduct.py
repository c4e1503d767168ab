"""How a checkup treats the sign, the owner and their secrets, whatever happens."""

import asyncio
from dataclasses import replace

import pytest

from cpower_mqtt.checkup import MAX_QUESTIONS, REPEAT, Checkup, Question
from cpower_mqtt.checkup.addresses import is_on_this_machine
from cpower_mqtt.config.models.signs import SignConfig
from cpower_mqtt.errors import InputError, LinkError
from cpower_mqtt.protocol import MacFraming, TcpFraming
from cpower_mqtt.simulator import (
    Faults,
    IdentityServer,
    PtyCardServer,
    TcpCardServer,
    VirtualCard,
    VirtualHabits,
    VirtualTraits,
)
from tests.checkup.bench import MAC, check, checkup_of, new_card
from tests.checkup.owner import ScriptedOwner, SkippingOwner
from tests.support.virtual_time import in_virtual_time


def lasting(card):
    return card.power, card.brightness, card.schedule_bytes, card.flash_writes, card.showing, card.zones


@in_virtual_time
async def test_skipping_everything_claims_only_what_the_card_told():
    card = new_card()  # it refuses the letters and the wide picture
    skipped, unattended = await check(card, SkippingOwner(card)), await check(card, attended=False)
    assert skipped.settings == unattended.settings and set(skipped.answers.values()) == {"skip", "not_taken"}


@in_virtual_time
async def test_a_repeated_question_is_shown_again_under_its_number():
    class Slow(SkippingOwner):
        blinks = []

        async def ask(self, question):
            self.blinks.append((question.number, self.card.blinks))
            return REPEAT if len(self.blinks) == 1 else await super().ask(question)

    await check(card := new_card(), Slow(card))
    (number, blinks), again, _ = Slow.blinks[:3]
    assert again == (number, blinks + 1)


@in_virtual_time
async def test_the_worst_card_stays_within_the_limit_of_questions():
    traits = VirtualTraits(simple="acknowledged", pure_text="acknowledged", wide_pictures="cut")
    card = new_card(
        encoding="latin-1", traits=traits, habits=VirtualHabits(unanswered=frozenset({"get_screen_size"}))
    )
    await check(card, owner := ScriptedOwner(card), width=64, height=16)
    assert (owner.questions[-1].key, owner.questions[-1].number) == ("power_cut", MAX_QUESTIONS)


@in_virtual_time
async def test_a_dark_sign_is_not_held_against_its_card():
    class Blind(ScriptedOwner):
        async def ask(self, question):
            return [] if question.kind == "many" else "nothing"

    blind, unattended = await check(card := new_card(), Blind(card)), await check(card, attended=False)
    assert blind.settings == unattended.settings


@pytest.mark.parametrize("seconds", [0.7, 1.05, 1.4, 3, 16, 40, 70, 80])
@in_virtual_time
async def test_the_sign_is_as_it_was_after_a_cancellation(seconds):
    card = new_card(64, 16, habits=VirtualHabits(packet_seconds=0.02))
    card.power = False
    before = lasting(card)
    async with checkup_of(card, Patient(card)) as checkup:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(checkup.run(), seconds)
    assert (lasting(card), checkup.report.complete) == (before, False)


@in_virtual_time
async def test_a_cancellation_does_not_cut_the_giving_back_short():
    card = new_card(habits=VirtualHabits(packet_seconds=0.02))
    card.power = False
    async with checkup_of(card, SkippingOwner(card)) as checkup:
        running = asyncio.create_task(checkup.run())
        while checkup.report is None:
            await asyncio.sleep(0.005)
        running.cancel()
        await asyncio.wait([running])
    assert (running.cancelled(), card.power, card.showing) == (True, False, "playlist")


class Patient(SkippingOwner):
    async def ask(self, question):
        assert self.card.lit
        await asyncio.sleep(8)
        return await super().ask(question)


@pytest.mark.parametrize(("away", "ends"), [(5, "complete"), (19, "given back"), (60, "not given back")])
@in_virtual_time
async def test_a_card_that_falls_silent(away, ends):
    card, faults, loop = new_card(), Faults(), asyncio.get_running_loop()
    loop.call_later(1, setattr, faults, "silent", True)
    loop.call_later(1 + away, setattr, faults, "silent", False)
    async with checkup_of(card, owner := Patient(card), faults=faults) as checkup:
        if ends == "complete":
            await checkup.run()
        else:
            with pytest.raises(LinkError, match="was lost"):
                await checkup.run()
    assert checkup.report.complete == (ends == "complete")
    assert (card.showing == "windows") == ("could not" in owner.told[-1]) == (ends == "not given back")


@in_virtual_time
async def test_an_owner_who_leaves_the_plug_in_proves_nothing():
    class Idle(SkippingOwner):
        async def ask(self, question):
            return "playlist" if question.key == "power_cut" else await super().ask(question)

    found = (await check(card := new_card(), Idle(card))).findings
    assert (found.after_power_cut, found.battery, found.reboot) == (None, None, None)


@in_virtual_time
async def test_a_card_that_another_program_holds():
    async with checkup_of(new_card(habits=VirtualHabits(one_connection=True))) as checkup:
        _, holder = await asyncio.open_connection("127.0.0.1", checkup.keys["port"])
        await asyncio.sleep(0.1)
        with pytest.raises(LinkError, match=r"refused(.|\n)*bridge.*stop it"):
            await checkup.run()
        holder.close()


class Talkative(VirtualCard):
    """Tells its MAC and serial number wherever a reply has room."""

    def handle(self, packet):
        reply = super().handle(packet)
        secrets = bytes.fromhex(MAC) + b"SN4711"
        if reply.data[:1] == b"\x0b":
            return replace(reply, data=reply.data[:1] + secrets + reply.data[13:])
        return replace(reply, data=reply.data + secrets) if packet.command in (0x2E, 0x4B, 0x7B) else reply


@pytest.mark.parametrize("framing", [MacFraming(MAC), TcpFraming(0x1A2B3C4D)], ids=["mac", "tcp"])
async def test_the_framing_is_found_and_the_report_keeps_the_address_to_itself(framing):
    card = Talkative(card_id=0x77)
    async with TcpCardServer(card, framing) as server, IdentityServer("mac", mac=MAC) as identity:
        address = {"host": "127.0.0.1", "port": server.port, "id_code": "1a2b3c4d", "card_id": 0x77}
        private = {"name": "Ward 7", "pages": {"patients": {"text": "Mrs Smith"}}}
        sign = SignConfig(**address, **private, width=96, height=32, timeout=0.15, settle=0)
        checkup = Checkup(sign, ScriptedOwner(card), attended=False, udp_port=identity.port)
        report = await checkup.run()
    assert checkup.keys.items() >= address.items()
    assert checkup.keys.get("mac") == (MAC if report.findings.framing == "mac" else None)
    assert report.virtual and {frame.way for frame in report.frames} == {"sent", "received"}
    text = report.to_json().replace(" ", "")
    secrets = ["127.0.0.1", MAC, "1a2b3c4d", "SN4711", "VIRTUAL1", "Ward", "Smith", "patients"]
    assert [each for each in secrets if each in text or each.encode().hex() in text] == []
    assert "3277" not in {frame.hex[3:8].replace(" ", "") for frame in report.frames}


async def test_the_baud_rate_is_found(tmp_path):
    async with PtyCardServer(card := VirtualCard(), tmp_path / "tty", baud_required=57600) as server:
        sign = SignConfig(serial=str(server.path), width=96, height=32, timeout=0.15, settle=0)
        report = await Checkup(sign, ScriptedOwner(card), attended=False).run()
    assert (report.settings["baud"], report.findings.framing, report.virtual) == (57600, "serial", True)


@pytest.mark.parametrize(
    ("address", "virtual"),
    [
        ({"host": "localhost"}, True),
        ({"host": "::1"}, True),
        ({"serial": "rfc2217://127.0.0.1:4001"}, True),
        ({"host": "192.0.2.10"}, False),
        ({"host": "sign.example"}, False),
        ({"serial": "/dev/ttyUSB0"}, False),
    ],
)
def test_which_addresses_can_be_hardware(address, virtual):
    assert is_on_this_machine(SignConfig(**address, width=8, height=8)) == virtual


@pytest.mark.parametrize(
    ("kind", "good", "parsed", "bad"),
    [
        ("one", "a", "a", ["c", None, ["a"], {}]),
        ("many", ["b", "a", "b"], ["a", "b"], ["a", ["c"], [[]], None]),
        ("number", " 7", 7, [0, 10, 7.5, True, "²", None]),
        ("size", "96 X 032", "96x32", ["96", "0x8", "5000x8", None]),
        (
            "passes",
            [10, 12.5, 15],
            [0, 2.5, 5],
            [[1, 2], [3, 2, 1], [1, 2, float("inf")], ["1", "2", "3"], 4],
        ),
    ],
)
def test_answers_are_checked(kind, good, parsed, bad):
    question = Question("key", 1, "?", kind, None, choices={"a": "A", "b": "B"}, allowed=range(1, 10))
    assert (question.parse(good), question.parse("skip")) == (parsed, "skip")
    for raw in bad:
        with pytest.raises(InputError):
            question.parse(raw)
