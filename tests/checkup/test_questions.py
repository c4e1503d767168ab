"""An owner's slips can be mended, and each question fits what came before it."""

import pytest

from cpower_mqtt.checkup import BACK, SKIP, Question
from cpower_mqtt.checkup.questions import EXPECTED
from cpower_mqtt.errors import InputError
from cpower_mqtt.simulator import VirtualHabits, VirtualTraits
from tests.checkup.bench import check, new_card
from tests.checkup.owner import ScriptedOwner, SkippingOwner
from tests.support.virtual_time import in_virtual_time

HIDES_ITS_SIZE = VirtualHabits(unanswered=frozenset({"get_screen_size"}))


class SlippingOwner(ScriptedOwner):
    """Gives the listed answers in a row, starting at one question, and true ones otherwise."""

    def __init__(self, card, key, *answers):
        super().__init__(card)
        self.key = key
        self.answers = list(answers)

    async def ask(self, question):
        if self.answers and self.key in (question.key, None):
            self.key = None
            self.questions.append(question)
            return question.parse(self.answers.pop(0))
        return await super().ask(question)


def assert_same_settings(report, true):
    speed = pytest.approx(true.settings["scroll_speed"], rel=0.05)
    assert report.settings == true.settings | {"scroll_speed": speed}
    assert report.answers.keys() == true.answers.keys()


@pytest.mark.parametrize(
    ("key", "answers"),
    [
        ("frame_gif", ["no", BACK]),
        ("frame_gif", ["nothing", "nothing", BACK, BACK]),
        ("colors_simple", ["mono", BACK]),
        ("font_sizes_pure", [[], BACK]),
        ("encoding", ["cp1251", BACK]),
        ("ruler", [SKIP, BACK]),
        ("blink", ["no", BACK]),
        ("animation", [BACK, BACK, BACK]),  # past the wide picture, which the card refuses
        ("countdown", ["no", BACK]),
    ],
)
@in_virtual_time
async def test_going_back_leaves_no_trace_of_a_slip(key, answers):
    card = new_card(64, 16, encoding="latin-1")
    report = await check(card, owner := SlippingOwner(card, key, *answers))
    assert_same_settings(report, await check(card))
    assert not owner.answers and (card.showing, card.zones) == ("playlist", {})


def test_there_is_no_way_back_from_the_first_question():
    with pytest.raises(InputError, match="first question"):
        Question("key", 1, "?", "one", None).parse(BACK)


@pytest.mark.parametrize(
    ("key", "answers"),
    [
        ("ruler", [7]),
        ("ruler", [7, 4]),
        ("size", ["8x32"]),
        ("size", ["33x8"]),
        ("size", ["3200x8"]),
        ("size", ["64x8"]),
        ("passes", [[0, 0.1, 0.2, 0.3]]),
        ("power_cut", ["dark"]),
    ],
)
@in_virtual_time
async def test_an_unlikely_answer_is_asked_again(key, answers):
    card = new_card(32, 8, habits=HIDES_ITS_SIZE)
    report = await check(card, owner := SlippingOwner(card, key, *answers), width=64)
    assert_same_settings(report, await check(card, width=64))
    first, *again = [question for question in owner.questions if question.key == key]
    assert [(each.number, bool(each.doubt)) for each in again] == [(first.number, True)] * len(answers)


@in_virtual_time
async def test_an_unlikely_answer_that_is_given_twice_is_believed():
    card = new_card(32, 8)
    report = await check(card, SlippingOwner(card, "ruler", 7, 7))
    assert (report.answers["ruler"], report.settings["glyph_width"]) == (7, 0.333)


@pytest.mark.parametrize(("width", "words"), [(32, "drawn for 32x16"), (96, "did not take a frame of 96x16")])
@in_virtual_time
async def test_questions_say_what_happened_and_promise_only_what_should_show(width, words):
    card = new_card(64, 16, habits=HIDES_ITS_SIZE, traits=VirtualTraits(simple="acknowledged"))
    await check(card, owner := ScriptedOwner(card), width=width)
    asked = {question.key: question for question in owner.questions}
    assert words in asked["size"].text and "now drawn for 64x16" in asked["frame_gif_again"].text
    assert asked["colors_gif"].text.startswith("Nothing showed")
    for question in owner.questions:
        assert (question.caption == EXPECTED) == ("yes" in question.choices), question.key


@in_virtual_time
async def test_windows_and_blinking_are_tried_as_the_bridge_sends_them():
    lefts, stays = set(), set()

    class Looking(SkippingOwner):
        async def ask(self, question):
            lefts.update(window.area.left for window in self.card.windows)
            if question.key.startswith("blink"):
                stays.add(self.card.windows[0].content.stay)
            return await super().ask(question)

    await check(card := new_card(104, 32), Looking(card))
    assert ({left % 8 for left in lefts}, stays) == ({0}, {3})
