"""What staff enter for the checks."""

from datetime import date, datetime
from typing import Any

from django.db import transaction
from django.forms.models import model_to_dict

from accounts import audit
from accounts.models import User
from common.errors import Conflict, Refusal, required
from common.web.access import Can
from compliance import running
from compliance.models import CORRIDORS, BreakOff, CheckParameters, CheckStart
from market.models import FeedDay, Instrument, Product
from rulebook.periods import Period


def record_break_off(
    actor: User, now: datetime, *, instrument: Instrument, trading_date: date, reason: str
) -> BreakOff:
    actor.require(Can.DECIDE)
    if trading_date > instrument.product.trading_date(now):
        raise Refusal("That day has not come yet.", "trading_date")
    with transaction.atomic():
        record, is_new = BreakOff.objects.get_or_create(
            instrument=instrument,
            trading_date=trading_date,
            defaults={"reason": required(reason), "made_by": actor, "made_at": now},
        )
        if not is_new:
            raise Conflict("That auction is on record as broken off already.")
        audit.record(actor, "auction.broken_off", record, now, after={"reason": reason})
        running.JOB.mark([(instrument.product_id, trading_date)])
    running.JOB.work(now, wait=True)
    return record


@transaction.atomic
def set_parameters(
    actor: User, now: datetime, *, product: Product, valid_from: datetime, **values: Any
) -> CheckParameters:
    """The checks run again in the background."""
    actor.require(Can.CONFIGURE)
    for name in CORRIDORS:
        if values.get(name) is not None and values.get(f"{name}_percent") is not None:
            raise Refusal("Give the corridor as an amount or as a percentage, not both.", f"{name}_percent")
    start: dict[str, Any] = {"product": product, "valid_from": valid_from}
    old = CheckParameters.objects.filter(**start).first()
    before = old and model_to_dict(old, list(values))
    stored, _ = CheckParameters.objects.update_or_create(**start, defaults={**values, "load": None})
    audit.record(actor, "check.parameters_set", stored, now, before=before, after=values)
    running.mark_due({product.pk: Period(valid_from)})
    return stored


@transaction.atomic
def set_start(actor: User, now: datetime, *, code: str, start_date: date) -> None:
    actor.require(Can.CONFIGURE)
    before = running.start_dates()[code]
    stored, _ = CheckStart.objects.update_or_create(code=code, defaults={"start_date": start_date})
    audit.record(actor, "check.start_set", stored, now, before=before, after=start_date)
    between = FeedDay.objects.filter(trading_date__range=sorted([before, start_date]))
    running.JOB.mark(between.values_list("product", "trading_date"))
