"""A guided check of a real card, which ends with its settings and a report. It knows of no front end."""

from cpower_mqtt.checkup.checkup import NOTICE, Checkup
from cpower_mqtt.checkup.questions import MAX_QUESTIONS, REPEAT, SKIP, Answer, Owner, Question
from cpower_mqtt.checkup.report import Report

__all__ = ["MAX_QUESTIONS", "NOTICE", "REPEAT", "SKIP", "Answer", "Checkup", "Owner", "Question", "Report"]
