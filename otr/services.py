"""Changing the parameters, and trying values out first."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.forms.models import model_to_dict

from accounts import audit
from accounts.models import Participant, User
from common.bulk.cores import helped_by_processes
from common.errors import Refusal
from common.templatetags.figures import fixed
from common.web.access import Can
from market.models import OrderFile, Product
from market.orderlog import LARGE
from otr import counting, months
from otr.inputs import ProductMonth
from otr.models import Dated, MmBase, MonthlyParameters, Obligations, Report
from rulebook.periods import END, ONE_DAY, Period

Steps = Sequence[tuple[Decimal, Decimal]]


def set_parameters(
    actor: User,
    model: type[Dated],
    now: datetime,
    *,
    product: Product,
    valid_from: datetime,
    mm_bases: Steps | None = None,
    **values: Any,
) -> Dated:
    """The start may lie in the past. A closed month that this changes gets a new version."""
    actor.require(Can.CONFIGURE)
    with transaction.atomic():
        stored = _store(actor, model, now, product, valid_from, mm_bases, values)
        follow_change(model, {product.pk: Period(valid_from)})
    catch_up(now, wait=True)
    return stored


def follow_change(model: type[Any], products: dict[int, Period]) -> None:
    """Quoting is measured while the log is counted, so new obligations mean counting again."""
    if model is Obligations and products:
        first_day = min(period.starts_at for period in products.values()).date() - ONE_DAY
        files = OrderFile.objects.filter(products__overlap=list(products), trading_date__gte=first_day)
        counting.JOB.mark(files.order_by().values_list("shard", "trading_date").distinct())
    months.mark_due(products)


def count(now: datetime, *, wait: bool) -> None:
    """Make the pass over new order events."""
    is_large = wait and counting.events_due() > LARGE
    with helped_by_processes(lambda: counting.JOB.work(now, wait=False)) if is_large else nullcontext():
        counting.JOB.work(now, wait=wait)


def catch_up(now: datetime, *, wait: bool) -> None:
    count(now, wait=wait)
    # Otherwise a closed month would get a version for each shard that comes in.
    if wait or not counting.is_far_behind():
        months.JOB.work(now, wait=wait)


@dataclass(frozen=True)
class Change:
    month: date
    participant: Participant
    before: str
    after: str
    breach_before: bool | None
    breach_after: bool | None


def what_if(
    model: type[Dated],
    now: datetime,
    *,
    product: Product,
    valid_from: datetime,
    mm_bases: Steps | None = None,
    **values: Any,
) -> list[Change]:
    """Who is in breach under the stored values or the proposed ones, in the months they reach. Stores nothing."""
    first = valid_from.astimezone(product.zone).date().replace(day=1)
    reached = Report.objects.filter(product=product, is_current=True, month__gte=first).order_by("month")
    month_list = list(reached.values_list("month", flat=True))
    before = _verdicts(model, product, month_list, now)
    with transaction.atomic():
        _store(None, model, now, product, valid_from, mm_bases, values)
        after = _verdicts(model, product, month_list, now)
        transaction.set_rollback(True)
    firms = Participant.objects.in_bulk({pk for _, pk in after})
    return [
        Change(month, firms[pk], before[month, pk][0], figure, before[month, pk][1], breach)
        for (month, pk), (figure, breach) in after.items()
        if breach or before[month, pk][1]
    ]


def _verdicts(
    model: type[Dated], product: Product, month_list: list[date], now: datetime
) -> dict[tuple[date, int], tuple[str, bool | None]]:
    found: dict[tuple[date, int], tuple[str, bool | None]] = {}
    for month in month_list:
        data = ProductMonth(product, month, now)
        for pk, tallies in data.tallies.items():
            if model is MonthlyParameters:
                standing = data.rules.standing(tallies, data.quoting[pk])
                found[month, pk] = fixed(standing.ratio, 4), standing.breach
            else:
                rules = data.daily_parameters
                days = sum(
                    rules[day].standing(tallies[day], data.quoting[pk].get(day)).breach
                    for day in tallies
                    if day in rules
                )
                found[month, pk] = f"{days} days over", bool(days)
    return found


def _store(
    actor: User | None,
    model: type[Dated],
    now: datetime,
    product: Product,
    valid_from: datetime,
    mm_bases: Steps | None,
    values: dict[str, Any],
) -> Dated:
    if (values.get("valid_until") or END) <= valid_from:
        raise Refusal("The end must be after the start.", "valid_until")
    start: dict[str, Any] = {"product": product, "valid_from": valid_from}
    old = model._default_manager.filter(**start).first()
    before = old and model_to_dict(old, list(values))
    stored, _ = model._default_manager.update_or_create(**start, defaults={**values, "load": None})
    if mm_bases is not None:
        if len(dict(mm_bases)) < len(mm_bases):
            raise Refusal("Two MM bases start at the same spread quality.", "mm_bases")
        bases = MmBase.objects.filter(**start)
        before = before and {**before, "mm_bases": list(bases.values_list("spread_quality_from", "mm_base"))}
        bases.delete()
        MmBase.objects.bulk_create(
            MmBase(**start, spread_quality_from=quality, mm_base=base) for quality, base in mm_bases
        )
    audit.record(actor, "otr.parameters_set", stored, now, before=before, after={**values, "mm_bases": mm_bases})
    return stored
