"""What is made of a card's ways with connections."""

from random import Random

import pytest

from cpower_mqtt.link.evidence import Evidence
from cpower_mqtt.link.habits import ConnectionEnd, HabitLearner


def times_out(habits, idle):
    return habits.note_close(ConnectionEnd(replies=3, served=1 + idle, idle=idle))


@pytest.mark.parametrize("idle", [0.3, 2, 60])
@pytest.mark.parametrize("seed", range(10))
def test_an_idle_time_that_varies_is_learnt_from_two(idle, seed):
    habits, dice = HabitLearner(), Random(seed)
    seen = [times_out(habits, idle * dice.uniform(0.8, 1.2)) for _ in range(50)]
    assert seen == [Evidence.CLOSED] * 2 + [Evidence.USUAL_CLOSE] * 48


def test_an_exact_timer_leaves_restarts_little_room():
    habits = HabitLearner()
    for _ in range(16):
        times_out(habits, 10)
    assert [times_out(habits, 9) for _ in range(4)] == [Evidence.CLOSED] * 4
    assert times_out(habits, 10) is Evidence.USUAL_CLOSE


def test_restarts_that_passed_for_a_listening_pause_are_found_out():
    habits = HabitLearner()
    assert [habits.note_accepted(3, 2.9) for _ in range(3)] == [None] * 3
    assert habits.note_accepted(0.02, 0.01) is Evidence.HABIT_DISPROVED


def test_a_card_may_go_on_answering_until_it_hangs_up():
    habits = HabitLearner()
    for _ in range(2):
        habits.note_close(ConnectionEnd(replies=4, served=0.1, idle=0.01, waited=0.001))
    assert habits.hangs_up
    habits.note_no_hang_up()
    assert not habits.hangs_up


def test_polls_that_race_the_idle_timer_do_not_undo_the_habit():
    habits, seen = HabitLearner(), []
    for _ in range(5):
        seen.append(times_out(habits, 29.6))
        assert [habits.note_survived(30) for _ in range(8)] == [None] * 8
    assert seen[2:] == [Evidence.USUAL_CLOSE] * 3
