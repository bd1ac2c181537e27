"""Taking a wrong load back. It holds only the load's products, and the procedure for a moment at its end."""

from datetime import datetime

from django.db import transaction
from django.db.models import ProtectedError

from accounts import audit
from accounts.models import User
from common.bulk.workspace import workspace
from common.errors import Conflict, Overtaken, Refusal, required
from common.locks import check_keys_now
from common.web.access import Can
from intake import kinds, pipeline
from intake.batch import Footprint
from intake.storing import locking, native, shared_rows
from market.models import Load
from mistrades.resting import Watch


def withdraw(actor: User | None, load: Load, now: datetime, *, reason: str) -> None:
    """Remove what the load added and no other load brought, unless a case rests on it."""
    if actor:
        actor.require(Can.LOAD)
    if load.status != Load.Status.DONE:
        raise Conflict(f"Only a finished load can be withdrawn, and this one is {load.status}.")
    given = required(reason)
    locking.persisting(lambda: _take_back(actor, Load.objects.get(pk=load.pk), now, given))
    load.refresh_from_db()
    pipeline.catch_up(now)


@transaction.atomic
def _take_back(actor: User | None, load: Load, now: datetime, reason: str) -> None:
    kind, footprint = kinds.KINDS[load.kind], Footprint.of(load)
    kind.hold_for_withdrawal(load, footprint)
    marked = Load.objects.filter(pk=load.pk, status=Load.Status.DONE).update(
        status=Load.Status.WITHDRAWN, withdrawn_by=actor, withdrawn_at=now, withdrawal_reason=reason
    )
    if not marked:
        raise Conflict("This load has been withdrawn already.")
    load.refresh_from_db()
    if Footprint.of(load) != footprint:
        raise Overtaken

    cases = Watch(load, footprint.products)
    for heir, size in shared_rows.hand_over(load, footprint, kind.models).items():
        load.notes.append(f"Rows that stay, since {heir} brought them too: {size:,}.")
    load.save(update_fields=["notes"])
    with workspace() as space:
        try:
            kind.withdraw(load, footprint, now)
        except ProtectedError as error:
            resting = next(iter(error.protected_objects))
            raise Refusal(
                f"Other data rests on this load, such as {resting}. Withdraw the load that brought that first."
            ) from error
        native.withdraw(space, kind, load, footprint, now)
        pipeline.add_to_feed_days(load, footprint, sign=-1)
        pipeline.follow_up(space, kind, footprint, now, removed=True)
    check_keys_now()
    cases.compare()
    kind.conclude(load, footprint, now)
    cases.require_none_resting()
    audit.record(actor, "load.withdrawn", load, now, before={"added": load.added}, after={"reason": reason})
