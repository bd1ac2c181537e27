"""Who may speak for a participant, and what counts as the time of receipt."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from django.core.exceptions import PermissionDenied

from accounts.models import FIRM_ROLES, Participant, Role, User
from common.errors import Refusal, required
from common.web.access import Can
from mistrades.models import Channel


@dataclass(frozen=True)
class Receipt:
    received_at: datetime
    channel: str
    person: str
    person_role: str
    recorded_by: User

    def __str__(self) -> str:
        return f"by {Channel(self.channel).label.lower()} from {self.person} ({Role(self.person_role).label.lower()})"

    def fields(self) -> dict[str, Any]:
        return dict(vars(self))


def receipt(
    actor: User,
    firm: Participant | None,
    now: datetime,
    *,
    received_at: datetime | None = None,
    channel: str = "",
    person: str = "",
    person_role: str = "",
    arrived_at: datetime | None = None,
) -> Receipt:
    """A firm's own people act when their request arrives in the portal. Staff record what arrived by another way."""
    actor.require(Can.FILE_FORMS)
    if actor.participant_id:
        if firm is None or firm.pk != actor.participant_id:
            raise PermissionDenied
        if received_at or channel or person or person_role:
            raise Refusal("Only the exchange's staff record a time of receipt, a channel or a person.")
        return Receipt(arrived_at or now, Channel.PORTAL, actor.name or actor.username, actor.role, actor)
    if channel not in Channel.values or channel == Channel.PORTAL:
        raise Refusal("Say whether it came by telephone, fax or e-mail.", "channel")
    if person_role not in FIRM_ROLES:
        raise Refusal(
            "Only a registered trader, back-office staff, a security administrator or a named board member "
            "may act for a participant.",
            "person_role",
        )
    if received_at is None or received_at > now:
        raise Refusal("Give the time at which it was received. That cannot be in the future.", "received_at")
    return Receipt(received_at.astimezone(UTC), channel, required(person, "person"), person_role, actor)
