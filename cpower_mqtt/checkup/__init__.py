"""Finding out what a real card is and can do. The terminal and the web page are both front ends to this.

A probe (`probe.py`) only sends queries, and ends with the card's address and size.

A checkup (`checkup.py`) also puts patterns on the sign, and ends with the sign's settings and a report:

    search.py            finds the framing or baud rate at which the card answers, as it does for a probe
    automatic_checks.py  tries connections, content and queries, with nobody looking
    interview.py         shows `patterns.py` and asks the sign's owner what appears
    outages.py           finds what the card does when it is idle, and after a power cut
    missing_window.py    sends content for a window that the card lacks; last, since the card may hang

These steps talk to the card through `wire.py`, and write what they learn into a `CardProfile`.
"""

from cpower_mqtt.checkup.checkup import NOTICE, Checkup
from cpower_mqtt.checkup.questions import BACK, MAX_QUESTIONS, REPEAT, SKIP, Owner, OwnerAnswer, Question
from cpower_mqtt.checkup.report import Report

__all__ = [
    "BACK",
    "MAX_QUESTIONS",
    "NOTICE",
    "REPEAT",
    "SKIP",
    "Checkup",
    "Owner",
    "OwnerAnswer",
    "Question",
    "Report",
]
