"""One sign, and making its card agree with it. Others see these names, `commands` and `rehearsal`."""

from cpower_mqtt.sign.sign import Sign
from cpower_mqtt.sign.status import NotificationStatus, PageStatus
from cpower_mqtt.sign.storage.saved import SavedSign
from cpower_mqtt.sign.ticket import Outcome, Ticket

__all__ = ["NotificationStatus", "Outcome", "PageStatus", "SavedSign", "Sign", "Ticket"]
