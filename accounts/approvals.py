"""The second person, for the actions that the `second_person` setting covers."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.urls import reverse

from accounts import audit, dated_settings, notices
from accounts.models import Approval, User
from common.errors import Conflict, Refusal
from common.web.access import Can

_ACTIONS: dict[str, "Action"] = {}


@dataclass(frozen=True)
class Action:
    """`carry_out` takes the requester, the time, and the JSON `arguments`. `name` is stored."""

    name: str
    permission: Can
    carry_out: Callable[..., object]

    def __post_init__(self) -> None:
        _ACTIONS[self.name] = self

    @transaction.atomic
    def request(self, actor: User, now: datetime, summary: str, link: str, **arguments: Any) -> Approval | None:
        """Carry the action out at once, or return the approval that it now waits for."""
        actor.require(self.permission)
        if not dated_settings.in_force(now).second_person:
            self.carry_out(actor, now, **arguments)
            return None
        approval, is_new = Approval.objects.get_or_create(
            action=self.name,
            arguments=arguments,
            status=Approval.Status.WAITING,
            defaults={"summary": summary, "link": link, "requested_by": actor, "requested_at": now},
        )
        if is_new:
            audit.record(actor, "approval.requested", summary, now, after=arguments)
            notices.tell_staff("A second person is needed", summary, reverse("approvals"), now)
        return approval


def may_approve(actor: User, approval: Approval) -> bool:
    return approval.requested_by_id != actor.pk and actor.can(_ACTIONS[approval.action].permission)


@transaction.atomic
def answer(actor: User, approval: Approval, now: datetime, *, approve: bool) -> Approval:
    """The requester may take a request back, but never approve it."""
    approval = Approval.objects.select_for_update().get(pk=approval.pk)
    action = _ACTIONS[approval.action]
    actor.require(action.permission)
    if approval.status != Approval.Status.WAITING:
        raise Conflict(f"This request has been {approval.status} already.")
    if approve:
        if not may_approve(actor, approval):
            raise Refusal("You made this request, so somebody else must approve it.")
        action.carry_out(approval.requested_by, now, **approval.arguments)
    approval.status = Approval.Status.APPROVED if approve else Approval.Status.DECLINED
    approval.answered_by, approval.answered_at = actor, now
    approval.save()
    audit.record(actor, f"approval.{approval.status}", approval.summary, now, after=approval.arguments)
    return approval
