"""Cases, rights and bookings.

A key to a trade has a trigger in place of a constraint, which would make an application wait for a withdrawal.
A step looks for its trades under the procedure's lock, and a withdrawal takes that lock for its last check.
"""

from mistrades.models.bookings import Booking, BookingQuerySet
from mistrades.models.cases import Case, CaseEvent, CaseQuerySet, Claim, ClaimQuerySet
from mistrades.models.receipts import PERSON_ROLES, Channel, Received
from mistrades.models.rights import LapseNotice, Right, RightQuerySet, VotingRight

__all__ = [
    "PERSON_ROLES",
    "Booking",
    "BookingQuerySet",
    "Case",
    "CaseEvent",
    "CaseQuerySet",
    "Channel",
    "Claim",
    "ClaimQuerySet",
    "LapseNotice",
    "Received",
    "Right",
    "RightQuerySet",
    "VotingRight",
]
