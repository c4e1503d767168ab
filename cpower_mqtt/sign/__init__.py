"""One sign: what it should show, and making its card agree.

Other packages use only the names below, `commands` and `preview`. Start reading at `sign.py`, which says
which part owns which state and what wakes whom.
"""

from cpower_mqtt.sign.sign import Sign
from cpower_mqtt.sign.status import NotificationStatus, PageStatus
from cpower_mqtt.sign.storage.saved import SavedSign
from cpower_mqtt.sign.ticket import Outcome, Ticket

__all__ = ["NotificationStatus", "Outcome", "PageStatus", "SavedSign", "Sign", "Ticket"]
